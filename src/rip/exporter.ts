/** Decides what one audience is told of one route: split horizon, export rules and summaries. */
import { type Address, maskOf } from "../wire/address.js";
import { type Entry, FAMILY_IP, INFINITY } from "../wire/rip.js";
import { NONE } from "./columns.js";
import { type Link, sharesHorizon } from "./interfaces.js";
import { isInside } from "./origins.js";
import { appliesTo, ruleFor } from "./policy.js";
import type { Rib } from "./rib.js";
import type { Route } from "./routes.js";
import type { RipSettings, Rule, Summary } from "./settings.js";

/** The metric of a route that is left out of an update. */
export const OMITTED = 0;

/** A filter on what we send, for labs. */
export interface Distortion {
  /** A periodic update begins. */
  nextRound(): void;
  /** What to announce in place of the honest metric, which may be OMITTED. */
  metric(route: Route, honest: number): number;
  /** Entries to add, for prefixes that the table lacks. */
  inventions(): Entry[];
}

export type MutableEntry = { -readonly [Field in keyof Entry]: Entry[Field] };

/** The part of the export settings that concerns one audience. */
class Filter {
  readonly rules: readonly Rule[];
  readonly summaries: readonly Summary[];

  constructor(settings: RipSettings, link: Link, destination: Address) {
    const { name } = link.interface.host;
    this.rules = settings.export.filter(
      (rule) => appliesTo(rule.interfaces, name) && (rule.to?.includes(destination) ?? true),
    );
    this.summaries = settings.summaries.filter((summary) => appliesTo(summary.interfaces, name));
  }

  /** The rule under which the route goes out, if it does. */
  permit(rib: Rib, route: Route, from: Address): Rule | undefined {
    const address = rib.routes.address(route);
    const length = rib.routes.length(route);
    let isOurSummary = false;
    for (const { prefix } of this.summaries) {
      if (isInside(prefix, address, length)) return undefined;
      isOurSummary ||= prefix.address === address && prefix.length === length;
    }
    if (!isOurSummary && rib.routes.origin(route) === "summary") return undefined;
    const rule = ruleFor(this.rules, address, length, rib.routes.tag(route), from);
    return rule.action === "permit" ? rule : undefined;
  }
}

export class Exporter {
  private readonly filter: Filter;
  private readonly formerFilter: Filter | undefined;

  /** What the `former` settings let out and today's do not is poisoned, and not left to time out. */
  constructor(
    private readonly rib: Rib,
    private readonly link: Link,
    destination: Address,
    private readonly splitHorizon: "poison" | "simple" | "none",
    private readonly distortion: Distortion | undefined,
    former: RipSettings | undefined,
  ) {
    this.filter = new Filter(rib.settings, link, destination);
    this.formerFilter = former && new Filter(former, link, destination);
  }

  /** Fills in the entry, unless the route is left out. */
  describe(route: Route, entry: MutableEntry): boolean {
    const { routes } = this.rib;
    entry.family = FAMILY_IP;
    entry.address = routes.address(route);
    entry.mask = maskOf(routes.length(route));
    entry.tag = routes.tag(route);
    entry.nextHop = 0;
    const honest = this.honestMetric(route, entry);
    entry.metric = this.distortion ? this.distortion.metric(route, honest) : honest;
    return entry.metric !== OMITTED;
  }

  private honestMetric(route: Route, entry: MutableEntry): number {
    const { routes, claims } = this.rib;
    if (!routes.isReachable(route) && routes.lostAt(route) === 0) return OMITTED;
    const { subnet } = this.link;
    const isLinksOwn = entry.address === subnet.address && routes.length(route) === subnet.length;
    if (isLinksOwn && this.splitHorizon !== "none") return OMITTED;
    let learnedHere = false;
    let from = 0;
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      if (!claims.isInUse(claim)) continue;
      const neighbor = claims.neighbor(claim);
      from = neighbor.address;
      if (!sharesHorizon(neighbor.link, this.link)) continue;
      learnedHere = true;
      if (this.splitHorizon === "none") entry.nextHop = claims.gateway(claim);
    }
    const rule = this.filter.permit(this.rib, route, from);
    if (!rule) return this.mayHaveBeenTold(route, from) ? INFINITY : OMITTED;
    entry.tag = rule.setTag ?? entry.tag;
    if (learnedHere && this.splitHorizon !== "none") return this.splitHorizon === "poison" ? INFINITY : OMITTED;
    return Math.min(INFINITY, routes.metric(route) + rule.addMetric);
  }

  /** Whether a route that is filtered out now can have gone out before. */
  private mayHaveBeenTold(route: Route, from: Address): boolean {
    if (this.formerFilter?.permit(this.rib, route, from)) return true;
    // A lost route no longer shows whom it came from, and so which of these rules it met.
    const lost = !this.rib.routes.isReachable(route);
    const senders = lost ? this.filter.rules.flatMap((rule) => rule.from ?? []) : [];
    return senders.some((sender) => this.filter.permit(this.rib, route, sender));
  }
}
