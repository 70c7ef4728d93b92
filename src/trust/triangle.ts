/**
 * The two triangle checks and the probe limits of RIP-TP (sections II and III of the paper). We are R, the neighbor A
 * announces a metric for the prefix i, and B is any other neighbor. A RIP metric is the paper's distance plus one, so
 * the inequalities hold for metrics too.
 */
import type { TrustSettings } from "./settings.js";

export const TRIANGLE_CLASSES = ["consistent", "potentially-invalid", "probably-invalid"] as const;
export type TriangleClass = (typeof TRIANGLE_CLASSES)[number];

/** What one neighbor announces for a prefix, and the cost of our link to that neighbor. */
export interface Announced {
  readonly metric: number;
  readonly cost: number;
}

export interface TriangleResult<Other extends Announced = Announced> {
  readonly class: TriangleClass;
  /** Dist(R, i) ≤ Dist(R, A) + Dist(A, i): the claim offers nothing better than the route that we have. */
  readonly check1: { readonly passes: boolean; readonly ourMetric: number } & Announced;
  /**
   * Dist(B, i) ≤ Dist(B, A) + Dist(A, i), where the path from B to A is at worst the one through us. `other` is the B
   * that comes closest to failing it. It is null if check 1 passes, or if no other neighbor announces the prefix.
   */
  readonly check2: { readonly passes: boolean; readonly other: Other; readonly distance: number } | null;
}

/** Applies both checks to a claim. `ourMetric` is that of our route before the claim, or 16 if we have none. */
export function checkTriangles<Other extends Announced>(
  { metric, cost }: Announced,
  ourMetric: number,
  others: readonly Other[] = [],
): TriangleResult<Other> {
  if (Number.isNaN(others.reduce((sum, other) => sum + other.metric + other.cost, metric + cost + ourMetric)))
    throw new TypeError("the triangle checks need our metric, and a metric and a cost for each claim");
  const check1 = { passes: ourMetric <= cost + metric, ourMetric, metric, cost };
  if (check1.passes) return { class: "consistent", check1, check2: null };
  if (others.length === 0) return { class: "potentially-invalid", check1, check2: null };
  const other = others.reduce((worst, each) => (each.metric - each.cost > worst.metric - worst.cost ? each : worst));
  const distance = other.cost + cost;
  const check2 = { passes: other.metric <= distance + metric, other, distance };
  return { class: check2.passes ? "potentially-invalid" : "probably-invalid", check1, check2 };
}

/** The paper's C: how many probes a packet with this many doubtful entries pays for. */
export function probeBudget(doubtful: number, limits: Pick<TrustSettings, "minProbes" | "maxProbes">): number {
  return Math.max(limits.minProbes, Math.min(Math.floor(doubtful / 2), limits.maxProbes));
}

/** The paper's Thresh_Drop: the number of NACKs at which a whole update is dropped. */
export function dropThreshold(
  budget: number,
  probablyInvalid: number,
  limits: Pick<TrustSettings, "minDropThreshold" | "maxDropThreshold">,
): number {
  return Math.max(limits.minDropThreshold, Math.min(Math.max(budget, probablyInvalid) / 2, limits.maxDropThreshold));
}
