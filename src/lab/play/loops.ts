/** Forwarding loops, from the changes that the kernels have announced. */
import type { LabNode } from "../file/topology.js";
import { apply, gatewaysOf, historyOf, type Span, spansOf, type Table } from "./forwarding.js";
import type { Lab } from "./lab.js";

function hasLoop(nextHops: ReadonlyMap<LabNode, readonly LabNode[]>): boolean {
  const leadsOut = new Set<LabNode>();
  const returns = (node: LabNode, path: readonly LabNode[]): boolean => {
    if (path.includes(node)) return true;
    if (!leadsOut.has(node) && nextHops.get(node)?.some((next) => returns(next, [...path, node]))) return true;
    leadsOut.add(node);
    return false;
  };
  return [...nextHops.keys()].some((node) => returns(node, []));
}

/** Among the routers that are not in quarantine: the milliseconds since `since` with a loop for some address, and until the last change. */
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
        gatewaysOf(table, span).flatMap((each) => topology.ownerOf(each) ?? []),
      ]),
    );
  let [looping, last] = [0, since];
  for (const change of changes) {
    if (looped.size > 0) looping += Math.max(0, change.time - last);
    last = Math.max(last, change.time);
    const table: Table = tables.get(change.router) ?? new Map();
    tables.set(change.router, table);
    apply(table, change);
    for (const span of spans.get(change.key) ?? []) looped[hasLoop(nextHopsFor(span)) ? "add" : "delete"](span);
  }
  return { looping: looping + (looped.size > 0 ? Date.now() - last : 0), changing: last - since };
}
