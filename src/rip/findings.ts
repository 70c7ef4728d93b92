/** What every method reports. The log, `show`, the metrics and the reports all read this one type. */
import type { Clock } from "./ports.js";
import type { ThrottledLog } from "./throttled-log.js";

export interface FalseDistance {
  readonly kind: "false-distance";
  readonly neighbor: string;
  readonly interface: string;
  readonly prefix: string;
  readonly claimed: number;
  /** The metric that the neighbour should have announced; the least it can be, unless `exact`. */
  readonly measured: number;
  readonly exact: boolean;
}

/** No network explains what the neighbours say. That blames none of them. */
export interface InconsistentState {
  readonly kind: "inconsistent-state";
  readonly neighbor: null;
  readonly prefix: string;
  readonly test: "symmetry" | "triangle" | "strong";
  readonly entries: readonly { readonly neighbor: string; readonly claimed: number }[];
  readonly summary: string;
}

export interface ForwardingFault {
  readonly kind: "forwarding-fault";
  /** Our next hop into the segment, if we are beside it. */
  readonly neighbor: string | null;
  readonly prefix: string | null;
  /** Routers' ids. One of them is faulty. */
  readonly segment: readonly string[];
  readonly evidence: Readonly<Record<string, string | number>>;
  readonly summary: string;
}

export type FindingDetails = FalseDistance | InconsistentState | ForwardingFault;

export type Finding = FindingDetails & {
  /** ISO 8601. */
  readonly time: string;
  /** Null while it lasts. */
  ended: string | null;
};

export function summaryOf(details: FindingDetails): string {
  if (details.kind !== "false-distance") return details.summary;
  return `claimed ${details.claimed}, measured ${details.measured}${details.exact ? "" : " or more"}`;
}

/** Past this many, the oldest that has ended is dropped; or the oldest of all, if none has. */
const MAX_KEPT = 1000;

export class Findings {
  private readonly kept: Finding[] = [];
  raised = 0;
  open = 0;

  constructor(
    private readonly clock: Clock,
    private readonly log: ThrottledLog,
  ) {}

  /** Oldest first. */
  all(): readonly Finding[] {
    return this.kept;
  }

  begin(details: FindingDetails): Finding {
    const finding: Finding = { time: this.timestamp(), ...details, ended: null };
    if (this.kept.length >= MAX_KEPT) {
      const firstEnded = this.kept.findIndex((each) => each.ended !== null);
      this.kept.splice(Math.max(0, firstEnded), 1);
    }
    this.kept.push(finding);
    this.raised++;
    this.open++;
    this.log.warn("finding", () => ({ ...details, summary: summaryOf(details) }));
    return finding;
  }

  end(finding: Finding): void {
    finding.ended = this.timestamp();
    this.open--;
    const { kind, neighbor, prefix } = finding;
    this.log.info("finding ended", () => ({ kind, neighbor, prefix }));
  }

  private timestamp(): string {
    return new Date(this.clock.wallTime()).toISOString();
  }
}
