/**
 * Takes snapshots of a router's routes: the claims that it has received, the ones it uses, and where that differs from
 * plain RIP.
 */
import { NONE } from "../../rip/columns.js";
import type { Route } from "../../rip/routes.js";
import type { NextHop } from "../../router/ports.js";
import { formatAddress, formatPrefix, type Prefix } from "../../wire/address.js";
import type { SimNode } from "../node.js";

export interface ClaimView {
  /** The neighbor's global address, which stays the same when an interface is renamed. */
  readonly neighbor: string;
  /** The name by which the router refers to the neighbor. */
  readonly name: string;
  readonly nextHop: NextHop;
  readonly claimed: number;
  readonly importedMetric: number;
  readonly isInUse: boolean;
}

export interface RouteView {
  readonly node: SimNode;
  readonly prefix: Prefix;
  /** The prefix as text. */
  readonly network: string;
  /** The metric that the router advertises. */
  readonly metric: number;
  readonly claims: readonly ClaimView[];
  /** The claims that plain RIP would use, but that this router does not use or advertises at a higher metric. */
  readonly overridden: readonly ClaimView[];
  /**
   * The next hops of the covering route, if there is one. The list is empty if that route is the router's own network.
   */
  readonly coveringNextHops: readonly NextHop[] | undefined;
}

const globalAddressOf = (node: SimNode, { gateway, interfaceIndex }: NextHop) =>
  node.portAt(interfaceIndex)?.subnet.portOf(gateway)?.address ?? gateway;

/** Returns a snapshot of the route, or undefined if no neighbor claims it or this router originates it. */
export function routeViewOf(node: SimNode, route: Route): RouteView | undefined {
  const rib = node.router?.speaker.rib;
  if (!rib?.routes.exists(route) || !rib.routes.isLearned(route) || rib.claims.first(route) === NONE) return undefined;
  const { routes } = rib;
  const claims = rib.claims.of(route).map((claim) => {
    const { name, nextHop } = rib.claims.neighbor(claim);
    return {
      neighbor: formatAddress(globalAddressOf(node, nextHop)),
      name,
      nextHop,
      claimed: rib.claims.metric(claim),
      importedMetric: rib.claims.importedMetric(claim),
      isInUse: rib.claims.isInUse(claim),
    };
  });
  const prefix = routes.prefix(route);
  const metric = routes.metric(route);
  const best = Math.min(...claims.map(({ importedMetric }) => importedMetric));
  const overridden = claims.filter(
    ({ importedMetric, isInUse }) => importedMetric === best && (!isInUse || metric > best),
  );
  const coveringRoute = routes.longestMatch(prefix.address, prefix.length - 1);
  const coveringNextHops = coveringRoute === NONE ? undefined : rib.nextHops(coveringRoute);
  return { node, prefix, network: formatPrefix(prefix), metric, claims, overridden, coveringNextHops };
}

export const routeViewsOf = (node: SimNode): RouteView[] =>
  Array.from({ length: node.router?.speaker.rib.routes.end ?? 0 }, (_, route) => routeViewOf(node, route) ?? []).flat();

/** Names a route, or one claim to it. The name is used in messages and as a map key. */
export const nameOf = ({ node, network }: RouteView, claim?: ClaimView): string =>
  `${node.name}'s ${network}${claim ? ` from ${claim.neighbor}` : ""}`;
