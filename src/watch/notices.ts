/**
 * Some symptoms may come either from a router that evades the watch or from an honest network. If such a symptom lasts,
 * it is reported as a notice, which blames nobody.
 */
import type { Finding } from "../runtime/finding.js";
import type { Findings } from "../runtime/findings.js";

const MAX_NOTICES = 256;
/** A notice ends after this many rounds without its cause. */
const EXPIRY_ROUNDS = 4;

const SUMMARIES = {
  congestion: "packets are being lost, and a router there reports that its queue overflows",
  "void rounds": "no check has had a result for many rounds, so this segment is not being watched",
  "early end":
    "the second router reports no route through a peer, although a peer behind it is on the destination's network",
  fabrication: "more packets arrive than were sent: they are forged or duplicated, or also arrive by another path",
} as const;
export type NoticeCause = keyof typeof SUMMARIES;

/** The rounds in which one symptom has been seen on one segment. */
interface Streak {
  rounds: number;
  /** The start time of the last such round. */
  last: number;
  finding: Finding | undefined;
}

export class Notices {
  private readonly streaks = new Map<string, Streak>();

  constructor(
    private readonly findings: Findings,
    private readonly round: number,
  ) {}

  /** An inherited notice counts as if its cause had been seen at the wall time `now`. */
  start(now: number): void {
    for (const finding of this.findings.inherit(["forwarding-fault"], "notice")) {
      const key = `${finding.evidence.cause} ${finding.segment}`;
      this.end(key);
      this.streaks.set(key, { rounds: 0, last: now, finding });
    }
  }

  /** Records a symptom in the round that starts at `from`, and begins a notice once it has been seen often enough. */
  record(cause: NoticeCause, segment: readonly string[], from: number, roundsNeeded: number): void {
    const key = `${cause} ${segment}`;
    if (!this.streaks.has(key) && this.streaks.size >= MAX_NOTICES) return;
    const streak = this.streaks.get(key) ?? { rounds: 0, last: Number.NaN, finding: undefined };
    this.streaks.set(key, streak);
    streak.rounds += Number(from !== streak.last);
    streak.last = from;
    if (streak.rounds < roundsNeeded) return;
    streak.finding ??= this.findings.begin({
      severity: "notice",
      kind: "forwarding-fault",
      neighbor: null,
      prefix: null,
      segment,
      evidence: { cause, round: new Date(from).toISOString() },
      summary: `${segment.join(" → ")}: ${SUMMARIES[cause]}`,
    });
  }

  clear(cause: NoticeCause, segment: readonly string[]): void {
    this.end(`${cause} ${segment}`);
  }

  /** Ends the notices whose cause has not been seen lately. Called once per round. */
  review(from: number): void {
    for (const [key, { last }] of this.streaks) if (Math.abs(from - last) > EXPIRY_ROUNDS * this.round) this.end(key);
  }

  stop(): void {
    for (const { finding } of this.streaks.values()) if (finding) this.findings.handOver(finding);
    this.streaks.clear();
  }

  private end(key: string): void {
    const finding = this.streaks.get(key)?.finding;
    if (finding) this.findings.end(finding);
    this.streaks.delete(key);
  }
}
