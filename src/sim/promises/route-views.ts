/** What a router has been told and has made of it, beside what plain RIP would make of the same claims. */
import { NONE } from "../../rip/columns.js";
import type { Route } from "../../rip/routes.js";
import type { NextHop } from "../../router/ports.js";
import { formatAddress, formatPrefix, type Prefix } from "../../wire/address.js";
import type { SimNode } from "../node.js";

export interface Offer {
  /** Its global address, which outlasts the names of interfaces; and what the router calls it. */
  readonly neighbor: string;
  readonly name: string;
  readonly hop: NextHop;
  readonly claimed: number;
  readonly faceValue: number;
  readonly isInUse: boolean;
}

export interface Choice {
  readonly node: SimNode;
  readonly prefix: Prefix;
  readonly network: string;
  /** As passed on. */
  readonly metric: number;
  readonly offers: readonly Offer[];
  /** Those that plain RIP would use and this router does not, or passes on higher. */
  readonly slighted: readonly Offer[];
  /** The next hops that would carry the traffic without a route of its own. None for a network of the router's. */
  readonly cover: readonly NextHop[] | undefined;
}

const globalAddressOf = (node: SimNode, { gateway, interfaceIndex }: NextHop) =>
  node.portAt(interfaceIndex)?.subnet.portOf(gateway)?.address ?? gateway;

/** Undefined unless neighbors claim the route, and it does not begin at this router. */
export function choiceOf(node: SimNode, route: Route): Choice | undefined {
  const rib = node.router?.speaker.rib;
  if (!rib?.routes.exists(route) || !rib.routes.isLearned(route) || rib.claims.first(route) === NONE) return undefined;
  const { routes, claims } = rib;
  const offers = claims.of(route).map((claim) => ({
    neighbor: formatAddress(globalAddressOf(node, claims.neighbor(claim).nextHop)),
    name: claims.neighbor(claim).name,
    hop: claims.neighbor(claim).nextHop,
    claimed: claims.metric(claim),
    faceValue: claims.importedMetric(claim),
    isInUse: claims.isInUse(claim),
  }));
  const [prefix, metric] = [routes.prefix(route), routes.metric(route)];
  const best = Math.min(...offers.map(({ faceValue }) => faceValue));
  const slighted = offers.filter(({ faceValue, isInUse }) => faceValue === best && (!isInUse || metric > best));
  const around = routes.longestMatch(prefix.address, prefix.length - 1);
  const cover = around === NONE ? undefined : rib.nextHops(around);
  return { node, prefix, network: formatPrefix(prefix), metric, offers, slighted, cover };
}

export const choicesOf = (node: SimNode): Choice[] =>
  Array.from({ length: node.router?.speaker.rib.routes.end ?? 0 }, (_, route) => choiceOf(node, route) ?? []).flat();

export const nameOf = ({ node, network }: Choice, offer?: Offer): string =>
  `${node.name}'s ${network}${offer ? ` from ${offer.neighbor}` : ""}`;
