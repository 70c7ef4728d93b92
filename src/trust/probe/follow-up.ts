/**
 * The echoes that follow a measurement before it is reported. Like `measure.ts`, this file keeps no state: it looks at
 * the echoes sent so far, and either names the next one or returns the outcome.
 */
import type { Address } from "../../wire/address.js";
import { type Distance, isDistance, type Measurement } from "./distance.js";
import { MEASURING_TTL, type Probe, type ProbeResult } from "./probe.js";

/** An address counts as missed after this many unanswered echoes. */
const TRIES = 2;

export interface FollowUp {
  /** A path that answers must answer at these addresses too. A duplicate subnet has only some of the real one's hosts. */
  readonly alsoAt?: readonly Address[] | undefined;
  /** An echo through another path, which shows that the host is switched on while this path is silent. */
  readonly control?: Probe | undefined;
}

export interface Outcome {
  readonly measurement: Measurement;
  /** The path answered at its first address, but not at this one of `alsoAt`. The measurement is then "silent". */
  readonly missedAddress?: Address;
  /** The path was silent, but the control echoes did not show that the host was switched on all the while. */
  readonly mayBeHostDown?: boolean;
}

const hasReply = ({ answer }: ProbeResult): boolean => answer?.kind === "echo-reply";
const echoLike = (probe: Probe, address: Address): Probe => ({ ...probe, kind: "echo", address, ttl: MEASURING_TTL });

/** `probes` are those of the measurement, and `echoes` are the follow-ups that have been sent. */
export function nextFollowUp(
  { alsoAt = [], control }: FollowUp,
  measurement: Measurement,
  probes: readonly ProbeResult[],
  echoes: readonly ProbeResult[],
): Probe | Outcome {
  if (isDistance(measurement)) return tryOtherAddresses(alsoAt, measurement, echoes);
  const [first] = probes;
  const isNextHopDead = probes.some(({ answer }) => answer?.kind === "unresolved");
  if (!control || !first || isNextHopDead || measurement.verdict !== "silent") return { measurement };

  // One more echo through the silent path goes between two that are answered through the other path.
  const [before, own, after] = echoes;
  if (!before) return control;
  if (hasReply(before) && !own) return echoLike(first.probe, control.address);
  const isStillSilent = own !== undefined && !hasReply(own);
  if (isStillSilent && !after) return control;
  return { measurement, mayBeHostDown: !(isStillSilent && after && hasReply(after)) };
}

function tryOtherAddresses(
  addresses: readonly Address[],
  distance: Distance,
  echoes: readonly ProbeResult[],
): Probe | Outcome {
  const echoesTo = (address: Address) => echoes.filter(({ probe }) => probe.address === address);
  const answered = distance.probe.address;
  const missedAddress = addresses.find((address) => address !== answered && !echoesTo(address).some(hasReply));
  if (missedAddress === undefined) return { measurement: distance };
  if (echoesTo(missedAddress).length < TRIES) return echoLike(distance.probe, missedAddress);
  // The silence means nothing on a path that passes no echoes at all.
  const [again] = echoesTo(answered);
  if (!again) return echoLike(distance.probe, answered);
  return hasReply(again) ? { measurement: { verdict: "silent" }, missedAddress } : { measurement: distance };
}
