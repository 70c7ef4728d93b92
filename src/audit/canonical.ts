/** The canonical graph has every link that the vectors do not rule out, each at the lowest cost that they allow. */
import { EPSILON, type KnownLink, lowestAllowedCost, type RoutingState } from "./state.js";

/** Work that can be paused at each `yield`. */
export type Sliced<Result> = Generator<void, Result>;

export function runToCompletion<Result>(work: Sliced<Result>): Result {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}

/** A matrix of link costs with one row for each node. A cost of Infinity means that there is no link. */
export type Weights = Float64Array[];

/** Adds known links to the matrix. An exact link replaces the cost that is there, and any other can only lower it. */
export function addLinks(weights: Weights, links: readonly KnownLink[], isExact: (link: KnownLink) => boolean): void {
  for (const link of links) {
    const first = weights[link.a];
    const second = weights[link.b];
    if (!first || !second) continue;
    first[link.b] = isExact(link) ? link.weight : Math.min(link.weight, first[link.b] ?? Infinity);
    second[link.a] = first[link.b] ?? Infinity;
  }
}

export function* canonicalGraph({ names, vectors, links, monitor, costsOf }: RoutingState): Sliced<Weights> {
  const weights: Weights = [];
  for (const [a] of names.entries()) {
    const row = new Float64Array(names.length).fill(0, 0, a).fill(Infinity, a);
    // No link costs less than the difference between any router's distances to its two ends. An unknown distance is
    // NaN, so the comparison skips it.
    for (const { distances } of vectors) {
      const own = distances[a] ?? Number.NaN;
      for (let b = 0; b < a; b++) {
        const difference = Math.abs(own - (distances[b] ?? Number.NaN));
        if (difference > (row[b] ?? 0)) row[b] = difference;
      }
    }
    for (const [b, mirror] of weights.entries()) {
      const far = a === monitor?.node ? b : b === monitor?.node ? a : undefined;
      const isPossible = far === undefined || monitor?.neighbors.includes(far);
      row[b] = isPossible ? lowestAllowedCost(costsOf(a, b), row[b] ?? 0) : Infinity;
      mirror[a] = row[b] ?? Infinity;
    }
    weights.push(row);
    yield;
  }
  addLinks(weights, links, ({ a, b }) => a === monitor?.node || b === monitor?.node);
  return weights;
}

/** Returns the shortest distances from one node, on which distance-vector routing would converge (Dijkstra). */
export function* distancesOn(weights: Weights, source: number): Sliced<Float64Array> {
  const distances = new Float64Array(weights.length).fill(Infinity).fill(0, source, source + 1);
  const settled = new Uint8Array(weights.length);
  for (let node = source, row = weights[node]; row; row = weights[node]) {
    const base = distances[node] ?? 0;
    let nearest = Infinity;
    settled[node] = 1;
    node = -1;
    for (let other = 0; other < row.length; other++) {
      if (settled[other]) continue;
      const distance = Math.min(distances[other] ?? Infinity, base + (row[other] ?? Infinity));
      distances[other] = distance;
      if (distance >= nearest) continue;
      nearest = distance;
      node = other;
    }
    yield;
  }
  return distances;
}

/** Returns the graph's links, except those that a path through a third node makes redundant. No distance changes. */
export function withoutRedundantLinks(weights: Weights): KnownLink[] {
  return weights.flatMap((row, a) =>
    weights.slice(0, a).flatMap((other, b) => {
      const weight = row[b] ?? Infinity;
      const isRedundant = (first: number, third: number) => first + (other[third] ?? Infinity) <= weight + EPSILON;
      return weight === Infinity || row.some(isRedundant) ? [] : { a, b, weight };
    }),
  );
}
