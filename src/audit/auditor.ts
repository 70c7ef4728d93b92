/** Audits a router's own claims table: when it is quiet, in slices, and reporting only what persists. */
import type { Claim } from "../rip/claims.js";
import { NONE } from "../rip/columns.js";
import type { Neighbor } from "../rip/neighbors.js";
import { isInside } from "../rip/origins.js";
import type { Route } from "../rip/routes.js";
import { RuleList } from "../rip/rule-list.js";
import type { Speaker } from "../rip/speaker.js";
import { Alarm } from "../runtime/clock.js";
import type { Finding, Findings } from "../runtime/findings.js";
import { formatAddress, formatPrefix, type Prefix } from "../wire/address.js";
import type { Sliced } from "./canonical.js";
import { type RipAudit, type RipInconsistency, RipState } from "./rip-state.js";

export interface AuditSettings {
  readonly enabled: boolean;
  /** The range in which every router announces one address, and all links cost 1. */
  readonly routers?: Prefix | undefined;
  /** The operator says that each link costs the same at both ends. Without that, some cost explains any vectors. */
  readonly equalCosts: boolean;
}

/** What probing knows, and can be asked. */
export interface Probing {
  /** "accepted" is true or exempt, and "awaited" has yet to be probed. */
  proofOf(claim: Claim): "accepted" | "awaited" | "unproven";
  prioritize(claim: Claim): void;
}

const STEPS_PER_SLICE = 100;
const ROUTES_PER_STEP = 20;
/** One flapping prefix must not keep the audit away for more than so many update periods. */
const MAX_RESTLESS = 4;
const CONFIRMATIONS = 3;
const MAX_SUSPICIONS = 100;

interface Suspicion {
  readonly since: number;
  readonly text: string;
  seen: number;
  finding?: Finding;
}

export class Auditor {
  readonly counters = { audits: 0, skipped: 0 };
  private readonly suspicions = new Map<string, Suspicion>();
  private readonly alarm: Alarm;
  private work: Sliced<void> | undefined;
  private revisions = { seen: -1, audited: -1 };
  private restless = 0;

  constructor(
    private settings: AuditSettings,
    private readonly speaker: Speaker,
    private readonly findings: Findings,
    private readonly probing: Probing,
  ) {
    this.alarm = new Alarm(speaker.ports.clock, () => this.wake());
  }

