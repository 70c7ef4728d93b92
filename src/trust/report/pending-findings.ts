/**
 * Turns violations that last into findings. Traffic is protected at once, but a neighbor is reported only after a
 * while, because honest routers are wrong too while a network converges.
 *
 * - An alert needs a claim that is announced again after one update period, and refused by a new check after two.
 * - A notice reports any other violation after two periods, and any difference from plain RIP within three.
 * - A claim that may merely be waiting for its timeout gets that long in addition before an alert.
 * - A claim whose finding is still open from before a restart does not wait again.
 */
import type { NeighborId } from "../../rip/neighbor-id.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { Rib } from "../../rip/rib.js";
import { Alarm, type Clock } from "../../runtime/clock.js";
import type { Finding, FindingDetails, FindingProbe, Severity } from "../../runtime/finding.js";
import type { Findings } from "../../runtime/findings.js";
import { formatAddress, formatPrefix, type Prefix, type PrefixKey, prefixKey } from "../../wire/address.js";
import type { TracedClaim } from "../probe/trace-plan.js";
import { traceCommand, trustCommand } from "./commands.js";
import { InheritedFindings } from "./inherited-findings.js";

/** A neighbor gets this many findings of each severity for single claims. One further finding stands for all the rest. */
const MAX_SINGLE_FINDINGS = 10;
/** Once this many findings are pending in all, a neighbor gets no more than its share. */
const MAX_PENDING = 10_000;
const PENDING_SHARE = 100;
/** A violation is reported after this many update periods. */
const REPORT_PERIODS = 2;
/** A difference from plain RIP gets a notice after this many, unless an alert has come by then. */
const LATEST_NOTICE_PERIODS = 2.9;

/** What is wrong with a claim. The kinds are those of the findings, whose released spellings they keep. */
export type Violation =
  | { readonly kind: "false-distance"; readonly measured: number; readonly exact: boolean }
  | { readonly kind: "impostor"; readonly owners: readonly string[] }
  | { readonly kind: "silent-way" | "unproven-claim" };

/** A violation as it stands now. */
export interface Observation {
  readonly violation: Violation;
  readonly claimed: number;
  /** The highest severity that the evidence supports. */
  readonly severity: Severity;
  /** We route differently from plain RIP because of this claim, and so must report it. */
  readonly differsFromRip?: boolean;
  /** The claim may once have been true, and fails just as a dead route does that has yet to time out. */
  readonly mayBeStale: boolean;
  /** When the neighbor last announced the claim. */
  readonly heardAt: number;
  /** When the last check of its path began. */
  readonly checkedAt: number;
  /** Returns the probes that show the violation. It is called only if a finding needs them. */
  evidence(): readonly FindingProbe[];
}

/** The time during which something has stood against one neighbor's claim to one prefix. */
interface PendingFinding {
  /** When the violation began. Pauses move this time and the next one forward. */
  since: number;
  /** Since when the evidence has supported an alert, or Infinity. */
  alertableSince: number;
  highestClaim: number;
  mayBeStale: boolean;
  /** When the claim was withdrawn or changed, if it has not been found at fault again since. */
  pausedAt: number | undefined;
  /** This is set once the claim is reported. `finding` is undefined if the claim only counts toward "many-claims". */
  report: { readonly severity: Severity; readonly finding: Finding | undefined } | undefined;
}

/** The open findings of one severity about one neighbor. */
interface OpenFindings {
  single: number;
  /** How many further claims `summary` stands for. */
  summarized: number;
  summary?: Finding | undefined;
}

class NeighborFindings {
  readonly byPrefix = new Map<PrefixKey, PendingFinding>();
  readonly open: Record<Severity, OpenFindings> = {
    alert: { single: 0, summarized: 0 },
    notice: { single: 0, summarized: 0 },
  };
}

export class PendingFindings {
  /** The key is the id and not the object, so that a pending finding outlasts a bounce of the link. */
  private readonly neighbors = new Map<NeighborId, NeighborFindings>();
  private readonly firstIds = new WeakMap<Neighbor, NeighborId>();
  private size = 0;
  private readonly expiryAlarm: Alarm;
  private readonly inherited: InheritedFindings;

  /** `suggestsTrust` is false in a mode that has no `riptp trust`. */
  constructor(
    private readonly clock: Clock,
    private readonly rib: Rib,
    private readonly findings: Findings,
    private readonly suggestsTrust: boolean,
    private readonly onOpened: (finding: Finding, claim: TracedClaim) => void,
  ) {
    this.expiryAlarm = new Alarm(clock, () => this.endExpired());
    const kinds = ["false-distance", "silent-way", "unproven-claim", "impostor", "many-claims"] as const;
    this.inherited = new InheritedFindings(clock, rib, findings, kinds);
  }

  isReported(neighbor: Neighbor, prefix: Prefix): boolean {
    return (this.find(neighbor, prefix)?.report ?? this.inherited.get(neighbor, prefix)) !== undefined;
  }

