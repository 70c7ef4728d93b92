/** A network as the papers have it: each router announces one address of its own, and the links are not announced. */

import type { PeerSettings } from "../peers/peers.js";
import type { RouterSettings } from "../router/router.js";
import { parseAddress } from "../settings/notation.js";
import { interpretSettings } from "../settings/settings.js";
import type { Graph } from "../topology/graph.js";
import { type Address, isIpv4, offset } from "../wire/address.js";
import { type Family, IPV4 } from "../wire/family.js";
import { type NetworkOptions, SimNetwork, SimSubnet } from "./network.js";
import { SimNode } from "./node.js";

/** As in labs. */
const POOLS = {
  ipv4: { routers: parseAddress("10.255.0.1"), links: parseAddress("10.0.0.0") },
  ipv6: { routers: parseAddress("2001:db8:ffff::1"), links: parseAddress("2001:db8::") },
};

export const addressOfRouter = (index: number, { name }: Family = IPV4): Address => offset(POOLS[name].routers, index);
export const routerOfAddress = (address: Address): number =>
  (isIpv4(address) ? address & 0xffff : address.charCodeAt(7)) - 1;

/** `more` is what a settings file would hold beside the interfaces. */
export function graphSettings(more: Record<string, unknown>, keys?: PeerSettings, family = IPV4): RouterSettings {
  const families = family.name;
  const interfaces = [
    { name: "lo", families },
    { name: "to-*", families, advertise: false },
  ];
  return interpretSettings({ interfaces, ...more }, ".", keys).routerFor(family);
}

export class GraphNetwork extends SimNetwork {
  readonly nodes: SimNode[];
  /** In the order of the graph's edges. */
  readonly subnets: SimSubnet<SimNode>[];

  constructor(graph: Graph, options: NetworkOptions) {
    super(options);
    this.nodes = graph.names.map((name) => new SimNode(this, name));
    for (const [index, node] of this.nodes.entries()) node.loopbacks.push(addressOfRouter(index, this.family));
    this.subnets = graph.edges.map(({ a, b }, index) => {
      const subnet = new SimSubnet<SimNode>({
        address: offset(POOLS[this.family.name].links, 4 * index),
        length: this.family.bits - 2,
      });
      this.nodes[a]?.attach(subnet, offset(subnet.prefix.address, 1), `to-${b}`);
      this.nodes[b]?.attach(subnet, offset(subnet.prefix.address, 2), `to-${a}`);
      return subnet;
    });
  }
}
