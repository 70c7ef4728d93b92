/**
 * What `enforce` remembers across reloads and restarts: the baseline of each prefix, and which paths are accepted.
 *
 * Many honest metrics are not distances, so riptp trusts on first use, as SSH does. A path is accepted, at its metric
 * and any higher one, if it was there during first use, if it has measured true, or if the operator trusts it. First use
 * is the first update period of the router's very first run. A prefix also gets a first use of its own each time that it
 * enters the table, after a restart too, unless it has a baseline or is inside a prefix that has one or is connected.
 */
import type { Claim } from "../../rip/claims.js";
import { doubled, fromTicks, INITIAL_ROWS, NONE, toTicks } from "../../rip/columns.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { RouteFacts } from "../../rip/policy.js";
import type { Rib } from "../../rip/rib.js";
import type { Route } from "../../rip/routes.js";
import type { Speaker } from "../../rip/speaker.js";
import { Alarm, type Clock } from "../../runtime/clock.js";
import { keyOf, type Prefix, prefixKey, prefixOfKey } from "../../wire/address.js";
import { INFINITY } from "../../wire/rip.js";
import type { Acceptance } from "../decide.js";
import { configuredFor } from "../probe/addresses.js";
import { type Distance, hopsToAddress } from "../probe/distance.js";
import type { TrustSettings } from "../settings.js";
import type { AddressStore } from "../traffic/ports.js";
import { type Accepted, type AcceptedPath, AcceptedPaths } from "./accepted-paths.js";
import { LearnedAddresses, mayLearn } from "./learned-addresses.js";
import { type PrefixBaseline, PrefixBaselines, type StoredBaseline } from "./prefix-baselines.js";
import { TrustCommands } from "./trust-commands.js";

/** A change is saved after one millisecond for each entry, within these bounds, so saving takes a fixed share of time. */
const MIN_SAVE_DELAY_MS = 1000;
const MAX_SAVE_DELAY_MS = 300_000;
const MAX_RECOUNTED_CLAIMS = 16;

export interface Remembered {
  /** The baselines. The field keeps its released name. */
  readonly guarded: Iterable<StoredBaseline>;
  readonly accepted: Iterable<AcceptedPath>;
}

export interface MemoryStore {
  /** Returns undefined on the very first run. Each list is iterated once and at once, so it can be read as a stream. */
  load(): Remembered | undefined;
  /** The store may read the entries later, and a few at a time. What changes meanwhile is saved again. */
  save(memory: () => Remembered): void;
  /** Resolves when what was saved has been written, or with the reason why it has not. */
  whenWritten?(): Promise<string | undefined>;
}

export class Memory {
  private readonly rib: Rib;
  private readonly clock: Clock;
  readonly baselines: PrefixBaselines;
  readonly addresses: LearnedAddresses;
  private readonly store: MemoryStore | undefined;
  private readonly acceptedPaths: AcceptedPaths;
  readonly trustCommands: TrustCommands;
  private readonly saveAlarm: Alarm;
  /** When the first use of each route ends. */
  private firstUseEndTicks = new Uint32Array(INITIAL_ROWS);
  /** For each claim that is trusted on first use, when it will have lasted long enough to be remembered. */
  private provisionalEndTicks = new Uint32Array(INITIAL_ROWS);
  /** Our best metric for each route by a path that was accepted, or 0. */
  private bestMetrics = new Uint8Array(INITIAL_ROWS);
  /** When the first use of the whole router ends. It is 0 after the very first run, and undefined before loading. */
  private firstRunEndsAt: number | undefined;
  private isAttached = false;
  /** Whether the last `detach` ended an attachment. Every `attach` directly follows a `detach`. */
  private wasJustDetached = false;
  /** When the oldest unsaved change was made. */
  private changedAt: number | undefined;

  constructor(
    speaker: Speaker,
    stores: { readonly memoryStore?: MemoryStore; readonly addressStore?: AddressStore },
    private readonly settings: () => TrustSettings,
  ) {
    this.store = stores.memoryStore;
    this.rib = speaker.rib;
    this.clock = speaker.ports.clock;
    this.baselines = new PrefixBaselines(() => this.clock.wallTime());
    this.addresses = new LearnedAddresses(this.clock, stores.addressStore);
    this.acceptedPaths = new AcceptedPaths(speaker);
    this.trustCommands = new TrustCommands(this.rib, (claim, isTrusted, metric) =>
      this.setTrust(claim, isTrusted, metric),
    );
    this.saveAlarm = new Alarm(this.clock, () => this.saveIfDue());
  }

