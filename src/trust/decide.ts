/**
 * The decision of `enforce` for one prefix, as a pure function. The rule is to route as plain RIP, unless a comparison
 * speaks against a claim or has yet to be made. Three questions are asked of each claim, and the first answer counts:
 *
 * 1. Does an owner's signature come by another path only? (`byOwner`)
 * 2. Is it a more-specific route that does worse than its covering route? (`byCoveringRoute`)
 * 3. What do its own probes show, beside those of the alternative paths? (`byProbes`)
 *
 * For the third question, with a baseline at metric 4, these are the outcomes:
 *
 * | the claim                             | its path                           | so it is                                      |
 * | ------------------------------------- | ---------------------------------- | --------------------------------------------- |
 * | is exempt, or trusted without proof   | whatever it shows                  | used as announced                             |
 * | any other                             | measures true                      | used as announced                             |
 * | any other                             | has no verdict yet                 | held, if another path can carry the traffic   |
 * | any other                             | has failed beside another's answer | a last resort                                 |
 * | is lowered to 2, or distrusted        | measures 5                         | ranked and advertised at 5                    |
 * | is new, at 2                          | measures 5, beside a shorter path  | ranked and advertised at 5                    |
 * | is new, at 2                          | measures 5, and no path is shorter | used as announced, with a notice              |
 * | is new or lowered, at 2               | is silent, like every other path   | used, but advertised at 5 (baseline + 1)      |
 * | is accepted, and has not been lowered | has grown longer                   | used as announced, with a notice              |
 * | is no better than the baseline        | is longer, within what costs hide  | used as announced, once its probation is over |
 *
 * The first row with a notice may surprise. A second router that begins to redistribute a network looks just like that, and
 * its path is the best one that there is. The silent claim could be a black hole, so it must attract no traffic.
 *
 * All metrics here are ours: the neighbor's announced metric plus the cost of the link.
 */
import { HELD } from "../rip/claims.js";
import { INFINITY } from "../wire/rip.js";

/**
 * How a path stands with the memory, at the metric that it claims now. The second and third are *accepted*.
 * - "new": the path has never been accepted.
 * - "trusted-without-proof": it was there at first use or the operator trusts it, and it has not answered since.
 *   It may be behind a firewall, so no probe can count against it.
 * - "confirmed": it has answered from within the distance that it claimed, so its silence can count against it.
 * - "lowered": it was accepted at a higher metric than it claims now.
 * - "distrusted": it must measure true, because of `riptp distrust` or `first-use: doubt`.
 */
export type Acceptance = "new" | "trusted-without-proof" | "confirmed" | "lowered" | "distrusted";

/** One neighbor's claim, and all that is known about it. */
export interface Candidate {
  /** Our metric if the claim is believed. */
  readonly metric: number;
  /** The metric at which the claim is in use, if it is. */
  readonly inUseAt?: number | undefined;
  /** The operator has exempted the claim, or its prefix has no address to probe. */
  readonly isExempt?: boolean;
  readonly acceptance: Acceptance;
  /**
   * The claim promises nothing new: its own path was accepted at this metric or a lower one, or it is worse than the
   * prefix's best accepted path. All claims that failures and repairs bring are like this. A new path that merely equals
   * the best one is not, since it would take a share of the traffic.
   */
  readonly isNoBetterThanBaseline: boolean;
  /** This is the kind of the path's `ProbeState`, with "faltering" as "answering", since its last answer still stands. */
  readonly state: "untested" | "answering" | "silent" | "failed";
  readonly answer?: ComparedAnswer | undefined;
  /** The claim appeared or was lowered within the last few seconds. See `paths/hold.ts`. */
  readonly isOnProbation?: boolean;
  /** The path has just returned, on a link where probes may not pass until it is used. See `paths/hold.ts`. */
  readonly isOnTrial?: boolean;
  /** The claim is accepted, and has not been lowered since it last measured true. It has not caused any extra hops. */
  readonly keepsAcceptedMetric?: boolean;
  /** The claim has waited `MAX_HOLD_MS` for evidence. That ends only some holds; see `paths/hold.ts`. */
  readonly hasHoldExpired?: boolean;
  /** An alternative path has not been checked since this one appeared or fell silent. */
  readonly awaitsAlternative?: boolean;
  /** A claim of the same neighbor, which may be this one, is refused on strong evidence. */
  readonly isSuspect?: boolean;
  /** This is given for a more-specific route that would take traffic from a protected or connected prefix. */
  readonly covering?: CoveringEvidence | undefined;
  /** This is given if an owner's signed answers come by another path and not by this one, or that is being tested. */
  readonly signature?: "by-alternative" | "by-covering-route" | "pending" | undefined;
}

