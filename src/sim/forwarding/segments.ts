/** Counts the path segments that each router monitors, if routing uses one shortest path between any two routers. */
import { arcsOf, distancesFrom, type Graph } from "../../topology/graph.js";

/** Returns every router's next hop for each destination. The lowest index wins among equal-cost next hops. */
function nextHopsOf(graph: Graph): number[][] {
  const arcs = arcsOf(graph);
  return arcs.map((_, destination) => {
    const distances = distancesFrom(arcs, destination);
    return arcs.map((outgoing, node) => {
      const distance = distances[node] ?? Infinity;
      const nearer =
        distance === Infinity
          ? []
          : outgoing.filter(({ to, weight }) => Math.abs((distances[to] ?? 0) + weight - distance) < 1e-9);
      return nearer.length > 0 ? Math.min(...nearer.map(({ to }) => to)) : -1;
    });
  });
}

const meanAndMax = (counts: readonly number[]) => ({
  mean: Math.round(counts.reduce((sum, count) => sum + count, 0) / counts.length),
  most: Math.max(...counts),
});

const keyOf = (path: readonly number[]): string =>
  ((path[0] ?? 0) < (path.at(-1) ?? 0) ? path : path.toReversed()).join();

/** Returns the mean and maximum state per router for each protocol. A segment and its reverse count as one. */
export function countSegments(graph: Graph, k: number) {
  const endsSegments = new Map<string, number[]>();
  const pairsSegments = new Map<string, number[]>();
  for (const [destination, nextHops] of nextHopsOf(graph).entries()) {
    for (const [source] of nextHops.entries()) {
      // Only segments at the start of a path are counted, because every later segment starts another router's path.
      const path = [source];
      for (let next = nextHops[source] ?? -1; next >= 0 && path.length < k + 2; next = nextHops[next] ?? -1) {
        if (path.push(next) >= 3) endsSegments.set(keyOf(path), [source, next]);
      }
      if (path.length === k + 2 || (path.length >= 3 && path.at(-1) === destination))
        pairsSegments.set(keyOf(path), path);
    }
  }
  const segmentsPerRouter = (segments: Map<string, number[]>) => {
    const counts = graph.names.map(() => 0);
    for (const routers of segments.values()) for (const router of routers) counts[router] = (counts[router] ?? 0) + 1;
    return meanAndMax(counts);
  };
  // WATCHERS keeps seven counters for each neighbor and destination.
  const watchers = meanAndMax(arcsOf(graph).map((arcs) => 7 * arcs.length * graph.names.length));
  return { ends: segmentsPerRouter(endsSegments), pairs: segmentsPerRouter(pairsSegments), watchers };
}
