/** A network as the papers have it: each router announces one address of its own, and the links are not announced. */
import type { PeerSettings } from "../peers/peers.js";
import type { RouterSettings } from "../router/router.js";
import { interpretSettings } from "../settings/settings.js";
import type { Graph } from "../topology/graph.js";
import type { Address } from "../wire/address.js";
import { type NetworkOptions, SimNetwork, SimSubnet } from "./network.js";
import { SimNode } from "./node.js";

/** 10.255.0.1, as in labs, and 10.0.0.0. */
const FIRST_ROUTER = 0x0aff0001;
const FIRST_LINK = 0x0a000000;

export const addressOfRouter = (index: number): Address => FIRST_ROUTER + index;
export const routerOfAddress = (address: Address): number => address - FIRST_ROUTER;

/** `more` is what a settings file would hold beside the interfaces. */
export function graphSettings(more: Record<string, unknown>, keys?: PeerSettings): RouterSettings {
  return interpretSettings({ interfaces: [{ name: "lo" }, { name: "to-*", advertise: false }], ...more }, ".", keys)
    .router;
}

export class GraphNetwork extends SimNetwork {
  readonly nodes: SimNode[];
  /** In the order of the graph's edges. */
  readonly subnets: SimSubnet<SimNode>[];

  constructor(graph: Graph, options: NetworkOptions) {
    super(options);
    this.nodes = graph.names.map((name) => new SimNode(this, name));
    for (const [index, node] of this.nodes.entries()) node.loopbacks.push(addressOfRouter(index));
    this.subnets = graph.edges.map(({ a, b }, index) => {
      const subnet = new SimSubnet<SimNode>({ address: FIRST_LINK + 4 * index, length: 30 });
      this.nodes[a]?.attach(subnet, subnet.prefix.address + 1, `to-${b}`);
      this.nodes[b]?.attach(subnet, subnet.prefix.address + 2, `to-${a}`);
      return subnet;
    });
  }
}
