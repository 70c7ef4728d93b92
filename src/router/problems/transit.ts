/**
 * Finds out whether a router attracts transit traffic, which it does if it advertises a route that it would have to
 * forward. A server that advertises only its own addresses does not.
 */
import { NONE } from "../../rip/columns.js";
import { Exporter } from "../../rip/exporter.js";
import type { Link } from "../../rip/interfaces.js";
import { samePrefix } from "../../rip/links.js";
import type { Route } from "../../rip/routes.js";
import type { Speaker } from "../../rip/speaker.js";
import { unreachableEntry } from "../../rip/update.js";
import { bitsOf, contains, isLinkLocal, type Prefix } from "../../wire/address.js";
import { INFINITY } from "../../wire/rip.js";

/** One call examines at most this many pairs of a route and a destination of updates, which takes about 10 ms. */
const MAX_PAIRS_PER_CALL = 20_000;

/** One destination of our updates. */
interface Recipient {
  readonly link: Link;
  readonly exporter: Exporter;
}

function recipientsOf({ interfaces, rib, ports }: Speaker): Recipient[] {
  return interfaces.links().flatMap((link) => {
    const on = link.interface;
    if (!on.speaks || on.settings.send === "none") return [];
    const group = on.sendsOnlyToConfigured || link.isOffSubnet ? [] : [rib.settings.family.group];
    const options = { link, splitHorizon: on.settings.splitHorizon, now: ports.clock.now() };
    return [...group, ...on.configuredNeighborsOn(link)].map((destination) => ({
      link,
      exporter: new Exporter(rib, { ...options, destination }),
    }));
  });
}

/** Whether the neighbors on the link reach the prefix directly. RIPng advertises a link's prefixes on that link too. */
function isOnLink(prefix: Prefix, link: Link): boolean {
  const networks = isLinkLocal(link.local) ? link.interface.networks : [link];
  return networks.some(({ subnet }) => samePrefix(subnet, prefix));
}

export class TransitCheck {
  /** The search continues at this route. It stays on a route that attracts traffic, so the next call is quick. */
  private cursor: Route = 0;
  /** How many more routes must be examined before it is certain that none attracts traffic any longer. */
  private routesLeft = 0;

  constructor(private readonly speaker: Speaker) {}

  /** A large table is searched over several calls, and the previous answer stands meanwhile. */
  attractsTraffic(): boolean {
    const { routes } = this.speaker.rib;
    const recipients = recipientsOf(this.speaker);
    if (recipients.length === 0) return false;
    const loopbacks = this.speaker.interfaces
      .hosts()
      .flatMap(({ loopback, addresses }) => (loopback ? addresses.map(({ subnet }) => subnet) : []));
    const count = Math.min(routes.end, Math.ceil(MAX_PAIRS_PER_CALL / recipients.length));
    for (let examined = 0; examined < count; examined++) {
      const route = this.cursor;
      if (this.needsForwarding(route, loopbacks) && recipients.some((to) => this.attractsFrom(to, route))) {
        this.routesLeft = routes.end;
        return true;
      }
      this.cursor = (route + 1) % routes.end;
      this.routesLeft--;
    }
    return this.routesLeft > 0;
  }

  /** Whether traffic on this route would leave the host again. `loopbacks` are the subnets of `lo`. */
  private needsForwarding(route: Route, loopbacks: readonly Prefix[]): boolean {
    const { routes } = this.speaker.rib;
    // A summary's own route discards traffic, so only the routes inside it count.
    if (!routes.exists(route) || !routes.isReachable(route) || routes.origin(route) === "summary") return false;
    if (routes.isLearned(route)) return true;
    const { address, length } = routes.prefix(route);
    if (length === bitsOf(address) && this.speaker.interfaces.isOwn(address)) return false;
    return !loopbacks.some((subnet) => length >= subnet.length && contains(subnet, address));
  }

  /** Whether our updates tell the recipient to send this route's traffic to us, by the route itself or by its summary. */
  private attractsFrom({ link, exporter }: Recipient, route: Route): boolean {
    const { routes } = this.speaker.rib;
    const prefix = routes.prefix(route);
    if (isOnLink(prefix, link)) return false;
    const entry = unreachableEntry(prefix);
    if (!exporter.describe(route, entry)) {
      const cause = exporter.lastCause;
      if (typeof cause !== "object" || !("prefix" in cause)) return false;
      const summary = routes.find(cause.prefix.address, cause.prefix.length);
      if (summary === NONE || !exporter.describe(summary, entry)) return false;
    }
    // RIPv1 has no field for the next hop.
    const nextHop = link.interface.settings.send === "v2" ? entry.nextHop : undefined;
    const leadsToUs = nextHop === undefined || this.speaker.interfaces.isOwn(nextHop, link.interface);
    return entry.metric < INFINITY && leadsToUs;
  }
}
