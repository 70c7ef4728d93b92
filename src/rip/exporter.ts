/** Decides what one audience is told of one route: split horizon, export rules and summaries. */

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

/** A filter on what we send, for labs. */
export interface Distortion {
  /** A periodic update begins. */
  nextRound(): void;
  /** What to announce in place of the honest metric, which may be OMITTED. */
  metric(route: Route, honest: number): number;
  /** Entries to add, for prefixes that the table lacks. */
  inventedEntries(): OutgoingEntry[];
}

/** What has decided about a route, beside its own metric. */
export type ExportCause = Rule | Summary | "split horizon" | "misbehave says so" | undefined;

export interface ExportOptions {
  readonly link: Link;
  readonly destination: Address;
  readonly splitHorizon: InterfaceSettings["splitHorizon"];
  readonly now: number;
  readonly distortion?: Distortion | undefined;
  /**
   * What the audience has been told, which the exporter keeps up to date, and when the settings last changed. A route
   * that may no longer go out is poisoned for the time of the garbage timer, and not left to time out.
   */
  readonly history?: { readonly told: RowSet; readonly settingsChangedAt: number } | undefined;
}

export class Exporter {
  private readonly rules: RuleList;
  private readonly summaries: readonly Summary[];
  /** Serves every route. */
  private readonly facts: { -readonly [Fact in keyof RouteFacts]: RouteFacts[Fact] } = {
    address: 0,
    length: 0,
    metric: 0,
    tag: 0,
  };
  private readonly hasPolicy: boolean;
  private decisive: ExportCause;

  constructor(
    private readonly rib: Rib,
    private readonly options: ExportOptions,
  ) {
    const { name } = options.link.interface.host;
    const isAddressed = ({ to }: Rule) => to?.some((each) => selects(each, options.destination, name)) ?? true;
    this.rules = new RuleList(rib.settings.export, (rule) => appliesTo(rule.interfaces, name) && isAddressed(rule));
    this.summaries = rib.settings.summaries.filter((summary) => appliesTo(summary.interfaces, name));
    this.hasPolicy = !this.rules.isEmpty || this.summaries.length > 0;
  }

  /** Of the route that was last described. */
  get lastCause(): ExportCause {
    return this.decisive;
  }

  /** Fills in the entry, unless the route is left out. */
  describe(route: Route, entry: OutgoingEntry): boolean {
    const { routes } = this.rib;
    const { distortion, history } = this.options;
    entry.address = routes.address(route);
    entry.length = routes.length(route);
    entry.tag = routes.tag(route);
    entry.nextHop = undefined;
    this.decisive = undefined;
    const honest = this.honestMetric(route, entry);
    if (honest !== OMITTED && honest < INFINITY) history?.told.add(route);
    entry.metric = distortion ? distortion.metric(route, honest) : honest;
    if (entry.metric !== honest) this.decisive = "misbehave says so";
    return entry.metric !== OMITTED;
  }

  private honestMetric(route: Route, entry: OutgoingEntry): number {
    const { routes, claims, slowest } = this.rib;
    const { link, splitHorizon, now } = this.options;
    if (!routes.isReachable(route)) {
      // The table keeps a lost route for the interface with the longest garbage timer.
      const { garbage } = link.interface.timers;
      const lostAt = routes.changedAt(route);
      if (lostAt === 0 || (garbage < slowest.garbage && now >= lostAt + garbage)) return OMITTED;
    }
    const isLinksOwn = entry.address === link.subnet.address && entry.length === link.subnet.length;
    if (isLinksOwn && splitHorizon !== "none") return this.splitHorizon(OMITTED);
    let learnedHere = false;
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      if (!claims.isInUse(claim) || !sharesHorizon(claims.neighbor(claim).link, link)) continue;
      learnedHere = true;
      if (splitHorizon !== "none" || link.interface.settings.nextHopSelf) continue;
      // An entry has room for one next hop. The lowest is the same whichever neighbor spoke first.
      const gateway = claims.usedGateway(claim);
      if (entry.nextHop === undefined || compare(gateway, entry.nextHop) < 0) entry.nextHop = gateway;
    }
    const rule = this.hasPolicy || !routes.isLearned(route) ? this.permit(route) : PERMIT;
    if (!rule) return this.isToBeTakenBack(route) ? INFINITY : OMITTED;
    this.decisive = rule;
    entry.tag = rule.setTag ?? entry.tag;
    if (learnedHere && splitHorizon !== "none")
      return this.splitHorizon(splitHorizon === "poison" ? INFINITY : OMITTED);
    if (rule.setNextHop !== undefined && isUsableIn(link.subnet, rule.setNextHop)) entry.nextHop = rule.setNextHop;
    return metricAfterRule(rule, routes.metric(route));
  }

  private splitHorizon(metric: number): number {
    this.decisive = "split horizon";
    return metric;
  }

  /** The rule under which the route goes out, if it does. */
  private permit(route: Route): Rule | undefined {
    const { facts } = this;
    const { routes } = this.rib;
    facts.address = routes.address(route);
    facts.length = routes.length(route);
    facts.metric = routes.metric(route);
    facts.tag = routes.tag(route);
    let isOurSummary = false;
    for (const summary of this.summaries) {
      if (isInside(summary.prefix, facts.address, facts.length)) {
        this.decisive = summary;
        return undefined;
      }
      isOurSummary ||= samePrefix(summary.prefix, facts);
    }
    const origin = routes.origin(route);
    if (!isOurSummary && origin === "summary") return undefined;
    const rule = this.rules.ruleFor(facts, this.neighborsInUse(route), origin);
    this.decisive = rule;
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

  private isToBeTakenBack(route: Route): boolean {
    const { history, link, now } = this.options;
    if (!history?.told.has(route)) return false;
    const since = Math.max(history.settingsChangedAt, this.rib.routes.changedAt(route));
    if (now < since + link.interface.timers.garbage) return true;
    history.told.delete(route);
    return false;
  }
}
