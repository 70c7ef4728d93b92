/**
 * Builds a network as the papers model it: each router announces one address of its own, and links are not announced.
 */

import type { PeerSettings } from "../peers/peers.js";
import type { RouterSettings } from "../router/router.js";
import { parseAddress } from "../settings/notation.js";
import { interpretSettings } from "../settings/settings.js";
import type { Graph } from "../topology/graph.js";
import { type Address, isIpv4, offset } from "../wire/address.js";
import { type Family, IPV4 } from "../wire/family.js";
import { type NetworkOptions, SimNetwork, SimSubnet } from "./network.js";
import { SimNode } from "./node.js";

/** The first router address and the first link address. Labs use the same ranges. */
const ADDRESS_POOLS = {
  ipv4: { routers: parseAddress("10.255.0.1"), links: parseAddress("10.0.0.0") },
  ipv6: { routers: parseAddress("2001:db8:ffff::1"), links: parseAddress("2001:db8::") },
};

export const addressOfRouter = (index: number, { name }: Family = IPV4): Address =>
  offset(ADDRESS_POOLS[name].routers, index);
export const routerOfAddress = (address: Address): number =>
  (isIpv4(address) ? address & 0xffff : address.charCodeAt(7)) - 1;

/**
 * Returns the settings of a router in a `GraphNetwork`. `extraSettings` is the rest of a settings file, apart from
 * `interfaces`.
 */
export function graphSettings(
  extraSettings: Record<string, unknown>,
  keys?: PeerSettings,
  family = IPV4,
): RouterSettings {
  const families = family.name;
  const interfaces = [
    { name: "lo", families },
    { name: "to-*", families, advertise: false },
  ];
  return interpretSettings({ interfaces, ...extraSettings }, ".", keys).routerFor(family);
}

export class GraphNetwork extends SimNetwork {
  readonly nodes: SimNode[];
  /** One subnet for each edge of the graph, in the same order. */
  readonly subnets: SimSubnet<SimNode>[];

  constructor(graph: Graph, options: NetworkOptions) {
    super(options);
    this.nodes = graph.names.map((name) => new SimNode(this, name));
    for (const [index, node] of this.nodes.entries()) node.loopbacks.push(addressOfRouter(index, this.family));
    this.subnets = graph.edges.map(({ a, b }, index) => {
      const subnet = new SimSubnet<SimNode>({
        address: offset(ADDRESS_POOLS[this.family.name].links, 4 * index),
        length: this.family.bits - 2,
      });
      this.nodes[a]?.attach(subnet, offset(subnet.prefix.address, 1), `to-${b}`);
      this.nodes[b]?.attach(subnet, offset(subnet.prefix.address, 2), `to-${a}`);
      return subnet;
    });
  }
}
