/** Conditions about where the kernels send traffic, by whichever routes carry its addresses. */
import { parseAddress, parsePrefix } from "../../settings/notation.js";
import {
  type Address,
  formatAddress,
  formatPrefix,
  keyOf,
  type Prefix,
  type PrefixKey,
  prefixOfKey,
} from "../../wire/address.js";
import { inParallel } from "../backends/commands.js";
import { interpreted } from "../file/router-plan.js";
import { isRouter, type LabNode, type Port } from "../file/topology.js";
import { listens } from "./deaths.js";
import {
  apply,
  gatewaysOf,
  historyOf,
  networksOf,
  routeOf,
  type Span,
  spansOf,
  type Table,
  tableOf,
} from "./forwarding.js";
import type { Lab } from "./lab.js";
import { loopsSince } from "./loops.js";
import { forGood, type Observation, verdict } from "./observation.js";
import { shortestPaths } from "./shortest-paths.js";

/** Each kernel's changes are timed by a process of its own, so two that are this close may be seen in the wrong order. */
const TIMING_ERROR = 5;

function namesOf({ plan }: Lab, gateways: readonly Address[]): string[] {
  return gateways.map((gateway) => plan.topology.ownerOf(gateway)?.name ?? formatAddress(gateway)).sort();
}

/** The addresses that are meant by a prefix: all of its own; and by a default route, those of no network in the lab. */
function spansIn({ plan }: Lab, prefix: Prefix, routes: Iterable<PrefixKey>): Span[] {
  const networks = new Set(prefix.length === 0 ? plan.topology.networks().map(keyOf) : []);
  const spans = spansOf([keyOf(prefix), ...networks, ...routes]).get(keyOf(prefix)) ?? [];
  return spans.filter((span) => !span.some((key) => networks.has(key)));
}

const byOther = (route: PrefixKey | undefined, prefix: Prefix): string =>
  route === undefined || route === keyOf(prefix) ? "" : ` for ${formatPrefix(prefixOfKey(route))}`;

/** A riptp daemon that the user has started by hand has no process id on record, but answers on the router's socket. */
async function hasDaemon(lab: Lab, router: LabNode): Promise<boolean> {
  return (await lab.isAlive(router)) || (router.type === "riptp" && (await listens(lab, router)));
}

/** A daemon that has ended, or a lost record of the kernel's changes, would leave nothing to hold against a router. */
async function blindSpot(lab: Lab, routers: readonly LabNode[]): Promise<string | undefined> {
  const faults = await inParallel(routers, async (router) => {
    if (!lab.running.has(router) || !(await hasDaemon(lab, router))) return `${router.name} is not running`;
    return (await lab.kill(router, "routes", "0")) ? undefined : `the record of ${router.name}'s routes has ended`;
  });
  return routers.length === 0 ? "no router is running" : faults.find(Boolean);
}

const runningRouters = (lab: Lab) => [...lab.running].filter((node) => isRouter(node) && !lab.quarantined.has(node));

export async function routesVia(
  lab: Lab,
  router: LabNode,
  to: Prefix,
  neighbors: readonly LabNode[],
): Promise<Observation> {
  const table = await tableOf(lab, router);
  const expected = neighbors.map(({ name }) => name).sort();
  const own = new Set(networksOf(router).map(keyOf));
  const spans = spansIn(lab, to, table.keys());
  // A summary may hold networks of the router itself.
  const routed = spans.filter((span) => !own.has(routeOf(table, span) ?? -1));
  for (const span of routed.length > 0 ? routed : spans) {
    const used = namesOf(lab, gatewaysOf(table, span));
    if (used.join() === expected.join()) continue;
    const route = byOther(routeOf(table, span), to);
    return verdict(
      false,
      used.length > 0 ? `it routes through ${used.join(" and ")}${route}` : `it has no route${route}`,
    );
  }
  return verdict(spans.length > 0, "the lab's own networks fill the prefix");
}

