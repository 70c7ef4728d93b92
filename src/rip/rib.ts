import type { ThrottledLog } from "../runtime/log.js";
import { type Address, type PrefixKey, prefixOfKey } from "../wire/address.js";
import { INFINITY } from "../wire/rip.js";
import { bestClaim, demote, tagInUse, useBest } from "./best-path.js";
import { type Claim, ClaimTable, HELD } from "./claims.js";
import { NONE } from "./columns.js";
import { type DenialCause, Denials } from "./denials.js";
import type { Influence } from "./influence.js";
import { Limits } from "./limits.js";
import type { Neighbor } from "./neighbors.js";
import { metricAfterRule, type RouteFacts } from "./policy.js";
import type { NextHop, RipPorts } from "./ports.js";
import { type Origin, type Route, RouteTable } from "./routes.js";
import { extremeTimers, type Origination, type RipSettings, type Rule, type Timers } from "./settings.js";
import type { Update, UpdateEntry } from "./update.js";

/** A route's metric, tag or next hops have changed. */
export interface RouteChange {
  readonly previousMetric: number;
  readonly previousOrigin: Origin;
  /** Whether the route is reachable for the first time since it was added to the table. */
  readonly isNew: boolean;
  /** The cause in a few words, for the log. It comes from a small fixed set. */
  readonly cause: string;
  /** The neighbor whose claim was added, changed or withdrawn, if that was the cause. */
  readonly neighbor: Neighbor | undefined;
  readonly time: number;
}

export type RouteListener = (route: Route, change: RouteChange) => void;

/** The event that makes the best path of a route be selected again. */
type SelectionEvent = Pick<RouteChange, "cause"> & Partial<Pick<RouteChange, "neighbor" | "previousOrigin" | "time">>;

/**
 * The routing information base. It stores claims, selects the best paths, and keeps the forwarding table up to date.
 * `Influence` describes how other code affects the selection.
 */
export class Rib {
  readonly routes: RouteTable;
  readonly claims = new ClaimTable();
  readonly denials: Denials;
  private readonly limits: Limits;
  private longest: Timers;
  private changes = 0;
  private deletions = 0;

  constructor(
    private currentSettings: RipSettings,
    private readonly ports: RipPorts,
    log: ThrottledLog,
    /** This is a function because a reload may replace the influences. */
    readonly influence: () => Influence,
    private readonly listener: RouteListener,
  ) {
    this.routes = new RouteTable(currentSettings.family, (ports.random() * 2 ** 32) | 0);
    this.limits = new Limits(this.routes, this.claims, log);
    this.denials = new Denials(ports.clock);
    this.longest = extremeTimers(currentSettings, Math.max);
  }

  /** The longest value of each timer over all interfaces. Code that waits for the network to converge uses these. */
  get longestTimers(): Timers {
    return this.longest;
  }

  get settings(): RipSettings {
    return this.currentSettings;
  }

  /** A counter that increases whenever a claim is added, changed or deleted. */
  get revision(): number {
    return this.changes;
  }

  configure(settings: RipSettings): void {
    this.currentSettings = settings;
    this.longest = extremeTimers(settings, Math.max);
  }

  /**
   * Processes a response as in RFC 2453 3.9.2, but also keeps the claims that lose, so that one can take over as soon
   * as the best fails.
   */
  apply({ neighbor, entries }: Update): void {
    if (neighbor.gone) return;
    const now = this.ports.clock.now();
    const { deletions } = this;
    const event = { cause: "announced", neighbor, time: now };
    for (const entry of entries) {
      entry.claim = this.learn(neighbor, entry, event);
      if (entry.claim !== NONE) this.claims.setHeard(entry.claim, now);
    }
    // An entry can withdraw what an earlier one of the same packet has claimed.
    const mayBeGone = this.deletions !== deletions;
    let held = 0;
    for (const entry of entries) {
      if (entry.claim !== NONE && mayBeGone)
        entry.claim = this.claims.find(this.routes.find(entry.address, entry.length), neighbor);
      if (entry.claim !== NONE && this.claims.rank(entry.claim) === HELD) held++;
    }
    this.influence().afterUpdate?.(neighbor, held);
  }

  limitReachedBy(neighbor: Neighbor): string | undefined {
    return this.limits.reachedBy(neighbor, this.settings);
  }

  importRule(neighbor: Neighbor, announced: RouteFacts): Rule {
    return neighbor.link.interface.importRules.ruleFor(announced, [neighbor]);
  }

  /** Returns our metric if the entry is believed, which is infinity if the import rules deny it. */
  importedMetric(neighbor: Neighbor, entry: RouteFacts): number {
    return metricAfterRule(this.importRule(neighbor, entry), entry.metric, neighbor.link.interface.settings.cost);
  }