  /** From when a check that fails again will raise an alert. It is Infinity if no new alert is to come for the claim. */
  alertCheckAt(neighbor: Neighbor, prefix: Prefix): number {
    const pending = this.find(neighbor, prefix);
    if (!pending || pending.report?.severity === "alert") return Infinity;
    if (this.neighbors.get(this.idOf(neighbor))?.open.alert.summary) return Infinity;
    return this.reportTime(pending.alertableSince, pending.mayBeStale);
  }

  /** Takes what stands against the claim now, and reports it if it has lasted. Returns when a notice will be due. */
  update(neighbor: Neighbor, prefix: Prefix, observation: Observation): number {
    const { violation, severity, differsFromRip, heardAt, checkedAt } = observation;
    const pending = this.find(neighbor, prefix) ?? this.add(neighbor, prefix);
    if (!pending) return Infinity;
    this.advanceTimers(pending, observation);
    this.resumeInherited(neighbor, prefix, pending, observation);
    const finding = pending.report?.finding;
    if (violation.kind === "false-distance" && finding?.kind === violation.kind)
      this.findings.refine(finding, violation, observation.evidence);

    const isStillAnnounced = heardAt >= pending.alertableSince + this.period;
    const isStillRefused = checkedAt >= this.reportTime(pending.alertableSince, pending.mayBeStale);
    const hasAlert = pending.report?.severity === "alert";
    if (severity === "alert" && isStillAnnounced && isStillRefused && !hasAlert)
      this.report(neighbor, prefix, pending, observation);
    // An alert always means a difference from plain RIP, so it ends with that difference.
    if (severity === "notice" && !differsFromRip && hasAlert) this.retract(this.idOf(neighbor), pending);
    if (pending.report || (severity === "alert" && !differsFromRip)) return Infinity;

    const noticeAt = differsFromRip
      ? pending.since + LATEST_NOTICE_PERIODS * this.period
      : this.reportTime(pending.since, pending.mayBeStale);
    if (this.clock.now() < noticeAt) return noticeAt;
    this.report(neighbor, prefix, pending, { ...observation, severity: "notice" });
    return Infinity;
  }

  /** The claim is withdrawn or untested again. Its record is kept for a while, so that a liar gains nothing by flapping. */
  pause(neighbor: Neighbor, prefix: Prefix): void {
    this.inherited.letLapse(neighbor, prefix);
    const pending = this.find(neighbor, prefix);
    if (!pending) return;
    pending.pausedAt ??= this.clock.now();
    this.expiryAlarm.setFor(this.clock.now() + this.period / 2);
  }

  /** The claim is true now, or can no longer be shown to be false. */
  clear(neighbor: Neighbor, prefix: Prefix): void {
    this.inherited.letLapse(neighbor, prefix);
    if (this.size > 0) this.end(this.idOf(neighbor), prefixKey(prefix.address, prefix.length));
  }

  /** The operator has accepted the claim, so an inherited finding need not wait for evidence. */
  onTrusted(neighbor: Neighbor, prefix: Prefix): void {
    this.inherited.end(neighbor, prefix);
    for (const severity of ["alert", "notice"] as const) this.inherited.letLapse(neighbor, severity);
  }

  /** Leaves the open findings to the next validator. */
  stop(): void {
    this.expiryAlarm.cancel();
    this.inherited.stop();
    for (const { byPrefix, open } of this.neighbors.values()) {
      const singles = [...byPrefix.values()].map(({ report }) => report?.finding);
      for (const finding of [...singles, open.alert.summary, open.notice.summary])
        if (finding) this.findings.handOver(finding);
    }
    this.neighbors.clear();
    this.size = 0;
  }

  /** Makes an inherited finding the claim's own, if the observation supports it. An alert needs a difference from plain RIP. */
  private resumeInherited(
    neighbor: Neighbor,
    prefix: Prefix,
    pending: PendingFinding,
    { severity, differsFromRip, claimed }: Observation,
  ): void {
    const finding = this.inherited.get(neighbor, prefix);
    const own = finding && this.neighbors.get(this.idOf(neighbor));
    if (!finding || !own) return;
    if (finding.severity === "alert" && severity !== "alert" && !differsFromRip) {
      this.inherited.letLapse(neighbor, prefix);
      return;
    }
    this.inherited.take(neighbor, prefix);
    this.retract(this.idOf(neighbor), pending);
    this.findings.confirm(finding);
    pending.report = { severity: finding.severity, finding };
    own.open[finding.severity].single++;
    if (finding.lastHop === null) this.onOpened(finding, { neighbor, prefix, claimed });
  }

  private advanceTimers(
    pending: PendingFinding,
    { violation, claimed, severity, differsFromRip, mayBeStale }: Observation,
  ): void {
    const now = this.clock.now();
    // The time without the claim does not count against the neighbor.
    const pause = now - (pending.pausedAt ?? now);
    pending.since += pause;
    pending.alertableSince += pause;
    pending.pausedAt = undefined;
    const isMeasured = violation.kind === "false-distance" && violation.exact;
    pending.mayBeStale = mayBeStale || (pending.mayBeStale && !isMeasured);
    // A metric that keeps rising is counting to infinity, so each new high starts the wait again.
    if (severity === "alert")
      pending.alertableSince = claimed > pending.highestClaim ? now : Math.min(now, pending.alertableSince);
    // A claim that is held for its next check has not been cleared, so its wait goes on.
    else if (!differsFromRip || violation.kind !== "unproven-claim") pending.alertableSince = Infinity;
    pending.highestClaim = Math.max(claimed, pending.highestClaim);
  }

