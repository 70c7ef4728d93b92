/**
 * How long a claim waits for evidence. A held claim carries no traffic, and a claim in use that is held keeps its old
 * metric and next hop. `decide.ts` holds a claim for one of these reasons, and this file has their time limits:
 *
 * | the claim waits for                       | at most                                                         |
 * | ----------------------------------------- | --------------------------------------------------------------- |
 * | its own check, or an alternative path's   | `MAX_HOLD_MS`, with the exceptions below                        |
 * | an accepted path's answer at its address  | the same                                                        |
 * | the covering route's check                | `MAX_HOLD_MS`; if it is silent, at least the minimum given here |
 * | other routers, before that check can tell | `LONG_HOLD_MS`                                                  |
 * | the covering route itself, after a start  | `START_PERIODS` of `covering-routes.ts`                         |
 * | an owner's signature                      | the rounds of `signed-path.ts`                                  |
 * | the next batch of a crowded prefix        | the pause of `crowds.ts`                                        |
 *
 * A claim that beats the baseline of a protected prefix is held without a time limit. So is any claim of a suspect, and
 * a silent more-specific route whose covering route answers. Those holds end only with a verdict, or when no other path
 * can carry the traffic.
 */
import { type Link, networkOn } from "../../rip/interfaces.js";
import { bitsOf } from "../../wire/address.js";
import { INFINITY } from "../../wire/rip.js";
import type { CoveringEvidence } from "../decide.js";
import type { EnforceContext } from "./context.js";
import type { ClaimChange, CoveringPath, Path } from "./path.js";

const MAX_HOLD_MS = 10_000;
/** A silent more-specific route is held at least this long, since its neighbor may become suspect meanwhile. */
const MIN_MORE_SPECIFIC_HOLD_MS = 3000;
/** A more-specific route is held this long while its covering route answers, or other routers are seen to need time. */
const LONG_HOLD_MS = 40_000;

/**
 * When the probation of a claim that has just been lowered ends. During it, even a claim that is no better than the
 * baseline must measure true, because it may be a lie that is passing through a converging network.
 */
const probationEnd = (now: number, updatePeriod: number): number => now + Math.min(MAX_HOLD_MS, updatePeriod);

/**
 * When the trial of a returning path ends, or 0 if its link needs none. A link without an announced subnet has no address
 * of its own to probe from. A strict reverse-path filter then drops our probes until the far routers use the path in the
 * other direction, and they wait for their own probes in the same way. So on trial a path is used as in plain RIP, and its
 * silence does not count, for as long as RIP needs to converge.
 */
function trialEnd(link: Link, now: number, updatePeriod: number): number {
  const network = networkOn(link);
  const hasSubnet = network?.source !== undefined && network.subnet.length < bitsOf(network.local);
  return hasSubnet && link.interface.settings.advertise ? 0 : now + MAX_HOLD_MS + updatePeriod;
}

/** Says what a new metric or next hop means for the path. A new claim's previous metric is infinity. */
export function claimChangeOf(context: EnforceContext, path: Path, previousMetric: number): ClaimChange {
  const { memory, suspects, speaker, clock } = context;
  const { claims, longestTimers } = speaker.rib;
  const { claim, neighbor } = path;
  const now = clock.now();
  const isBetter = claims.metric(claim) < previousMetric;
  const isAsAccepted = memory.isAtAcceptedMetric(claim);
  const mayHaveTrial = memory.isNoBetterThanBaseline(claim) && !suspects.isSuspect(neighbor);
  return {
    // A path that returns at its accepted metric makes the claim that it always has.
    isLowered: isBetter && !(isAsAccepted && previousMetric === INFINITY),
    probationUntil: isBetter && !isAsAccepted ? probationEnd(now, longestTimers.update) : 0,
    trialUntil: !mayHaveTrial ? 0 : isBetter ? trialEnd(neighbor.link, now, longestTimers.update) : path.trialUntil,
  };
}

export const isOnTrial = (path: Path, now: number): boolean => now < path.trialUntil;

export const isOnProbation = (path: Path, now: number): boolean => now < path.probationUntil;

export const hasHoldExpired = (path: Path, now: number): boolean => now >= path.since + MAX_HOLD_MS;

export function moreSpecificHoldPhase(
  path: Path,
  { since, isLoopingBack, state }: CoveringPath,
  now: number,
  isNextHopSilent: boolean,
): CoveringEvidence["hold"] {
  // Holding a route again that already carries traffic would cut that off each time the covering route moves.
  if (path.wasAdmitted) return "over";
  // Our traffic takes that next hop anyway, and the covering route may be about to find a spare.
  if (isNextHopSilent && now < since + LONG_HOLD_MS) return "minimum";
  // While the covering route answers and this path does not, waiting costs the users nothing. That comparison always
  // ends, but may take long, since a neighbor that has lost probes gets many more checks.
  const isComparing = state.kind === "answering" && path.state.kind === "silent";
  const isDelayed = isLoopingBack || state.kind === "answering";
  if (!isComparing && now >= since + (isDelayed ? LONG_HOLD_MS : MAX_HOLD_MS)) return "over";
  return now < since + MIN_MORE_SPECIFIC_HOLD_MS ? "minimum" : "running";
}

/** The times at which one of the functions above changes its result. */
export function holdDeadlines({ probationUntil, since, covering }: Path): number[] {
  const own = [probationUntil, since + MAX_HOLD_MS];
  const holds = [MIN_MORE_SPECIFIC_HOLD_MS, MAX_HOLD_MS, LONG_HOLD_MS];
  return covering ? [...own, ...holds.map((hold) => covering.since + hold)] : own;
}
