/** Computes the tables to which honest RIP must converge, from the topology alone. */

import { formatAddress, formatPrefix, hostPrefix } from "../../wire/address.js";
import { familyOf } from "../../wire/family.js";
import { INFINITY } from "../../wire/rip.js";
import { gatewayOf, type LabNode, othersOn, type Port, type Topology } from "../file/topology.js";

/** The gateways on shortest paths, for each router and prefix. A connected or unreachable prefix has none. */
export type Tables = Map<LabNode, Map<string, string[]>>;

export function shortestPaths(
  topology: Topology,
  running: ReadonlySet<LabNode>,
  down: ReadonlySet<Port>,
  costOf = (port: Port) => port.subnet.cost,
): Tables {
  const isLive = (port: Port) => !down.has(port) && running.has(port.node);
  const neighborsOf = (port: Port) => (isLive(port) ? othersOn(port).filter(isLive) : []);
  const destinations = [
    ...topology.routers().map((router) => ({
      prefixes: router.loopbacks.map(hostPrefix),
      owners: running.has(router) ? [{ router, metric: 1 }] : [],
    })),
    ...topology.subnets.map(({ prefixes, ports }) => ({
      prefixes,
      // BIRD and FRR announce a connected network at metric 1, whatever its interface costs.
      owners: ports
        .filter(isLive)
        .map((port) => ({ router: port.node, metric: port.node.type === "riptp" ? costOf(port) : 1 })),
    })),
  ];
  const tables: Tables = new Map([...running].map((router) => [router, new Map()]));
  for (const { prefixes, owners } of destinations) {
    const metrics = new Map(owners.map(({ router, metric }) => [router, metric]));
    const isOwner = new Set(metrics.keys());
    const metricOf = (router: LabNode) => metrics.get(router) ?? INFINITY;
    const queue = [...isOwner];
    for (const router of queue) {
      for (const port of router.ports.flatMap(neighborsOf)) {
        const { node } = port;
        if (isOwner.has(node) || metricOf(router) + costOf(port) >= metricOf(node)) continue;
        metrics.set(node, metricOf(router) + costOf(port));
        queue.push(node);
      }
    }
    for (const [router, table] of tables) {
      const isRouted = !isOwner.has(router) && metricOf(router) < INFINITY;
      const nearer = router.ports.flatMap((own) =>
        neighborsOf(own).filter(({ node }) => metricOf(node) + costOf(own) === metricOf(router)),
      );
      for (const prefix of prefixes) {
        const gateways = isRouted ? nearer.flatMap((port) => gatewayOf(port, familyOf(prefix.address)) ?? []) : [];
        table.set(formatPrefix(prefix), gateways.map(formatAddress));
      }
    }
  }
  return tables;
}
