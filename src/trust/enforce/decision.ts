/**
 * The decision of `enforce`, for one prefix. Route as plain RIP unless there is evidence against a claim. Silence is
 * evidence only beside an answer from the same address by another way. All metrics here are ours: with the link's cost.
 */
import { HELD } from "../../rip/claims.js";
import type { Address } from "../../wire/address.js";
import { INFINITY } from "../../wire/rip.js";

export type WayVerdict = "untested" | "proven" | "close" | "refuted" | "silent";
/** "believed" is familiar without ever having answered. */
export type Familiarity = "none" | "believed" | "answered";

/** One neighbour's claim, and what is known of it. */
export interface Candidate {
  /** Our metric if it is believed. */
  readonly metric: number;
  /** The metric at which it is in use, if it is. */
  readonly inUseAt?: number | undefined;
  /** The operator has exempted it, or it has no address to probe. */
  readonly isExempt?: boolean;
  readonly verdict: WayVerdict;
  readonly familiarity: Familiarity;
  /** It has only just been made, to a prefix that had no route, at a metric that is unusual for its way. */
  readonly isFresh?: boolean;
  /** Proven or close: the address that answered, and whether that showed it to be the last router's. */
  readonly address?: Address | undefined;
  readonly isAtRouter?: boolean;
  /** Close: the address is remembered as a router's, and the metric is unusual for this way. */
  readonly wasAtRouter?: boolean;
  /** Refuted: the metric that was measured; or else the least that it can be, if the probes tell. */
  readonly measured?: number | undefined;
  readonly atLeast?: number | undefined;
  /** Silent: it has stayed so before and after another way answered. */
  readonly isContradicted?: boolean;
  /** Given if it would take a part of a guarded or connected prefix from another way. */
  readonly cover?: CoverEvidence | undefined;
  /** Given if an owner's signed answers do not come this way, but by a rival or by the covering route, or yet may. */
  readonly owner?: "rival" | "cover" | "awaited";
}

export interface CoverEvidence {
  /** Whether an address of the part answers by the covering route. Undefined until that is known. */
  readonly answers: boolean | undefined;
  /** Another part of this cover has been refused to the same neighbour. */
  readonly isCaught: boolean;
  /** The part has been held for as long as it may be. */
  readonly isOverdue: boolean;
}

export interface PrefixState {
  /** Given if the prefix is guarded. With `first-use: doubt` it may be so before anything has answered. */
  readonly guard?: { readonly metric?: number; readonly isVacant?: boolean } | undefined;
  /** The kernel still has the last run's route, through a neighbour that has not been heard yet. */
  readonly hasLeftover?: boolean;
  readonly maxPaths: number;
}

export type Reason =
  | "as-announced"
  /** It has no verdict yet: it is held, or keeps its old metric. */
  | "awaited"
  /** It competes as announced, and is passed on no lower than the remembered metric + 1. */
  | "unproven"
  | "one-hop-dearer"
  | "measured"
  | "last-resort"
  /** Its traffic stays with the covering route. */
  | "covered"
  /** It does not lead to an owner, and another way does. */
  | "unsigned";

export interface Ruling {
  readonly reason: Reason;
  /** Our metric if it is used. */
  readonly price: number;
  /** The claims of the lowest rank are used, and one that is HELD never. */
  readonly rank: number;
}

/** Ranks count half hops, so that a claim can lose ties. */
const rankOf = (metric: number): number => metric * 2;
const LOSES_TIES = 1;
const LAST_RESORT = 64;

export const isRefusal = (reason: Reason): boolean =>
  reason === "one-hop-dearer" ||
  reason === "measured" ||
  reason === "last-resort" ||
  reason === "covered" ||
  reason === "unsigned";

const answers = ({ verdict, isExempt }: Candidate): boolean =>
  !isExempt && (verdict === "proven" || verdict === "close");
const isUntested = ({ verdict, isExempt }: Candidate): boolean => !isExempt && verdict === "untested";
const isInUse = ({ inUseAt }: Candidate): boolean => inUseAt !== undefined;
const reachable = (metric: number): number => Math.min(INFINITY - 1, metric);
const asAnnounced = ({ metric }: Candidate): Ruling => ({
  reason: "as-announced",
  price: metric,
  rank: rankOf(metric),
});
const held = ({ metric }: Candidate): Ruling => ({ reason: "awaited", price: metric, rank: HELD });

const corrected = (reason: Reason, price: number): Ruling => ({ reason, price, rank: rankOf(price) + LOSES_TIES });
const lastResort = (price: number): Ruling => ({ reason: "last-resort", price, rank: LAST_RESORT + price });

/** A lower metric from the present next hop waits at the old one. Bad news does not wait. */
function awaited(candidate: Candidate): Ruling | undefined {
  const { inUseAt, metric } = candidate;
  if (inUseAt === undefined) return undefined;
  return inUseAt > metric ? { reason: "awaited", price: inUseAt, rank: rankOf(inUseAt) } : asAnnounced(candidate);
}

/** What the claims say together. No claim is its own rival here, since each question is asked of another verdict. */
interface Rivals {
  someAnswers: boolean;
  someUntested: boolean;
  someUntestedInUse: boolean;
  someInUse: boolean;
  readonly routerAddresses: (Address | undefined)[];
}

