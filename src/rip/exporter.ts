/**
 * Decides how a route is advertised to one destination. It applies split horizon, the export rules and the summaries.
 */

import { type Address, compare, isUsableIn } from "../wire/address.js";
import { INFINITY } from "../wire/rip.js";
import { NONE, type RowSet } from "./columns.js";
import { type Link, sharesHorizon } from "./interfaces.js";
import { samePrefix } from "./links.js";
import { selects } from "./neighbor-id.js";
import type { Neighbor } from "./neighbors.js";
import { isInside } from "./origins.js";
import { appliesTo, metricAfterRule, PERMIT, type RouteFacts } from "./policy.js";
import type { Rib } from "./rib.js";
import type { Route } from "./routes.js";
import { RuleList } from "./rule-list.js";
import type { InterfaceSettings, Rule, Summary } from "./settings.js";
import type { OutgoingEntry } from "./update.js";

/** The metric of a route that is left out of an update. */
export const OMITTED = 0;

/** Falsifies the updates that we send, so that a lab can have a lying router. The router's own table stays correct. */
export interface Distortion {
  /** Called when a periodic update begins. */
  nextRound(): void;
  /** Returns the metric to announce in place of the honest one. Either may be OMITTED. */
  metric(route: Route, honest: number): number;
  /** Returns the entries to add for prefixes that are not in the table. */
  inventedEntries(): OutgoingEntry[];
}

/** The rule, summary or mechanism that decided how a route is advertised, if any did. */
export type ExportCause = Rule | Summary | "split horizon" | "misbehave says so" | undefined;

/** The routes that a destination has been sent as reachable. */
export type AdvertisedRoutes = Pick<RowSet, "has" | "add" | "delete">;

export interface ExportOptions {
  readonly link: Link;
  readonly destination: Address;
  readonly splitHorizon: InterfaceSettings["splitHorizon"];
  readonly now: number;
  readonly distortion?: Distortion | undefined;
  /**
   * The routes that the destination has been sent, which the exporter keeps up to date, and when the settings last
   * changed. A route that may no longer be advertised is poisoned for the garbage-collection time, and not left to time
   * out.
   */
  readonly history?: { readonly advertised: AdvertisedRoutes; readonly settingsChangedAt: number } | undefined;
}

export class Exporter {
  private readonly rules: RuleList;
  private readonly summaries: readonly Summary[];
  /** One object is reused for every route, to avoid allocation. */
  private readonly facts: { -readonly [Fact in keyof RouteFacts]: RouteFacts[Fact] } = {
    address: 0,
    length: 0,
    metric: 0,
    tag: 0,
  };
  private readonly hasPolicy: boolean;
  private cause: ExportCause;

  constructor(
    private readonly rib: Rib,
    private readonly options: ExportOptions,
  ) {
    const { name } = options.link.interface.host;
    const isAddressed = ({ to }: Rule) => to?.some((selector) => selects(selector, options.destination, name)) ?? true;
    this.rules = new RuleList(rib.settings.export, (rule) => appliesTo(rule.interfaces, name) && isAddressed(rule));
    this.summaries = rib.settings.summaries.filter((summary) => appliesTo(summary.interfaces, name));
    this.hasPolicy = !this.rules.isEmpty || this.summaries.length > 0;
  }

  /** The cause for the route that was last passed to `describe`. */
  get lastCause(): ExportCause {
    return this.cause;
  }

  /** Fills in the entry for the route. Returns false if the route is left out of the update. */
  describe(route: Route, entry: OutgoingEntry): boolean {
    const { routes } = this.rib;
    const { distortion, history } = this.options;
    entry.address = routes.address(route);
    entry.length = routes.length(route);
    entry.tag = routes.tag(route);
    entry.nextHop = undefined;
    this.cause = undefined;
    const honest = this.honestMetric(route, entry);
    if (honest !== OMITTED && honest < INFINITY) history?.advertised.add(route);
    entry.metric = distortion ? distortion.metric(route, honest) : honest;
    if (entry.metric !== honest) this.cause = "misbehave says so";
    return entry.metric !== OMITTED;
  }

  private honestMetric(route: Route, entry: OutgoingEntry): number {
    const { routes, claims, longestTimers } = this.rib;
    const { link, splitHorizon, now } = this.options;
    if (!routes.isReachable(route)) {
      // The table keeps a lost route for the interface with the longest garbage timer.
      const { garbage } = link.interface.timers;
      const lostAt = routes.changedAt(route);
      if (lostAt === 0 || (garbage < longestTimers.garbage && now >= lostAt + garbage)) return OMITTED;
    }
    const isLinkSubnet = entry.address === link.subnet.address && entry.length === link.subnet.length;
    if (isLinkSubnet && splitHorizon !== "none") return this.bySplitHorizon(OMITTED);
    let learnedHere = false;
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      if (!claims.isInUse(claim) || !sharesHorizon(claims.neighbor(claim).link, link)) continue;
      learnedHere = true;
      if (splitHorizon !== "none" || link.interface.settings.nextHopSelf) continue;
      // An entry has room for one next hop. Taking the lowest makes it independent of the order in which neighbors were
      // heard.
      const gateway = claims.usedGateway(claim);
      if (entry.nextHop === undefined || compare(gateway, entry.nextHop) < 0) entry.nextHop = gateway;
    }
    const rule = this.hasPolicy || !routes.isLearned(route) ? this.permittingRule(route) : PERMIT;
    if (!rule) return this.needsPoisoning(route) ? INFINITY : OMITTED;
    this.cause = rule;
    entry.tag = rule.setTag ?? entry.tag;
    if (learnedHere && splitHorizon !== "none")
      return this.bySplitHorizon(splitHorizon === "poison" ? INFINITY : OMITTED);
    if (rule.setNextHop !== undefined && isUsableIn(link.subnet, rule.setNextHop)) entry.nextHop = rule.setNextHop;
    return metricAfterRule(rule, routes.metric(route));
  }

  private bySplitHorizon(metric: number): number {
    this.cause = "split horizon";
    return metric;
  }

  /** Returns the rule that permits the route, or undefined if a rule or a summary suppresses it. */
  private permittingRule(route: Route): Rule | undefined {
    const { facts } = this;
    const { routes } = this.rib;
    facts.address = routes.address(route);
    facts.length = routes.length(route);
    facts.metric = routes.metric(route);
    facts.tag = routes.tag(route);
    let isOurSummary = false;
    for (const summary of this.summaries) {
      if (isInside(summary.prefix, facts.address, facts.length)) {
        this.cause = summary;
        return undefined;
      }
      isOurSummary ||= samePrefix(summary.prefix, facts);
    }
    const origin = routes.origin(route);
    if (!isOurSummary && origin === "summary") return undefined;
    const rule = this.rules.ruleFor(facts, this.neighborsInUse(route), origin);
    this.cause = rule;
    return rule.action === "permit" ? rule : undefined;
  }

  private neighborsInUse(route: Route): Neighbor[] {
    const { claims } = this.rib;
    const neighbors: Neighbor[] = [];
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      if (claims.isInUse(claim)) neighbors.push(claims.neighbor(claim));
    }
    return neighbors;
  }

  /** Whether a route that is now suppressed was advertised earlier, and so must still be poisoned. */
  private needsPoisoning(route: Route): boolean {
    const { history, link, now } = this.options;
    if (!history?.advertised.has(route)) return false;
    const since = Math.max(history.settingsChangedAt, this.rib.routes.changedAt(route));
    if (now < since + link.interface.timers.garbage) return true;
    history.advertised.delete(route);
    return false;
  }
}