  announced(claim: Claim): RouteFacts {
    const { routes, claims } = this;
    const route = claims.route(claim);
    const address = routes.address(route);
    const length = routes.length(route);
    return { address, length, metric: claims.metric(claim), tag: claims.tag(claim) };
  }

  /**
   * Whether the claim is unusable because its neighbor is gone, or the other router that it names as next hop is down.
   */
  hasLostNextHop(claim: Claim): boolean {
    const { gone, address, link } = this.claims.neighbor(claim);
    const gateway = this.claims.gateway(claim);
    return gone || (gateway !== address && this.influence().isNextHopDown?.(gateway, link) === true);
  }

  withdraw(claim: Claim, cause: string): void {
    const route = this.claims.route(claim);
    const neighbor = this.claims.neighbor(claim);
    this.select(route, this.deleteClaim(claim), { cause, neighbor });
  }

  /** Selects the best paths again. An influence calls this when its answer for the route has changed. */
  reconsider(route: Route, cause: string): void {
    this.select(route, false, { cause });
  }

  reconsiderPrefix(key: PrefixKey, cause: string): void {
    const { address, length } = prefixOfKey(key);
    const route = this.routes.find(address, length);
    if (route !== NONE) this.reconsider(route, cause);
  }

  /** Applies changed import rules and costs to the route's claims, and selects the best paths again. */
  reimport(route: Route): void {
    const { claims } = this;
    let lostNextHop = false;
    for (const claim of claims.of(route)) {
      const before = claims.importedMetric(claim);
      const announced = this.announced(claim);
      this.importClaim(claim, announced);
      if (claims.importedMetric(claim) >= INFINITY) {
        this.denials.note(claims.neighbor(claim), announced, "import");
        lostNextHop = this.deleteClaim(claim) || lostNextHop;
      } else if (claims.importedMetric(claim) < before) claims.setRank(claim, claims.importedMetric(claim), HELD);
    }
    this.select(route, lostNextHop, { cause: "new settings" });
  }

  originate(address: Address, length: number, origin: Origin, { metric, tag }: Origination): void {
    const { routes } = this;
    let route = routes.find(address, length);
    if (route === NONE) route = routes.add(address, length);
    const previousOrigin = routes.origin(route);
    if (previousOrigin === origin && routes.metric(route) === metric && routes.tag(route) === tag) return;
    routes.setOrigin(route, origin);
    for (const claim of this.claims.of(route)) this.claims.setInUse(claim, false);
    this.rankClaims(route);
    this.commit(route, metric, tag, true, { cause: "originated here", previousOrigin });
    this.influence().afterChoice?.(route);
  }

  stopOriginating(address: Address, length: number): void {
    const route = this.routes.find(address, length);
    if (route === NONE || this.routes.isLearned(route)) return;
    const previousOrigin = this.routes.origin(route);
    this.routes.setOrigin(route, "rip");
    this.select(route, true, { cause: "no longer originated here", previousOrigin });
  }

