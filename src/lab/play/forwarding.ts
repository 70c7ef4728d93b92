/** Where a kernel sends an address: by the longest prefix that holds it, now or at any time of the run. */
import { parseAddress, parsePrefix } from "../../settings/notation.js";
import {
  type Address,
  bitsOf,
  contains,
  hostPrefix,
  keyOf,
  lastAddressOf,
  networkOf,
  offset,
  type Prefix,
  type PrefixKey,
  prefixKey,
  prefixOfKey,
} from "../../wire/address.js";
import type { LabNode, Subnet } from "../file/topology.js";
import { kernelRoutes, routeChanges } from "./kernel-routes.js";
import type { Lab } from "./lab.js";

/** The gateways of each prefix, by its key. One without any is delivered or discarded here. */
export type Table = Map<PrefixKey, readonly Address[]>;

export interface TableChange {
  readonly time: number;
  readonly key: PrefixKey;
  /** Undefined if the prefix has no route from now on. */
  readonly gateways: readonly Address[] | undefined;
}

export function apply(table: Table, { key, gateways }: TableChange): void {
  if (gateways) table.set(key, gateways);
  else table.delete(key);
}

/** Addresses that every table treats alike, as the keys of the prefixes that hold them, the longest first. */
export type Span = readonly PrefixKey[];

export const routeOf = (table: Table, span: Span): PrefixKey | undefined => span.find((key) => table.has(key));
export const gatewaysOf = (table: Table, span: Span): readonly Address[] => table.get(routeOf(table, span) ?? -1) ?? [];

/** Cuts the address space at the borders of these prefixes. Gives the spans inside each, by its key. */
export function spansOf(keys: Iterable<PrefixKey>): Map<PrefixKey, Span[]> {
  const spans = new Map([...keys].map((key): [PrefixKey, Span[]] => [key, []]));
  const prefixes = [...spans.keys()].map(prefixOfKey);
  const lengths = [...new Set(prefixes.map(({ length }) => length))].sort((a, b) => b - a);
  const seen = new Set<PrefixKey>();
  for (const address of prefixes.flatMap((prefix) => [prefix.address, offset(lastAddressOf(prefix), 1)])) {
    const span = lengths
      .filter((length) => length <= bitsOf(address))
      .map((length) => prefixKey(networkOf(address, length), length))
      .filter((key) => spans.has(key));
    if (span[0] === undefined || seen.has(span[0])) continue;
    seen.add(span[0]);
    for (const key of span) spans.get(key)?.push(span);
  }
  return spans;
}

/** What the router delivers itself. */
export const networksOf = ({ loopbacks, ports }: LabNode): Prefix[] => [
  ...loopbacks.map(hostPrefix),
  ...ports.flatMap(({ subnet }) => subnet.prefixes),
];

export async function tableOf(lab: Lab, node: LabNode): Promise<Table> {
  const table: Table = new Map();
  for (const [prefix, gateways] of await kernelRoutes(lab, node))
    table.set(keyOf(parsePrefix(prefix)), gateways.map(parseAddress));
  for (const own of node.loopbacks.map(hostPrefix)) table.set(keyOf(own), []);
  return table;
}

/** What the kernel has announced, with what it has not: the networks that it began with, and the routes of a failed link. */
export function historyOf(lab: Lab, router: LabNode): TableChange[] {
  const byPriority = new Map<PrefixKey, Map<number, readonly Address[]>>();
  const history: TableChange[] = [];
  const set = (time: number, key: PrefixKey, priority: number, gateways: readonly Address[] | undefined) => {
    const routes = byPriority.get(key) ?? new Map<number, readonly Address[]>();
    byPriority.set(key, routes);
    if (gateways) routes.set(priority, gateways);
    else routes.delete(priority);
    history.push({ time, key, gateways: routes.get(Math.min(...routes.keys())) });
  };
  const fail = (time: number, { prefixes, ports }: Subnet) => {
    for (const network of prefixes) set(time, keyOf(network), 0, undefined);
    const isThere = (gateway: Address) =>
      prefixes.some((network) => contains(network, gateway)) || ports.some(({ linkLocal }) => linkLocal === gateway);
    for (const [key, routes] of byPriority) {
      for (const [priority, gateways] of routes) {
        const left = gateways.filter((gateway) => !isThere(gateway));
        if (left.length < gateways.length) set(time, key, priority, left.length > 0 ? left : undefined);
      }
    }
  };
  for (const own of networksOf(router)) set(0, keyOf(own), 0, []);
  const failures = lab.linkFailures.filter(({ port }) => port.node === router);
  for (const event of [...routeChanges(lab, router), ...failures].sort((a, b) => a.time - b.time)) {
    if ("port" in event) fail(event.time, event.port.subnet);
    else
      set(
        event.time,
        keyOf(parsePrefix(event.prefix)),
        event.priority,
        event.removed ? undefined : event.gateways.map(parseAddress),
      );
  }
  return history;
}
