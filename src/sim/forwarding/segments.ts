/** How many path segments each router monitors, when routing chooses one shortest path between any two. */
import { arcsOf, distancesFrom, type Graph } from "../../topology/graph.js";

/** For each destination, every router's next hop: of the equally good, the first. */
function nextHopsOf(graph: Graph): number[][] {
  const arcs = arcsOf(graph);
  return arcs.map((_, destination) => {
    const distances = distancesFrom(arcs, destination);
    return arcs.map((own, node) => {
      const distance = distances[node] ?? Infinity;
      const nearer =
        distance === Infinity
          ? []
          : own.filter(({ to, weight }) => Math.abs((distances[to] ?? 0) + weight - distance) < 1e-9);
      return nearer.length > 0 ? Math.min(...nearer.map(({ to }) => to)) : -1;
    });
  });
}

const spread = (counts: readonly number[]) => ({
  mean: Math.round(counts.reduce((sum, count) => sum + count, 0) / counts.length),
  most: Math.max(...counts),
});

const keyOf = (path: readonly number[]): string =>
  ((path[0] ?? 0) < (path.at(-1) ?? 0) ? path : path.toReversed()).join();

/** A segment and its reverse count as one. */
export function countSegments(graph: Graph, k: number) {
  const [ofEnds, ofPairs] = [new Map<string, number[]>(), new Map<string, number[]>()];
  for (const [destination, nextHops] of nextHopsOf(graph).entries()) {
    for (const [source] of nextHops.entries()) {
      // Every later part of a path is the start of another router's path.
      const path = [source];
      for (let next = nextHops[source] ?? -1; next >= 0 && path.length < k + 2; next = nextHops[next] ?? -1) {
        if (path.push(next) >= 3) ofEnds.set(keyOf(path), [source, next]);
      }
      if (path.length === k + 2 || (path.length >= 3 && path.at(-1) === destination)) ofPairs.set(keyOf(path), path);
    }
  }
  const tally = (segments: Map<string, number[]>) => {
    const counts = graph.names.map(() => 0);
    for (const routers of segments.values()) for (const router of routers) counts[router] = (counts[router] ?? 0) + 1;
    return spread(counts);
  };
  // Seven counters for each neighbor and destination.
  const watchers = spread(arcsOf(graph).map((arcs) => 7 * arcs.length * graph.names.length));
  return { ends: tally(ofEnds), pairs: tally(ofPairs), watchers };
}
