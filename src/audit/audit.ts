/**
 * The audit asks whether any network could produce the distances that the neighbors announce. It sends no probes. The
 * method is Strong Detection, by Rajendran, Misra and Rubenstein.
 *
 * The input is a `RoutingState` (`state.ts`): one vector of distances for each neighbor, and the links that are known.
 * Three tests run on it. The two weak tests compare entries directly, for symmetry and for the triangle inequality. The
 * strong test builds the canonical graph (`canonical.ts`), which must explain the vectors if any graph does, and
 * compares that graph's shortest paths with the vectors.
 *
 * No real link is cheaper than its canonical link. So a canonical distance above the reported one proves an
 * inconsistency, however many entries are unknown. If none is unknown, these tests find everything that can be found.
 *
 * `rip-state.ts` turns RIP's claims into a `RoutingState`, and `auditor.ts` audits a running router's table. The
 * functions are generators, so that a router can pause them at each `yield`.
 */
import { addLinks, canonicalGraph, distancesOn, type Sliced, type Weights } from "./canonical.js";
import { EPSILON, type Inconsistency, type RoutingState } from "./state.js";

const MAX_REPORTED_PER_TEST = 100;

export interface AuditResult {
  readonly inconsistencies: readonly Inconsistency[];
  readonly graph: Weights;
}

type Report = (found: Inconsistency) => void;

const exceeds = (distance: number, limit: number): boolean => distance > limit + EPSILON;

/** Reports the entries that break symmetry or the triangle inequality. */
function* weakTests({ names, vectors, links }: RoutingState, report: Report): Sliced<void> {
  const ends = [...new Set([...vectors.map(({ from }) => from), ...links.flatMap(({ a, b }) => [a, b])])];
  const known = ends.map(() => new Float64Array(ends.length).fill(Infinity));
  addLinks(
    known,
    links.map(({ a, b, weight }) => ({ a: ends.indexOf(a), b: ends.indexOf(b), weight })),
    () => false,
  );

  for (const { from: router, distances } of vectors) {
    const distanceTo = (node: number) => distances[node] ?? Number.NaN;
    const requireAtMost = (destination: number, forced: number, other?: number) => {
      const says = distanceTo(destination);
      if (exceeds(says, forced)) report({ test: "triangle", router, destination, says, forced, other });
    };
    requireAtMost(router, 0);
    for (const { a, b, weight } of links) {
      requireAtMost(a, distanceTo(b) + weight, b === router ? undefined : b);
      requireAtMost(b, distanceTo(a) + weight, a === router ? undefined : a);
    }
    const overKnownLinks = yield* distancesOn(known, ends.indexOf(router));
    for (const { from: other, distances: theirs } of vectors) {
      if (other === router) continue;
      const says = distanceTo(other);
      const reverse = theirs[router] ?? Number.NaN;
      if (exceeds(says, reverse))
        report({ test: "symmetry", router, destination: other, says, forced: reverse, other });
      const bounds = [says, overKnownLinks[ends.indexOf(other)] ?? Infinity];
      const apart = Math.min(...bounds.filter((bound) => !Number.isNaN(bound)));
      for (let node = 0; node < names.length; node++) {
        if (node === router || node === other) continue;
        requireAtMost(node, apart + (theirs[node] ?? Number.NaN), other);
        requireAtMost(other, distanceTo(node) + (theirs[node] ?? Number.NaN), node);
      }
      yield;
    }
  }
}

export function* audit(state: RoutingState): Sliced<AuditResult> {
  const found = new Map<string, Inconsistency>();
  const counts = { symmetry: 0, triangle: 0, strong: 0 };
  const report: Report = (inconsistency) => {
    if (counts[inconsistency.test] === MAX_REPORTED_PER_TEST) return;
    const key = `${inconsistency.test} ${inconsistency.router} ${inconsistency.destination}`;
    if (found.has(key)) return;
    counts[inconsistency.test]++;
    found.set(key, inconsistency);
  };
  yield* weakTests(state, report);
  const graph = yield* canonicalGraph(state);
  for (const { from: router, distances } of state.vectors) {
    for (const [destination, forced] of (yield* distancesOn(graph, router)).entries()) {
      const says = distances[destination] ?? Number.NaN;
      if (exceeds(forced, says)) report({ test: "strong", router, destination, says, forced });
    }
  }
  return { inconsistencies: [...found.values()], graph };
}
