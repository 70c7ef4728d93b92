/** Trust on first use: which prefixes are guarded and which ways familiar, across reloads and restarts. */
import type { Claim } from "../../rip/claims.js";
import { NONE } from "../../rip/columns.js";
import type { Rib } from "../../rip/rib.js";
import type { Route } from "../../rip/routes.js";
import { Alarm, type Clock } from "../../runtime/clock.js";
import type { Prefix } from "../../wire/address.js";
import type { TrustSettings } from "../settings.js";
import type { Familiarity } from "./decision.js";
import { type FamiliarWay, FamiliarWays, UNFAMILIAR } from "./familiar-ways.js";
import { type Guard, Guards } from "./guards.js";

/** A change is stored after a millisecond for each entry, within these bounds. So storing costs a fixed share of time. */
const MIN_DELAY = 1000;
const MAX_DELAY = 300_000;

export interface Remembered {
  readonly guarded: Iterable<Guard & { readonly prefix: Prefix }>;
  readonly familiar: Iterable<FamiliarWay>;
}

export interface MemoryStore {
  /** Undefined on the very first run. */
  load(): Remembered | undefined;
  /** It may read the entries later, and a few at a time. What changes meanwhile is saved again. */
  save(memory: () => Remembered): void;
}

export class Memory {
  private readonly guards: Guards;
  private readonly ways: FamiliarWays;
  private readonly alarm: Alarm;
  private isLoaded = false;
  private isAttached = false;
  private isInFirstPeriod = false;
  private changedAt: number | undefined;

  constructor(
    private readonly rib: Rib,
    private readonly clock: Clock,
    private readonly store: MemoryStore | undefined,
    private readonly firstUse: () => TrustSettings["firstUse"],
  ) {
    this.guards = new Guards(() => clock.wallTime());
    this.ways = new FamiliarWays(rib);
    this.alarm = new Alarm(clock, () => this.saveIfDue());
  }

  /** From now on it is told of every claim that comes, changes or goes. */
  attach(): void {
    if (!this.isLoaded) this.load();
    this.isAttached = true;
    this.forEachClaim((claim) => this.claimChanged(claim, true));
  }

  detach(): void {
    if (this.isAttached) this.forEachClaim((claim) => this.claimGone(claim));
    this.isAttached = false;
  }

  /** Saves now what would have been saved later. */
  flush(): void {
    if (this.changedAt === undefined) return;
    this.stop();
    this.store?.save(() => ({ guarded: this.guards.all(), familiar: this.ways.all() }));
  }

  stop(): void {
    this.alarm.cancel();
    this.changedAt = undefined;
  }

  guardOf(route: Route): Guard | undefined {
    const { routes } = this.rib;
    return this.guards.size > 0 ? this.guards.get(routes.address(route), routes.length(route)) : undefined;
  }

  isGuarded(route: Route): boolean {
    return this.firstUse() === "doubt" || this.guardOf(route) !== undefined;
  }

  /** At the metric that it claims now. */
  familiarity(claim: Claim): Familiarity {
    const { believedFrom, answeredFrom, isTrusted } = this.ways.get(claim);
    const metric = this.rib.claims.metric(claim);
    if (answeredFrom > 0 && metric >= answeredFrom) return "answered";
    const isBelieved = believedFrom > 0 && metric >= believedFrom;
    return isBelieved && (isTrusted || this.firstUse() === "trust") ? "believed" : "none";
  }

  /** Whether the claim is at the metric at which its way has answered; or else is believed, if that never has. */
  isUsual(claim: Claim): boolean {
    const answeredFrom = this.answeredFrom(claim);
    return answeredFrom > 0 ? answeredFrom === this.rib.claims.metric(claim) : this.familiarity(claim) !== "none";
  }

  /** The metric from which up the way is familiar for having answered, or 0. */
  answeredFrom(claim: Claim): number {
    return this.ways.get(claim).answeredFrom;
  }

  claimChanged(claim: Claim, isNew: boolean): void {
    if (isNew && this.ways.recall(claim)) this.changed();
    if (this.firstUse() === "doubt" || !(this.isInFirstPeriod || this.comesFirst(claim))) return;
    if (this.ways.believe(claim, this.rib.claims.metric(claim))) this.changed();
  }

  claimGone(claim: Claim): void {
    if (this.ways.retain(claim)) this.changed();
  }

  /** An address of the prefix has answered, by a way of this metric. */
  guard(route: Route, answer: Omit<Guard, "answeredAt">): void {
    const metric = Math.min(answer.metric, this.guardOf(route)?.metric ?? Infinity);
    const guard = { address: answer.address, owner: answer.owner, metric, answeredAt: this.clock.wallTime() };
    if (this.guards.set(this.rib.routes.prefix(route), guard, this.rib.settings.limits.routes)) this.changed();
  }

  /**
   * The way has answered, and nothing speaks against the metric that it claims. An exact proof replaces what it has
   * answered at before: a path that was once a hop shorter is no excuse for a claim that is a hop short.
   */
  answered(claim: Claim, isExact: boolean): void {
    if (!isExact && this.familiarity(claim) === "answered") return;
    if (this.ways.set(claim, { ...this.ways.get(claim), answeredFrom: this.rib.claims.metric(claim) })) this.changed();
  }

  /** The operator's word. It counts as a way that never answered, so that its silence moves no route. */
  trust(claim: Claim): void {
    if (this.ways.set(claim, { believedFrom: this.rib.claims.metric(claim), isTrusted: true, answeredFrom: 0 }))
      this.changed();
  }

  forget(claim: Claim): void {
    if (this.ways.set(claim, UNFAMILIAR)) this.changed();
  }

  /** Whether it is the only claim to a prefix that is neither guarded nor a part of a guarded or connected one. */
  private comesFirst(claim: Claim): boolean {
    const { routes, claims } = this.rib;
    const route = claims.route(claim);
    if (claims.first(route) !== claim || claims.next(claim) !== NONE || !routes.isLearned(route)) return false;
    const address = routes.address(route);
    const length = routes.length(route);
    const cover = routes.longestMatch(address, length - 1);
    return !this.guards.covers(address, length) && (cover === NONE || !routes.isConnected(cover));
  }

  private forEachClaim(action: (claim: Claim) => void): void {
    const { routes, claims } = this.rib;
    for (let route = 0; route < routes.end; route++) {
      for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) action(claim);
    }
  }

  private load(): void {
    const { limits } = this.rib.settings;
    const remembered = this.store?.load();
    this.isLoaded = true;
    for (const { prefix, ...guard } of remembered?.guarded ?? []) this.guards.set(prefix, guard, limits.routes);
    for (const way of remembered?.familiar ?? []) this.ways.restore(way);
    if (remembered) return;
    this.isInFirstPeriod = true;
    this.clock.after(this.rib.slowest.update, () => (this.isInFirstPeriod = false));
    // Even an empty memory tells the next run that it is not the first.
    this.changed();
  }

  private changed(): void {
    if (this.changedAt !== undefined || !this.store) return;
    this.changedAt = this.clock.now();
    this.alarm.setFor(this.changedAt + MIN_DELAY);
  }

  private saveIfDue(): void {
    const dueAt = (this.changedAt ?? 0) + Math.min(MAX_DELAY, this.guards.size + this.ways.size);
    if (this.clock.now() >= dueAt) this.flush();
    else this.alarm.setFor(dueAt);
  }
}