  /** Takes in the table as it stands. From now on the caller reports every claim that comes, changes or goes. */
  attach(): void {
    if (this.firstRunEndsAt === undefined) this.load();
    this.isAttached = true;
    // When a reload only replaces the validator, the routes are not new, and must not get another first use.
    if (!this.wasJustDetached) {
      for (let route = 0; route < this.rib.routes.end; route++)
        if (this.rib.routes.exists(route)) this.onRouteAdded(route);
    }
    this.forEachClaim((claim) => this.onClaimChanged(claim, true, false));
  }

  /** Lets go of the table, and keeps what is known about its claims as if they had been withdrawn. */
  detach(): void {
    this.trustCommands.completeAll();
    if (this.isAttached) this.forEachClaim((claim) => this.acceptedPaths.onClaimGone(claim));
    this.wasJustDetached = this.isAttached;
    this.isAttached = false;
  }

  /** Completes the operator's commands at the end of a run, and saves now what would have been saved later. */
  flush(): void {
    this.trustCommands.completeAll();
    this.addresses.save();
    this.save();
  }

  /** Saves without the usual delay. Resolves with the reason if the memory could not be stored. */
  async saveNow(): Promise<string | undefined> {
    this.addresses.save();
    this.save();
    return this.store?.whenWritten?.();
  }

  stop(): void {
    this.trustCommands.completeAll();
    this.addresses.stop();
    this.cancelSave();
  }

  baselineOf(route: Route): PrefixBaseline | undefined {
    return this.baselines.size > 0 ? this.baselines.get(this.rib.routes.key(route)) : undefined;
  }

  isProtected(route: Route): boolean {
    return this.settings().firstUse === "doubt" || this.baselineOf(route) !== undefined;
  }

  /**
   * The prefixes with a baseline that contain this one, or are equal to it. A default route contains every network that
   * will ever be added. So it protects only the addresses learned under it, unless the operator has named one for it.
   */
  protectedAround(prefix: Prefix): Prefix[] {
    const isNamed = (around: Prefix) => configuredFor(around, this.settings().probeAddresses).length > 0;
    return this.baselines
      .keysAround(prefix.address, prefix.length)
      .map((key) => prefixOfKey(key))
      .filter((around) => around.length > 0 || isNamed(around) || this.addresses.hasAnyIn(prefix));
  }

  /** Forgets the learned addresses that the settings no longer allow, and the baselines that rest on them. */
  forgetDisallowedAddresses(): void {
    const forgotten = this.addresses.forget(({ prefix, address }) => !mayLearn(this.settings(), prefix, address));
    for (const { prefix, address } of forgotten) {
      if (this.baselines.get(keyOf(prefix))?.address !== address) continue;
      this.baselines.delete(keyOf(prefix));
      this.scheduleSave();
    }
  }

  /** Whether any path to the prefix has been accepted. */
  hasAcceptedPath(route: Route): boolean {
    return this.bestMetric(route) !== INFINITY;
  }

  acceptance(claim: Claim): Acceptance {
    const accepted = this.acceptedOf(claim);
    if (!accepted) return this.settings().firstUse === "doubt" ? "distrusted" : "new";
    if (accepted.ground === "distrusted") return "distrusted";
    if (this.rib.claims.metric(claim) < accepted.from) return "lowered";
    return accepted.ground === "first-use" || accepted.ground === "trusted" ? "trusted-without-proof" : "confirmed";
  }

  isAccepted(claim: Claim): boolean {
    const acceptance = this.acceptance(claim);
    return acceptance === "confirmed" || acceptance === "trusted-without-proof";
  }

  /** Whether the claim is no lower than its own path was accepted at, or is worse than the prefix's best accepted path. */
  isNoBetterThanBaseline(claim: Claim): boolean {
    const { claims } = this.rib;
    const { from = INFINITY, ground } = this.acceptedOf(claim) ?? {};
    if (ground === "distrusted") return false;
    return claims.metric(claim) >= from || claims.importedMetric(claim) > this.bestMetric(claims.route(claim));
  }

  /** Whether the claim is at the very metric at which its path was accepted. */
  isAtAcceptedMetric(claim: Claim): boolean {
    return this.acceptance(claim) !== "distrusted" && this.acceptedOf(claim)?.from === this.rib.claims.metric(claim);
  }