  nextHops(route: Route): readonly NextHop[] {
    const { claims } = this;
    let nextHops: readonly NextHop[] | undefined;
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      if (!claims.isInUse(claim)) continue;
      const neighbor = claims.neighbor(claim);
      const gateway = claims.usedGateway(claim);
      const isFirstAndPlain = !nextHops && gateway === neighbor.address;
      nextHops = isFirstAndPlain ? neighbor.asNextHops : neighbor.addNextHop(gateway, nextHops);
    }
    return nextHops ?? [];
  }

  /** Writes the route to the forwarding table again, if it belongs there. */
  reinstall(route: Route): void {
    const { routes } = this;
    if (!routes.isInstalled(route)) return;
    this.ports.forwarding.install(routes.address(route), routes.length(route), this.nextHops(route));
  }

  /** Applies one entry of an update. Returns its claim, or NONE if the entry is unreachable or denied. */
  private learn(neighbor: Neighbor, entry: UpdateEntry, event: SelectionEvent): Claim {
    const { routes, claims } = this;
    let route = routes.find(entry.address, entry.length);
    let claim = route === NONE ? NONE : claims.find(route, neighbor);
    if (claim !== NONE && claims.matches(claim, entry.metric, entry.tag, entry.gateway)) return claim;
    const cause = entry.metric < INFINITY ? this.causeToDeny(neighbor, entry, claim === NONE) : undefined;
    if (cause) this.denials.note(neighbor, entry, cause);
    else this.denials.forget(neighbor, entry);
    if (cause || entry.metric >= INFINITY) {
      if (claim !== NONE) this.withdraw(claim, cause ? "denied or too far" : "withdrawn");
      return NONE;
    }
    if (claim === NONE) {
      if (route === NONE) {
        this.limits.makeRoomForRoute(this.settings);
        route = routes.add(entry.address, entry.length);
      }
      claim = claims.add(route, neighbor);
    }
    this.changes++;
    const previousMetric = claims.metric(claim);
    const previousGateway = claims.gateway(claim);
    const previousTag = claims.tag(claim);
    claims.setAnnounced(claim, entry.metric, entry.tag, entry.gateway);
    this.importClaim(claim, entry);
    this.influence().claimChanged?.(claim, previousMetric, previousGateway, previousTag);
    this.select(route, false, event);
    return claim;
  }

  private causeToDeny(neighbor: Neighbor, entry: UpdateEntry, isNew: boolean): DenialCause | undefined {
    if (this.importedMetric(neighbor, entry) >= INFINITY) return "import";
    const limit = isNew && this.limitReachedBy(neighbor);
    if (limit && !this.influence().exemptsFromLimit?.(neighbor, entry)) {
      this.limits.refuse(neighbor, limit);
      return "limit";
    }
    return isNew && this.influence().denies?.(neighbor, entry) ? "influence" : undefined;
  }

  private importClaim(claim: Claim, announced: RouteFacts): void {
    const neighbor = this.claims.neighbor(claim);
    const rule = this.importRule(neighbor, announced);
    const metric = metricAfterRule(rule, announced.metric, neighbor.link.interface.settings.cost);
    this.claims.setImported(claim, metric - announced.metric, rule.setTag ?? announced.tag);
  }

  /** Returns whether the claim was in use. */
  private deleteClaim(claim: Claim): boolean {
    const wasInUse = this.claims.isInUse(claim);
    this.influence().claimGone?.(claim);
    this.claims.delete(claim);
    this.deletions++;
    this.changes++;
    return wasInUse;
  }

  /**
   * Deletes the route's unusable claims, ranks the others, and uses the best unless we originate the route.
   * `lostNextHop` says that a claim in use has just been deleted.
   */
  private select(route: Route, lostNextHop: boolean, event: SelectionEvent): void {
    const { routes, claims } = this;
    let nextHopsChanged = lostNextHop;
    for (let claim = claims.first(route), next: Claim; claim !== NONE; claim = next) {
      next = claims.next(claim);
      if (this.hasLostNextHop(claim)) nextHopsChanged = this.deleteClaim(claim) || nextHopsChanged;
    }
    this.rankClaims(route);
    if (routes.isLearned(route)) this.useBestPaths(route, nextHopsChanged, event);
    this.influence().afterChoice?.(route);
  }

  private useBestPaths(route: Route, lostNextHop: boolean, event: SelectionEvent): void {
    const { routes, claims } = this;
    const influence = this.influence();
    const depreferred = influence.deprefers?.(route);
    if (depreferred) demote(claims, route, depreferred);
    const best = influence.holdsDown?.(route) ? NONE : bestClaim(claims, route);
    const nextHopsChanged = useBest(claims, route, best, this.settings.maxPaths) || lostNextHop;
    const metric = best === NONE ? INFINITY : claims.effectiveMetric(best);
    const tag = best === NONE ? routes.tag(route) : tagInUse(claims, route);
    if (nextHopsChanged || metric !== routes.metric(route) || tag !== routes.tag(route)) {
      this.commit(route, metric, tag, nextHopsChanged, event);
    }
  }

  private rankClaims(route: Route): void {
    const { claims } = this;
    const influence = this.influence();
    influence.beforeChoice?.(route);
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      const ranking = influence.rankOf?.(claim);
      const importedMetric = claims.importedMetric(claim);
      claims.setRank(claim, ranking?.effectiveMetric ?? importedMetric, ranking?.rank ?? importedMetric);
      if (!ranking?.keepsNextHop) claims.keepGateway(claim, undefined);
    }
  }

  /** Stores the result of a selection, updates the forwarding table and notifies the listeners. */
  private commit(route: Route, metric: number, tag: number, nextHopsChanged: boolean, event: SelectionEvent): void {
    const { routes } = this;
    const { cause, neighbor, previousOrigin = "rip", time = this.ports.clock.now() } = event;
    const previousMetric = routes.metric(route);
    const isNew = routes.changedAt(route) === 0;
    routes.setMetric(route, metric, tag);
    routes.setChanged(route, time);
    // A summary is installed as a discard route. Traffic that none of its more-specific routes covers could otherwise
    // loop with a default route.
    const shouldInstall = metric < INFINITY && (routes.isLearned(route) || routes.origin(route) === "summary");
    if (!shouldInstall && routes.isInstalled(route))
      this.ports.forwarding.remove(routes.address(route), routes.length(route));
    routes.setInstalled(route, shouldInstall);
    if (nextHopsChanged) this.reinstall(route);
    this.influence().routeChanged?.(route);
    this.listener(route, { previousMetric, previousOrigin, isNew, cause, neighbor, time });
  }
}
