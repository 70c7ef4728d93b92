/** Keeps our "next-hops" statement in step with the kernel: which next hops it uses, and which queues drop packets. */
import type { Remote } from "../peers/channel.js";
import type { Peers } from "../peers/peers.js";
import { NONE } from "../rip/columns.js";
import type { NextHop } from "../rip/ports.js";
import type { Speaker } from "../rip/speaker.js";
import { Alarm } from "../runtime/clock.js";
import { ShardedMap } from "../runtime/sharded-map.js";
import { contains, networkOf, overlap, type Prefix, prefixKey } from "../wire/address.js";
import { encodeNextHops, MAX_WATCHED_ROUTES, OUTSIDE } from "./paths.js";
import type { Capture, WatchSettings } from "./settings.js";

/** Changes are collected for this long, which keeps our statements within the peers' rate limit. */
const PUBLISH_DELAY_MS = 300;
const REFRESH_MS = 60_000;
const QUEUE_POLL_MS = 500;

/** A next hop. Its interface is unknown if the route belongs to another program. */
type Gateway = Pick<NextHop, "gateway"> & Partial<NextHop>;

export class OwnHops {
  private readonly gateways = new ShardedMap<readonly Gateway[]>();
  private readonly publishAlarm: Alarm;
  private readonly pollAlarm: Alarm;
  private unsubscribe: (() => void) | undefined;
  private drops: ReadonlyMap<number, number> = new Map();
  /** For each interface index, when its queue last dropped a packet, if that was within the last round. */
  private readonly congested = new Map<number, number>();

  constructor(
    private readonly speaker: Speaker,
    private readonly peers: Peers,
    private readonly settings: WatchSettings,
    private readonly capture: Capture,
  ) {
    this.publishAlarm = new Alarm(speaker.ports.clock, () => this.publish());
    this.pollAlarm = new Alarm(speaker.ports.clock, () => this.pollQueues());
  }

  start(): void {
    const { speaker } = this;
    const { routes } = speaker.rib;
    const { clock, forwarding } = speaker.ports;
    this.drops = this.capture.queueDrops();
    this.unsubscribe = speaker.onRouteChange((route) => this.routeChanged(routes.prefix(route)));
    for (let route = 0; route < routes.end; route++) if (routes.exists(route)) this.routeChanged(routes.prefix(route));
    for (const prefix of forwarding.foreignPrefixes?.() ?? []) this.routeChanged(prefix);
    this.schedulePublish();
    this.pollAlarm.setFor(clock.now() + QUEUE_POLL_MS);
  }

  schedulePublish(): void {
    this.publishAlarm.setFor(this.speaker.ports.clock.now() + PUBLISH_DELAY_MS);
  }

  /** Called when our route to the prefix, or another program's, has changed. */
  routeChanged(prefix: Prefix): void {
    if (!this.settings.prefixes.some((range) => overlap(range, prefix))) return;
    const key = prefixKey(prefix.address, prefix.length);
    const gateways = this.gatewaysTo(prefix);
    if (gateways) this.gateways.set(key, gateways);
    else this.gateways.delete(key);
    this.schedulePublish();
  }

  stop(): void {
    this.publishAlarm.cancel();
    this.pollAlarm.cancel();
    this.unsubscribe?.();
    this.peers.state("next-hops", encodeNextHops(undefined));
  }

  /** Returns the next hops that the kernel uses for the prefix, whether the route is ours or another program's. */
  private gatewaysTo(prefix: Prefix): readonly Gateway[] | undefined {
    const { rib, ports } = this.speaker;
    const route = rib.routes.find(prefix.address, prefix.length);
    const isReachable = route !== NONE && rib.routes.isReachable(route);
    const own = isReachable ? rib.nextHops(route) : undefined;
    const isOursUsed = own?.length && ports.forwarding.placeOfForeign?.(prefix) !== "ahead";
    return isOursUsed ? own : (ports.forwarding.gatewaysOfForeign?.(prefix)?.map((gateway) => ({ gateway })) ?? own);
  }

  /** Whether the peer's address is watched, and no more-specific route leads it away from the peer's link. */
  private isOnLink({ address, link: { subnet } }: Remote): boolean {
    if (!this.settings.prefixes.some((range) => contains(range, address))) return false;
    for (let length = 32; length >= subnet.length; length--) {
      const gateways = this.gateways.get(prefixKey(networkOf(address, length), length));
      if (gateways) return gateways.length === 0 && length === subnet.length;
    }
    return false;
  }

  private pollQueues(): void {
    const now = this.speaker.ports.clock.now();
    this.pollAlarm.setFor(now + QUEUE_POLL_MS);
    const before = this.drops;
    this.drops = this.capture.queueDrops();
    for (const [index, count] of this.drops) {
      if (count === 0 || count === before.get(index)) continue;
      if (!this.congested.has(index)) this.schedulePublish();
      this.congested.set(index, now);
    }
    for (const [index, time] of this.congested)
      if (now > time + this.settings.round && this.congested.delete(index)) this.schedulePublish();
  }

  private publish(): void {
    this.publishAlarm.setFor(this.speaker.ports.clock.now() + REFRESH_MS);
    const remotes = this.peers.all().map(({ remote }) => remote);
    const ids = new Map(remotes.map(({ address, id }) => [address, id]));
    const idOf = ({ gateway, interfaceIndex }: Gateway) => {
      const link =
        interfaceIndex === undefined ? undefined : this.speaker.interfaces.get(interfaceIndex)?.linkTo(gateway);
      return link ? this.peers.channelTo(link, gateway)?.remote.id : ids.get(gateway);
    };
    const idsOf = (gateways: readonly Gateway[]) =>
      [...new Set(gateways.map((gateway) => idOf(gateway) ?? OUTSIDE))].sort();
    const fits = this.gateways.size <= MAX_WATCHED_ROUTES;
    if (!fits)
      this.speaker.log.warn("too many routes to watch; narrow watch.prefixes", () => ({ limit: MAX_WATCHED_ROUTES }));
    const table = fits ? new Map([...this.gateways].map(([key, gateways]) => [key, idsOf(gateways)])) : undefined;
    // Traffic to a peer's address on one of our links goes to that peer, although the route has no next hop.
    for (const { remote } of this.peers.up())
      if (table && table.size < MAX_WATCHED_ROUTES && this.isOnLink(remote))
        table.set(prefixKey(remote.address, 32), [remote.id]);
    const congested = remotes.filter(({ link }) => this.congested.has(link.interface.host.index)).map(({ id }) => id);
    this.peers.state("next-hops", encodeNextHops(table, [...new Set(congested)]));
  }
}