  isTrustedByOperator(claim: Claim): boolean {
    const { from = INFINITY, ground } = this.acceptedPaths.get(claim) ?? {};
    return (ground === "trusted" || ground === "trusted-answered") && this.rib.claims.metric(claim) >= from;
  }

  /** Whether a path that is not claimed now was accepted before it was withdrawn. */
  wasAccepted(neighbor: Neighbor, { address, length, metric }: RouteFacts): boolean {
    const ground = this.acceptedPaths.getWithdrawn(neighbor, prefixKey(address, length), metric)?.ground;
    return ground !== undefined && ground !== "distrusted";
  }

  /** A route that is new to the table gets a first use, unless it is inside a protected or connected prefix, or has a learned address. */
  onRouteAdded(route: Route): void {
    const { routes, longestTimers } = this.rib;
    while (route >= this.bestMetrics.length) {
      this.bestMetrics = doubled(this.bestMetrics, Uint8Array);
      this.firstUseEndTicks = doubled(this.firstUseEndTicks, Uint32Array);
    }
    const address = routes.address(route);
    const length = routes.length(route);
    const covering = routes.longestMatch(address, length);
    const isInsideConnected = covering !== NONE && routes.isConnected(covering);
    const isInsideProtected = this.baselines.size > 0 && this.protectedAround({ address, length }).length > 0;
    const isInUse = this.addresses.size > 0 && this.addresses.hasAnyIn({ address, length });
    this.firstUseEndTicks[route] =
      isInsideConnected || isInsideProtected || isInUse ? 0 : toTicks(this.clock.now() + longestTimers.update);
    this.bestMetrics[route] = 0;
  }

  /** Accepts the claim if its prefix is in first use. A suspect neighbor's claims get no such trust. */
  onClaimChanged(claim: Claim, isNew: boolean, isSuspect: boolean): void {
    while (claim >= this.provisionalEndTicks.length)
      this.provisionalEndTicks = doubled(this.provisionalEndTicks, Uint32Array);
    if (isNew) {
      this.provisionalEndTicks[claim] = 0;
      this.acceptedPaths.onClaimAdded(claim);
    } else this.trustCommands.onClaimChanged(claim);
    const { from = INFINITY } = this.acceptedPaths.get(claim) ?? {};
    if (this.rib.claims.metric(claim) > from && this.isProvisional(claim)) {
      this.accept(claim, "first-use");
      this.recountBestMetric(claim);
    }
    const acceptance = this.acceptance(claim);
    const isTrustedOnFirstUse = this.settings().firstUse === "trust" && !isSuspect && this.isInFirstUse(claim);
    if (isTrustedOnFirstUse && (acceptance === "new" || acceptance === "lowered")) {
      this.accept(claim, "first-use");
      this.provisionalEndTicks[claim] = toTicks(this.clock.now() + this.rib.longestTimers.update);
    } else if (acceptance === "trusted-without-proof" || acceptance === "confirmed") this.noteMetric(claim);
  }

  onClaimGone(claim: Claim): void {
    this.trustCommands.onClaimGone(claim);
    if (this.isProvisional(claim)) {
      this.acceptedPaths.set(claim, undefined);
      this.scheduleSave();
      this.recountBestMetric(claim);
    }
    this.acceptedPaths.onClaimGone(claim);
  }

  /** The path has answered from within these extra hops. That confirms it, and gives its prefix a baseline. */
  onAnswered(claim: Claim, distance: Distance, extraHops: number): void {
    const { routes, claims, settings } = this.rib;
    const route = claims.route(claim);
    const known = this.baselineOf(route);
    // An address that answers for itself says more than an unused one beside it.
    const keepsAddress = distance.isHostUnreachable && known && !known.isHostUnreachable;
    const fartherBy =
      known && !keepsAddress && known.address !== distance.probe.address ? extraHops - known.extraHops : 0;
    const baseline = {
      address: keepsAddress ? known.address : distance.probe.address,
      isHostUnreachable: !keepsAddress && distance.isHostUnreachable === true,
      metric: Math.min(claims.importedMetric(claim), known?.metric ?? INFINITY),
      hops: Math.min(hopsToAddress(distance), known ? Math.max(1, known.hops + fartherBy) : Infinity),
      extraHops,
      answeredAt: this.clock.wallTime(),
    };
    if (this.baselines.set(routes.prefix(route), baseline, settings.limits.routes)) this.scheduleSave();
    this.confirm(claim);
  }

