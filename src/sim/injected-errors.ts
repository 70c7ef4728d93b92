/**
 * Which test catches which error. One router misstates one distance, distance-vector routing settles, and a monitor
 * somewhere else looks at its neighbors' vectors. An error that changes none of them does not count.
 */
import { audit } from "../audit/audit.js";
import { runToCompletion } from "../audit/canonical.js";
import { seededRandom } from "../runtime/random.js";
import { type Arc, arcsOf, distancesFrom, type Graph, withUnitWeights } from "../topology/graph.js";

/** Some graphs leave no room for the error asked for. */
const DRAWS_PER_ERROR = 200;

export interface InjectionOptions {
  readonly graph: Graph;
  /** Added to the true distance. */
  readonly change: number;
  readonly errors: number;
  readonly seed: number;
}

/** The distances to the destination once the lie has spread, and how many hops each router's packets really take. */
function settle(arcs: readonly (readonly Arc[])[], destination: number, liar: number, claimed: number) {
  const without = arcs.map((own, node) => (node === liar ? [] : own.filter(({ to }) => to !== liar)));
  const [honest, toLiar] = [distancesFrom(without, destination), distancesFrom(arcs, liar)];
  const isDrawn = (node: number) => node === liar || claimed + (toLiar[node] ?? 0) < (honest[node] ?? 0);
  // Those who route through the liar poison it, so it can go on only through the others.
  const onward = Math.min(...(arcs[liar] ?? []).map(({ to }) => (isDrawn(to) ? Infinity : 1 + (honest[to] ?? 0))));
  return arcs.map((_, node) => {
    const [direct = 0, detour = 0] = [honest[node], toLiar[node]];
    return isDrawn(node) ? { says: claimed + detour, takes: onward + detour } : { says: direct, takes: direct };
  });
}

export function injectErrors({ graph, change, errors, seed }: InjectionOptions) {
  const { names } = graph;
  const arcs = arcsOf(withUnitWeights(graph));
  const truth = arcs.map((_, node) => distancesFrom(arcs, node));
  const random = seededRandom(seed);
  const counts = { errors: 0, weak: 0, strong: 0, doubted: 0 };
  for (let draws = errors * DRAWS_PER_ERROR; draws > 0 && counts.errors < errors; draws--) {
    const [monitor = 0, liar = 0, destination = 0] = [0, 0, 0].map(() => Math.floor(random() * names.length));
    const claimed = (truth[liar]?.[destination] ?? 0) + change;
    if (new Set([monitor, liar, destination]).size < 3 || claimed < 1 || claimed === Infinity) continue;
    const settled = settle(arcs, destination, liar, claimed);
    const neighbors = (arcs[monitor] ?? []).map(({ to }) => to);
    const changed = neighbors.flatMap((node) =>
      settled[node]?.says === truth[node]?.[destination] ? [] : (settled[node] ?? []),
    );
    if (changed.length === 0) continue;

    const vectors = neighbors.map((from) => ({
      from,
      distances: Float64Array.from(truth[from] ?? []).with(destination, settled[from]?.says ?? 0),
    }));
    const links = neighbors.map((b) => ({ a: monitor, b, weight: 1 }));
    const { inconsistencies } = runToCompletion(
      audit({ names, vectors, links, monitor: { node: monitor, neighbors }, costsOf: () => "unit" }),
    );
    counts.errors++;
    if (inconsistencies.some(({ test }) => test !== "strong")) counts.weak++;
    if (inconsistencies.length > 0) counts.strong++;

    if (changed.some(({ says, takes }) => takes > says)) counts.doubted++;
  }
  const share = (count: number) => Number((count / Math.max(1, counts.errors)).toFixed(3));
  return {
    errors: counts.errors,
    weakChecks: share(counts.weak),
    strongDetection: share(counts.strong),

    probing: share(counts.doubted),
  };
}
