/** Says what a path's state and its decision amount to: a verdict for the operator, and perhaps a violation to report. */
import type { Rib } from "../../rip/rib.js";
import type { Severity } from "../../runtime/finding.js";
import { INFINITY } from "../../wire/rip.js";
import { type Candidate, isRefusal } from "../decide.js";
import type { Path } from "../paths/path.js";
import { answerOf, deadEndOf } from "../paths/probe-state.js";
import { HOST_HOP, hopsToAddress, verdictFor } from "../probe/distance.js";
import type { ClaimRecord } from "../verdict.js";
import type { Violation } from "./pending-findings.js";

type PathVerdict = Pick<ClaimRecord, "verdict" | "measured" | "atLeast">;

/** The verdict, and the metric that a refuted claim should have had, if the probes tell. */
export function verdictOn(rib: Rib, path: Path, candidate: Candidate): PathVerdict {
  const { verdict, measured } = measuredVerdict(rib, path, candidate);
  return { verdict, measured, atLeast: verdict === "refuted" ? lowerBound(rib, path, candidate) : undefined };
}

function measuredVerdict(rib: Rib, path: Path, { answer, state }: Candidate): PathVerdict {
  const { routes, claims } = rib;
  const { decision, claim, route } = path;
  const claimed = claims.metric(claim);
  const distance = answerOf(path.state);
  // The check may have expected more hops than are claimed, so its own verdict is not about the claim.
  const byHops = distance && verdictFor(distance, claimed);
  if (decision?.reason === "unsigned") return { verdict: "refuted" };
  if (byHops === "close" && distance?.verdict !== "refuted") return { verdict: "close" };
  if (answer && answer.excess > 0 && isRefusal(decision?.reason))
    return { verdict: "refuted", measured: claimed + answer.excess };
  // The claim is accepted, as a redistributed route is, but the operator still sees that it is no distance.
  if (distance && byHops !== "proven") {
    const toLastRouter =
      hopsToAddress(distance) - Math.max(answer?.beyondNearest ?? 0, distance.isHostUnreachable ? HOST_HOP : 0);
    return { verdict: "refuted", measured: Math.max(claimed + 1, toLastRouter) };
  }
  if (answer) return { verdict: "proven" };
  const deadEnd = deadEndOf(path.state);
  if (!deadEnd) return { verdict: state === "untested" ? "untested" : "silent" };
  // A path that leads back through us is as long as that round trip and our own path together.
  const hasOwnPath = routes.isReachable(route) && !claims.isInUse(claim);
  return {
    verdict: "refuted",
    measured: hasOwnPath && deadEnd.returnedAfter ? routes.metric(route) + deadEnd.returnedAfter - 1 : undefined,
  };
}

/**
 * The least that the true metric can be, if the answer may be a host's and so gives no exact one. A prefix that no
 * accepted path has reached is measured at the nearest address that has answered.
 */
function lowerBound({ claims }: Rib, path: Path, { answer }: Candidate): number | undefined {
  if (answer?.leastExcess === undefined) return undefined;
  const isNearest = !answer.hasBaseline && answer.hops <= (path.previousAnswer?.hops ?? Infinity);
  return isNearest && !answer.awaitsComparison
    ? undefined
    : claims.metric(path.claim) + Math.max(1, answer.leastExcess);
}

/** What the probes say against the claim, if anything. */
export function violationOf(rib: Rib, path: Path, candidate: Candidate): Violation | undefined {
  const { verdict, measured, atLeast } = verdictOn(rib, path, candidate);
  const claimed = rib.claims.metric(path.claim);
  if (verdict === "refuted" && (measured ?? Infinity) > claimed) {
    if (atLeast !== undefined) return { kind: "false-distance", measured: atLeast, exact: false };
    if (measured !== undefined) return { kind: "false-distance", measured, exact: true };
    const hasNoRoute = deadEndOf(path.state)?.cause === "no-route";
    return { kind: "false-distance", measured: hasNoRoute ? INFINITY : claimed + 1, exact: false };
  }
  if (verdict === "close" && isRefusal(path.decision?.reason))
    return { kind: "false-distance", measured: claimed + 1, exact: true };
  return candidate.state === "failed" ? { kind: "silent-way" } : undefined;
}

/** A violation deserves an alert only if it has changed the routing, and has no innocent explanation. */
export function severityOf(path: Path, candidate: Candidate, violation: Violation, isLossy: boolean): Severity {
  const { answer, isNoBetterThanBaseline } = candidate;
  const distance = answerOf(path.state);
  if (path.decision?.role !== "overridden" || path.decision.reason === "pending") return "notice";
  if (violation.kind === "impostor") return "alert";
  const mayBeHost = distance?.verdict === "close";
  const mayBeLinkCosts = answer && isNoBetterThanBaseline && !answer.exceedsLinkCosts;
  const mayBeLoss = isLossy && (distance ? distance.isInferred : violation.kind === "silent-way");
  return mayBeHost || mayBeLinkCosts || mayBeLoss ? "notice" : "alert";
}
