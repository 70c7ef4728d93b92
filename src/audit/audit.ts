/**
 * Strong Detection (Rajendran, Misra and Rubenstein): can any network explain these vectors? `canonical` builds the
 * one graph that must do so if any does. `rip-state` turns RIP's claims into vectors, and `auditor` watches a router's.
 *
 * No real link is cheaper than the canonical one, so a canonical distance above the reported one is proof, however
 * many entries are unknown. With none unknown, these tests find everything that can be found.
 */
import { addLinks, canonicalGraph, distancesOn, type Sliced, type Weights } from "./canonical.js";
import { EPSILON, type Inconsistency, type RoutingState } from "./state.js";

/** For each test. */
const MAX_REPORTED = 100;

export interface AuditResult {
  readonly inconsistencies: readonly Inconsistency[];
  readonly graph: Weights;
}

type Report = (found: Inconsistency) => void;

const exceeds = (distance: number, limit: number): boolean => distance > limit + EPSILON;

function* weakChecks({ names, vectors, links }: RoutingState, report: Report): Sliced<void> {
  const ends = [...new Set([...vectors.map(({ from }) => from), ...links.flatMap(({ a, b }) => [a, b])])];
  const known = ends.map(() => new Float64Array(ends.length).fill(Infinity));
  addLinks(
    known,
    links.map(({ a, b, weight }) => ({ a: ends.indexOf(a), b: ends.indexOf(b), weight })),
    () => false,
  );

  for (const { from: router, distances } of vectors) {
    const to = (node: number) => distances[node] ?? Number.NaN;
    const atMost = (destination: number, forced: number, other?: number) => {
      const says = to(destination);
      if (exceeds(says, forced)) report({ test: "triangle", router, destination, says, forced, other });
    };
    atMost(router, 0);
    for (const { a, b, weight } of links) {
      atMost(a, to(b) + weight, b === router ? undefined : b);
      atMost(b, to(a) + weight, a === router ? undefined : a);
    }
    const overKnownLinks = yield* distancesOn(known, ends.indexOf(router));
    for (const { from: other, distances: theirs } of vectors) {
      if (other === router) continue;
      const [says, back] = [to(other), theirs[router] ?? Number.NaN];
      if (exceeds(says, back)) report({ test: "symmetry", router, destination: other, says, forced: back, other });
      const bounds = [says, overKnownLinks[ends.indexOf(other)] ?? Infinity];
      const apart = Math.min(...bounds.filter((bound) => !Number.isNaN(bound)));
      for (let node = 0; node < names.length; node++) {
        if (node === router || node === other) continue;
        atMost(node, apart + (theirs[node] ?? Number.NaN), other);
        atMost(other, to(node) + (theirs[node] ?? Number.NaN), node);
      }
      yield;
    }
  }
}

export function* audit(state: RoutingState): Sliced<AuditResult> {
  const found = new Map<string, Inconsistency>();
  const counts = { symmetry: 0, triangle: 0, strong: 0 };
  const report: Report = (each) => {
    if (counts[each.test] === MAX_REPORTED) return;
    const key = `${each.test} ${each.router} ${each.destination}`;
    if (found.has(key)) return;
    counts[each.test]++;
    found.set(key, each);
  };
  yield* weakChecks(state, report);
  const graph = yield* canonicalGraph(state);
  for (const { from: router, distances } of state.vectors) {
    for (const [destination, forced] of (yield* distancesOn(graph, router)).entries()) {
      const says = distances[destination] ?? Number.NaN;
      if (exceeds(forced, says)) report({ test: "strong", router, destination, says, forced });
    }
  }
  return { inconsistencies: [...found.values()], graph };
}
