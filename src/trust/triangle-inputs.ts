/** Applies the triangle checks to a claim, with the numbers that the routing table holds now. */
import type { Claim } from "../rip/claims.js";
import { NONE } from "../rip/columns.js";
import type { Neighbor } from "../rip/neighbors.js";
import type { RouteFacts } from "../rip/policy.js";
import type { Rib } from "../rip/rib.js";
import type { Route } from "../rip/routes.js";
import { INFINITY } from "../wire/rip.js";
import { type Announced, checkTriangles, type TriangleResult } from "./triangle.js";

export interface OtherClaim extends Announced {
  readonly neighbor: Neighbor;
}

export type Checks = TriangleResult<OtherClaim>;

/** Checks a claim against the route as it stands, which may be NONE, and against the given claims or else all. */
export function checkAgainstTable(
  { routes, claims }: Rib,
  route: Route,
  claim: OtherClaim,
  others?: readonly Claim[],
): Checks {
  const ourMetric = route === NONE ? INFINITY : routes.metric(route);
  const first = checkTriangles<OtherClaim>(claim, ourMetric);
  if (first.check1.passes || route === NONE) return first;
  const announced = (others ?? claims.of(route))
    .filter((other) => claims.neighbor(other) !== claim.neighbor)
    .map((other) => ({ neighbor: claims.neighbor(other), metric: claims.metric(other), cost: claims.cost(other) }));
  return checkTriangles(claim, ourMetric, announced);
}

/** Checks an entry of an update that is not in the table. */
export function checkEntry(rib: Rib, neighbor: Neighbor, entry: RouteFacts): Checks {
  const { address, length, metric } = entry;
  const cost = rib.importedMetric(neighbor, entry) - metric;
  return checkAgainstTable(rib, rib.routes.find(address, length), { neighbor, metric, cost });
}