/** A path's answer, set against its claim. */
export interface ComparedAnswer {
  /** The hops to the address that answered. */
  readonly hops: number;
  /** By how many hops the path is longer than claimed, after allowing for the extra hops of that address. */
  readonly excess: number;
  /** The least that the excess can be. It is given only if the extra hops of the address are not known. */
  readonly leastExcess?: number | undefined;
  /** An accepted path is yet to be probed at the same address. Until then, `excess` is the most that it can be. */
  readonly awaitsComparison?: boolean;
  /** An accepted path has answered at some address of the prefix. */
  readonly hasBaseline?: boolean;
  /** By how many hops the address is farther away than the nearest one of its prefix. */
  readonly beyondNearest?: number;
  /** The excess is too large for link costs to explain. A cost above 1 can hide extra hops at first use. */
  readonly exceedsLinkCosts: boolean;
}

export interface CoveringEvidence {
  /** The hops to the more-specific prefix by the covering route: Infinity if it is silent there, undefined until known. */
  readonly hops: number | undefined;
  /**
   * The phase of a new more-specific route's hold. It is undefined if the route is not new: a path to its prefix has been
   * accepted, and is compared with the covering route only because it has stopped answering.
   */
  readonly hold: "minimum" | "running" | "over" | undefined;
}

export interface PrefixFacts {
  /** Our best metric by a path that has answered, if any has. */
  readonly baselineMetric?: number | undefined;
  /** The kernel still has the last run's route, through a neighbor that has not been heard yet. */
  readonly hasLeftoverRoute?: boolean;
  readonly maxPaths: number;
}

export type Reason =
  | "as-announced"
  /** A comparison is still to come. The claim is held, or keeps its old metric and next hop. */
  | "pending"
  /** No path answers. The claim competes as announced, but we advertise a higher metric. */
  | "unproven"
  /** The claim is ranked at the measured metric, and loses ties. Unless it promises nothing new, we advertise that too. */
  | "measured"
  /** The path has failed, and is used only if there is no other. */
  | "last-resort"
  /** The traffic stays with the covering route. */
  | "covered"
  /** The path does not lead to an owner, and another path does. */
  | "unsigned";

interface Ranking {
  readonly reason: Reason;
  /** Our metric if the claim is used. */
  readonly effectiveMetric: number;
  /** The claims of the lowest rank are used, and one that is HELD never is. */
  readonly rank: number;
}

export interface Decision extends Ranking {
  /**
   * - "used": the claim carries traffic at its announced metric.
   * - "overridden": plain RIP would use it so, and we do not.
   * - "spare": plain RIP would not use it either.
   */
  readonly role: "used" | "overridden" | "spare";
}

/** Ranks count half hops, so that a claim can be made to lose ties. */
const rankOf = (metric: number): number => metric * 2;
const LOSES_TIES = 1;
/** The ranks from this one on are behind every metric. */
export const LAST_RESORT = 64;
/** This rank never leaves `decide`. It marks a claim that is to be held only if the prefix has another usable path. */
const HELD_IF_POSSIBLE = HELD - 1;

/** Whether the reason is evidence against the claim, and not just a lack of evidence for it. */
export const isRefusal = (reason: Reason | undefined): boolean =>
  reason === "measured" || reason === "last-resort" || reason === "covered" || reason === "unsigned";

const belowInfinity = (metric: number): number => Math.min(INFINITY - 1, metric);
const asAnnounced = ({ metric }: Candidate): Ranking => ({
  reason: "as-announced",
  effectiveMetric: metric,
  rank: rankOf(metric),
});
const held = ({ metric }: Candidate, reason: Reason): Ranking => ({ reason, effectiveMetric: metric, rank: HELD });
/** The hops of a path, in a form that can be compared with those of a path that answered at another address. */
const lengthOf = ({ hops, beyondNearest = 0 }: ComparedAnswer): number => hops - beyondNearest;
const lowestRank = (rankings: readonly Ranking[]): number =>
  rankings.reduce((low, { rank }) => Math.min(low, rank), HELD);

