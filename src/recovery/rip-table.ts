/** The RIP table as recovery needs it. A neighbour is its address, and a destination the key of a prefix. */
import type { Peers } from "../peers/peers.js";
import { NONE } from "../rip/columns.js";
import type { Neighbor } from "../rip/neighbors.js";
import type { Route } from "../rip/routes.js";
import type { Speaker } from "../rip/speaker.js";
import { type Address, type Prefix, prefixKey, prefixOfKey } from "../wire/address.js";
import { INFINITY } from "../wire/rip.js";
import { encodeMessage, MAX_PURGED } from "./messages.js";
import type { RecoveryMessage, RecoveryTable } from "./recovery.js";

/** Lost prefixes stay unreachable until the order has surely reached every peer. */
const REMOVAL = 500;
/** An update from before a query may be read after it. Nothing is thawed this soon. */
const MUTE = 100;
/** For so long after each step, triggered updates go out undamped. */
const HURRY = 5000;

/** A claim in one number, for the archive. */
export const packClaim = (metric: number, gateway: Address, tag: number): number =>
  metric + 32 * (tag + 0x10000 * gateway);

export class RipTable implements RecoveryTable<Address> {
  /** The keys of prefixes that are unreachable for now. */
  private readonly frozen = new Set<number>();
  /** New claims by these neighbours to these prefixes are not taken. */
  private readonly muted = new Set<{ readonly address: Address; readonly destinations: ReadonlySet<number> }>();

  /** Without `channels`, only our own table takes part. */
  constructor(
    private readonly speaker: Speaker,
    private readonly channels: () => Peers | undefined,
  ) {}

  isFrozen(route: Route): boolean {
    return this.frozen.size > 0 && this.frozen.has(this.speaker.rib.routes.key(route));
  }

  isMuted(neighbor: Address, prefix: Prefix): boolean {
    if (this.muted.size === 0) return false;
    const key = prefixKey(prefix.address, prefix.length);
    return [...this.muted].some(({ address, destinations }) => address === neighbor && destinations.has(key));
  }

  peers(): Address[] {
    return (this.channels()?.up() ?? []).map(({ remote }) => remote.address);
  }

  send(to: Address, message: RecoveryMessage): void {
    const channels = this.channels();
    const channel = channels?.up().find(({ remote }) => remote.address === to);
    if (channel) channels?.send(channel, "recovery", encodeMessage(message));
  }

  dependents(address: Address, among?: readonly number[]): number[] {
    const { routes, claims } = this.speaker.rib;
    const candidates = among
      ? [...new Set(among)].map((key) => this.routeOf(key))
      : Array.from({ length: routes.end }, (_, route) => route);
    const depends = (route: Route) => {
      const used =
        route === NONE || !routes.exists(route) ? [] : claims.of(route).filter((claim) => claims.isInUse(claim));
      return used.length > 0 && used.every((claim) => claims.neighbor(claim).address === address);
    };
    return candidates
      .filter(depends)
      .slice(0, MAX_PURGED)
      .map((route) => routes.key(route));
  }

  forget(address: Address, destinations: readonly number[]): void {
    const mute = { address, destinations: new Set(destinations) };
    this.withdraw(destinations, (neighbor) => neighbor.address === address);
    this.muted.add(mute);
    this.speaker.ports.clock.after(MUTE, () => this.muted.delete(mute));
  }

  cut(address: Address): void {
    this.speaker.output.hurry(HURRY);
    this.speaker.drop((neighbor) => neighbor.address === address, "quarantine");
  }

  freeze(destinations: readonly number[]): void {
    if (destinations.length > 0) this.speaker.output.hurry(HURRY);
    for (const key of destinations) this.setFrozen(key, true);
  }

  /** Other routers were asked nothing. What they claim may have come from us, so they must say it again. */
  thaw(destinations: readonly number[]): void {
    const peers = new Set(this.peers());
    const isStranger = (neighbor: Neighbor) => !peers.has(neighbor.address);
    this.speaker.output.hurry(HURRY);
    const strangers = this.withdraw(destinations, isStranger);
    for (const key of destinations) this.setFrozen(key, false);
    this.speaker.output.request([...strangers].map(({ link }) => link));
  }

  remove(destinations: readonly number[]): void {
    this.freeze(destinations);
    if (destinations.length > 0) this.speaker.ports.clock.after(REMOVAL, () => this.thaw(destinations));
  }

  restore(address: Address, destination: number, packed: number): void {
    const neighbor = this.speaker.neighbors.all().find((each) => each.address === address);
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

  /** The neighbours' checkpoints need not agree with ours, and some took no part. */
  resume(): void {
    this.speaker.output.hurry(HURRY);
    this.speaker.output.request(this.speaker.interfaces.links());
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
  private withdraw(destinations: readonly number[], isMeant: (neighbor: Neighbor) => boolean): Set<Neighbor> {
    const { rib } = this.speaker;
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
