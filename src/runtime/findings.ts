/**
 * A finding is an alert or a notice about another router's routes or forwarding. Validation, the audit and the forwarding
 * watch raise findings. The log, `show`, the metrics and the lab reports all read them from here.
 */
import { Alarm, type Clock } from "./clock.js";
import type { ThrottledLog } from "./log.js";

/** An alert needs the operator's attention. A notice reports a doubt, and blames nobody. */
export type Severity = "alert" | "notice";

/** One probe and its answer, with the fields that `riptp show probes --json` gives them. */
export interface FindingProbe {
  /** The neighbor through which the probe was sent. */
  readonly neighbor: string;
  readonly time: string;
  readonly kind: string;
  readonly address: string;
  readonly ttl: number;
  /** The kind of the answer, or "none". */
  readonly answer: string;
  readonly from: string | null;
  readonly hops: number | null;
}

interface AboutNeighbor {
  readonly neighbor: string;
  readonly interface: string;
  /** The probes on which the finding rests: those through its neighbor, and those that they were compared with. */
  evidence: readonly FindingProbe[];
  /** The command that accepts the claim, if it is honest. It is null in the strict mode, which has no `riptp trust`. */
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
  /** The metric that the neighbor should have announced. It is a lower bound unless `exact` is true. */
  measured: number;
  exact: boolean;
}

/** An address is silent on this path and answers on another. The cause is a black hole or a firewall. */
export interface SilentPath extends AboutClaim {
  readonly kind: "silent-way";
}

/** The claim is new or lowered, and no probe has confirmed or contradicted it. */
export interface UnprovenClaim extends AboutClaim {
  readonly kind: "unproven-claim";
}

/** Something on this path answers for the prefix, while an owner's signed answers come through another path. */
export interface Impostor extends AboutClaim {
  readonly kind: "impostor";
  /** The ids of the routers that own the prefix according to the keyring. */
  readonly owners: readonly string[];
}

/** The path in use has answered before, and now ends before its last router. It is always a notice. */
export interface Unreachable extends Omit<AboutNeighbor, "command"> {
  readonly kind: "unreachable";
  readonly prefix: string;
  /** The address that used to answer, and to which the path was traced. */
  readonly address: string;
  /** How many more routes through the neighbor have stopped answering, once it has too many notices to list them singly. */
  otherRoutes: number;
  readonly traceCommand: string;
}

/** Replaces a neighbor's further findings of one severity, once a few have been reported singly. */
export interface ManyClaims extends AboutNeighbor {
  readonly kind: "many-claims";
  readonly prefix: null;
  /** The largest number of claims that this finding has covered at one time. */
  claims: number;
}

/** No network could have the distances that the neighbors announce. The audit cannot tell which router is wrong. */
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
  /** Our next hop into the segment, if the segment is adjacent to this router. */
  readonly neighbor: string | null;
  readonly prefix: string | null;
  /** The ids of consecutive routers on a path, one of which is faulty. */
  readonly segment: readonly string[];
  readonly evidence: Readonly<Record<string, string | number>>;
  readonly summary: string;
}

/** The findings of validation. Each is about the paths through one neighbor. */
export type PathFinding = FalseDistance | SilentPath | UnprovenClaim | Impostor | Unreachable | ManyClaims;

export type FindingDetails = (PathFinding | InconsistentState | ForwardingFault) & {
  readonly severity: Severity;
};

export type Finding = FindingDetails & {
  /** The time at which the finding began, in ISO 8601. */
  readonly time: string;
  /** The time at which the finding ended, or null while it is open. */
  ended: string | null;
  /** The last router that answers on a path that ends early. It is null unless a trace has found one. */
  lastHop: string | null;
};

/** A finding about one neighbor's claim to one prefix. */
export type ClaimFinding = Extract<Finding, { claimed: number }>;

export const isAboutClaim = (finding: Finding): finding is ClaimFinding => "claimed" in finding;

/** Returns the neighbor in the form that commands take, in which a link-local address includes its interface. */
export function neighborNameOf(details: FindingDetails): string | null {
  const isLinkLocal = "interface" in details && /^fe[89ab].:/.test(details.neighbor);
  return isLinkLocal ? `${details.neighbor}%${details.interface}` : details.neighbor;
}

export function summaryOf(finding: FindingDetails & Partial<Pick<Finding, "lastHop">>): string {
  const clauses = [describe(finding)];
  if (finding.lastHop) clauses.push(`the last router that answers is ${finding.lastHop}`);
  if (finding.kind === "unreachable") {
    const { lastHop, otherRoutes } = finding;
    if (!lastHop) clauses.push("not even the neighbor answers");
    if (otherRoutes > 0)
      clauses.push(`${otherRoutes} more ${otherRoutes === 1 ? "route" : "routes"} through this neighbor fell silent`);
  }
  return clauses.join("; ");
}

function describe(details: FindingDetails): string {
  switch (details.kind) {
    case "false-distance":
      return `claimed ${details.claimed}, measured ${details.measured}${details.exact ? "" : " or more"}`;
    case "silent-way":
      return `claimed ${details.claimed}, but probes get no answer on this path, and do on another`;
    case "unproven-claim":
      return `claimed ${details.claimed}, but no probe has confirmed that metric`;
    case "impostor":
      return `claimed ${details.claimed}, but the answers on this path are not signed by the owner, ${details.owners.join(" or ")}`;
    case "unreachable":
      return `${details.address} has stopped answering, and its path ends early`;
    case "many-claims":
      return `more claims of this neighbor ${details.severity === "alert" ? "have failed validation" : "are in doubt"}, and are not listed one by one`;
    default:
      return details.summary;
  }
}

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
