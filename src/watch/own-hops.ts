/** Keeps our signed statement in step with the kernel: the next hops that it uses, and the queues that drop. */
import type { Remote } from "../peers/channel.js";
import type { Peers } from "../peers/peers.js";
import { NONE } from "../rip/columns.js";
import type { NextHop } from "../rip/ports.js";
import type { Speaker } from "../rip/speaker.js";
import { Alarm } from "../runtime/clock.js";
import { ShardedMap } from "../runtime/sharded-map.js";
import { contains, networkOf, overlap, type Prefix, prefixKey } from "../wire/address.js";
import { encodeNextHops, MAX_WATCHED, OUTSIDE } from "./paths.js";
import type { Capture, WatchSettings } from "./settings.js";

/** No more often than peers take statements. */
const GATHER = 300;
const REFRESH = 60_000;
const QUEUE_POLL = 500;

/** The interface is not known for another program's route. */
type Gateway = Pick<NextHop, "gateway"> & Partial<NextHop>;

export class OwnHops {
  private readonly gateways = new ShardedMap<readonly Gateway[]>();
  private readonly alarm: Alarm;
  private readonly polling: Alarm;
  private stopFollowing: (() => void) | undefined;
  private drops: ReadonlyMap<number, number> = new Map();
  /** By the interface's index: when its queue last dropped, if within a round. */
  private readonly congested = new Map<number, number>();

  constructor(
    private readonly speaker: Speaker,
    private readonly peers: Peers,
    private readonly settings: WatchSettings,
    private readonly capture: Capture,
  ) {
    this.alarm = new Alarm(speaker.ports.clock, () => this.state());
    this.polling = new Alarm(speaker.ports.clock, () => this.pollQueues());
  }

  start(): void {
    const { speaker } = this;
    const { routes } = speaker.rib;
    const { clock, forwarding } = speaker.ports;
    this.drops = this.capture.queueDrops();
    this.stopFollowing = speaker.onRouteChange((route) => this.routeChanged(routes.prefix(route)));
    for (let route = 0; route < routes.end; route++) if (routes.exists(route)) this.routeChanged(routes.prefix(route));
    for (const prefix of forwarding.foreignPrefixes?.() ?? []) this.routeChanged(prefix);
    this.restate();
    this.polling.setFor(clock.now() + QUEUE_POLL);
  }

  restate(): void {
    this.alarm.setFor(this.speaker.ports.clock.now() + GATHER);
  }

  /** Our route to the prefix has changed, or another program's. */
  routeChanged(prefix: Prefix): void {
    if (!this.settings.prefixes.some((range) => overlap(range, prefix))) return;
    const [key, gateways] = [prefixKey(prefix.address, prefix.length), this.gatewaysTo(prefix)];
    if (gateways) this.gateways.set(key, gateways);
    else this.gateways.delete(key);
    this.restate();
  }

  stop(): void {
    this.alarm.cancel();
    this.polling.cancel();
    this.stopFollowing?.();
    this.peers.state("next-hops", encodeNextHops(undefined));
  }

  private gatewaysTo(prefix: Prefix): readonly Gateway[] | undefined {
    const { rib, ports } = this.speaker;
    const route = rib.routes.find(prefix.address, prefix.length);
    const isReachable = route !== NONE && rib.routes.isReachable(route);
    const own = isReachable ? rib.nextHops(route) : undefined;
    const isOursUsed = own?.length && ports.forwarding.placeOfForeign?.(prefix) !== "ahead";
    return isOursUsed ? own : (ports.forwarding.gatewaysOfForeign?.(prefix)?.map((gateway) => ({ gateway })) ?? own);
  }

  /** Whether the address is watched, and no route takes it away from the link that the peer is on. */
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
    this.polling.setFor(now + QUEUE_POLL);
    const before = this.drops;
    this.drops = this.capture.queueDrops();
    for (const [index, count] of this.drops) {
      if (count === 0 || count === before.get(index)) continue;
      if (!this.congested.has(index)) this.restate();
      this.congested.set(index, now);
    }
    for (const [index, time] of this.congested)
      if (now > time + this.settings.round && this.congested.delete(index)) this.restate();
  }

  private state(): void {
    this.alarm.setFor(this.speaker.ports.clock.now() + REFRESH);
    const remotes = this.peers.all().map(({ remote }) => remote);
    const ids = new Map(remotes.map(({ address, id }) => [address, id]));
    const idOf = ({ gateway, interfaceIndex }: Gateway) => {
      const link =
        interfaceIndex === undefined ? undefined : this.speaker.interfaces.get(interfaceIndex)?.linkTo(gateway);
      return link ? this.peers.channelTo(link, gateway)?.remote.id : ids.get(gateway);
    };
    const named = (gateways: readonly Gateway[]) => [...new Set(gateways.map((each) => idOf(each) ?? OUTSIDE))].sort();
    const fits = this.gateways.size <= MAX_WATCHED;
    if (!fits) this.speaker.log.warn("too many routes to watch; narrow watch.prefixes", () => ({ limit: MAX_WATCHED }));
    const table = fits ? new Map([...this.gateways].map(([key, each]) => [key, named(each)])) : undefined;
    // On a link of ours, the way to a peer's own address leads to that peer.
    for (const { remote } of this.peers.up())
      if (table && table.size < MAX_WATCHED && this.isOnLink(remote))
        table.set(prefixKey(remote.address, 32), [remote.id]);
    const congested = remotes.filter(({ link }) => this.congested.has(link.interface.host.index)).map(({ id }) => id);
    this.peers.state("next-hops", encodeNextHops(table, [...new Set(congested)]));
  }
}
