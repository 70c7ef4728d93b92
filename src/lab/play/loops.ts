/** Forwarding loops, from the changes that the kernels have announced. */
import { parseAddress } from "../../settings/notation.js";
import type { LabNode } from "../file/topology.js";
import { routeChanges } from "./kernel-routes.js";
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

/** Among the routers that are not in quarantine: the milliseconds since `since` with a loop for some prefix, and until the last change. */
export function loopsSince(lab: Lab, since: number): { looping: number; changing: number } {
  const { topology } = lab.plan;
  const changes = topology
    .routers()
    .filter((router) => !lab.quarantined.has(router))
    .flatMap((router) => routeChanges(lab, router).map((change) => ({ router, ...change })))
    .sort((a, b) => a.time - b.time);
  const tables = new Map<string, Map<LabNode, LabNode[]>>();
  const looped = new Set<string>();
  let [looping, last] = [0, since];
  for (const { router, time, prefix, removed, gateways } of changes) {
    if (looped.size > 0) looping += Math.max(0, time - last);
    last = Math.max(last, time);
    const table = tables.get(prefix) ?? new Map<LabNode, LabNode[]>();
    tables.set(
      prefix,
      table.set(router, removed ? [] : gateways.flatMap((gateway) => topology.ownerOf(parseAddress(gateway)) ?? [])),
    );
    looped[hasLoop(table) ? "add" : "delete"](prefix);
  }
  return { looping: looping + (looped.size > 0 ? Date.now() - last : 0), changing: last - since };
}