  /** A neighbor that outlasts the renaming of its interface keeps its findings under the id that they were opened with. */
  private idOf(neighbor: Neighbor): NeighborId {
    return this.firstIds.get(neighbor) ?? neighbor.id;
  }

  private get period(): number {
    return this.rib.longestTimers.update;
  }

  /** Behind a dead router, or in a loop under simple split horizon, honest routers repeat a route until it times out. */
  private reportTime(since: number, mayBeStale: boolean): number {
    return since + REPORT_PERIODS * this.period + (mayBeStale ? this.rib.longestTimers.timeout : 0);
  }

  private find(neighbor: Neighbor, { address, length }: Prefix): PendingFinding | undefined {
    return this.size > 0
      ? this.neighbors.get(this.idOf(neighbor))?.byPrefix.get(prefixKey(address, length))
      : undefined;
  }

  /** Returns undefined if the limit is reached. */
  private add(neighbor: Neighbor, { address, length }: Prefix): PendingFinding | undefined {
    const own = this.neighbors.get(this.idOf(neighbor)) ?? new NeighborFindings();
    if (this.size >= MAX_PENDING && own.byPrefix.size >= PENDING_SHARE) return undefined;
    const pending: PendingFinding = {
      since: this.clock.now(),
      alertableSince: Infinity,
      highestClaim: 0,
      mayBeStale: false,
      pausedAt: undefined,
      report: undefined,
    };
    this.firstIds.set(neighbor, this.idOf(neighbor));
    this.neighbors.set(this.idOf(neighbor), own);
    own.byPrefix.set(prefixKey(address, length), pending);
    this.size++;
    return pending;
  }

  private report(
    neighbor: Neighbor,
    prefix: Prefix,
    pending: PendingFinding,
    { severity, violation, claimed, evidence }: Observation,
  ): void {
    this.retract(this.idOf(neighbor), pending);
    this.inherited.end(neighbor, prefix);
    const open = this.neighbors.get(this.idOf(neighbor))?.open[severity];
    if (!open) return;
    const aboutNeighbor = (...trustArguments: string[]) => ({
      severity,
      neighbor: formatAddress(neighbor.address),
      interface: neighbor.link.interface.host.name,
      command: this.suggestsTrust ? trustCommand(neighbor, ...trustArguments) : null,
    });
    if (open.single < MAX_SINGLE_FINDINGS) {
      const written = formatPrefix(prefix);
      const details: FindingDetails = {
        ...violation,
        ...aboutNeighbor(written),
        prefix: written,
        claimed,
        traceCommand: traceCommand(neighbor, written),
        evidence: evidence(),
      };
      const finding = this.findings.begin(details);
      pending.report = { severity, finding };
      open.single++;
      this.onOpened(finding, { neighbor, prefix, claimed });
      return;
    }
    pending.report = { severity, finding: undefined };
    open.summarized++;
    if (!open.summary) {
      open.summary =
        this.inherited.take(neighbor, severity) ??
        this.findings.begin({ kind: "many-claims", ...aboutNeighbor(), prefix: null, claims: 1, evidence: evidence() });
      this.findings.confirm(open.summary);
    }
    if (open.summary.kind === "many-claims") open.summary.claims = Math.max(open.summary.claims, open.summarized);
  }

  /** Ends the claim's finding, and leaves it pending. */
  private retract(neighbor: NeighborId, pending: PendingFinding): void {
    const { report } = pending;
    const open = report && this.neighbors.get(neighbor)?.open[report.severity];
    if (!report || !open) return;
    pending.report = undefined;
    open[report.finding ? "single" : "summarized"]--;
    if (report.finding) this.findings.end(report.finding);
    if (open.summarized > 0 || !open.summary) return;
    this.findings.end(open.summary);
    open.summary = undefined;
  }

  private end(neighbor: NeighborId, key: PrefixKey): void {
    const byPrefix = this.neighbors.get(neighbor)?.byPrefix;
    const pending = byPrefix?.get(key);
    if (!byPrefix || !pending) return;
    this.retract(neighbor, pending);
    byPrefix.delete(key);
    this.size--;
    if (byPrefix.size === 0) this.neighbors.delete(neighbor);
  }

  private endExpired(): void {
    const now = this.clock.now();
    for (const [neighbor, { byPrefix }] of this.neighbors) {
      for (const [key, { pausedAt }] of byPrefix) {
        if (pausedAt === undefined) continue;
        if (now >= pausedAt + REPORT_PERIODS * this.period) this.end(neighbor, key);
        else this.expiryAlarm.setFor(now + this.period / 2);
      }
    }
  }
}
