/** Trust on first use: which prefixes are guarded and which ways accepted, across reloads and restarts. */

import type { Claim } from "../../rip/claims.js";
import { doubled, fromTicks, INITIAL_ROWS, NONE, toTicks } from "../../rip/columns.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { RouteFacts } from "../../rip/policy.js";
import type { Rib } from "../../rip/rib.js";
import type { Route } from "../../rip/routes.js";
import type { Speaker } from "../../rip/speaker.js";
import { Alarm, type Clock } from "../../runtime/clock.js";
import { prefixKey } from "../../wire/address.js";
import { INFINITY } from "../../wire/rip.js";
import type { Acceptance } from "../decide.js";
import type { Distance } from "../probe/measure.js";
import type { TrustSettings } from "../settings.js";
import { type Accepted, type AcceptedPath, AcceptedPaths } from "./accepted-paths.js";
import { type Guard, Guards, type StoredBaseline } from "./prefix-baselines.js";
import { TrustCommands } from "./trust-commands.js";

/** A change is stored after a millisecond for each entry, within these bounds. So storing costs a fixed share of time. */
const MIN_DELAY = 1000;
const MAX_DELAY = 300_000;

export interface Remembered {
  readonly guarded: Iterable<StoredBaseline>;
  readonly accepted: Iterable<AcceptedPath>;
}

export interface MemoryStore {
  /** Undefined on the very first run. Each list is iterated once, at once, so it can be read as a stream. */
  load(): Remembered | undefined;
  /** It may read the entries later, and a few at a time. What changes meanwhile is saved again. */
  save(memory: () => Remembered): void;
}

/** A vacant address lies where a host would: one hop behind the router that says so. */
export const hopsTo = ({ hops, isVacant }: Distance): number => hops + Number(isVacant === true);

export class Memory {
  private readonly rib: Rib;
  private readonly clock: Clock;
  readonly guards: Guards;
  private readonly ways: AcceptedPaths;
  readonly orders: TrustCommands;
  private readonly alarm: Alarm;
  /** For each route: until when it is in its first use, and our best metric by a way that was accepted. */
  private firstUseTicks = new Uint32Array(INITIAL_ROWS);
  private bestMetrics = new Uint8Array(INITIAL_ROWS);
  /** Of the very first run. */
  private firstUseUntil: number | undefined;
  private isAttached = false;
  private changedAt: number | undefined;

  constructor(
    speaker: Speaker,
    private readonly store: MemoryStore | undefined,
    private readonly firstUse: () => TrustSettings["firstUse"],
  ) {
    [this.rib, this.clock] = [speaker.rib, speaker.ports.clock];
    this.guards = new Guards(() => this.clock.wallTime());
    this.ways = new AcceptedPaths(speaker);
    this.orders = new TrustCommands(this.rib, (claim, isTrusted, metric) => this.setTrust(claim, isTrusted, metric));
    this.alarm = new Alarm(this.clock, () => this.saveIfDue());
  }

  /** From now on it is told of every claim that comes, changes or goes. */
  attach(): void {
    if (this.firstUseUntil === undefined) this.load();
    this.isAttached = true;
    for (let route = 0; route < this.rib.routes.end; route++) if (this.rib.routes.exists(route)) this.meet(route);
    this.forEachClaim((claim) => this.claimChanged(claim, true, false));
  }

  detach(): void {
    this.orders.completeAll();
    if (this.isAttached) this.forEachClaim((claim) => this.ways.retain(claim));
    this.isAttached = false;
  }

  /** For the end of a run. It completes the operator's orders, and saves now what would have been saved later. */
  flush(): void {
    this.orders.completeAll();
    this.save();
  }

  stop(): void {
    this.orders.completeAll();
    this.cancelSave();
  }

  guardOf(route: Route): Guard | undefined {
    return this.guards.size > 0 ? this.guards.get(this.rib.routes.key(route)) : undefined;
  }

  isGuarded(route: Route): boolean {
    return this.firstUse() === "doubt" || this.guardOf(route) !== undefined;
  }

  /** Infinity if no way to the prefix has been accepted. */
  bestMetric(route: Route): number {
    return Math.min(this.bestMetrics[route] || INFINITY, this.guardOf(route)?.metric ?? INFINITY);
  }

  acceptance(claim: Claim): Acceptance {
    const accepted = this.acceptedOf(claim);
    if (!accepted) return this.firstUse() === "doubt" ? "doubted" : "new";
    if (accepted.ground === "distrusted") return "doubted";
    if (this.rib.claims.metric(claim) < accepted.from) return "lowered";
    return accepted.ground === "first-use" || accepted.ground === "trusted" ? "unconfirmed" : "confirmed";
  }

  isModest(claim: Claim): boolean {
    const { claims } = this.rib;
    const { from = INFINITY, ground } = this.acceptedOf(claim) ?? {};
    if (ground === "distrusted") return false;
    return claims.metric(claim) >= from || claims.importedMetric(claim) > this.bestMetric(claims.route(claim));
  }

  /** Whether the claim is at the very metric at which its way was accepted. */
  isUsual(claim: Claim): boolean {
    return this.acceptance(claim) !== "doubted" && this.acceptedOf(claim)?.from === this.rib.claims.metric(claim);
  }

  isTrusted(claim: Claim): boolean {
    const { from = INFINITY, ground } = this.ways.get(claim) ?? {};
    return (ground === "trusted" || ground === "trusted-answered") && this.rib.claims.metric(claim) >= from;
  }

  /** Whether a way that is not claimed now was accepted. */
  remembers(neighbor: Neighbor, { address, length, metric }: RouteFacts): boolean {
    const ground = this.ways.remembered(neighbor, prefixKey(address, length), metric)?.ground;
    return ground !== undefined && ground !== "distrusted";
  }

