/** What one router hears from its neighbors, in the paper's distances, and what it knows of the links. */

/** Closed intervals of allowed link costs, in rising order. */
export type CostSet = "unit" | "integer" | readonly (readonly [from: number, to: number])[];

export interface Vector {
  /** The node that reports it. Nodes are indexes into the names. */
  readonly from: number;
  /** To each node: NaN where it is unknown, and Infinity where the node is said to be unreachable. */
  readonly distances: Float64Array;
}

export interface KnownLink {
  readonly a: number;
  readonly b: number;
  readonly weight: number;
}

export interface RoutingState {
  readonly names: readonly string[];
  readonly vectors: readonly Vector[];
  /** Links that certainly exist. */
  readonly links: readonly KnownLink[];
  /** The monitor, and the only nodes that it has links to. */
  readonly monitor?: { readonly node: number; readonly neighbors: readonly number[] } | undefined;
  costsOf(a: number, b: number): CostSet;
}

export interface Inconsistency {
  readonly test: "symmetry" | "triangle" | "strong";
  /** The entry that the others cannot explain. Its router need not be the faulty one. */
  readonly router: number;
  readonly destination: number;
  readonly says: number;
  /** What the other entries demand: exactly this, at most this, or at least this, by the test. */
  readonly forced: number;
  /** The other router of a weak test. */
  readonly other?: number;
}

/** Sums of real costs differ by rounding. */
export const EPSILON = 1e-9;

/** The cheapest allowed cost that is no less than `least`; Infinity if there is none. */
export function cheapest(costs: CostSet, least: number): number {
  if (costs === "unit") return least <= 1 + EPSILON ? 1 : Infinity;
  if (costs === "integer") return Math.max(1, Math.ceil(least - EPSILON));
  for (const [from, to] of costs) if (least <= to + EPSILON) return Math.max(from, least);
  return Infinity;
}

/** `offset` turns a distance into the number to show, such as a RIP metric. */
export function describeInconsistency(names: readonly string[], found: Inconsistency, offset = 0): string {
  const shown = (distance: number) => (distance === Infinity ? "unreachable" : Number((distance + offset).toFixed(6)));
  const entry = `${names[found.router]} says ${shown(found.says)} to ${names[found.destination]}`;
  const other = names[found.other ?? -1];
  if (found.test === "symmetry") return `${entry}; ${other} says ${shown(found.forced)} the other way`;
  if (found.test === "triangle")
    return `${entry}; ${other ? `through ${other} ` : ""}it is ${shown(found.forced)} at most`;
  return `${entry}; the other distances ${found.forced === Infinity ? "leave no way there" : `force ${shown(found.forced)}`}`;
}
