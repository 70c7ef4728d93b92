/** The audit's input and results. The input is the neighbors' distance vectors, and what is known of the links. */

/** The allowed link costs: only 1, any positive integer, or closed intervals in rising order. */
export type CostSet = "unit" | "integer" | readonly (readonly [from: number, to: number])[];

export interface Vector {
  /** The node that announces this vector. A node is an index into `RoutingState.names`. */
  readonly from: number;
  /** The distance to each node: NaN if it is unknown, and Infinity if the node is announced as unreachable. */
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
  /** The router that hears the vectors, and the only nodes to which it has links. */
  readonly monitor?: { readonly node: number; readonly neighbors: readonly number[] } | undefined;
  costsOf(a: number, b: number): CostSet;
}

export interface Inconsistency {
  readonly test: "symmetry" | "triangle" | "strong";
  /** The router whose entry the other entries cannot explain. This router need not be the faulty one. */
  readonly router: number;
  readonly destination: number;
  /** The distance that the router announces to the destination. */
  readonly says: number;
  /**
   * The distance that the other entries require. It is exact for the symmetry test, an upper bound for the triangle
   * test, and a lower bound for the strong test.
   */
  readonly forced: number;
  /** The router with which a weak test compared this one. */
  readonly other?: number;
}

/** The tolerance for rounding errors in sums of fractional costs. */
export const EPSILON = 1e-9;

/** Returns the lowest allowed cost that is at least `least`, or Infinity if there is none. */
export function lowestAllowedCost(costs: CostSet, least: number): number {
  if (costs === "unit") return least <= 1 + EPSILON ? 1 : Infinity;
  if (costs === "integer") return Math.max(1, Math.ceil(least - EPSILON));
  for (const [from, to] of costs) if (least <= to + EPSILON) return Math.max(from, least);
  return Infinity;
}

/** Describes an inconsistency in words. `offset` is added to each distance, for example to show it as a RIP metric. */
export function describeInconsistency(names: readonly string[], found: Inconsistency, offset = 0): string {
  const shown = (distance: number) => (distance === Infinity ? "unreachable" : Number((distance + offset).toFixed(6)));
  const entry = `${names[found.router]} says ${shown(found.says)} to ${names[found.destination]}`;
  const other = names[found.other ?? -1];
  if (found.test === "symmetry") return `${entry}; ${other} says ${shown(found.forced)} the other way`;
  if (found.test === "triangle")
    return `${entry}; ${other ? `through ${other} ` : ""}it is ${shown(found.forced)} at most`;
  return `${entry}; the other distances ${found.forced === Infinity ? "leave no way there" : `force ${shown(found.forced)}`}`;
}
