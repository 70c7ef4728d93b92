/** What an evasion looks like, and an honest network can too. It is reported when it lasts, and blames nobody. */
import type { Finding, Findings } from "../runtime/findings.js";

const MAX_NOTICES = 256;
/** A notice ends after so many rounds without its cause. */
const LAPSE = 4;

const SUMMARIES = {
  congestion: "packets are lost, where a router says that its queue overflows",
  "void rounds": "round after round is void, so that nothing is checked",
  "early end": "by its own word the traffic leaves the peers there, though a peer behind it has the network",
  fabrication: "more packets arrive than were sent: they are made up, copied, or come by a second way",
} as const;
export type NoticeCause = keyof typeof SUMMARIES;

interface Streak {
  rounds: number;
  /** The beginning of the last round. */
  last: number;
  finding: Finding | undefined;
}

export class Notices {
  private readonly streaks = new Map<string, Streak>();

  constructor(
    private readonly findings: Findings,
    private readonly round: number,
  ) {}

  /** `from` is the beginning of the round. */
  note(cause: NoticeCause, segment: readonly string[], from: number, roundsNeeded: number): void {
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

  /** Once a round. */
  review(from: number): void {
    for (const [key, { last }] of this.streaks) if (Math.abs(from - last) > LAPSE * this.round) this.end(key);
  }

  stop(): void {
    for (const key of this.streaks.keys()) this.end(key);
  }

  private end(key: string): void {
    const finding = this.streaks.get(key)?.finding;
    if (finding) this.findings.end(finding);
    this.streaks.delete(key);
  }
}
