/**
 * `riptp show received` and `riptp show advertised`. Metrics and tags are as on the wire. The generators yield undefined
 * now and then, so that the caller can pause in a large table.
 */
import { NONE } from "../rip/columns.js";
import type { Neighbor } from "../rip/neighbors.js";
import type { UpdatePreview } from "../rip/output.js";
import type { OutgoingEntry } from "../rip/update.js";
import { ShardedMap } from "../runtime/sharded-map.js";
import { formatAddress, formatPrefix, keyOf, type Prefix } from "../wire/address.js";
import type { Router, Routers } from "./router.js";
import { type ClaimView, claimState, deniedBy, secondsSince } from "./views.js";

export interface ReceivedView extends Pick<ClaimView, "neighbor" | "interface" | "state" | "deniedBy"> {
  readonly prefix: string;
  readonly metric: number;
  readonly tag: number;
  /** The router that would get the traffic, if that is not the neighbor itself. It is not kept for a denied claim. */
  readonly nextHop: string | null;
  /** The seconds since the neighbor last announced the route. */
  readonly age: number;
}

export interface AdvertisedView {
  readonly prefix: string;
  readonly metric: number;
  readonly tag: number;
  /** The next hop that the entry names, or null if it means this router. */
  readonly nextHop: string | null;
  /** Our address on the link. An interface with several subnets sends an update on each. */
  readonly from: string;
  /** The multicast group, the broadcast address or a configured neighbor. */
  readonly to: string;
  readonly protocol: "RIPv1" | "RIPv2" | "RIPng";
}

const ENTRIES_PER_STEP = 100;

/** Returns what the neighbor has last said about the prefix, or undefined if it does not announce it. */
function receivedView(router: Router, neighbor: Neighbor, prefix: Prefix): ReceivedView | undefined {
  const { routes, claims, denials } = router.speaker.rib;
  const route = routes.find(prefix.address, prefix.length);
  const claim = route === NONE ? NONE : claims.find(route, neighbor);
  const denial = denials.find(neighbor, prefix);
  const names = () => ({
    prefix: formatPrefix(prefix),
    neighbor: formatAddress(neighbor.address),
    interface: neighbor.link.interface.host.name,
  });
  // The strict mode keeps a claim in the table while it discards the neighbor's later announcements.
  if (
    denial &&
    (claim === NONE || (denial.metric !== claims.metric(claim) && denial.heardAt >= claims.heardAt(claim)))
  ) {
    const { metric, tag, heardAt } = denial;
    const age = secondsSince(router, heardAt);
    return { ...names(), metric, tag, nextHop: null, state: "denied", deniedBy: deniedBy(router, denial), age };
  }
  if (claim === NONE) return undefined;
  return {
    ...names(),
    metric: claims.metric(claim),
    tag: claims.tag(claim),
    nextHop: claims.gateway(claim) === neighbor.address ? null : formatAddress(claims.gateway(claim)),
    state: claimState(router, claim),
    age: secondsSince(router, claims.heardAt(claim)),
  };
}

export function* receivedViews(router: Router, neighbors: readonly Neighbor[]): Generator<ReceivedView | undefined> {
  const { routes, denials } = router.speaker.rib;
  for (const neighbor of neighbors) {
    const listed = new ShardedMap<true>();
    for (const prefix of denials.prefixes([neighbor])) {
      listed.set(keyOf(prefix), true);
      yield receivedView(router, neighbor, prefix);
    }
    for (let route = 0; route < routes.end; route++) {
      const isDue = routes.exists(route) && !listed.get(routes.key(route));
      yield isDue ? receivedView(router, neighbor, routes.prefix(route)) : undefined;
    }
  }
}

function* entriesOf(router: Router, { link, target, source }: UpdatePreview): Generator<AdvertisedView | undefined> {
  const isVersion1 = target.version === 1;
  const protocol = router.family.name === "ipv6" ? "RIPng" : isVersion1 ? "RIPv1" : "RIPv2";
  const envelope = { from: formatAddress(link.local), to: formatAddress(target.destination), protocol } as const;
  const views: AdvertisedView[] = [];
  const sink = {
    get isFull() {
      return views.length >= ENTRIES_PER_STEP;
    },
    add(entry: OutgoingEntry) {
      // A RIPv1 entry has no room for a tag or a next hop.
      const { tag, nextHop } = isVersion1 ? { tag: 0, nextHop: undefined } : entry;
      const named = nextHop === undefined ? null : formatAddress(nextHop);
      views.push({ prefix: formatPrefix(entry), metric: entry.metric, tag, nextHop: named, ...envelope });
    },
  };
  for (let hasMore = true; hasMore; yield undefined) {
    hasMore = source.fill(sink);
    yield* views.splice(0);
  }
}

/** Yields the entries of the periodic updates that the interface would send now, in each family and to each destination. */
export function* advertisedViews(routers: Routers, interfaceName: string): Generator<AdvertisedView | undefined> {
  for (const router of routers) {
    const { interfaces, output } = router.speaker;
    const on = interfaces.all().find(({ host }) => host.name === interfaceName);
    for (const update of on ? output.previewUpdates(on) : []) yield* entriesOf(router, update);
  }
}
