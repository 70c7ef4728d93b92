/**
 * A finding is an alert or a notice about another router's routes or forwarding. Validation, the audit and the forwarding
 * watch raise findings. The log, `show`, the metrics and the lab reports all read them from the list in `findings.ts`.
 */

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