/** Returns a decision for each candidate, in their order. */
export function decide(prefix: PrefixFacts, candidates: readonly Candidate[]): Decision[] {
  const shortest = candidates.reduce((low, { answer }) => Math.min(low, answer ? lengthOf(answer) : low), Infinity);
  const mayAnswer = candidates.filter(({ state }) => state === "answering" || state === "untested").length;
  const all = { shortest, isOneAnswering: mayAnswer === 1 };
  const alone = candidates.map(
    (candidate) => byOwner(candidate) ?? byCoveringRoute(candidate) ?? byProbes(candidate, prefix, all),
  );

  const usableRank = lowestRank(alone);
  const hasUsablePath = usableRank < LAST_RESORT || prefix.hasLeftoverRoute;
  const pathsInUse = candidates.filter(({ inUseAt }, index) => inUseAt && alone[index]?.rank === usableRank).length;
  const hasRoom = pathsInUse < prefix.maxPaths;
  const wouldWin = ({ metric }: Candidate, rank: number) => rankOf(metric) < rank + Number(hasRoom);
  const rankings = candidates.map((candidate, index): Ranking => {
    const ranking = alone[index] ?? asAnnounced(candidate);
    if (ranking.rank !== HELD_IF_POSSIBLE) return ranking;
    // Validation costs no reachability: a claim is not held if that would leave the prefix without a good path.
    if (!hasUsablePath) return { ...ranking, rank: rankOf(candidate.metric) };
    return wouldWin(candidate, usableRank) ? held(candidate, "pending") : asAnnounced(candidate);
  });

  // Paths that share the traffic are advertised at one metric, the lowest of theirs.
  const bestRank = lowestRank(rankings);
  const bestMetric = rankings.reduce(
    (low, { rank, effectiveMetric }) => (rank === bestRank ? Math.min(low, effectiveMetric) : low),
    INFINITY,
  );
  return candidates.map((candidate, index) => {
    const { reason, effectiveMetric: ownMetric, rank } = rankings[index] ?? asAnnounced(candidate);
    const wins = rank === bestRank && rank !== HELD;
    const effectiveMetric = wins ? bestMetric : ownMetric;
    const isOverridden = wins ? effectiveMetric > candidate.metric : wouldWin(candidate, bestRank);
    const isUsed = wins && (candidate.inUseAt !== undefined || hasRoom);
    return { reason, effectiveMetric, rank, role: isOverridden ? "overridden" : isUsed ? "used" : "spare" };
  });
}

/** Returns undefined if no owner's signature speaks against the claim. */
function byOwner(candidate: Candidate): Ranking | undefined {
  const { signature, metric, inUseAt } = candidate;
  if (signature === undefined) return undefined;
  if (signature === "pending") return inUseAt ? undefined : held(candidate, "pending");
  if (signature === "by-covering-route") return held(candidate, "unsigned");
  // An impostor is worse than a black hole, so it ranks behind every other last resort.
  return { reason: "unsigned", effectiveMetric: metric, rank: LAST_RESORT + INFINITY + metric };
}

/** Returns undefined if the covering route has nothing against the claim. */
function byCoveringRoute(candidate: Candidate): Ranking | undefined {
  const { covering, state, answer, isSuspect } = candidate;
  if (!covering || (answer && answer.excess <= 0)) return undefined;
  const { hold, hops } = covering;
  const isCoveringRouteBetter = (hops ?? Infinity) < (answer?.hops ?? Infinity);
  if (isCoveringRouteBetter && (state === "failed" || (answer && hold))) return held(candidate, "covered");
  if (!hold) return undefined;
  // A suspect may announce thousands of silent more-specific routes, at which nothing answers by any path.
  const isSuspectWithoutAnswer = isSuspect === true && !answer;
  if (isSuspectWithoutAnswer && state !== "untested") return held(candidate, "covered");
  if (hold === "over") return isSuspectWithoutAnswer ? held(candidate, "pending") : undefined;
  const isComparisonOpen = hops !== Infinity && (!answer || hops === undefined);
  if (isComparisonOpen || (!answer && hold === "minimum")) return held(candidate, "pending");
  // The covering route is no better, or is silent there too. This may well be a new subnet, so it is admitted.
  return undefined;
}

