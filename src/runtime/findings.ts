/** Keeps a router's findings, logs them, and stores them for the next run. */
import { Alarm, type Clock } from "./clock.js";
import {
  type FalseDistance,
  type Finding,
  type FindingDetails,
  type FindingProbe,
  type PathFinding,
  type Severity,
  summaryOf,
} from "./finding.js";
import type { ThrottledLog } from "./log.js";

/** Beyond this many findings, the oldest ended one is dropped, or else the oldest notice, or else the oldest of all. */
export const MAX_FINDINGS = 1000;
/** A change is stored after this delay. Notices wait longer, because a flapping network can cause many. */
const SAVE_DELAY_MS: Record<Severity, number> = { alert: 1000, notice: 30_000 };

/** The storage for the findings, both the open and the ended ones. */
export interface FindingStore {
  load(): readonly Finding[];
  save(findings: readonly Finding[]): void;
}

/**
 * The list of findings. The part of the router that begins a finding also ends it. A part that is stopped, at a restart or
 * a reload, hands its open findings over instead, and its successor inherits them with their first times.
 */
export class Findings {
  private readonly kept: Finding[] = [];
  /** The open findings for which no running part is responsible. */
  private readonly handedOver = new Set<Finding>();
  private readonly confirmedAt = new WeakMap<Finding, number>();
  private readonly saveAlarm: Alarm;
  /** The number of findings that have begun in this run. */
  readonly raised: Record<Severity, number> = { alert: 0, notice: 0 };
  readonly open: Record<Severity, number> = { alert: 0, notice: 0 };

  constructor(
    private readonly clock: Clock,
    private readonly log: ThrottledLog,
    private readonly store?: FindingStore,
  ) {
    this.saveAlarm = new Alarm(clock, () => this.save());
  }

  /** Reads the findings of earlier runs. The open ones then wait to be inherited. */
  load(): void {
    for (const finding of this.store?.load() ?? []) {
      this.kept.push(finding);
      if (finding.ended !== null) continue;
      this.open[finding.severity]++;
      this.handedOver.add(finding);
    }
    const { alert: alerts, notice: notices } = this.open;
    if (alerts + notices > 0) this.log.info("findings of the last run are still open", () => ({ alerts, notices }));
  }

  /** Returns the findings that are kept, the oldest first. */
  all(): readonly Finding[] {
    return this.kept;
  }

  begin(details: FindingDetails, lastHop: string | null = null): Finding {
    const finding: Finding = { time: this.timestamp(), ...details, lastHop, ended: null };
    this.kept.push(finding);
    if (this.kept.length > MAX_FINDINGS) {
      const ended = this.kept.findIndex((kept) => kept.ended !== null);
      const notice = this.kept.findIndex((kept) => kept.severity === "notice");
      this.kept.splice(ended >= 0 ? ended : Math.max(0, notice), 1);
    }
    this.raised[finding.severity]++;
    this.open[finding.severity]++;
    this.confirm(finding);
    this.onChanged(finding);
    const fields = () => ({ ...details, summary: summaryOf(details) });
    // Each log message has a rate limit of its own, so that notices cannot crowd out an alert.
    if (finding.severity === "alert") this.log.warn("finding", fields);
    else if (finding.kind === "unreachable")
      this.log.warn("route unreachable", () => ({ ...details, lastHop, summary: summaryOf(finding) }));
    else this.log.info("notice", fields);
    return finding;
  }

  /** Updates an open finding with a new measurement. A lower bound never replaces an exact value or a higher bound. */
  refine(
    finding: Finding & FalseDistance,
    { measured, exact }: Pick<FalseDistance, "measured" | "exact">,
    evidence: () => readonly FindingProbe[],
  ): void {
    const isLessPrecise = !exact && (finding.exact || measured < finding.measured);
    const isSame = measured === finding.measured && exact === finding.exact;
    // The finding names the metric that was claimed when it opened, so `measured` must stay above that metric.
    if (isSame || isLessPrecise || measured <= finding.claimed) return;
    finding.measured = measured;
    finding.exact = exact;
    finding.evidence = evidence();
    this.onChanged(finding);
  }

  /** `evidence` replaces the finding's own, and includes the probes that have found the last hop. */
  setLastHop(finding: Finding & PathFinding, lastHop: string | null, evidence: readonly FindingProbe[]): void {
    finding.lastHop = lastHop;
    finding.evidence = evidence;
    this.onChanged(finding);
    const { kind, severity, neighbor, prefix } = finding;
    this.log.info("path ends early", () => ({ kind, severity, neighbor, prefix, lastHop }));
  }

  end(finding: Finding): void {
    finding.ended = this.timestamp();
    this.open[finding.severity]--;
    this.onChanged(finding);
    const { kind, neighbor, prefix } = finding;
    this.log.info("finding ended", () => ({ kind, neighbor, prefix }));
  }

  /** Leaves a finding open for the successor of the part that is stopping. */
  handOver(finding: Finding): void {
    this.handedOver.add(finding);
    this.confirmedAt.delete(finding);
  }

  /** Returns the handed-over findings of these kinds. The caller is then responsible for ending them. */
  inherit<Kind extends Finding["kind"]>(
    kinds: readonly Kind[],
    severity?: Severity,
  ): Extract<Finding, { kind: Kind }>[] {
    const isWanted = (finding: Finding): finding is Extract<Finding, { kind: Kind }> =>
      kinds.some((kind) => kind === finding.kind) && finding.severity === (severity ?? finding.severity);
    const inherited = [...this.handedOver].filter(isWanted);
    for (const finding of inherited) this.handedOver.delete(finding);
    return inherited;
  }

  /** Ends the handed-over findings that no part has inherited, because the settings have switched that part off. */
  endUninherited(): void {
    for (const finding of this.handedOver) this.end(finding);
    this.handedOver.clear();
  }

  /** Records that the running router has evidence of its own for the finding. */
  confirm(finding: Finding): void {
    this.confirmedAt.set(finding, this.clock.now());
  }

  /** How long the finding has stood on this run's own evidence, or undefined if it has only been inherited. */
  confirmedFor(finding: Finding): number | undefined {
    const since = this.confirmedAt.get(finding);
    return since === undefined ? undefined : this.clock.now() - since;
  }

  /** Stores the findings now. */
  save(): void {
    this.saveAlarm.cancel();
    if (this.kept.length > 0) this.store?.save([...this.kept]);
  }

  /** Stops without storing the latest changes. */
  abandon(): void {
    this.saveAlarm.cancel();
  }

  private onChanged({ severity }: Finding): void {
    if (this.store) this.saveAlarm.setFor(this.clock.now() + SAVE_DELAY_MS[severity]);
  }

  private timestamp(): string {
    return new Date(this.clock.wallTime()).toISOString();
  }
}
