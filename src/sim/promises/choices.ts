/** What a router has been told and has made of it, beside what plain RIP would make of the same claims. */
import { NONE } from "../../rip/columns.js";
import type { NextHop } from "../../router/ports.js";
import { formatAddress, formatPrefix, type Prefix } from "../../wire/address.js";
import type { SimNode } from "../node.js";

export interface Offer {
  readonly neighbor: string;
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

/** One for each prefix that neighbours claim, unless it begins at this router. */
export function choicesOf(node: SimNode): Choice[] {
  const rib = node.router?.speaker.rib;
  const choices: Choice[] = [];
  for (let route = 0; rib && route < rib.routes.end; route++) {
    const { routes, claims } = rib;
    if (!routes.exists(route) || !routes.isLearned(route) || claims.first(route) === NONE) continue;
    const offers = claims.of(route).map((claim) => ({
      neighbor: formatAddress(claims.neighbor(claim).address),
      hop: claims.neighbor(claim).nextHop,
      claimed: claims.metric(claim),
      faceValue: claims.faceValue(claim),
      isInUse: claims.isInUse(claim),
    }));
    const [prefix, metric] = [routes.prefix(route), routes.metric(route)];
    const best = Math.min(...offers.map(({ faceValue }) => faceValue));
    const slighted = offers.filter(({ faceValue, isInUse }) => faceValue === best && (!isInUse || metric > best));
    const around = routes.longestMatch(prefix.address, prefix.length - 1);
    const cover = around === NONE ? undefined : rib.nextHops(around);
    choices.push({ node, prefix, network: formatPrefix(prefix), metric, offers, slighted, cover });
  }
  return choices;
}

export const nameOf = ({ node, network }: Choice, offer?: Offer): string =>
  `${node.name}'s ${network}${offer ? ` from ${offer.neighbor}` : ""}`;
