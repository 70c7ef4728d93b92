/** What every method reports. The log, `show`, the metrics and the reports all read this one type. */
import type { Clock } from "./clock.js";
import type { ThrottledLog } from "./log.js";

/** A notice blames nobody. */
export type Severity = "alert" | "notice";

interface AboutNeighbor {
  readonly neighbor: string;
  readonly interface: string;
  /** What accepts the claim, if it is honest. Null in a mode that remembers nothing. */
  readonly command: string | null;
}

interface AboutClaim extends AboutNeighbor {
  readonly prefix: string;
  readonly claimed: number;
  /** The command that shows where the claim's path goes. It is the one to run before `command`. */
  readonly traceCommand: string;
}

export interface FalseDistance extends AboutClaim {
  readonly kind: "false-distance";
  /** The metric that the neighbor should have announced; the least it can be, unless `exact`. */
  measured: number;
  exact: boolean;
}

/** Nothing answers by this way, while the same address answers by another: a black hole, or a firewall. */
export interface SilentPath extends AboutClaim {
  readonly kind: "silent-way";
}

/** It is new or lowered, and no probe has spoken for or against it. */
export interface UnprovenClaim extends AboutClaim {
  readonly kind: "unproven-claim";
}

/** Somebody answers for the prefix by this way, while an owner's signed answers come by another. */
export interface Impostor extends AboutClaim {
  readonly kind: "impostor";
  /** By the keyring. */
  readonly owners: readonly string[];
}

/** Stands for a neighbor's further findings of one severity, once a few have been reported. */
export interface ManyClaims extends AboutNeighbor {
  readonly kind: "many-claims";
  readonly prefix: null;
  /** The most that it has stood for. */
  claims: number;
}

/** No network explains what the neighbors say. That blames none of them. */
export interface InconsistentState {
  readonly kind: "inconsistent-state";
  readonly neighbor: null;
  readonly prefix: string;
  readonly test: "symmetry" | "triangle" | "strong";
  readonly entries: readonly { readonly neighbor: string; readonly interface: string; readonly claimed: number }[];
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

export type FindingDetails = (
  | FalseDistance
  | SilentPath
  | UnprovenClaim
  | Impostor
  | ManyClaims
  | InconsistentState
  | ForwardingFault
) & {
  readonly severity: Severity;
};

export type Finding = FindingDetails & {
  /** ISO 8601. */
  readonly time: string;
  /** Null while it lasts. */
  ended: string | null;
  /** The last router that answers on a path that ends early. It is null until a trace has found one. */
  lastHop: string | null;
};

/** Whether it is about one neighbor's claim to one prefix. */
export const isAboutClaim = (finding: Finding): finding is Extract<Finding, { claimed: number }> =>
  "claimed" in finding;

/** As commands take it: a link-local address with its interface. */
export function neighborNameOf(details: FindingDetails): string | null {
  const isLinkLocal = "interface" in details && /^fe[89ab].:/.test(details.neighbor);
  return isLinkLocal ? `${details.neighbor}%${details.interface}` : details.neighbor;
}

export function summaryOf(finding: FindingDetails & Partial<Pick<Finding, "lastHop">>): string {
  return finding.lastHop
    ? `${describe(finding)}; the last router that answers is ${finding.lastHop}`
    : describe(finding);
}

function describe(details: FindingDetails): string {
  if (details.kind === "silent-way") return `claimed ${details.claimed}, and is silent while another way answers`;
  if (details.kind === "unproven-claim") return `claimed ${details.claimed}, and no probe has confirmed it`;
  if (details.kind === "many-claims")
    return `further claims of this neighbor are ${details.severity === "alert" ? "refused" : "in doubt"}`;
  if (details.kind === "impostor")
    return `claimed ${details.claimed}, and answers without the signature of ${details.owners.join(" or ")}`;
  if (details.kind !== "false-distance") return details.summary;
  return `claimed ${details.claimed}, measured ${details.measured}${details.exact ? "" : " or more"}`;
}

/** Past this many, the oldest that has ended is dropped; or else the oldest notice, or the oldest of all. */
const MAX_KEPT = 1000;

export class Findings {
  private readonly kept: Finding[] = [];
  readonly raised: Record<Severity, number> = { alert: 0, notice: 0 };
  readonly open: Record<Severity, number> = { alert: 0, notice: 0 };

  constructor(
    private readonly clock: Clock,
    private readonly log: ThrottledLog,
  ) {}

  /** Oldest first. */
  all(): readonly Finding[] {
    return this.kept;
  }

  begin(details: FindingDetails): Finding {
    const finding: Finding = { time: this.timestamp(), ...details, lastHop: null, ended: null };
    this.kept.push(finding);
    if (this.kept.length > MAX_KEPT) {
      const ended = this.kept.findIndex((each) => each.ended !== null);
      const notice = this.kept.findIndex((each) => each.severity === "notice");
      this.kept.splice(ended >= 0 ? ended : Math.max(0, notice), 1);
    }
    this.raised[finding.severity]++;
    this.open[finding.severity]++;
    const fields = () => ({ ...details, summary: summaryOf(details) });
    // Each has a rate limit of its own, so that notices cannot crowd out an alert.
    if (finding.severity === "alert") this.log.warn("finding", fields);
    else this.log.info("notice", fields);
    return finding;
  }

  /** Makes an open finding follow the latest exact measurement. A bound replaces only a lower bound. */
  refine(finding: FalseDistance, { measured, exact }: Pick<FalseDistance, "measured" | "exact">): void {
    // The finding names the metric that was claimed when it opened, and must stay a charge against that.
    if ((!exact && (finding.exact || measured < finding.measured)) || measured <= finding.claimed) return;
    finding.measured = measured;
    finding.exact = exact;
  }

  setLastHop(finding: Finding, lastHop: string): void {
    finding.lastHop = lastHop;
    const { kind, severity, neighbor, prefix } = finding;
    this.log.info("path ends early", () => ({ kind, severity, neighbor, prefix, lastHop }));
  }

  end(finding: Finding): void {
    finding.ended = this.timestamp();
    this.open[finding.severity]--;
    const { kind, neighbor, prefix } = finding;
    this.log.info("finding ended", () => ({ kind, neighbor, prefix }));
  }

  private timestamp(): string {
    return new Date(this.clock.wallTime()).toISOString();
  }
}
