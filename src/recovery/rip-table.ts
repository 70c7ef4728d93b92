/** The RIP table as recovery needs it. A neighbor is known by its id, and a destination by the key of its prefix. */
import { neighborIdOf, type Peers } from "../peers/peers.js";
import { NONE } from "../rip/columns.js";
import type { Link } from "../rip/interfaces.js";
import { type NeighborId, neighborId } from "../rip/neighbor-id.js";
import type { Neighbor } from "../rip/neighbors.js";
import type { Route, RouteTable } from "../rip/routes.js";
import type { Speaker } from "../rip/speaker.js";
import { Alarm } from "../runtime/clock.js";
import { type Address, asIpv4, type Prefix, type PrefixKey, prefixKey, prefixOfKey } from "../wire/address.js";
import { INFINITY } from "../wire/rip.js";
import { encodeMessage } from "./messages.js";
import type { RecoveryMessage, RecoveryTable } from "./recovery.js";

/** Lost prefixes stay unreachable until the order has surely reached every peer. */
const REMOVAL = 500;
/** An update from before a query may be read after it. Nothing is thawed this soon. */
const MUTE = 100;
/** For so long after each step, triggered updates go out undamped. */
const HURRY = 5000;
/** Routes to freeze or thaw in one turn of the event loop. */
const SLICE = 200;
const ASK_INTERVAL = 1000;

/** A claim in one number, for the archive. */
export const packClaim = (metric: number, gateway: Address, tag: number): number =>
  metric + 32 * (tag + 0x10000 * asIpv4(gateway));

/** Only peers call for a purge or a rollback, and those have IPv4 alone. */
export const destinationOf = (routes: RouteTable, route: Route): number =>
  prefixKey(asIpv4(routes.address(route)), routes.length(route));

/** Asks only once about each neighbor, however many claims it has. */
function remembering(test: (neighbor: Neighbor) => boolean): (neighbor: Neighbor) => boolean {
  const answers = new Map<Neighbor, boolean>();
  return (neighbor) => {
    const answer = answers.get(neighbor) ?? test(neighbor);
    answers.set(neighbor, answer);
    return answer;
  };
}

export class RipTable implements RecoveryTable<NeighborId> {
  /** The keys of prefixes that are unreachable for now. */
  private readonly frozen = new Set<PrefixKey>();
  /** New claims by these neighbors to these prefixes are not taken. */
  private readonly muted = new Set<{ readonly id: NeighborId; readonly destinations: ReadonlySet<PrefixKey> }>();

  /** Releases are small, and many can come at once. */
  private readonly thawing: (readonly number[])[] = [];
  private thawedInTurn = 0;
  private readonly toAsk = new Set<Link>();
  private askedAt = -Infinity;
  private readonly nextTurn: Alarm;

  /** Without `channels`, only our own table takes part. */
  constructor(
    private readonly speaker: Speaker,
    private readonly channels: () => Peers | undefined,
  ) {
    this.nextTurn = new Alarm(speaker.ports.clock, () => {
      this.thawedInTurn = 0;
      this.thawSome();
    });
  }

  get isThawing(): boolean {
    return this.thawing.length > 0;
  }

  stop(): void {
    this.nextTurn.cancel();
  }

  isFrozen(route: Route): boolean {
    return this.frozen.size > 0 && this.frozen.has(this.speaker.rib.routes.key(route));
  }

  isMuted(neighbor: Neighbor, prefix: Prefix): boolean {
    if (this.muted.size === 0) return false;
    const key = prefixKey(prefix.address, prefix.length);
    return [...this.muted].some(({ id, destinations }) => destinations.has(key) && this.speaksFor(id, neighbor));
  }

  /** The id by which the router at this address takes part in a recovery: that of its channel, if it has one. */
  participantAt(link: Link, address: Address): NeighborId {
    const channel = this.channels()?.channelTo(link, address);
    return channel ? neighborIdOf(channel) : neighborId(address, link.interface.host.name);
  }

  peers(): NeighborId[] {
    return (this.channels()?.up() ?? []).map(neighborIdOf);
  }

  send(to: NeighborId, message: RecoveryMessage): void {
    const channels = this.channels();
    const channel = channels?.up().find((each) => neighborIdOf(each) === to);
    if (channel) channels?.send(channel, "recovery", encodeMessage(message));
  }

  isBacklogged(): boolean {
    return (
      this.channels()
        ?.up()
        .some(({ isBusy }) => isBusy) ?? false
    );
  }

  slice(index: number): number[] | undefined {
    const { routes } = this.speaker.rib;
    if (index * SLICE >= routes.end) return undefined;
    const rows = Array.from({ length: Math.min(SLICE, routes.end - index * SLICE) }, (_, at) => index * SLICE + at);
    return rows.filter((route) => routes.exists(route)).map((route) => destinationOf(routes, route));
  }

