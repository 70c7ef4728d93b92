/** After each decision, tells the pending findings and the list of suspects what stands against a path. */
import { type Candidate, isRefusal } from "../decide.js";
import type { EnforceContext } from "../paths/context.js";
import type { Ownership } from "../paths/ownership.js";
import type { Path } from "../paths/path.js";
import { answerOf } from "../paths/probe-state.js";
import { isTaken } from "../probe/addresses.js";
import { HOST_HOP } from "../probe/distance.js";
import { claimEvidence } from "./evidence.js";
import type { PendingFindings, Violation } from "./pending-findings.js";
import { severityOf, violationOf } from "./violation.js";

export class Reporter {
  constructor(
    private readonly context: EnforceContext,
    private readonly pendingFindings: PendingFindings,
    private readonly ownership: Ownership | undefined,
  ) {}

  onDecided(path: Path, candidate: Candidate): void {
    const { speaker, memory, budget, suspects, reviews, clock } = this.context;
    const { claims, routes } = speaker.rib;
    const { claim, neighbor, decision, state } = path;
    const prefix = routes.prefix(path.route);
    const differsFromRip = decision?.role === "overridden" || claims.usedGateway(claim) !== claims.gateway(claim);
    // A spare is not reported, and nor is a claim that the operator has vouched for.
    const isReportable = differsFromRip || (decision?.role === "used" && !memory.isTrustedByOperator(claim));
    const violation = isReportable ? this.violationOf(path, candidate, differsFromRip) : undefined;
    const mayLoseProbes = budget.of(neighbor).isSilenceDoubtful(clock.now());
    const severity = violation ? severityOf(path, candidate, violation, mayLoseProbes) : "notice";

    const isRefused = differsFromRip && isRefusal(decision?.reason);
    suspects.onDecided(path, isRefused && this.isStrongEvidence(path, candidate, violation, severity === "alert"));

    // A claim that beats the baseline gets a notice even if it is used, when no probe can test it.
    const isUntestable = candidate.isExempt || (path.wasAdmitted && state.kind === "silent");
    const isUsedUntested = isReportable && !candidate.isNoBetterThanBaseline && isUntestable;
    if (!differsFromRip && !violation && !isUsedUntested) {
      if (state.kind === "untested") this.pendingFindings.pause(neighbor, prefix);
      else this.pendingFindings.clear(neighbor, prefix);
      return;
    }
    // A route that has died behind an honest neighbor is still announced, at its usual metric, until it times out.
    const hasFallenSilent =
      !candidate.answer && candidate.isNoBetterThanBaseline && candidate.acceptance !== "trusted-without-proof";
    const noticeAt = this.pendingFindings.update(neighbor, prefix, {
      violation: violation ?? { kind: "unproven-claim" },
      claimed: claims.metric(claim),
      severity,
      differsFromRip,
      mayBeStale: this.ownership?.wasEverSigned(claim) || hasFallenSilent,
      heardAt: claims.heardAt(claim),
      checkedAt: path.checkedAt,
      evidence: () => claimEvidence(path, this.context.paths.alternativesOf(claim)),
    });
    reviews.reviewAt(path, noticeAt);
  }

  /** Ends whatever stands against the path, because it is exempt, trusted, or loses to a route of our own. */
  clear(path: Path): void {
    this.context.suspects.clear(path);
    this.pendingFindings.clear(path.neighbor, this.context.speaker.rib.routes.prefix(path.route));
  }

  onClaimGone(path: Path): void {
    this.context.suspects.clear(path);
    this.pendingFindings.pause(path.neighbor, this.context.speaker.rib.routes.prefix(path.route));
  }

  private violationOf(path: Path, candidate: Candidate, differsFromRip: boolean): Violation | undefined {
    const { speaker } = this.context;
    const address = answerOf(path.state)?.probe.address;
    // An address in a more-specific route says nothing about a summary, so it is no reason for a notice.
    if (!differsFromRip && address && isTaken(speaker, speaker.rib.routes.prefix(path.route), address))
      return undefined;
    const owners = this.ownership?.impersonatedOwners(path.claim, candidate);
    return owners ? { kind: "impostor", owners } : violationOf(speaker.rib, path, candidate);
  }

  /** Whether the refusal makes the neighbor suspect: its path fails to deliver, or is two or more hops longer than claimed. */
  private isStrongEvidence(
    path: Path,
    { answer, covering }: Candidate,
    violation: Violation | undefined,
    isAlert: boolean,
  ): boolean {
    if (answer) return isAlert && answer.excess > HOST_HOP;
    // A suspect's silent more-specific route is refused without a comparison, and must not keep the neighbor suspect.
    const wasCompared = path.decision?.reason !== "covered" || (covering?.hops ?? Infinity) < Infinity;
    return violation !== undefined && wasCompared;
  }
}
