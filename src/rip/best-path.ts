/** The choice among the claims to one prefix, once each has its rank. */
import { type Claim, type ClaimTable, HELD } from "./claims.js";
import { NONE } from "./columns.js";
import type { NeighborId } from "./neighbor-id.js";
import type { Route } from "./routes.js";

/** Ranks the claims of these neighbors behind all others, if any other is usable. */
export function demote(claims: ClaimTable, route: Route, neighbors: ReadonlySet<NeighborId>): void {
  const usable = claims.of(route).filter((claim) => claims.rank(claim) !== HELD);
  const avoided = usable.filter((claim) => neighbors.has(claims.neighbor(claim).id));
  if (avoided.length < usable.length)
    for (const claim of avoided) claims.setRank(claim, claims.effectiveMetric(claim), HELD - 1);
}

/** A claim of the lowest rank, and one in use if there is such. NONE if all are held. */
export function bestClaim(claims: ClaimTable, route: Route): Claim {
  let best = NONE;
  let bestRank = HELD;
  for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
    const rank = claims.rank(claim);
    if (rank > bestRank || rank === HELD) continue;
    if (rank < bestRank || (claims.isInUse(claim) && !claims.isInUse(best))) best = claim;
    bestRank = rank;
  }
  return best;
}

/** Puts the claims of the best one's rank in use, and no others. Returns whether the next hops have changed. */
export function useBest(claims: ClaimTable, route: Route, best: Claim, maxPaths: number): boolean {
  const bestRank = best === NONE ? -1 : claims.rank(best);
  let places = maxPaths;
  // Next hops in use keep their places, so that an equal newcomer beyond the limit moves no traffic.
  let newcomers = maxPaths;
  for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
    if (claims.rank(claim) === bestRank && claims.isInUse(claim)) newcomers--;
  }
  let moved = false;
  for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
    const inUse = claims.rank(claim) === bestRank && (claims.isInUse(claim) || newcomers-- > 0) && places-- > 0;
    moved = claims.setInUse(claim, inUse) || moved;
  }
  return moved;
}

/** The tag that the route passes on. Of several paths the highest counts, so that an untagged one never hides a tag. */
export function tagInUse(claims: ClaimTable, route: Route): number {
  let tag = 0;
  for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
    if (claims.isInUse(claim)) tag = Math.max(tag, claims.passedTag(claim));
  }
  return tag;
}
