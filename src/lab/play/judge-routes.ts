/** Tests the conditions that concern where the kernels forward traffic, whichever routes match its addresses. */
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
import { parseRouterSettings } from "../file/router-plan.js";
import { isRouter, type LabNode, type Port } from "../file/topology.js";
import {
  applyChange,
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
import { isListening } from "./liveness.js";
import { loopsSince } from "./loops.js";
import { finalObservation, type Observation, observation } from "./observation.js";
import { shortestPaths } from "./shortest-paths.js";

/** A separate process timestamps each kernel's changes, so two changes this close may be seen in the wrong order. */
const TIMING_ERROR_MS = 5;

function namesOf({ plan }: Lab, gateways: readonly Address[]): string[] {
  return gateways.map((gateway) => plan.topology.ownerOf(gateway)?.name ?? formatAddress(gateway)).sort();
}

/** Returns the spans that a prefix stands for. A default route stands only for addresses outside the lab's networks. */
function spansIn({ plan }: Lab, prefix: Prefix, routes: Iterable<PrefixKey>): Span[] {
  const networks = new Set(prefix.length === 0 ? plan.topology.networks().map(keyOf) : []);
  const spans = spansOf([keyOf(prefix), ...networks, ...routes]).get(keyOf(prefix)) ?? [];
  return spans.filter((span) => !span.some((key) => networks.has(key)));
}

const otherRouteSuffix = (route: PrefixKey | undefined, prefix: Prefix): string =>
  route === undefined || route === keyOf(prefix) ? "" : ` for ${formatPrefix(prefixOfKey(route))}`;

/** A riptp daemon that the user has started by hand has no process id on record, but answers on the router's socket. */
async function hasDaemon(lab: Lab, router: LabNode): Promise<boolean> {
  return (await lab.isAlive(router)) || (router.type === "riptp" && (await isListening(lab, router)));
}

/**
 * Returns why these routers cannot be judged. If a daemon or its route monitor has exited, a violation would go unseen.
 */
async function whyUnobservable(lab: Lab, routers: readonly LabNode[]): Promise<string | undefined> {
  const problems = await inParallel(routers, async (router) => {
    if (!lab.running.has(router) || !(await hasDaemon(lab, router))) return `${router.name} is not running`;
    return (await lab.kill(router, "routes", "0")) ? undefined : `the record of ${router.name}'s routes has ended`;
  });
  return routers.length === 0 ? "no router is running" : problems.find(Boolean);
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
  // A summary may contain the router's own networks, which have no next hop.
  const routed = spans.filter((span) => !own.has(routeOf(table, span) ?? -1));
  for (const span of routed.length > 0 ? routed : spans) {
    const used = namesOf(lab, gatewaysOf(table, span));
    if (used.join() === expected.join()) continue;
    const route = otherRouteSuffix(routeOf(table, span), to);
    return observation(
      false,
      used.length > 0 ? `it routes through ${used.join(" and ")}${route}` : `it has no route${route}`,
    );
  }
  return observation(spans.length > 0, "every address of the prefix belongs to one of the lab's own networks");
}

export async function avoids(
  lab: Lab,
  router: LabNode,
  to: Prefix,
  neighbor: LabNode,
  since: number,
): Promise<Observation> {
  const problem = await whyUnobservable(lab, [router]);
  if (problem) return observation(false, problem);
  const present = await tableOf(lab, router);
  const history = historyOf(lab, router);
  const spans = spansIn(lab, to, [...present.keys(), ...history.map(({ key }) => key)]);
  const routeViaNeighbor = (table: Table, candidates: readonly Span[]) => {
    const span = candidates.find((candidate) => namesOf(lab, gatewaysOf(table, candidate)).includes(neighbor.name));
    return span && routeOf(table, span);
  };
  let offendingRoute = routeViaNeighbor(present, spans);
  const table: Table = new Map();
  for (const change of history) {
    const affected = change.time >= since ? spans.filter((span) => span.includes(change.key)) : [];
    const before = new Map(affected.map((span) => [span, routeOf(table, span)]));
    applyChange(table, change);
    // A change that is hidden by a more-specific route moves no traffic.
    offendingRoute ??= routeViaNeighbor(
      table,
      affected.filter((span) => [before.get(span), routeOf(table, span)].includes(change.key)),
    );
  }
  return finalObservation(
    offendingRoute === undefined,
    `its kernel had a route through ${neighbor.name}${otherRouteSuffix(offendingRoute, to)}`,
  );
}

export async function noLoops(lab: Lab, since: number): Promise<Observation> {
  const problem = await whyUnobservable(lab, runningRouters(lab));
  if (problem) return observation(false, problem);
  const { looping } = loopsSince(lab, since);
  return finalObservation(looping <= TIMING_ERROR_MS, `there were loops for ${looping} ms`);
}

/**
 * Describes the first route with a next hop that is not on a shortest path. A router need not use every shortest path,
 * because FRR uses only one.
 */
async function findDetour(lab: Lab, routers: readonly LabNode[]): Promise<string | undefined> {
  const { topology } = lab.plan;
  const entries = new Map(
    routers.map((router) => [router, parseRouterSettings(lab.settingsOf(router)).router.interfaces]),
  );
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
      const key = networks.get(prefix) ?? 0;
      const expected = gateways.map(parseAddress);
      // Spans that belong to a more-specific network of the lab are judged with that network.
      const ownSpans = spans.get(key)?.filter((span) => span.find((other) => isNetwork.has(other)) === key) ?? [];
      for (const span of ownSpans) {
        // Traffic to an unreachable network may follow a summary or a default route, so covering routes are then
        // ignored.
        const relevant = expected.length > 0 ? span : span.slice(0, span.indexOf(key) + 1);
        const used = gatewaysOf(table, relevant);
        if (used.every((gateway) => expected.includes(gateway)) && (used.length > 0 || expected.length === 0)) continue;
        const usedNames = namesOf(lab, used).join(" and ") || "nobody";
        const expectedNames = namesOf(lab, expected).join(" or ") || "nobody";
        return `${router.name} routes to ${prefix} through ${usedNames}${otherRouteSuffix(routeOf(table, relevant), parsePrefix(prefix))}, not ${expectedNames}`;
      }
    }
  }
  return undefined;
}

export async function converged(lab: Lab, isExpected: boolean): Promise<Observation> {
  const routers = runningRouters(lab);
  if (routers.length === 0) return observation(false, "no router is running");
  const detour = await findDetour(lab, routers);
  return detour === undefined
    ? observation(isExpected, "every router's table holds shortest paths")
    : { holds: !isExpected, detail: detour };
}