/** What the probes have shown of all the paths together. */
interface AllPaths {
  /** The length of the shortest path that has answered, or Infinity. */
  readonly shortest: number;
  /** All paths but one are known to be silent. */
  readonly isOneAnswering: boolean;
}

function byProbes(candidate: Candidate, prefix: PrefixFacts, all: AllPaths): Ranking {
  const { metric, state, answer, inUseAt } = candidate;
  if (candidate.isExempt || candidate.acceptance === "trusted-without-proof") return asAnnounced(candidate);
  const effectiveMetric = unprovenMetric(candidate, prefix);
  if (state === "failed") return { reason: "last-resort", effectiveMetric, rank: LAST_RESORT + metric };
  const measured = answer && byDistance(candidate, answer, all);
  if (measured) return measured;
  if (!mustWaitForEvidence(candidate, prefix, all.shortest))
    return effectiveMetric > metric
      ? { reason: "unproven", effectiveMetric, rank: rankOf(metric) }
      : asAnnounced(candidate);
  if (inUseAt === undefined) return { reason: "pending", effectiveMetric, rank: HELD_IF_POSSIBLE };
  // A path in use that has lowered its metric waits at the old one. A raised metric takes effect at once.
  const keptMetric = Math.max(metric, inUseAt);
  return { reason: "pending", effectiveMetric: keptMetric, rank: rankOf(keptMetric) };
}

/** Whether a claim without a verdict has to wait for one. */
function mustWaitForEvidence(candidate: Candidate, prefix: PrefixFacts, shortest: number): boolean {
  // The route that the last run left in the kernel still carries the traffic, so waiting costs nothing.
  if (prefix.hasLeftoverRoute) return true;
  if (candidate.isOnTrial && !candidate.answer) return false;
  // If every path is silent, no evidence will ever come.
  const isAllSilent = candidate.state === "silent" && !candidate.awaitsAlternative && shortest === Infinity;
  if (isAllSilent) return false;
  const hasTimeLimit = candidate.isNoBetterThanBaseline || prefix.baselineMetric === undefined;
  return !(candidate.hasHoldExpired && hasTimeLimit && !candidate.isSuspect);
}

/** Judges a path that has answered. Returns undefined while that depends on a path that has not been measured. */
function byDistance(candidate: Candidate, answer: ComparedAnswer, all: AllPaths): Ranking | undefined {
  const { metric, acceptance, isNoBetterThanBaseline, isOnProbation } = candidate;
  if (answer.excess <= 0) return asAnnounced(candidate);
  // RIP does not see the paths inside a redistributed network, and those can grow at any time.
  if (candidate.keepsAcceptedMetric) return asAnnounced(candidate);
  // A detour after a failure can be longer than the baseline suggests, because link costs hid hops at first use.
  if (isNoBetterThanBaseline && !isOnProbation && !answer.exceedsLinkCosts) return asAnnounced(candidate);
  if (answer.awaitsComparison && (answer.leastExcess ?? 0) <= 0) return undefined;
  const measured = belowInfinity(metric + answer.excess);
  const rank = rankOf(measured) + LOSES_TIES;
  // A lowered claim contradicts its own past, and a distrusted one must be true. Neither needs a shorter alternative.
  const mustMeasureTrue = isNoBetterThanBaseline ? isOnProbation : acceptance !== "new";
  // Its metric is corrected in any case, but the traffic does not leave the only path that is known to deliver.
  const keepsTraffic = all.isOneAnswering && acceptance !== "distrusted";
  if (mustMeasureTrue)
    return { reason: "measured", effectiveMetric: measured, rank: keepsTraffic ? rankOf(metric) : rank };
  // A new claim may be an honest redistribution. It yields only to a path that is really shorter.
  if (all.shortest < lengthOf(answer))
    return { reason: "measured", effectiveMetric: isNoBetterThanBaseline ? metric : measured, rank };
  return candidate.awaitsAlternative || answer.awaitsComparison ? undefined : asAnnounced(candidate);
}

/** The metric that we advertise for an unproven claim. It is too high to attract traffic from a path that has answered. */
function unprovenMetric(
  { metric, isNoBetterThanBaseline, isOnProbation }: Candidate,
  { baselineMetric }: PrefixFacts,
): number {
  if (baselineMetric === undefined || (isNoBetterThanBaseline && !isOnProbation)) return metric;
  return belowInfinity(Math.max(metric, baselineMetric) + 1);
}
