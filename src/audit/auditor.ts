/**
 * Audits the claims in a running router's table. It waits until the table is quiet, works in slices so that routing
 * goes on, and reports only the inconsistencies that persist.
 */
import type { Claim } from "../rip/claims.js";
import { NONE } from "../rip/columns.js";
import type { Neighbor } from "../rip/neighbors.js";
import { isInside } from "../rip/origins.js";
import type { Route } from "../rip/routes.js";
import { RuleList } from "../rip/rule-list.js";
import type { Speaker } from "../rip/speaker.js";
import { Alarm } from "../runtime/clock.js";
import type { Finding } from "../runtime/finding.js";
import type { Findings } from "../runtime/findings.js";
import { formatAddress, formatPrefix, type Prefix } from "../wire/address.js";
import type { Sliced } from "./canonical.js";
import { type RipAudit, type RipInconsistency, RipState } from "./rip-state.js";

export interface AuditSettings {
  readonly enabled: boolean;
  /** The range in which every router announces one address. Setting it also declares that all links cost 1. */
  readonly routers?: Prefix | undefined;
  /**
   * Whether the operator has declared that each link costs the same at both ends. Otherwise, unknown costs could
   * explain any vectors.
   */
  readonly equalCosts: boolean;
}

/** What the audit needs from validation. */
export interface Probing {
  /** Returns "accepted" if the claim is confirmed or exempt, and "awaited" if it has yet to be probed. */
  probeStatusOf(claim: Claim): "accepted" | "awaited" | "unproven";
  /** Asks for the claim to be probed soon. */
  prioritize(claim: Claim): void;
}

const STEPS_PER_SLICE = 100;
const ROUTES_PER_STEP = 20;
/**
 * A table that keeps changing is audited once in this many update periods, so that a flapping prefix cannot prevent
 * audits.
 */
const MAX_CHANGING_PERIODS = 4;
/** How many audits in a row must find an inconsistency before it is reported. */
const CONFIRMING_AUDITS = 3;
const MAX_PENDING = 100;

/** An inconsistency that the latest audit found. It gets a finding once it has lasted long enough. */
interface PendingInconsistency {
  readonly since: number;
  readonly text: string;
  timesSeen: number;
  finding?: Finding;
}

export class Auditor {
  readonly counters = { audits: 0, skipped: 0 };
  private readonly pendingByPrefix = new Map<string, PendingInconsistency>();
  private readonly alarm: Alarm;
  private work: Sliced<void> | undefined;
  /** The table's revision when we last looked, and when the last audit began. */
  private revisions = { seen: -1, audited: -1 };
  /** For how many update periods in a row the table has changed. */
  private changingPeriods = 0;

  constructor(
    private settings: AuditSettings,
    private readonly speaker: Speaker,
    private readonly findings: Findings,
    private readonly probing: Probing,
  ) {
    this.alarm = new Alarm(speaker.ports.clock, () => this.runSlice());
  }

  /** The findings of the last run stay open until the first audit. */
  start(): void {
    for (const finding of this.findings.inherit(["inconsistent-state"])) {
      const duplicate = this.pendingByPrefix.get(finding.prefix)?.finding;
      if (duplicate) this.findings.end(duplicate);
      this.pendingByPrefix.set(finding.prefix, { since: this.now, text: finding.summary, timesSeen: 0, finding });
    }
    this.waitOnePeriod();
  }

  configure(settings: AuditSettings): void {
    this.settings = settings;
  }

  stop(): void {
    this.alarm.cancel();
  }

  private get now(): number {
    return this.speaker.ports.clock.now();
  }

  private get canTest(): boolean {
    return this.settings.enabled && this.settings.equalCosts;
  }

  private waitOnePeriod(): void {
    this.work = undefined;
    this.alarm.setFor(this.now + this.speaker.rib.longestTimers.update);
  }

  private runSlice(): void {
    this.work ??= this.isDue() ? this.run() : undefined;
    for (let step = 0; step < STEPS_PER_SLICE; step++) {
      if (this.work && !this.work.next().done) continue;
      this.waitOnePeriod();
      return;
    }
    this.alarm.setFor(this.now);
  }

  private isDue(): boolean {
    const { revision } = this.speaker.rib;
    this.changingPeriods = revision === this.revisions.seen ? 0 : this.changingPeriods + 1;
    this.revisions.seen = revision;
    const isNeeded = this.pendingByPrefix.size > 0 || (this.canTest && revision !== this.revisions.audited);
    return isNeeded && this.changingPeriods % MAX_CHANGING_PERIODS === 0;
  }

  private *run(): Sliced<void> {
    this.revisions.audited = this.speaker.rib.revision;
    const neighbors = this.speaker.neighbors.all().filter(({ claims }) => claims > 0);
    const hasWork = this.canTest && neighbors.length >= (this.settings.routers ? 1 : 2);
    const result: RipAudit = hasWork
      ? yield* (yield* this.collectState(neighbors)).audit()
      : { inconsistencies: [], skipped: [] };
    if (hasWork) this.counters.audits++;
    for (const reason of result.skipped) {
      this.counters.skipped++;
      this.speaker.log.warn("audit skipped", () => ({ reason }));
    }
    this.updateFindings(result.inconsistencies, neighbors);
  }

