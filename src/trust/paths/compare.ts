/**
 * Compares the results of different paths. Two rules apply, and both are about the same address:
 *
 * - A path's distance counts against it only beside the extra hops that an accepted path has shown at that address.
 * - A path's silence counts against it only beside a reference answer, which another path has got since.
 *   `probe-plan.ts` sends the silent path's next check to the address of that answer.
 *
 * Nothing here changes any state.
 */
import type { Address } from "../../wire/address.js";
import type { ComparedAnswer } from "../decide.js";
import { isAnycast } from "../probe/addresses.js";
import { type Distance, excessHops, HOST_HOP, hopsToAddress } from "../probe/distance.js";
import type { EnforceContext } from "./context.js";
import type { Path, ProbedPath } from "./path.js";
import { answerOf, currentAnswerOf, failedChecksOf, REFERENCE_LIFETIME_MS } from "./probe-state.js";

/** Sets the path's answer against its claim and the baseline. Returns undefined if the path has no answer. */
export function compareWithClaim(
  context: EnforceContext,
  path: Path,
  alternatives: readonly Path[],
): ComparedAnswer | undefined {
  const { memory, extraHops, speaker } = context;
  const { claim, route } = path;
  const distance = answerOf(path.state);
  if (!distance) return undefined;
  const claimed = speaker.rib.claims.metric(claim);
  const baseline = memory.baselineOf(route);
  const { hops: assumed, range } = extraHops.allowanceFor(claim, distance);
  const awaitsComparison =
    range !== undefined &&
    !extraHops.wasTried(route, distance.probe.address) &&
    alternatives.some((other) => needsExtraHopsFrom(context, path, other));
  const allowed = awaitsComparison ? range.least : assumed;
  const excess = excessHops(distance, claimed, allowed);
  // A network with two routers is entered at either one, and each is a host to the path that enters at the other.
  // So a path at the metric at which it was accepted may be one hop longer than another has shown for the address.
  const mayEnterElsewhere = memory.isAtAcceptedMetric(claim) && excess <= HOST_HOP;
  // Link costs can hide extra hops, but no more of them than the shortest path has behind its first hop.
  const mostExtraHops = Math.max(HOST_HOP, (baseline?.hops ?? Infinity) - 1);
  return {
    hops: hopsToAddress(distance),
    excess,
    leastExcess: range && excessHops(distance, claimed, range.most),
    awaitsComparison,
    hasBaseline: baseline !== undefined,
    beyondNearest: Math.max(0, allowed - extraHops.fewest(route)),
    exceedsLinkCosts: !mayEnterElsewhere && excessHops(distance, claimed, mostExtraHops) > 0,
  };
}

/** The address of the path's answer, if an accepted path must answer there too before the answer can be judged. */
export function uncomparedAddress({ extraHops }: EnforceContext, path: Path): Address | undefined {
  const distance = answerOf(path.state);
  return distance && extraHops.allowanceFor(path.claim, distance).range ? distance.probe.address : undefined;
}

/** Whether a check of the other path can show the extra hops that are needed to judge this path's answer. */
export function needsExtraHopsFrom(context: EnforceContext, path: Path, other: Path): boolean {
  const { memory, extraHops, isProbed } = context;
  if (other.state.kind !== "answering" && other.state.kind !== "untested") return false;
  const address = uncomparedAddress(context, path);
  if (address === undefined || !memory.isAccepted(other.claim) || !isProbed(other.claim)) return false;
  if (!extraHops.wasTried(path.route, address)) return true;
  // The address did not answer there last time. While that costs this path its traffic, it is tried again.
  return path.decision?.reason === "measured" && other.checkedAt <= path.checkedAt;
}

/** An answer that another path has got since this silent path's last check. It makes the next silent check a miss. */
export function referenceAnswerFor(
  { paths, memory, suspects, speaker, clock }: EnforceContext,
  path: Path,
): Distance | undefined {
  if (failedChecksOf(path.state) === 0) return undefined;
  const { claim, route, neighbor, covering, lastAnsweredAddress } = path;
  // Not every router says "host unreachable", or answers for an anycast address. Such a weak answer is held only against
  // a path that has answered no better, against a claim that beats the baseline, and against a suspect.
  const acceptsWeakAnswers = !memory.isNoBetterThanBaseline(claim) || suspects.isSuspect(neighbor);
  const isWeak = ({ isHostUnreachable, probe: { address } }: Distance) =>
    isHostUnreachable
      ? !memory.baselineOf(route)?.isHostUnreachable
      : (lastAnsweredAddress ?? address) !== address && isAnycast(address, speaker.rib.routes.prefix(route));
  const since = Math.max(path.checkedAt, clock.now() - REFERENCE_LIFETIME_MS);
  const isReference = ({ state, checkedAt }: ProbedPath) =>
    state.kind === "answering" && checkedAt > since && (acceptsWeakAnswers || !isWeak(state.answer));
  const reference = covering && isReference(covering) ? covering : paths.referencesFor(claim).find(isReference);
  return reference && currentAnswerOf(reference.state);
}

/** Whether this path can be judged only after a new check of the other one, because it has no reference yet. */
function needsReferenceFrom(context: EnforceContext, path: Path, other: Path): boolean {
  const { kind } = path.state;
  if (kind === "untested" || kind === "failed") return false;
  if (kind === "answering") return other.state.kind === "untested" && path.decision?.reason === "pending";
  // A path that answers is asked again after each silent check. A silent one is asked once, since it may have recovered.
  const wantsCheckAfter = other.state.kind === "answering" ? path.checkedAt : path.since;
  return other.checkedAt <= wantsCheckAfter && !referenceAnswerFor(context, path);
}

/** Whether a contending path waits for a check of the other one. */
export function waitsForCheckOf(context: EnforceContext, path: Path, other: Path): boolean {
  return path.isContending && (needsExtraHopsFrom(context, path, other) || needsReferenceFrom(context, path, other));
}

/** Whether an alternative path has no answer, and has not been checked since this path appeared or fell silent. */
export function awaitsAlternative({ isProbed }: EnforceContext, path: Path, alternatives: readonly Path[]): boolean {
  return alternatives.some((other) => !answerOf(other.state) && other.checkedAt <= path.since && isProbed(other.claim));
}
