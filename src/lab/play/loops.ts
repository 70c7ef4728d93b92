/** Finds forwarding loops by replaying the route changes that the kernels have reported. */
import type { LabNode } from "../file/topology.js";
import { applyChange, gatewaysOf, historyOf, type Span, spansOf, type Table } from "./forwarding.js";
import type { Lab } from "./lab.js";

function hasLoop(nextHops: ReadonlyMap<LabNode, readonly LabNode[]>): boolean {
  const loopFree = new Set<LabNode>();
  const reachesLoop = (node: LabNode, path: readonly LabNode[]): boolean => {
    if (path.includes(node)) return true;
    if (!loopFree.has(node) && nextHops.get(node)?.some((next) => reachesLoop(next, [...path, node]))) return true;
    loopFree.add(node);
    return false;
  };
  return [...nextHops.keys()].some((node) => reachesLoop(node, []));
}

/**
 * Returns two durations in milliseconds, counted from `since`: `looping` is how long some address was in a loop, and
 * `changing` is the time until the last route change. Quarantined routers are ignored.
 */
export function loopsSince(lab: Lab, since: number): { looping: number; changing: number } {
  const { topology } = lab.plan;
  const changes = topology
    .routers()
    .filter((router) => !lab.quarantined.has(router))
    .flatMap((router) => historyOf(lab, router).map((change) => ({ router, ...change })))
    .sort((a, b) => a.time - b.time);
  const spans = spansOf(changes.map(({ key }) => key));
  const tables = new Map<LabNode, Table>();
  const looped = new Set<Span>();
  const nextHopsFor = (span: Span) =>
    new Map(
      [...tables].map(([router, table]) => [
        router,
        gatewaysOf(table, span).flatMap((gateway) => topology.ownerOf(gateway) ?? []),
      ]),
    );
  let looping = 0;
  let last = since;
  for (const change of changes) {
    if (looped.size > 0) looping += Math.max(0, change.time - last);
    last = Math.max(last, change.time);
    const table: Table = tables.get(change.router) ?? new Map();
    tables.set(change.router, table);
    applyChange(table, change);
    for (const span of spans.get(change.key) ?? []) {
      if (hasLoop(nextHopsFor(span))) looped.add(span);
      else looped.delete(span);
    }
  }
  return { looping: looping + (looped.size > 0 ? Date.now() - last : 0), changing: last - since };
}