  dependents(id: NeighborId, among?: readonly number[]): number[] {
    const { routes, claims } = this.speaker.rib;
    const candidates = among
      ? [...new Set(among)].map((key) => this.routeOf(key))
      : Array.from({ length: routes.end }, (_, route) => route);
    const isMeant = remembering((neighbor) => this.speaksFor(id, neighbor));
    const depends = (route: Route) => {
      const used =
        route === NONE || !routes.exists(route) ? [] : claims.of(route).filter((claim) => claims.isInUse(claim));
      return used.length > 0 && used.every((claim) => isMeant(claims.neighbor(claim)));
    };
    return candidates.filter(depends).map((route) => destinationOf(routes, route));
  }

  forget(id: NeighborId, destinations: readonly number[]): void {
    const mute = { id, destinations: new Set(destinations) };
    this.withdraw(destinations, (neighbor) => this.speaksFor(id, neighbor));
    this.muted.add(mute);
    this.speaker.ports.clock.after(MUTE, () => this.muted.delete(mute));
  }

  cut(id: NeighborId): void {
    this.speaker.output.suspendDamping(HURRY);
    this.speaker.drop((neighbor) => neighbor.id === id, "quarantine");
    this.speaker.withdrawClaimsWithLostNextHop();
  }

  freeze(destinations: readonly number[]): void {
    if (destinations.length > 0) this.speaker.output.suspendDamping(HURRY);
    for (const key of destinations) this.setFrozen(key, true);
  }

  thaw(destinations: readonly number[]): void {
    for (let at = 0; at < destinations.length; at += SLICE) this.thawing.push(destinations.slice(at, at + SLICE));
    this.thawSome();
  }

  remove(destinations: readonly number[]): void {
    this.freeze(destinations);
    if (destinations.length > 0) this.speaker.ports.clock.after(REMOVAL, () => this.thaw(destinations));
  }

  restore(id: NeighborId, destination: number, packed: number): void {
    const neighbor = this.speaker.neighbors.all().find((each) => each.id === id);
    const [metric, tag, gateway] = [packed % 32, Math.floor(packed / 32) % 0x10000, Math.floor(packed / 32 / 0x10000)];
    const entry = {
      ...prefixOfKey(destination),
      metric: Math.min(INFINITY, metric),
      tag,
      gateway,
      vouched: false,
      claim: NONE,
    };
    if (neighbor) this.speaker.rib.apply({ neighbor, entries: [entry] });
  }

  /** The neighbors' checkpoints need not agree with ours, and some took no part. */
  resume(): void {
    this.speaker.output.suspendDamping(HURRY);
    this.speaker.output.request(this.speaker.interfaces.links());
  }

  /** Other routers were asked nothing. What they claim may have come from us, so they must say it again. */
  private thawSome(): void {
    const { output, ports } = this.speaker;
    const peers = new Set(this.peers());
    const isNoPeer = ({ link, address }: Neighbor) => !peers.has(this.participantAt(link, address));
    while (this.isThawing && this.thawedInTurn < SLICE) {
      const destinations = this.thawing.shift() ?? [];
      this.thawedInTurn += destinations.length;
      output.suspendDamping(HURRY);
      for (const { link } of this.withdraw(destinations, isNoPeer)) this.toAsk.add(link);
      for (const key of destinations) this.setFrozen(key, false);
    }
    if (this.thawedInTurn > 0) this.nextTurn.setFor(ports.clock.now() + 1);
    if (this.isThawing || this.toAsk.size === 0) return;
    // Each request draws a whole table, so the slices that are yet to thaw share one.
    if (this.frozen.size > 0 && ports.clock.now() < this.askedAt + ASK_INTERVAL) {
      this.nextTurn.setFor(this.askedAt + ASK_INTERVAL);
      return;
    }
    output.request([...this.toAsk]);
    this.toAsk.clear();
    this.askedAt = ports.clock.now();
  }

  /** A peer's one channel speaks for all the unnumbered links to it. */
  private speaksFor(id: NeighborId, neighbor: Neighbor): boolean {
    return neighbor.id === id || this.participantAt(neighbor.link, neighbor.address) === id;
  }

  private routeOf(key: number): Route {
    const { address, length } = prefixOfKey(key);
    return this.speaker.rib.routes.find(address, length);
  }

  private setFrozen(key: number, isFrozen: boolean): void {
    this.frozen[isFrozen ? "add" : "delete"](key);
    this.speaker.rib.reconsiderPrefix(key, "recovery");
  }

  /** Returns those who had such a claim. */
  private withdraw(destinations: readonly number[], test: (neighbor: Neighbor) => boolean): Set<Neighbor> {
    const { rib } = this.speaker;
    const isMeant = remembering(test);
    const losers = new Set<Neighbor>();
    for (const route of destinations.map((key) => this.routeOf(key)).filter((each) => each !== NONE)) {
      for (const neighbor of rib.claims
        .of(route)
        .map((claim) => rib.claims.neighbor(claim))
        .filter(isMeant)) {
        const claim = rib.claims.find(route, neighbor);
        if (claim !== NONE) rib.withdraw(claim, "recovery");
        losers.add(neighbor);
      }
    }
    return losers;
  }
}
