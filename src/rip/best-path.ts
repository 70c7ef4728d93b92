/** Best-path selection: chooses among the claims to one prefix, once each of them has a rank. */
import { type Claim, type ClaimTable, HELD } from "./claims.js";
import { NONE } from "./columns.js";
import type { NeighborId } from "./neighbor-id.js";
import type { Route } from "./routes.js";

/** Ranks the claims of these neighbors behind all others, if any other is usable. */
export function demote(claims: ClaimTable, route: Route, neighbors: ReadonlySet<NeighborId>): void {
  const usable = claims.of(route).filter((claim) => claims.rank(claim) !== HELD);
  const depreferred = usable.filter((claim) => neighbors.has(claims.neighbor(claim).id));
  if (depreferred.length < usable.length)
    for (const claim of depreferred) claims.setRank(claim, claims.effectiveMetric(claim), HELD - 1);
}

/** Returns a claim of the lowest rank, and prefers one that is already in use. Returns NONE if all claims are held. */
export function bestClaim(claims: ClaimTable, route: Route): Claim {
  let best: Claim = NONE;
  let bestRank = HELD;
  for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
    const rank = claims.rank(claim);
    if (rank > bestRank || rank === HELD) continue;
    if (rank < bestRank || (claims.isInUse(claim) && !claims.isInUse(best))) best = claim;
    bestRank = rank;
  }
  return best;
}

/**
 * Uses up to `maxPaths` claims that rank as well as `best`, and no others. Returns whether the next hops have changed.
 */
export function useBest(claims: ClaimTable, route: Route, best: Claim, maxPaths: number): boolean {
  const bestRank = best === NONE ? -1 : claims.rank(best);
  let freeSlots = maxPaths;
  // Next hops in use keep their slots, so that a new equal-cost path beyond the limit moves no traffic.
  let slotsForNewPaths = maxPaths;
  for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
    if (claims.rank(claim) === bestRank && claims.isInUse(claim)) slotsForNewPaths--;
  }
  let moved = false;
  for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
    const inUse =
      claims.rank(claim) === bestRank && (claims.isInUse(claim) || slotsForNewPaths-- > 0) && freeSlots-- > 0;
    moved = claims.setInUse(claim, inUse) || moved;
  }
  return moved;
}

/** Returns the tag to advertise. A multipath route gets the highest, so that an untagged path never hides a tag. */
export function tagInUse(claims: ClaimTable, route: Route): number {
  let tag = 0;
  for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
    if (claims.isInUse(claim)) tag = Math.max(tag, claims.importedTag(claim));
  }
  return tag;
}