  /** The path has answered from within the distance that it claims. */
  confirm(claim: Claim): void {
    const { claims } = this.rib;
    const { from = INFINITY, ground } = this.acceptedOf(claim) ?? {};
    // An answer at a higher metric came by a detour, and says nothing about the path that was accepted.
    if (claims.metric(claim) <= from || ground === "distrusted")
      this.accept(claim, this.isTrustedByOperator(claim) ? "trusted-answered" : "answered");
  }

  /** `riptp trust` accepts the claim as first use does. `riptp distrust` also drops the prefix's baseline. */
  setTrust(claim: Claim, isTrusted: boolean, metric = this.rib.claims.metric(claim)): void {
    const route = this.rib.claims.route(claim);
    this.accept(claim, isTrusted ? "trusted" : "distrusted", metric);
    if (isTrusted) {
      const { id } = this.rib.claims.neighbor(claim);
      for (const { address } of this.addresses.within(this.rib.routes.prefix(route)))
        this.addresses.setExpected(address, id, false);
      return;
    }
    this.baselines.delete(this.rib.routes.key(route));
    this.bestMetrics[route] = 0;
  }

  private bestMetric(route: Route): number {
    return Math.min(this.bestMetrics[route] || INFINITY, this.baselineOf(route)?.metric ?? INFINITY);
  }

  /**
   * Trust on first use is for the network as it stands, and not for a metric that passes while it converges. So until a
   * claim has lasted for an update period, it is accepted only at its present metric, and not at all once it has gone.
   */
  private isProvisional(claim: Claim): boolean {
    const isRecent = this.clock.now() < fromTicks(this.provisionalEndTicks[claim] ?? 0);
    return isRecent && this.acceptedPaths.get(claim)?.ground === "first-use";
  }

  /** Takes a lower metric of this claim out of its route's best one. A crowded prefix keeps it, to bound the work. */
  private recountBestMetric(claim: Claim): void {
    const { claims } = this.rib;
    const route = claims.route(claim);
    let best = INFINITY;
    for (let other = claims.first(route), count = 0; other !== NONE; other = claims.next(other), count++) {
      if (count === MAX_RECOUNTED_CLAIMS) return;
      const accepted = this.acceptedOf(other);
      if (accepted && accepted.ground !== "distrusted") best = Math.min(best, accepted.from + claims.cost(other));
    }
    this.bestMetrics[route] = best < INFINITY ? best : 0;
  }

  private isInFirstUse(claim: Claim): boolean {
    const ticks = this.firstUseEndTicks[this.rib.claims.route(claim)] ?? 0;
    return this.clock.now() < Math.max(this.firstRunEndsAt ?? 0, fromTicks(ticks));
  }

  private acceptedOf(claim: Claim): Accepted | undefined {
    const accepted = this.acceptedPaths.get(claim);
    return accepted?.ground === "first-use" && this.settings().firstUse === "doubt" ? undefined : accepted;
  }

  private accept(claim: Claim, ground: Accepted["ground"], metric = this.rib.claims.metric(claim)): void {
    if (this.acceptedPaths.set(claim, { from: metric, ground })) this.scheduleSave();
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
    this.addresses.load();
    const remembered = this.store?.load();
    this.baselines.restore(remembered?.guarded ?? [], this.rib.settings.limits.routes);
    for (const path of remembered?.accepted ?? [])
      this.acceptedPaths.addWithdrawn(
        path.interface,
        path.neighbor,
        prefixKey(path.prefix.address, path.prefix.length),
        path,
      );
    this.firstRunEndsAt = remembered ? 0 : this.clock.now() + this.rib.longestTimers.update;
    // Even an empty memory tells the next run that it is not the first.
    if (!remembered) this.scheduleSave();
  }

  private scheduleSave(): void {
    if (this.changedAt !== undefined || !this.store) return;
    this.changedAt = this.clock.now();
    this.saveAlarm.setFor(this.changedAt + MIN_SAVE_DELAY_MS);
  }

  private saveIfDue(): void {
    const dueAt = (this.changedAt ?? 0) + Math.min(MAX_SAVE_DELAY_MS, this.baselines.size + this.acceptedPaths.size);
    if (this.clock.now() >= dueAt) this.save();
    else this.saveAlarm.setFor(dueAt);
  }

  private save(): void {
    if (this.changedAt === undefined) return;
    this.cancelSave();
    this.store?.save(() => ({ guarded: this.baselines.all(), accepted: this.acceptedPaths.all() }));
  }

  private cancelSave(): void {
    this.saveAlarm.cancel();
    this.changedAt = undefined;
  }
}