  start(): void {
    this.sleep();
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

  private sleep(): void {
    this.work = undefined;
    this.alarm.setFor(this.now + this.speaker.rib.slowest.update);
  }

  private wake(): void {
    this.work ??= this.isDue() ? this.run() : undefined;
    for (let step = 0; step < STEPS_PER_SLICE; step++) {
      if (this.work && !this.work.next().done) continue;
      this.sleep();
      return;
    }
    this.alarm.setFor(this.now);
  }

  private isDue(): boolean {
    const { revision } = this.speaker.rib;
    this.restless = revision === this.revisions.seen ? 0 : this.restless + 1;
    this.revisions.seen = revision;
    const isNeeded = this.suspicions.size > 0 || (this.canTest && revision !== this.revisions.audited);
    return isNeeded && this.restless % MAX_RESTLESS === 0;
  }

  private *run(): Sliced<void> {
    this.revisions.audited = this.speaker.rib.revision;
    const neighbors = this.speaker.neighbors.all().filter(({ claims }) => claims > 0);
    const hasWork = this.canTest && neighbors.length >= (this.settings.routers ? 1 : 2);
    const result: RipAudit = hasWork
      ? yield* (yield* this.gather(neighbors)).audit()
      : { inconsistencies: [], skipped: [] };
    if (hasWork) this.counters.audits++;
    for (const reason of result.skipped) {
      this.counters.skipped++;
      this.speaker.log.warn("audit skipped", () => ({ reason }));
    }
    this.follow(result.inconsistencies, neighbors);
  }

  private *gather(neighbors: readonly Neighbor[]): Sliced<RipState> {
    const { routes, claims } = this.speaker.rib;
    const speakers = neighbors.map(({ uniqueName: name, link }) => {
      const { cost, send } = link.interface.settings;
      return { name, link, cost, isRelayed: send === "v2" };
    });
    const state = new RipState(speakers, this.settings.routers);
    const rules = new RuleList(this.speaker.rib.settings.export);
    const places = new Map(neighbors.map((neighbor, index) => [neighbor, index]));
    for (let route = 0; route < routes.end; route++) {
      if (route % ROUTES_PER_STEP === 0) yield;
      if (!routes.exists(route)) continue;
      const prefix = routes.prefix(route);
      const isContested = claims.first(route) !== NONE && claims.next(claims.first(route)) !== NONE;
      if (!isContested && !state.isRouter(prefix)) continue;
      const all = claims.of(route).filter((claim) => places.has(claims.neighbor(claim)));
      const metrics = neighbors.map(() => Number.NaN);
      for (const claim of all) metrics[places.get(claims.neighbor(claim)) ?? 0] = claims.metric(claim);
      const isRelayed = speakers.every((each) => each.isRelayed) && this.isPassedOn(route, rules);
      if (state.isRouter(prefix) && routes.isReachable(route)) {
        state.addRouter({
          prefix,
          metrics,
          ours: isRelayed || routes.metric(route) === 1 ? routes.metric(route) : undefined,
        });
      }
      // If the lowest claim is true, a higher one only shows a filter, a cost or a hold that we cannot see.
      const lowest = Math.min(...all.map((claim) => claims.metric(claim)));
      const best = all.filter((claim) => claims.metric(claim) === lowest);
      const isHeldBack = best.every((claim) => routes.metric(route) > claims.importedMetric(claim));
      const isExplained = isHeldBack || best.some((claim) => this.probing.proofOf(claim) === "accepted");
      const isPlain = all.every((claim) => claims.cost(claim) === claims.neighbor(claim).link.interface.settings.cost);
      if (!isExplained && isPlain && routes.isLearned(route) && this.isPassedOn(route, rules))
        state.addPrefix({ prefix, metrics });
    }
    return state;
  }

  /** Whether no rule or summary of ours can keep the route from a neighbor. */
  private isPassedOn(route: Route, rules: RuleList): boolean {
    const { routes, settings } = this.speaker.rib;
    const { address, length } = routes.prefix(route);
    const isRuled = rules.mayApplyTo(address, length);
    return !isRuled && !settings.summaries.some(({ prefix }) => isInside(prefix, address, length));
  }

  private follow(inconsistencies: readonly RipInconsistency[], neighbors: readonly Neighbor[]): void {
    const { routes, claims, slowest } = this.speaker.rib;
    const current = new Map(inconsistencies.toReversed().map((each) => [formatPrefix(each.prefix), each]));
    for (const [prefix, { finding, text }] of this.suspicions) {
      if (finding ? current.has(prefix) : current.get(prefix)?.text === text) continue;
      if (finding) this.findings.end(finding);
      this.suspicions.delete(prefix);
    }
    for (const [
      prefix,
      {
        test,
        text,
        entries,
        prefix: { address, length },
      },
    ] of current) {
      const suspicion = this.suspicions.get(prefix) ?? { since: this.now, text, seen: 0 };
      if (suspicion.finding || (suspicion.seen === 0 && this.suspicions.size >= MAX_SUSPICIONS)) continue;
      this.suspicions.set(prefix, suspicion);
      const involved = entries.flatMap(({ sender, metric }) =>
        neighbors[sender] ? { neighbor: neighbors[sender], metric } : [],
      );
      const route = routes.find(address, length);
      const doubted = involved
        .map(({ neighbor }) => (route === NONE ? NONE : claims.find(route, neighbor)))
        .filter((claim) => claim !== NONE);
      const awaited = doubted.filter((claim) => this.probing.proofOf(claim) === "awaited");
      for (const claim of suspicion.seen++ === 0 ? doubted : awaited) this.probing.prioritize(claim);
      if (awaited.some((claim) => claims.isInUse(claim))) continue;
      // Until a route timeout has passed, a neighbor may honestly repeat what nobody tells it any more.
      // The strong test notices that at a distance too, where two such waits can follow each other.
      const patience = (test === "strong" ? 2 : 1) * slowest.timeout;
      if (suspicion.seen < CONFIRMATIONS || this.now < suspicion.since + patience) continue;
      suspicion.finding = this.findings.begin({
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
