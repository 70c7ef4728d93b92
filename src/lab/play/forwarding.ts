/** Works out where a kernel forwards an address, by longest prefix match, now or at any earlier time of the run. */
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

/** The gateways of each prefix. A prefix without gateways is delivered locally or discarded. */
export type Table = Map<PrefixKey, readonly Address[]>;

export interface TableChange {
  readonly time: number;
  readonly key: PrefixKey;
  /** The gateways are undefined if the prefix has no route from now on. */
  readonly gateways: readonly Address[] | undefined;
}

export function applyChange(table: Table, { key, gateways }: TableChange): void {
  if (gateways) table.set(key, gateways);
  else table.delete(key);
}

/**
 * A set of addresses that every table forwards alike. It is represented by the prefixes that contain those addresses,
 * longest first.
 */
export type Span = readonly PrefixKey[];

export const routeOf = (table: Table, span: Span): PrefixKey | undefined => span.find((key) => table.has(key));
export const gatewaysOf = (table: Table, span: Span): readonly Address[] => table.get(routeOf(table, span) ?? -1) ?? [];

/** Splits the address space at the boundaries of these prefixes, and returns the spans inside each prefix. */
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

/** Returns the prefixes that the router delivers itself: its loopbacks and its connected networks. */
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

/**
 * Returns every change of the router's table. The kernel reports most of them. This adds those that it does not report:
 * the initial connected networks, and the routes that disappear with a failed link.
 */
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
  const failSubnet = (time: number, { prefixes, ports }: Subnet) => {
    for (const network of prefixes) set(time, keyOf(network), 0, undefined);
    const isOnFailedLink = (gateway: Address) =>
      prefixes.some((network) => contains(network, gateway)) || ports.some(({ linkLocal }) => linkLocal === gateway);
    for (const [key, routes] of byPriority) {
      for (const [priority, gateways] of routes) {
        const remaining = gateways.filter((gateway) => !isOnFailedLink(gateway));
        if (remaining.length < gateways.length) set(time, key, priority, remaining.length > 0 ? remaining : undefined);
      }
    }
  };
  for (const own of networksOf(router)) set(0, keyOf(own), 0, []);
  const failures = lab.linkFailures.filter(({ port }) => port.node === router);
  for (const event of [...routeChanges(lab, router), ...failures].sort((a, b) => a.time - b.time)) {
    if ("port" in event) failSubnet(event.time, event.port.subnet);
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
