/** Protection is immediate, accusation is patient: honest routers are stale too while a network converges. */

import type { NeighborId } from "../../rip/neighbor-id.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { Rib } from "../../rip/rib.js";
import { Alarm, type Clock } from "../../runtime/clock.js";
import type { Finding, FindingDetails, Findings, Severity } from "../../runtime/findings.js";
import { formatAddress, formatPrefix, type Prefix, type PrefixKey, prefixKey } from "../../wire/address.js";
import type { TracedClaim } from "../probe/trace-plan.js";
import { traceCommand, trustCommand } from "./commands.js";

/** Of each severity, so many of a neighbor's claims are reported one by one. One finding stands for the rest. */
const REPORTED = 10;
/** While so many claims are followed, a neighbor gets no more than its share. */
const MAX_DOUBTS = 10_000;
const SHARE = 100;
/** In update periods. A departure for which no alert is ready by the later one draws a notice. */
const RIPE = 2;
const OVERRIPE = 2.9;

export type Charge =
  | { readonly kind: "false-distance"; readonly measured: number; readonly exact: boolean }
  | { readonly kind: "impostor"; readonly owners: readonly string[] }
  | { readonly kind: "silent-way" | "unproven-claim" };

/** What stands against a claim now. */
export interface Objection {
  readonly charge: Charge;
  readonly claimed: number;
  /** The most that the evidence is good for. */
  readonly severity: Severity;
  /** We route otherwise than plain RIP for it, and so must tell of it. */
  readonly departs?: boolean;
  /** The claim may once have been true, and fails as a route does that has yet to time out. */
  readonly mayBeStale: boolean;
  /** When the claim was last made, and when its last check began. */
  readonly heardAt: number;
  readonly checkedAt: number;
}

/** The time during which something has stood against one neighbor's claim to one prefix. */
interface Doubt {
  since: number;
  /** Since when the evidence has been good for an alert. A metric that rises is counting to infinity, and starts anew. */
  refusedSince: number;
  highestClaim: number;
  mayBeStale: boolean;
  pausedAt: number | undefined;
  /** Without a finding of its own, it counts towards its neighbor's. */
  report: { readonly severity: Severity; readonly finding: Finding | undefined } | undefined;
}

class NeighborDoubts {
  readonly byPrefix = new Map<PrefixKey, Doubt>();
  readonly reports: Record<Severity, { own: number; counted: number; finding?: Finding | undefined }> = {
    alert: { own: 0, counted: 0 },
    notice: { own: 0, counted: 0 },
  };
}

export class Doubts {
  /** The key is the id and not the object, so that a doubt outlasts a bounce of the link. */
  private readonly neighbors = new Map<NeighborId, NeighborDoubts>();
  private readonly firstIds = new WeakMap<Neighbor, NeighborId>();
  private size = 0;
  private readonly alarm: Alarm;

  constructor(
    private readonly clock: Clock,
    private readonly rib: Rib,
    private readonly findings: Findings,
    private readonly canBeTrusted: boolean,
    private readonly onOpened: (finding: Finding, claim: TracedClaim) => void,
  ) {
    this.alarm = new Alarm(clock, () => this.endLapsed());
  }

  isReported(neighbor: Neighbor, prefix: Prefix): boolean {
    return this.find(neighbor, prefix)?.report !== undefined;
  }

  /** From when a check that objects again may raise an alert. Infinity if none is to come, or one stands for the rest. */
  accusableAt(neighbor: Neighbor, prefix: Prefix): number {
    const doubt = this.find(neighbor, prefix);
    if (!doubt || doubt.report?.severity === "alert" || this.neighbors.get(this.idOf(neighbor))?.reports.alert.finding)
      return Infinity;
    return this.ripeAt(doubt.refusedSince, doubt.mayBeStale);
  }

  /** Returns when to ask again, since a notice may be due then. */
  add(neighbor: Neighbor, prefix: Prefix, objection: Objection): number {
    const { charge, claimed, severity, departs, heardAt, checkedAt } = objection;
    const now = this.clock.now();
    const doubt = this.find(neighbor, prefix) ?? this.open(neighbor, prefix);
    if (!doubt) return Infinity;
    // The time without the claim does not count against the neighbor.
    doubt.refusedSince += now - (doubt.pausedAt ?? now);
    doubt.pausedAt = undefined;
    const isMeasured = charge.kind === "false-distance" && charge.exact;
    doubt.mayBeStale = objection.mayBeStale || (doubt.mayBeStale && !isMeasured);
    if (severity === "alert")
      doubt.refusedSince = claimed > doubt.highestClaim ? now : Math.min(now, doubt.refusedSince);
    else if (!departs || charge.kind !== "unproven-claim") doubt.refusedSince = Infinity;
    doubt.highestClaim = Math.max(claimed, doubt.highestClaim);
    const { finding } = doubt.report ?? {};
    if (charge.kind === "false-distance" && finding?.kind === charge.kind) this.findings.refine(finding, charge);

    const isRepeated = heardAt >= doubt.refusedSince + this.period;
    const isConfirmed = isRepeated && checkedAt >= this.ripeAt(doubt.refusedSince, doubt.mayBeStale);
    if (severity === "alert" && isConfirmed && doubt.report?.severity !== "alert")
      this.report(neighbor, prefix, doubt, objection);
    if (severity === "notice" && !departs && doubt.report?.severity === "alert")
      this.retract(this.idOf(neighbor), doubt);
    if (doubt.report || (severity === "alert" && !departs)) return Infinity;
    const noticeAt = departs ? doubt.since + OVERRIPE * this.period : this.ripeAt(doubt.since, doubt.mayBeStale);
    if (now < noticeAt) return noticeAt;
    this.report(neighbor, prefix, doubt, { ...objection, severity: "notice" });
    return Infinity;
  }

