/** The static routes of a story's nodes, which are installed again after a reboot. */
import type { NextHop } from "../../router/ports.js";
import { keyOf, type Prefix, type PrefixKey } from "../../wire/address.js";
import type { SimPort } from "../network.js";
import type { SimNode } from "../node.js";

export const hopTo = (from: SimPort<SimNode>, to: SimPort<SimNode>): NextHop[] => [
  { gateway: to.local, interfaceIndex: from.index },
];

export class StaticRoutes {
  private readonly routes = new Map<SimNode, Map<PrefixKey, { prefix: Prefix; hops: readonly NextHop[] }>>();

  /** Adds or replaces a route. A route without next hops is a null route. */
  set(node: SimNode, prefix: Prefix, hops: readonly NextHop[]): void {
    const routes = this.routes.get(node) ?? new Map();
    this.routes.set(node, routes.set(keyOf(prefix), { prefix, hops }));
    node.table.install(prefix.address, prefix.length, hops);
  }

  remove(node: SimNode, prefix: Prefix): void {
    if (this.routes.get(node)?.delete(keyOf(prefix))) node.table.remove(prefix.address, prefix.length);
  }

  /** Leaves the node's table with its static routes alone. */
  reboot(node: SimNode): void {
    node.table.clear();
    for (const { prefix, hops } of this.routes.get(node)?.values() ?? [])
      node.table.install(prefix.address, prefix.length, hops);
  }
}