export async function avoids(
  lab: Lab,
  router: LabNode,
  to: Prefix,
  neighbor: LabNode,
  since: number,
): Promise<Observation> {
  const fault = await blindSpot(lab, [router]);
  if (fault) return verdict(false, fault);
  const present = await tableOf(lab, router);
  const history = historyOf(lab, router);
  const spans = spansIn(lab, to, [...present.keys(), ...history.map(({ key }) => key)]);
  const strayIn = (table: Table, some: readonly Span[]) => {
    const span = some.find((each) => namesOf(lab, gatewaysOf(table, each)).includes(neighbor.name));
    return span && routeOf(table, span);
  };
  let stray = strayIn(present, spans);
  const table: Table = new Map();
  for (const change of history) {
    const touched = change.time >= since ? spans.filter((span) => span.includes(change.key)) : [];
    const before = new Map(touched.map((span) => [span, routeOf(table, span)]));
    apply(table, change);
    // A change behind a longer route moves no traffic.
    stray ??= strayIn(
      table,
      touched.filter((span) => [before.get(span), routeOf(table, span)].includes(change.key)),
    );
  }
  return forGood(stray === undefined, `its kernel had a route through ${neighbor.name}${byOther(stray, to)}`);
}

export async function noLoops(lab: Lab, since: number): Promise<Observation> {
  const fault = await blindSpot(lab, runningRouters(lab));
  if (fault) return verdict(false, fault);
  const { looping } = loopsSince(lab, since);
  return forGood(looping <= TIMING_ERROR, `there were loops for ${looping} ms`);
}

/** Every next hop must lie on a shortest path. Not every such path need be used, since FRR takes only one. */
async function detourIn(lab: Lab, routers: readonly LabNode[]): Promise<string | undefined> {
  const { topology } = lab.plan;
  const entries = new Map(routers.map((router) => [router, interpreted(lab.settingsOf(router)).router.interfaces]));
  const costOf = ({ node, subnet, interface: name }: Port) =>
    (node.type === "riptp" && entries.get(node)?.find((entry) => entry.name === name)?.cost) || subnet.cost;
  const shortest = [...shortestPaths(topology, new Set(routers), lab.downPorts, costOf)];
  const tables = await inParallel(shortest, ([router]) => tableOf(lab, router));
  const networks = new Map(topology.networks().map((prefix) => [formatPrefix(prefix), keyOf(prefix)]));
  const isNetwork = new Set(networks.values());
  const spans = spansOf([...isNetwork, ...tables.flatMap((table) => [...table.keys()])]);
  for (const [index, [router, paths]] of shortest.entries()) {
    const table: Table = tables[index] ?? new Map();
    for (const [prefix, gateways] of paths) {
      const [key = 0, right] = [networks.get(prefix), gateways.map(parseAddress)];
      for (const span of spans.get(key)?.filter((each) => each.find((other) => isNetwork.has(other)) === key) ?? []) {
        // What cannot be reached may follow a summary or a default route.
        const meant = right.length > 0 ? span : span.slice(0, span.indexOf(key) + 1);
        const used = gatewaysOf(table, meant);
        if (used.every((gateway) => right.includes(gateway)) && (used.length > 0 || right.length === 0)) continue;
        const [is, should] = [
          namesOf(lab, used).join(" and ") || "nobody",
          namesOf(lab, right).join(" or ") || "nobody",
        ];
        return `${router.name} routes to ${prefix} through ${is}${byOther(routeOf(table, meant), parsePrefix(prefix))}, not ${should}`;
      }
    }
  }
  return undefined;
}

export async function converged(lab: Lab, is: boolean): Promise<Observation> {
  const routers = runningRouters(lab);
  if (routers.length === 0) return verdict(false, "no router is running");
  const detour = await detourIn(lab, routers);
  return detour === undefined ? verdict(is, "every table does") : { holds: !is, detail: detour };
}
