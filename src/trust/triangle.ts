/** The checks and the limits of RIP-TP, sections II and III. A RIP metric is the paper's distance plus one. */
import type { Claim } from "../rip/claims.js";
import { NONE } from "../rip/columns.js";
import type { Neighbor } from "../rip/neighbors.js";
import type { Rib } from "../rip/rib.js";
import type { Route } from "../rip/routes.js";
import { INFINITY } from "../wire/rip.js";
import type { TrustSettings } from "./settings.js";

export type Suspicion = "consistent" | "potentially-invalid" | "probably-invalid";

/** Dist(R, i) ≤ Dist(R, A) + Dist(A, i): A's claim offers nothing better than what we have. */
function passesCheck1(ourMetric: number, costToA: number, metricOfA: number): boolean {
  return ourMetric <= costToA + metricOfA;
}

/** Dist(B, i) ≤ Dist(B, A) + Dist(A, i), where the way from B to A is at worst the one through us. */
function passesCheck2(metricOfB: number, costToB: number, costToA: number, metricOfA: number): boolean {
  return metricOfB <= costToB + costToA + metricOfA;
}

/**
 * Classifies a claim against the route as it stands, which may be NONE, and against other neighbors' claims: those
 * given, or else all.
 */
export function classify(
  rib: Rib,
  route: Route,
  neighbor: Neighbor,
  metric: number,
  cost: number,
  others?: readonly Claim[],
): Suspicion {
  const { routes, claims } = rib;
  if (passesCheck1(route === NONE ? INFINITY : routes.metric(route), cost, metric)) return "consistent";
  for (const other of others ?? (route === NONE ? [] : claims.of(route))) {
    if (claims.neighbor(other) === neighbor) continue;
    if (!passesCheck2(claims.metric(other), claims.cost(other), cost, metric)) return "probably-invalid";
  }
  return "potentially-invalid";
}

/** C: how many probes a packet with this many doubtful entries pays for. */
export function probeBudget(doubtful: number, limits: Pick<TrustSettings, "minProbes" | "maxProbes">): number {
  return Math.max(limits.minProbes, Math.min(Math.floor(doubtful / 2), limits.maxProbes));
}

/** Thresh_Drop: the NACKs for which an update is dropped whole. */
export function dropThreshold(
  budget: number,
  probablyInvalid: number,
  limits: Pick<TrustSettings, "minDropThreshold" | "maxDropThreshold">,
): number {
  return Math.max(limits.minDropThreshold, Math.min(Math.max(budget, probablyInvalid) / 2, limits.maxDropThreshold));
}