  /** For a route that is new to the table. It has a first use, unless it lies in a guarded or connected prefix. */
  meet(route: Route): void {
    const { routes, slowest } = this.rib;
    while (route >= this.bestMetrics.length) {
      this.bestMetrics = doubled(this.bestMetrics, Uint8Array);
      this.firstUseTicks = doubled(this.firstUseTicks, Uint32Array);
    }
    const [address, length] = [routes.address(route), routes.length(route)];
    const cover = routes.longestMatch(address, length);
    const isPart =
      (cover !== NONE && routes.isConnected(cover)) ||
      (this.guards.size > 0 && this.guards.around(address, length).length > 0);
    this.firstUseTicks[route] = isPart ? 0 : toTicks(this.clock.now() + slowest.update);
    this.bestMetrics[route] = 0;
  }

  claimChanged(claim: Claim, isNew: boolean, isSuspect: boolean): void {
    if (isNew) this.ways.recall(claim);
    else this.orders.claimChanged(claim);
    const acceptance = this.acceptance(claim);
    const mayBeFirst = this.firstUse() === "trust" && !isSuspect && this.isInFirstUse(claim);
    if (mayBeFirst && (acceptance === "new" || acceptance === "lowered")) this.accept(claim, "first-use");
    else if (acceptance === "unconfirmed" || acceptance === "confirmed") this.noteMetric(claim);
  }

  /** A claim that does not outlast its first use was the network converging, and has earned no excuse. */
  claimGone(claim: Claim): void {
    this.orders.claimGone(claim);
    if (this.ways.get(claim)?.ground === "first-use" && this.isInFirstUse(claim)) this.ways.set(claim, undefined);
    this.ways.retain(claim);
  }

  /** The way has answered from within this depth, and so guards its prefix. */
  answered(claim: Claim, distance: Distance, depth: number): void {
    const { routes, claims, settings } = this.rib;
    const route = claims.route(claim);
    const known = this.guardOf(route);
    const { address } = distance.probe;
    // A host that answers tells more than a vacancy beside it.
    const isWeaker = distance.isVacant && known && !known.isVacant;
    const guard = {
      address: isWeaker ? known.address : address,
      isVacant: !isWeaker && distance.isVacant === true,
      metric: Math.min(claims.importedMetric(claim), known?.metric ?? INFINITY),
      hops: Math.min(hopsTo(distance), known?.hops ?? Infinity),
      depth,
      answeredAt: this.clock.wallTime(),
    };
    if (this.guards.set(routes.prefix(route), guard, settings.limits.routes)) this.changed();
    const { from = INFINITY, ground } = this.acceptedOf(claim) ?? {};
    // An answer by a detour says nothing of the path that was silent at first use.
    if (claims.metric(claim) <= from || ground === "distrusted")
      this.accept(claim, this.isTrusted(claim) ? "trusted-answered" : "answered");
  }

  /** The operator's word, which is another first use. Without it, the prefix must answer anew too. */
  setTrust(claim: Claim, isTrusted: boolean, metric = this.rib.claims.metric(claim)): void {
    const route = this.rib.claims.route(claim);
    this.accept(claim, isTrusted ? "trusted" : "distrusted", metric);
    if (isTrusted) return;
    this.guards.delete(this.rib.routes.key(route));
    this.bestMetrics[route] = 0;
  }

  private isInFirstUse(claim: Claim): boolean {
    const ticks = this.firstUseTicks[this.rib.claims.route(claim)] ?? 0;
    return this.clock.now() < Math.max(this.firstUseUntil ?? 0, fromTicks(ticks));
  }

  private acceptedOf(claim: Claim): Accepted | undefined {
    const accepted = this.ways.get(claim);
    return accepted?.ground === "first-use" && this.firstUse() === "doubt" ? undefined : accepted;
  }

  private accept(claim: Claim, ground: Accepted["ground"], metric = this.rib.claims.metric(claim)): void {
    if (this.ways.set(claim, { from: metric, ground })) this.changed();
    this.noteMetric(claim, metric);
  }

  private noteMetric(claim: Claim, metric = this.rib.claims.metric(claim)): void {
    const route = this.rib.claims.route(claim);
    this.bestMetrics[route] = Math.min(this.bestMetrics[route] || INFINITY, metric + this.rib.claims.cost(claim));
  }

  private forEachClaim(action: (claim: Claim) => void): void {
    const { routes, claims } = this.rib;
    for (let route = 0; route < routes.end; route++) {
      for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) action(claim);
    }
  }

  private load(): void {
    const remembered = this.store?.load();
    this.guards.restore(remembered?.guarded ?? [], this.rib.settings.limits.routes);
    for (const way of remembered?.accepted ?? [])
      this.ways.keep(way.interface, way.neighbor, prefixKey(way.prefix.address, way.prefix.length), way);
    this.firstUseUntil = remembered ? 0 : this.clock.now() + this.rib.slowest.update;
    // Even an empty memory tells the next run that it is not the first.
    if (!remembered) this.changed();
  }

  private changed(): void {
    if (this.changedAt !== undefined || !this.store) return;
    this.changedAt = this.clock.now();
    this.alarm.setFor(this.changedAt + MIN_DELAY);
  }

  private saveIfDue(): void {
    const dueAt = (this.changedAt ?? 0) + Math.min(MAX_DELAY, this.guards.size + this.ways.size);
    if (this.clock.now() >= dueAt) this.save();
    else this.alarm.setFor(dueAt);
  }

  private save(): void {
    if (this.changedAt === undefined) return;
    this.cancelSave();
    this.store?.save(() => ({ guarded: this.guards.all(), accepted: this.ways.all() }));
  }

  private cancelSave(): void {
    this.alarm.cancel();
    this.changedAt = undefined;
  }
}
