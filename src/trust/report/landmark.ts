/**
 * A path's *landmark* is the farthest router on it that answered "time exceeded" while the path was healthy. That is
 * usually its last router. A silent path is broken only if it no longer gets that far.
 *
 * Neither the metric nor an address's distance can stand in for the landmark. Link costs make the metric larger than the
 * hops, the address may be a router's or a host's, and some routers never send an ICMP error. A host that is switched off
 * behind such a router looks just like a break, unless we know that the router was silent before too.
 *
 * This file says which probes to send and what their answers show. It keeps no state, and the `Tracer` runs the steps.
 */
import type { Address } from "../../wire/address.js";
import type { ProbeKind } from "../../wire/traffic.js";
import { HOST_HOP } from "../probe/distance.js";
import type { Probe, ProbeResult } from "../probe/probe.js";
import { read } from "../probe/reading.js";
import { MAX_SILENT_HOPS, type Trace } from "../probe/trace.js";
import type { Steps } from "../probe/tracer.js";

/** The landmark counts as silent after this many probes, since a router limits its ICMP errors. */
const LANDMARK_ATTEMPTS = 3;

export interface Landmark {
  /** This probe's TTL ran out at the router. */
  readonly probe: Probe;
  readonly router: Address;
}

export interface SurveyPlan {
  /** A probe that the address, or its last router, has just answered. */
  readonly answered: Probe;
  /** The address is no farther away than this. */
  readonly hops: number;
  readonly claimed: number;
  /** An address beside the known one. If that one is the last router's own, only a probe to this one can expire there. */
  readonly nearbyAddress: Address | undefined;
  /** A hop that does not answer the first kind of probe is tried with the second. */
  readonly kinds: readonly [ProbeKind, ProbeKind];
}

export interface SurveyResult {
  /** This is undefined if no router near the end of the path has answered. */
  readonly landmark: Landmark | undefined;
  /** The distance of the address. */
  readonly hops: number;
}

/** Sends the probe once for each of the kinds, until one is answered. Returns the result that has the answer. */
function* attempt(
  probe: Probe,
  kinds: readonly ProbeKind[],
  probes: readonly ProbeResult[],
): Steps<ProbeResult | undefined> {
  const first = probes.length;
  const answered = () => probes.slice(first).find(({ answer }) => answer);
  for (const kind of kinds) {
    yield { ...probe, kind };
    if (!answered()) yield "pause";
    if (answered()) break;
  }
  return answered();
}

function landmarkIn(result: ProbeResult | undefined): Landmark | undefined {
  return result?.answer?.kind === "time-exceeded" ? { probe: result.probe, router: result.answer.from } : undefined;
}

/** Finds the landmark of a healthy path, by working back from its end. That usually takes one probe. */
export function* surveySteps(plan: SurveyPlan, probes: readonly ProbeResult[]): Steps<SurveyResult> {
  const { answered, claimed, nearbyAddress, kinds } = plan;
  function* routerWithAddressAt(ttl: number): Steps<Landmark | undefined> {
    // An address that is exactly one hop beyond the metric is nearly always a host's, and not worth the probe.
    if (nearbyAddress === undefined || ttl === claimed + HOST_HOP) return undefined;
    return landmarkIn(yield* attempt({ ...answered, address: nearbyAddress, ttl }, kinds, probes));
  }
  const owner = yield* routerWithAddressAt(plan.hops);
  if (owner) return { landmark: owner, hops: plan.hops };
  let hops = plan.hops;
  let before: Landmark | undefined;
  for (let ttl = hops - 1; !before && ttl >= Math.max(1, hops - MAX_SILENT_HOPS); ttl = Math.min(ttl, hops) - 1) {
    const result = yield* attempt({ ...answered, ttl }, kinds, probes);
    const reading = result && read(result.probe, result.answer);
    // An echo reply gave only an upper bound, and the address is nearer.
    if (reading?.kind === "within" || reading?.kind === "reached") hops = reading.hops;
    before = landmarkIn(result);
  }
  return { landmark: (hops < plan.hops ? yield* routerWithAddressAt(hops) : undefined) ?? before, hops };
}

/** Repeats the landmark's probe. Returns the router at which it expires now, if any answers. */
export function* landmarkSteps({ probe }: Landmark, probes: readonly ProbeResult[]): Steps<Address | undefined> {
  const kinds = new Array<ProbeKind>(LANDMARK_ATTEMPTS).fill(probe.kind);
  return landmarkIn(yield* attempt(probe, kinds, probes))?.router;
}

/** Whether the path ends before the landmark. `routerNow` is the router that answers the landmark's probe now. */
export function endsBefore({ probe, router }: Landmark, routerNow: Address | undefined, { end, hops }: Trace): boolean {
  if (end === "answered" || end === "no-host" || hops.includes(router)) return false;
  if (end === "loop" || end === "returned") return true;
  return routerNow === undefined && hops.length < probe.ttl;
}
