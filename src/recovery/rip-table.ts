/** Adapts the RIP table to recovery, which identifies a neighbor by its id, and a destination by its prefix key. */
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

/** Removed prefixes stay unreachable for this long, so that the order reaches every peer first. */
const REMOVAL_HOLD_MS = 500;
/**
 * An update that was sent before a query may be read after it, so the sender's claims to the queried prefixes are
 * ignored for this long. No route is thawed sooner than that.
 */
const MUTE_MS = 100;
/** Triggered updates are not damped for this long after each step of a recovery. */
const UNDAMPED_MS = 5000;
/** The number of routes to freeze or thaw in one turn of the event loop. */
const ROUTES_PER_SLICE = 200;
const REQUEST_INTERVAL_MS = 1000;

/** Packs a claim into one number for the archive. `RipTable.restore` unpacks it. */
export const packClaim = (metric: number, gateway: Address, tag: number): number =>
  metric + 32 * (tag + 0x10000 * asIpv4(gateway));

/** Returns a route's prefix key. Only IPv4 is needed, since purge and rollback need peers, which are IPv4 only. */
export const destinationOf = (routes: RouteTable, route: Route): number =>
  prefixKey(asIpv4(routes.address(route)), routes.length(route));

/** Caches a test's result for each neighbor, so that the test runs once however many claims the neighbor has. */
function memoized(test: (neighbor: Neighbor) => boolean): (neighbor: Neighbor) => boolean {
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
  /** Each entry names a neighbor, and the prefixes for which its new claims are ignored. */
  private readonly muted = new Set<{ readonly id: NeighborId; readonly destinations: ReadonlySet<PrefixKey> }>();

  /** The destinations that wait to be thawed. Many releases can arrive at once, so the work is spread over turns. */
  private readonly thawing: (readonly number[])[] = [];
  private thawedInTurn = 0;
  /** The links on which we must request the neighbors' tables after thawing. */
  private readonly linksToRequest = new Set<Link>();
  private requestedAt = -Infinity;
  private readonly nextTurn: Alarm;

  /** While `channels` returns undefined, this router recovers alone. */
  constructor(
    private readonly speaker: Speaker,
    private readonly currentPeers: () => Peers | undefined,
  ) {
    this.nextTurn = new Alarm(speaker.ports.clock, () => {
      this.thawedInTurn = 0;
      this.thawSlice();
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
    return [...this.muted].some(({ id, destinations }) => destinations.has(key) && this.standsFor(id, neighbor));
  }

  /** Returns the id under which this neighbor takes part in a recovery. For a peer, that is the id of its channel. */
  participantAt(link: Link, address: Address): NeighborId {
    const channel = this.currentPeers()?.channelTo(link, address);
    return channel ? neighborIdOf(channel) : neighborId(address, link.interface.host.name);
  }

  peers(): NeighborId[] {
    return (this.currentPeers()?.up() ?? []).map(neighborIdOf);
  }

  send(to: NeighborId, message: RecoveryMessage): void {
    const peers = this.currentPeers();
    const channel = peers?.up().find((channel) => neighborIdOf(channel) === to);
    if (channel) peers?.send(channel, "recovery", encodeMessage(message));
  }

  isBacklogged(): boolean {
    return (
      this.currentPeers()
        ?.up()
        .some(({ isBusy }) => isBusy) ?? false
    );
  }

  slice(index: number): number[] | undefined {
    const { routes } = this.speaker.rib;
    if (index * ROUTES_PER_SLICE >= routes.end) return undefined;
    const rows = Array.from(
      { length: Math.min(ROUTES_PER_SLICE, routes.end - index * ROUTES_PER_SLICE) },
      (_, at) => index * ROUTES_PER_SLICE + at,
    );
    return rows.filter((route) => routes.exists(route)).map((route) => destinationOf(routes, route));
  }

  dependents(id: NeighborId, among?: readonly number[]): number[] {
    const { routes, claims } = this.speaker.rib;
    const candidates = among
      ? [...new Set(among)].map((key) => this.routeOf(key))
      : Array.from({ length: routes.end }, (_, route) => route);
    const matches = memoized((neighbor) => this.standsFor(id, neighbor));
    const depends = (route: Route) => {
      const used =
        route === NONE || !routes.exists(route) ? [] : claims.of(route).filter((claim) => claims.isInUse(claim));
      return used.length > 0 && used.every((claim) => matches(claims.neighbor(claim)));
    };
    return candidates.filter(depends).map((route) => destinationOf(routes, route));
  }

  forget(id: NeighborId, destinations: readonly number[]): void {
    const mute = { id, destinations: new Set(destinations) };
    this.withdraw(destinations, (neighbor) => this.standsFor(id, neighbor));
    this.muted.add(mute);
    this.speaker.ports.clock.after(MUTE_MS, () => this.muted.delete(mute));
  }

  cut(id: NeighborId): void {
    this.speaker.output.suspendDamping(UNDAMPED_MS);
    this.speaker.drop((neighbor) => neighbor.id === id, "quarantine");
    this.speaker.withdrawClaimsWithLostNextHop();
  }

  freeze(destinations: readonly number[]): void {
    if (destinations.length > 0) this.speaker.output.suspendDamping(UNDAMPED_MS);
    for (const key of destinations) this.setFrozen(key, true);
  }

  thaw(destinations: readonly number[]): void {
    for (let at = 0; at < destinations.length; at += ROUTES_PER_SLICE)
      this.thawing.push(destinations.slice(at, at + ROUTES_PER_SLICE));
    this.thawSlice();
  }

  remove(destinations: readonly number[]): void {
    this.freeze(destinations);
    if (destinations.length > 0) this.speaker.ports.clock.after(REMOVAL_HOLD_MS, () => this.thaw(destinations));
  }

  restore(id: NeighborId, destination: number, packed: number): void {
    const neighbor = this.speaker.neighbors.all().find((neighbor) => neighbor.id === id);
    const metric = packed % 32;
    const tag = Math.floor(packed / 32) % 0x10000;
    const gateway = Math.floor(packed / 32 / 0x10000);
    const entry = {
      ...prefixOfKey(destination),
      metric: Math.min(INFINITY, metric),
      tag,
      gateway,
      isVerifiedBySender: false,
      claim: NONE,
    };
    if (neighbor) this.speaker.rib.apply({ neighbor, entries: [entry] });
  }

  /** Requests every neighbor's table, since their checkpoints may differ from ours, and some did not roll back. */
  resume(): void {
    this.speaker.output.suspendDamping(UNDAMPED_MS);
    this.speaker.output.request(this.speaker.interfaces.links());
  }

  /**
   * Thaws one turn's share of the waiting destinations. Neighbors that are not peers got no query, and their claims may
   * have come from us. So we drop those claims, and request their tables again.
   */
  private thawSlice(): void {
    const { output, ports } = this.speaker;
    const peers = new Set(this.peers());
    const isNotPeer = ({ link, address }: Neighbor) => !peers.has(this.participantAt(link, address));
    while (this.isThawing && this.thawedInTurn < ROUTES_PER_SLICE) {
      const destinations = this.thawing.shift() ?? [];
      this.thawedInTurn += destinations.length;
      output.suspendDamping(UNDAMPED_MS);
      for (const { link } of this.withdraw(destinations, isNotPeer)) this.linksToRequest.add(link);
      for (const key of destinations) this.setFrozen(key, false);
    }
    if (this.thawedInTurn > 0) this.nextTurn.setFor(ports.clock.now() + 1);
    if (this.isThawing || this.linksToRequest.size === 0) return;
    // Each request causes a whole table to be sent, so the slices that are still frozen share one request.
    if (this.frozen.size > 0 && ports.clock.now() < this.requestedAt + REQUEST_INTERVAL_MS) {
      this.nextTurn.setFor(this.requestedAt + REQUEST_INTERVAL_MS);
      return;
    }
    output.request([...this.linksToRequest]);
    this.linksToRequest.clear();
    this.requestedAt = ports.clock.now();
  }

  /** Whether `id` stands for this neighbor. A peer's one channel stands for all the unnumbered links to that peer. */
  private standsFor(id: NeighborId, neighbor: Neighbor): boolean {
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

  /** Withdraws the claims to these destinations by the neighbors that pass the test, and returns those that had any. */
  private withdraw(destinations: readonly number[], test: (neighbor: Neighbor) => boolean): Set<Neighbor> {
    const { rib } = this.speaker;
    const matches = memoized(test);
    const affected = new Set<Neighbor>();
    for (const route of destinations.map((key) => this.routeOf(key)).filter((route) => route !== NONE)) {
      for (const neighbor of rib.claims
        .of(route)
        .map((claim) => rib.claims.neighbor(claim))
        .filter(matches)) {
        const claim = rib.claims.find(route, neighbor);
        if (claim !== NONE) rib.withdraw(claim, "recovery");
        affected.add(neighbor);
      }
    }
    return affected;
  }
}
