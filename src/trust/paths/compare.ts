/**
 * Compares the results of different paths. Two rules apply, and both are about the same address:
 *
 * - A path's distance counts against it only beside the extra hops that an accepted path has shown at that address.
 * - A path's silence counts against it only beside a reference answer, which another path has got since.
 *   `probe-plan.ts` sends the silent path's next check to the address of that answer.
 *   Against a path in use, the address must also have answered through a path in use.
 *
 * Nothing here changes any state.
 */
import type { Address } from "../../wire/address.js";
import type { ComparedAnswer } from "../decide.js";
import { isAnycast } from "../probe/addresses.js";
import { type Distance, excessHops, HOST_HOP, hopsToAddress } from "../probe/distance.js";
import { missedAddressOf } from "./addresses-in-use.js";
import type { EnforceContext } from "./context.js";
import { isOnTrial } from "./hold.js";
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
export function referenceAnswerFor(context: EnforceContext, path: Path): Distance | undefined {
  const { paths, memory, suspects, speaker, clock } = context;
  if (failedChecksOf(path.state) === 0 || isOnTrial(path, clock.now())) return undefined;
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
  if (covering && isReference(covering)) return currentAnswerOf(covering.state);
  const missed = missedAddressOf(context, path);
  const isAtRightAddress = (other: Path) => {
    if (missed !== undefined) return currentAnswerOf(other.state)?.probe.address === missed;
    // A path that reports missing hosts is never silent merely because one has been switched off.
    return (
      path.reportsMissingHosts || memory.baselineOf(route)?.isHostUnreachable || isEvidenceAgainst(context, path, other)
    );
  };
  const reference = paths.referencesFor(claim).find((other) => isReference(other) && isAtRightAddress(other));
  return reference && currentAnswerOf(reference.state);
}

/**
 * Whether the other path's answer shows that something should answer through this path. An address that has only ever
 * answered through a spare may be in a duplicate of the subnet, and so says nothing about a path in use.
 */
export function isEvidenceAgainst({ memory, speaker }: EnforceContext, path: Path, other: Path): boolean {
  const { routes, claims } = speaker.rib;
  const answer = currentAnswerOf(other.state);
  const baseline = memory.baselineOf(path.route);
  const isDefended = claims.isInUse(path.claim) && memory.acceptance(path.claim) === "confirmed";
  if (!answer || !baseline || !isDefended || claims.isInUse(other.claim)) return true;
  // Each path ends at its own router for an anycast address, so any address of the network can stand in for it.
  if (isAnycast(baseline.address, routes.prefix(path.route))) return true;
  const { address } = answer.probe;
  if (memory.addresses.get(address)) return true;
  if (baseline.isHostUnreachable) return answer.isHostUnreachable === true;
  // Nobody switches off the last router's own address. On a link between two routers, the other end is often the only
  // one whose answer does not return through the fault, and the users' answers need that link's route in their turn.
  if (baseline.extraHops === 0 && memory.addresses.within(routes.prefix(path.route)).length === 0) return true;
  return address === baseline.address || address === path.lastAnsweredAddress;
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
