/**
 * Measures which detection method catches which error. One router misstates one distance, distance-vector routing
 * converges, and a monitor elsewhere examines its neighbors' distance vectors. An error that changes none of those
 * vectors is not counted.
 */
import { audit } from "../audit/audit.js";
import { runToCompletion } from "../audit/canonical.js";
import { seededRandom } from "../runtime/random.js";
import { type Arc, arcsOf, distancesFrom, type Graph, withUnitWeights } from "../topology/graph.js";

/** Limits the search, because in some graphs the requested error is impossible or never visible. */
const MAX_ATTEMPTS_PER_ERROR = 200;

export interface InjectionOptions {
  readonly graph: Graph;
  /** The amount that the liar adds to the true distance. */
  readonly change: number;
  readonly errors: number;
  readonly seed: number;
}

/**
 * Returns, for each router, the distance that it announces once the lie has spread, and the hops that its packets
 * really take.
 */
function convergedDistances(arcs: readonly (readonly Arc[])[], destination: number, liar: number, claimed: number) {
  const arcsWithoutLiar = arcs.map((outgoing, node) => (node === liar ? [] : outgoing.filter(({ to }) => to !== liar)));
  const honest = distancesFrom(arcsWithoutLiar, destination);
  const toLiar = distancesFrom(arcs, liar);
  const routesThroughLiar = (node: number) => node === liar || claimed + (toLiar[node] ?? 0) < (honest[node] ?? 0);
  // Routers that route through the liar send it poisoned reverse, so the liar can forward only through its other
  // neighbors.
  const onward = Math.min(
    ...(arcs[liar] ?? []).map(({ to }) => (routesThroughLiar(to) ? Infinity : 1 + (honest[to] ?? 0))),
  );
  return arcs.map((_, node) => {
    const direct = honest[node] ?? 0;
    const detour = toLiar[node] ?? 0;
    return routesThroughLiar(node)
      ? { announced: claimed + detour, actual: onward + detour }
      : { announced: direct, actual: direct };
  });
}

export function injectErrors({ graph, change, errors, seed }: InjectionOptions) {
  const { names } = graph;
  const arcs = arcsOf(withUnitWeights(graph));
  const trueDistances = arcs.map((_, node) => distancesFrom(arcs, node));
  const random = seededRandom(seed);
  const counts = { errors: 0, weak: 0, strong: 0, probing: 0 };
  for (let attempts = errors * MAX_ATTEMPTS_PER_ERROR; attempts > 0 && counts.errors < errors; attempts--) {
    const [monitor = 0, liar = 0, destination = 0] = [0, 0, 0].map(() => Math.floor(random() * names.length));
    const claimed = (trueDistances[liar]?.[destination] ?? 0) + change;
    if (new Set([monitor, liar, destination]).size < 3 || claimed < 1 || claimed === Infinity) continue;
    const settled = convergedDistances(arcs, destination, liar, claimed);
    const neighbors = (arcs[monitor] ?? []).map(({ to }) => to);
    const changed = neighbors.flatMap((node) =>
      settled[node]?.announced === trueDistances[node]?.[destination] ? [] : (settled[node] ?? []),
    );
    if (changed.length === 0) continue;

    const vectors = neighbors.map((from) => ({
      from,
      distances: Float64Array.from(trueDistances[from] ?? []).with(destination, settled[from]?.announced ?? 0),
    }));
    const links = neighbors.map((b) => ({ a: monitor, b, weight: 1 }));
    const { inconsistencies } = runToCompletion(
      audit({ names, vectors, links, monitor: { node: monitor, neighbors }, costsOf: () => "unit" }),
    );
    counts.errors++;
    if (inconsistencies.some(({ test }) => test !== "strong")) counts.weak++;
    if (inconsistencies.length > 0) counts.strong++;

    if (changed.some(({ announced, actual }) => actual > announced)) counts.probing++;
  }
  const share = (count: number) => Number((count / Math.max(1, counts.errors)).toFixed(3));
  return {
    errors: counts.errors,
    weakChecks: share(counts.weak),
    strongDetection: share(counts.strong),

    probing: share(counts.probing),
  };
}
