/** Gives a finding its `lastHop`, by tracing the path that it is about. */
import type { Neighbor } from "../../rip/neighbors.js";
import type { ClaimFinding } from "../../runtime/finding.js";
import type { Findings } from "../../runtime/findings.js";
import { formatAddress } from "../../wire/address.js";
import type { Probe } from "../probe/probe.js";
import { lastHopOf, type TracePlan } from "../probe/trace.js";
import type { TracedClaim } from "../probe/trace-plan.js";
import type { Admission, Tracer } from "../probe/tracer.js";
import { findingProbe } from "./evidence.js";

interface Request {
  readonly finding: ClaimFinding;
  readonly claim: TracedClaim;
}

export class LastHops {
  /**
   * The findings that wait, for each neighbor through which a trace is under way. One neighbor's traces go one at a
   * time, since they mostly ask the same routers, which limit their ICMP errors.
   */
  private readonly waiting = new Map<Neighbor, Request[]>();

  constructor(
    private readonly tracer: Tracer,
    private readonly findings: Findings,
    private readonly planFor: (claim: TracedClaim) => TracePlan | undefined,
    /** Nobody has asked for these traces, so they go by the neighbor's probe budget and give way to its checks. */
    private readonly admit: (neighbor: Neighbor, probe: Probe) => Admission,
  ) {}

  /** Takes a finding that has just opened. */
  find(finding: ClaimFinding, claim: TracedClaim): void {
    // A path with a measured length, or one that leads to an impostor, arrives somewhere and so has no last hop.
    if (finding.kind === "impostor" || (finding.kind === "false-distance" && finding.exact)) return;
    const waiting = this.waiting.get(claim.neighbor);
    this.waiting.set(claim.neighbor, [...(waiting ?? []).filter(isOpen), { finding, claim }]);
    if (!waiting) this.traceNext(claim.neighbor);
  }

  private traceNext(neighbor: Neighbor): void {
    const open = neighbor.gone ? [] : (this.waiting.get(neighbor) ?? []).filter(isOpen);
    const next = open.find(({ finding }) => finding.severity === "alert") ?? open[0];
    if (!next) {
      this.waiting.delete(neighbor);
      return;
    }
    this.waiting.set(
      neighbor,
      open.filter((each) => each !== next),
    );
    const plan = this.planFor(next.claim);
    if (!plan) {
      this.traceNext(neighbor);
      return;
    }
    const subject = { neighbor, prefix: next.claim.prefix, purpose: "trace" } as const;
    const admit = (probe: Probe) => (isOpen(next) && !neighbor.gone ? this.admit(neighbor, probe) : "skip");
    this.tracer.trace(plan, { subject, admit }, (outcome, probes) => {
      const lastHop = "failure" in outcome ? undefined : lastHopOf(outcome);
      if (lastHop !== undefined && isOpen(next)) {
        const fromLastHop = probes.filter(({ answer }) => answer?.from === lastHop).slice(-1);
        const evidence = [...next.finding.evidence, ...fromLastHop.map((probe) => findingProbe(probe, neighbor))];
        this.findings.setLastHop(next.finding, formatAddress(lastHop), evidence);
      }
      this.traceNext(neighbor);
    });
  }
}

const isOpen = ({ finding }: Request): boolean => finding.ended === null;
