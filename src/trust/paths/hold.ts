/**
 * How long a claim waits for evidence. A held claim carries no traffic, and a claim in use that is held keeps its old
 * metric and next hop. `decide.ts` holds a claim for one of these reasons, and this file has their time limits:
 *
 * | the claim waits for                      | at most                                                         |
 * | ---------------------------------------- | --------------------------------------------------------------- |
 * | its own check, or an alternative path's  | `MAX_HOLD_MS`, with the two exceptions below                    |
 * | an accepted path's answer at its address | the same                                                        |
 * | the covering route's check               | `MAX_HOLD_MS`; if it is silent, at least the minimum given here |
 * | an owner's signature                     | the rounds of `signed-path.ts`                                  |
 * | the next batch of a crowded prefix       | the pause of `crowds.ts`                                        |
 *
 * A claim that beats the baseline of a protected prefix is held without a time limit, and so is any claim of a suspect.
 * Those holds end only with a verdict, or when no other path can carry the traffic.
 */
import type { CoveringEvidence } from "../decide.js";
import type { CoveringPath, Path } from "./path.js";

const MAX_HOLD_MS = 10_000;
/** A silent more-specific route is held at least this long, since its neighbor may become suspect meanwhile. */
const MIN_MORE_SPECIFIC_HOLD_MS = 3000;

/**
 * When the probation of a claim that has just been lowered ends. During it, even a claim that is no better than the
 * baseline must measure true, because it may be a lie that is passing through a converging network.
 */
export const probationEnd = (now: number, updatePeriod: number): number => now + Math.min(MAX_HOLD_MS, updatePeriod);

export const isOnProbation = (path: Path, now: number): boolean => now < path.probationUntil;

export const hasHoldExpired = (path: Path, now: number): boolean => now >= path.since + MAX_HOLD_MS;

export function moreSpecificHoldPhase(path: Path, { since }: CoveringPath, now: number): CoveringEvidence["hold"] {
  // Holding a route again that already carries traffic would cut that off each time the covering route moves.
  if (path.wasAdmitted || now >= since + MAX_HOLD_MS) return "over";
  return now < since + MIN_MORE_SPECIFIC_HOLD_MS ? "minimum" : "running";
}

/** The times at which one of the functions above changes its result. */
export function holdDeadlines({ probationUntil, since, covering }: Path): number[] {
  const own = [probationUntil, since + MAX_HOLD_MS];
  return covering ? [...own, covering.since + MIN_MORE_SPECIFIC_HOLD_MS, covering.since + MAX_HOLD_MS] : own;
}