  /** The claim is withdrawn. The doubt waits for it a while, so that a liar gains nothing by withdrawing. */
  pause(neighbor: Neighbor, prefix: Prefix): void {
    const doubt = this.find(neighbor, prefix);
    if (!doubt) return;
    doubt.pausedAt ??= this.clock.now();
    this.alarm.setFor(this.clock.now() + this.period / 2);
  }

  /** The claim is true now, or can no longer be shown to be false. */
  clear(neighbor: Neighbor, { address, length }: Prefix): void {
    if (this.size > 0) this.end(this.idOf(neighbor), prefixKey(address, length));
  }

  /** Ends every finding. */
  stop(): void {
    this.alarm.cancel();
    for (const [neighbor, { byPrefix }] of this.neighbors) for (const key of byPrefix.keys()) this.end(neighbor, key);
  }

  /** A neighbor that outlasts the renaming of its interface keeps its doubts under the id that they were opened with. */
  private idOf(neighbor: Neighbor): NeighborId {
    return this.firstIds.get(neighbor) ?? neighbor.id;
  }

  private get period(): number {
    return this.rib.slowest.update;
  }

  /** Behind a dead router, or in a loop under simple split horizon, honest routers repeat a route until it times out. */
  private ripeAt(since: number, mayBeStale: boolean): number {
    return since + RIPE * this.period + (mayBeStale ? this.rib.slowest.timeout : 0);
  }

  private find(neighbor: Neighbor, { address, length }: Prefix): Doubt | undefined {
    return this.size > 0
      ? this.neighbors.get(this.idOf(neighbor))?.byPrefix.get(prefixKey(address, length))
      : undefined;
  }

  private open(neighbor: Neighbor, { address, length }: Prefix): Doubt | undefined {
    const own = this.neighbors.get(this.idOf(neighbor)) ?? new NeighborDoubts();
    if (this.size >= MAX_DOUBTS && own.byPrefix.size >= SHARE) return undefined;
    const doubt: Doubt = {
      since: this.clock.now(),
      refusedSince: Infinity,
      highestClaim: 0,
      mayBeStale: false,
      pausedAt: undefined,
      report: undefined,
    };
    this.firstIds.set(neighbor, this.idOf(neighbor));
    this.neighbors.set(this.idOf(neighbor), own);
    own.byPrefix.set(prefixKey(address, length), doubt);
    this.size++;
    return doubt;
  }

  private report(from: Neighbor, about: Prefix, doubt: Doubt, { severity, charge, claimed }: Objection): void {
    this.retract(this.idOf(from), doubt);
    const reports = this.neighbors.get(this.idOf(from))?.reports[severity];
    if (!reports) return;
    const [neighbor, prefix] = [formatAddress(from.address), formatPrefix(about)];
    const common = (...words: string[]) => ({
      severity,
      neighbor,
      interface: from.link.interface.host.name,
      command: this.canBeTrusted ? trustCommand(from, ...words) : null,
    });
    const isOwn = reports.own < REPORTED;
    const details: FindingDetails = {
      ...charge,
      ...common(prefix),
      prefix,
      claimed,
      traceCommand: traceCommand(from, prefix),
    };
    const finding = isOwn ? this.findings.begin(details) : undefined;
    doubt.report = { severity, finding };
    if (finding) this.onOpened(finding, { neighbor: from, prefix: about, claimed });
    reports[isOwn ? "own" : "counted"]++;
    if (isOwn) return;
    reports.finding ??= this.findings.begin({ kind: "many-claims", ...common(), prefix: null, claims: 1 });
    if (reports.finding.kind === "many-claims")
      reports.finding.claims = Math.max(reports.finding.claims, reports.counted);
  }

  private retract(neighbor: NeighborId, doubt: Doubt): void {
    const { report } = doubt;
    const reports = report && this.neighbors.get(neighbor)?.reports[report.severity];
    if (!report || !reports) return;
    doubt.report = undefined;
    reports[report.finding ? "own" : "counted"]--;
    if (report.finding) this.findings.end(report.finding);
    if (reports.counted > 0 || !reports.finding) return;
    this.findings.end(reports.finding);
    reports.finding = undefined;
  }

  private end(neighbor: NeighborId, key: PrefixKey): void {
    const { byPrefix } = this.neighbors.get(neighbor) ?? {};
    const doubt = byPrefix?.get(key);
    if (!byPrefix || !doubt) return;
    this.retract(neighbor, doubt);
    byPrefix.delete(key);
    this.size--;
    if (byPrefix.size === 0) this.neighbors.delete(neighbor);
  }

  private endLapsed(): void {
    const now = this.clock.now();
    for (const [neighbor, { byPrefix }] of this.neighbors) {
      for (const [key, { pausedAt }] of byPrefix) {
        if (pausedAt === undefined) continue;
        if (now >= pausedAt + RIPE * this.period) this.end(neighbor, key);
        else this.alarm.setFor(now + this.period / 2);
      }
    }
  }
}