/** Of those that neither an owner nor a cover has ruled on. */
function rivalsAmong(candidates: readonly Candidate[], covered: readonly (Ruling | undefined)[]): Rivals {
  const rivals: Rivals = {
    someAnswers: false,
    someUntested: false,
    someUntestedInUse: false,
    someInUse: false,
    routerAddresses: [],
  };
  let index = 0;
  for (const each of candidates) {
    if (covered[index++]) continue;
    rivals.someAnswers ||= answers(each);
    rivals.someUntested ||= isUntested(each);
    rivals.someUntestedInUse ||= isUntested(each) && isInUse(each);
    rivals.someInUse ||= isInUse(each);
    if (answers(each) && each.isAtRouter) rivals.routerAddresses.push(each.address);
  }
  return rivals;
}

/** Returns a ruling for each candidate, in their order. */
export function decide(prefix: PrefixState, candidates: readonly Candidate[]): Ruling[] {
  const isRouted = candidates.some(isInUse);
  const covered = candidates.map((each) => ruleByOwner(each) ?? ruleByCover(each, isRouted));
  if (!prefix.guard) return candidates.map((each, index) => covered[index] ?? asAnnounced(each));

  const rivals = rivalsAmong(candidates, covered);
  const rulings = candidates.map((each, index) => covered[index] ?? ruleByVerdict(each, prefix, rivals));
  const best = rulings.reduce((least, ruling) => Math.min(least, ruling?.rank ?? HELD), HELD);
  const kept = candidates.filter((each, index) => isInUse(each) && rulings[index]?.rank === best);
  const hasFreePath = kept.length < prefix.maxPaths;
  return candidates.map((candidate, index) => {
    const ruling = rulings[index];
    const isUnproven = candidate.verdict === "silent" && candidate.familiarity !== "believed";
    if (prefix.hasLeftover && !isRouted)
      return ruling?.reason === "as-announced" && !isUnproven ? ruling : held(candidate);
    if (ruling) return ruling;
    if (!rivals.someInUse) return takeOver(candidate, prefix, rivals);
    const rank = rankOf(candidate.metric);
    return rank < best || (rank === best && hasFreePath) ? held(candidate) : asAnnounced(candidate);
  });
}

/** Undefined if no owner's signature speaks against the claim. */
function ruleByOwner(candidate: Candidate): Ruling | undefined {
  const { owner, metric } = candidate;
  if (owner === "awaited") return isInUse(candidate) ? undefined : held(candidate);
  // Behind every other last resort.
  return (
    owner && { reason: "unsigned", price: metric, rank: owner === "cover" ? HELD : LAST_RESORT + INFINITY + metric }
  );
}

/** Undefined if the covering route has nothing against the claim. */
function ruleByCover(candidate: Candidate, isRouted: boolean): Ruling | undefined {
  const { cover, verdict, familiarity, isExempt, isContradicted, metric } = candidate;
  if (!cover || isExempt || answers(candidate) || (verdict === "silent" && familiarity !== "none")) return undefined;
  const isShown = cover.answers && (verdict === "refuted" || (verdict === "silent" && isContradicted));
  if (isShown || (cover.isCaught && verdict !== "untested")) return { reason: "covered", price: metric, rank: HELD };
  const isOpen = verdict === "untested" || cover.answers !== false;
  return isOpen && !isRouted && (cover.isCaught || !cover.isOverdue) ? held(candidate) : undefined;
}

/** On a guarded prefix. Undefined for a claim that is not in use and cannot be judged yet. */
function ruleByVerdict(candidate: Candidate, prefix: PrefixState, rivals: Rivals): Ruling | undefined {
  const { metric, verdict, familiarity, measured } = candidate;
  if (candidate.isExempt || verdict === "proven") return asAnnounced(candidate);
  if (verdict === "untested") return awaited(candidate);
  if (verdict === "close") {
    if (candidate.wasAtRouter || (familiarity === "none" && rivals.routerAddresses.includes(candidate.address)))
      return corrected("one-hop-dearer", reachable(metric + 1));
    return familiarity === "none" && rivals.someUntestedInUse ? awaited(candidate) : asAnnounced(candidate);
  }
  if (verdict === "refuted") {
    // A router whose next hop is down finds no host either. That must not make a redistributed route a lie.
    if (prefix.guard?.isVacant && familiarity !== "none" && !rivals.someAnswers) return asAnnounced(candidate);
    if (measured !== undefined) return corrected("measured", reachable(measured));
    return lastResort(Math.max(reachable(candidate.atLeast ?? 0), unprovenPrice(candidate, prefix)));
  }
  if (familiarity === "believed") return asAnnounced(candidate);
  if (rivals.someAnswers || rivals.someUntested)
    return candidate.isContradicted ? lastResort(unprovenPrice(candidate, prefix)) : awaited(candidate);
  const price = unprovenPrice(candidate, prefix);
  return price > metric ? { reason: "unproven", price, rank: rankOf(metric) } : asAnnounced(candidate);
}

/** With nothing in use, a claim without a verdict takes over, but is passed on as a silent one would be. */
function takeOver(candidate: Candidate, prefix: PrefixState, rivals: Rivals): Ruling {
  if (candidate.verdict === "silent" && rivals.someAnswers) return held(candidate);
  const price = unprovenPrice(candidate, prefix);
  return price > candidate.metric ? corrected("awaited", price) : asAnnounced(candidate);
}

/** High enough that no other router prefers it to a way that has answered. */
function unprovenPrice({ metric, familiarity, isFresh }: Candidate, { guard }: PrefixState): number {
  const remembered = familiarity === "none" ? (guard?.metric ?? 0) : 0;
  return Math.max(metric, reachable(Math.max(remembered, isFresh ? metric : 0) + 1));
}
