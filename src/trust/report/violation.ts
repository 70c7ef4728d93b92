/** What a way's standing, and the decision that followed, hold against its claim. */
import type { Rib } from "../../rip/rib.js";
import { INFINITY } from "../../wire/rip.js";
import { hopsTo } from "../baseline/memory.js";
import { type Candidate, isRefusal } from "../decide.js";
import type { Way } from "../paths/path.js";
import { distanceOf, isQuiet } from "../paths/probe-state.js";
import type { ClaimRecord } from "../verdict.js";
import type { Charge, Objection } from "./pending-findings.js";

/** The verdict as the operator sees it, and the metric that a refuted claim should have had, if the probes tell. */
export function verdictOn(rib: Rib, way: Way, { answer, state }: Candidate): Pick<ClaimRecord, "verdict" | "measured"> {
  const { routes, claims } = rib;
  const { standing, ruling, claim, route } = way;
  const [distance, claimed] = [distanceOf(standing), claims.metric(claim)];
  const deadEnd = isQuiet(standing) ? standing.deadEnd : undefined;
  if (ruling?.reason === "unsigned") return { verdict: "refuted" };
  if (distance?.hops === claimed + 1 && distance.verdict !== "refuted" && !distance.isVacant)
    return { verdict: "close" };
  if (answer && answer.excess > 0 && isRefusal(ruling?.reason))
    return { verdict: "refuted", measured: claimed + answer.excess };
  if (distance && distance.hops > claimed) {
    const measured = hopsTo(distance) - Math.max(answer?.offset ?? 0, Number(distance.isVacant === true));
    return { verdict: "refuted", measured: Math.max(claimed + 1, measured) };
  }
  if (answer || !deadEnd) return { verdict: answer ? "proven" : state === "untested" ? state : "silent" };
  // A way that leads back through us is as long as the circle and our own way together.
  const hasOwnWay = routes.isReachable(route) && !claims.isInUse(claim);
  return {
    verdict: "refuted",
    measured: hasOwnWay && deadEnd.circle ? routes.metric(route) + deadEnd.circle - 1 : undefined,
  };
}

/**
 * The least that the metric can be, if the answer may be a host's and so gives no exact one. A prefix that no accepted
 * path has reached is measured at the nearest address that has answered.
 */
export function lowerBound(way: Way, { answer }: Candidate, claimed: number): number | undefined {
  if (answer?.leastExcess === undefined) return undefined;
  const isNearest = !answer.hasBaseline && answer.hops <= (way.previousAnswer?.hops ?? Infinity);
  return isNearest && !answer.awaitsComparison ? undefined : claimed + Math.max(1, answer.leastExcess);
}

/** What the probes say against the claim, if anything. */
export function chargeOn(rib: Rib, way: Way, candidate: Candidate): Charge | undefined {
  const { verdict, measured } = verdictOn(rib, way, candidate);
  const claimed = rib.claims.metric(way.claim);
  const cause = isQuiet(way.standing) ? way.standing.deadEnd?.cause : undefined;
  if (verdict === "refuted" && (measured ?? Infinity) > claimed) {
    const atLeast = lowerBound(way, candidate, claimed);
    if (atLeast !== undefined) return { kind: "false-distance", measured: atLeast, exact: false };
    const least = cause === "no-route" ? INFINITY : claimed + 1;
    return { kind: "false-distance", measured: measured ?? least, exact: measured !== undefined };
  }
  if (verdict === "close" && isRefusal(way.ruling?.reason))
    return { kind: "false-distance", measured: claimed + 1, exact: true };
  return candidate.state === "failed" ? { kind: "silent-way" } : undefined;
}

/** An alert is for a departure on evidence that a host, a link's cost or a lost echo cannot explain. */
export function severityOf(way: Way, candidate: Candidate, charge: Charge, isLossy: boolean): Objection["severity"] {
  const { answer, isModest } = candidate;
  const distance = distanceOf(way.standing);
  if (way.ruling?.role !== "slighted" || way.ruling.reason === "awaited") return "notice";
  if (charge.kind === "impostor") return "alert";
  const isExplained = distance?.verdict === "close" || (answer && isModest && !answer.isImpossible);
  const restsOnSilence = distance ? distance.isInferred : charge.kind === "silent-way";
  return isExplained || (isLossy && restsOnSilence) ? "notice" : "alert";
}