  /** Collects the claims that the audit can test. */
  private *collectState(neighbors: readonly Neighbor[]): Sliced<RipState> {
    const { routes, claims } = this.speaker.rib;
    const senders = neighbors.map(({ uniqueName: name, link }) => {
      const { cost, send } = link.interface.settings;
      return { name, link, cost, isRelayed: send === "v2" };
    });
    const state = new RipState(senders, this.settings.routers);
    const rules = new RuleList(this.speaker.rib.settings.export);
    const senderIndexes = new Map(neighbors.map((neighbor, index) => [neighbor, index]));
    for (let route = 0; route < routes.end; route++) {
      if (route % ROUTES_PER_STEP === 0) yield;
      if (!routes.exists(route)) continue;
      const prefix = routes.prefix(route);
      const isContested = claims.first(route) !== NONE && claims.next(claims.first(route)) !== NONE;
      if (!isContested && !state.isRouter(prefix)) continue;
      const all = claims.of(route).filter((claim) => senderIndexes.has(claims.neighbor(claim)));
      const metrics = neighbors.map(() => Number.NaN);
      for (const claim of all) metrics[senderIndexes.get(claims.neighbor(claim)) ?? 0] = claims.metric(claim);
      const isRelayed = senders.every((sender) => sender.isRelayed) && this.isAlwaysAdvertised(route, rules);
      if (state.isRouter(prefix) && routes.isReachable(route)) {
        state.addRouter({
          prefix,
          metrics,
          ours: isRelayed || routes.metric(route) === 1 ? routes.metric(route) : undefined,
        });
      }
      // If the lowest claim is true, a higher one shows only a filter, a cost or a hold-down that we cannot see.
      const lowest = Math.min(...all.map((claim) => claims.metric(claim)));
      const best = all.filter((claim) => claims.metric(claim) === lowest);
      const isHeldBack = best.every((claim) => routes.metric(route) > claims.importedMetric(claim));
      const isExplained = isHeldBack || best.some((claim) => this.probing.probeStatusOf(claim) === "accepted");
      const hasInterfaceCosts = all.every(
        (claim) => claims.cost(claim) === claims.neighbor(claim).link.interface.settings.cost,
      );
      if (!isExplained && hasInterfaceCosts && routes.isLearned(route) && this.isAlwaysAdvertised(route, rules))
        state.addPrefix({ prefix, metrics });
    }
    return state;
  }

  /** Whether we certainly advertise the route, because none of our export rules or summaries can suppress it. */
  private isAlwaysAdvertised(route: Route, rules: RuleList): boolean {
    const { routes, settings } = this.speaker.rib;
    const { address, length } = routes.prefix(route);
    const mayBeFiltered = rules.mayApplyTo(address, length);
    return !mayBeFiltered && !settings.summaries.some(({ prefix }) => isInside(prefix, address, length));
  }

  /** Begins and ends findings after an audit, and has the claims behind each inconsistency probed. */
  private updateFindings(inconsistencies: readonly RipInconsistency[], neighbors: readonly Neighbor[]): void {
    const { routes, claims, longestTimers } = this.speaker.rib;
    const current = new Map(inconsistencies.toReversed().map((found) => [formatPrefix(found.prefix), found]));
    for (const [prefix, { finding, text }] of this.pendingByPrefix) {
      if (finding ? current.has(prefix) : current.get(prefix)?.text === text) continue;
      if (finding) this.findings.end(finding);
      this.pendingByPrefix.delete(prefix);
    }
    for (const [prefix, inconsistency] of current) {
      const { test, text, entries } = inconsistency;
      const { address, length } = inconsistency.prefix;
      const pending = this.pendingByPrefix.get(prefix) ?? { since: this.now, text, timesSeen: 0 };
      if (pending.finding || (pending.timesSeen === 0 && this.pendingByPrefix.size >= MAX_PENDING)) continue;
      this.pendingByPrefix.set(prefix, pending);
      const involved = entries.flatMap(({ sender, metric }) =>
        neighbors[sender] ? { neighbor: neighbors[sender], metric } : [],
      );
      const route = routes.find(address, length);
      const involvedClaims = involved
        .map(({ neighbor }) => (route === NONE ? NONE : claims.find(route, neighbor)))
        .filter((claim) => claim !== NONE);
      const awaited = involvedClaims.filter((claim) => this.probing.probeStatusOf(claim) === "awaited");
      for (const claim of pending.timesSeen++ === 0 ? involvedClaims : awaited) this.probing.prioritize(claim);
      if (awaited.some((claim) => claims.isInUse(claim))) continue;
      // Until a route timeout has passed, a neighbor may honestly announce a route that it no longer hears. The strong
      // test also sees such stale routes further away, where two timeouts can follow each other.
      const minDuration = (test === "strong" ? 2 : 1) * longestTimers.timeout;
      if (pending.timesSeen < CONFIRMING_AUDITS || this.now < pending.since + minDuration) continue;
      pending.finding = this.findings.begin({
        ...{ kind: "inconsistent-state", severity: "alert", neighbor: null, prefix, test, summary: text },
        entries: involved.map(({ neighbor, metric }) => ({
          neighbor: formatAddress(neighbor.address),
          interface: neighbor.link.interface.host.name,
          claimed: metric,
        })),
      });
    }
  }
}
