/**
 * Holds the open findings that a validator takes over from the one before it, after a restart or a reload, until its own
 * evidence confirms or ends them. The first decisions after a start rest on a partial table, so they end nothing at once.
 */
import type { Neighbor } from "../../rip/neighbors.js";
import type { Rib } from "../../rip/rib.js";
import { Alarm, type Clock } from "../../runtime/clock.js";
import type { Finding, PathFinding, Severity } from "../../runtime/finding.js";
import type { Findings } from "../../runtime/findings.js";
import { formatPrefix, type Prefix } from "../../wire/address.js";

/** A finding ends when nothing has supported it for this many update periods. */
const LAPSE_PERIODS = 2;

/** What a finding says about its neighbor: one prefix, or all further claims of one severity. */
type Topic = Prefix | Severity;

type NeighborFinding = Finding & PathFinding;

interface Entry {
  readonly finding: NeighborFinding;
  endsAt: number;
}

export class InheritedFindings {
  private readonly entries = new Map<string, Entry>();
  private readonly alarm: Alarm;

  constructor(
    private readonly clock: Clock,
    private readonly rib: Rib,
    private readonly findings: Findings,
    kinds: readonly NeighborFinding["kind"][],
  ) {
    this.alarm = new Alarm(clock, () => this.endOverdue());
    const { timeout } = rib.longestTimers;
    for (const finding of findings.inherit(kinds)) {
      const key = `${finding.neighbor}%${finding.interface} ${finding.prefix ?? finding.severity}`;
      // A claim that is not heard within the route timeout has gone. The claims behind a summary must also be reported
      // anew, which can take as long again.
      const endsAt = clock.now() + (finding.prefix === null ? 2 * timeout : timeout);
      const duplicate = this.entries.get(key);
      if (duplicate) findings.end(duplicate.finding);
      this.entries.set(key, { finding, endsAt });
      this.alarm.setFor(endsAt);
    }
  }

  get(neighbor: Neighbor, topic: Topic): NeighborFinding | undefined {
    return this.entryOf(neighbor, topic)?.finding;
  }

  /** Removes the finding from this list and returns it. The caller is then responsible for ending it. */
  take(neighbor: Neighbor, topic: Topic): NeighborFinding | undefined {
    const finding = this.get(neighbor, topic);
    if (finding) this.entries.delete(keyOf(neighbor, topic));
    return finding;
  }

  /** Keeps the finding open until further notice. */
  uphold(neighbor: Neighbor, topic: Topic): void {
    const entry = this.entryOf(neighbor, topic);
    if (entry) entry.endsAt = Infinity;
  }

  /** Ends the finding soon, unless it is taken or upheld before then. */
  letLapse(neighbor: Neighbor, topic: Topic): void {
    const entry = this.entryOf(neighbor, topic);
    if (!entry) return;
    entry.endsAt = Math.min(entry.endsAt, this.clock.now() + LAPSE_PERIODS * this.rib.longestTimers.update);
    this.alarm.setFor(entry.endsAt);
  }

  end(neighbor: Neighbor, topic: Topic): void {
    const finding = this.take(neighbor, topic);
    if (finding) this.findings.end(finding);
  }

  /** Leaves the remaining findings open for the next validator. */
  stop(): void {
    this.alarm.cancel();
    for (const { finding } of this.entries.values()) this.findings.handOver(finding);
    this.entries.clear();
  }

  private entryOf(neighbor: Neighbor, topic: Topic): Entry | undefined {
    return this.entries.size > 0 ? this.entries.get(keyOf(neighbor, topic)) : undefined;
  }

  private endOverdue(): void {
    for (const [key, { finding, endsAt }] of this.entries) {
      if (this.clock.now() < endsAt) {
        this.alarm.setFor(endsAt);
        continue;
      }
      this.entries.delete(key);
      this.findings.end(finding);
    }
  }
}

const keyOf = ({ id }: Neighbor, topic: Topic): string =>
  `${id} ${typeof topic === "string" ? topic : formatPrefix(topic)}`;
