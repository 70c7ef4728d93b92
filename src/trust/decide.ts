/**
 * The decision of `enforce`, for one prefix. Route as plain RIP, unless a comparison speaks against a claim or has yet
 * to be made. All metrics here are ours, with the link's cost, but for what a neighbor has `claimed`.
 */
import { HELD } from "../rip/claims.js";
import { INFINITY } from "../wire/rip.js";

/**
 * Of a way, at the metric that it claims now. "unconfirmed" is accepted, and has not answered since its first use.
 * "lowered" is below what was accepted. "doubted" must measure true, by `distrust` or `first-use: doubt`.
 */
export type Acceptance = "new" | "unconfirmed" | "confirmed" | "lowered" | "doubted";

/** One neighbor's claim, and what is known of it. */
export interface Candidate {
  /** Our metric if it is believed. */
  readonly metric: number;
  /** The metric at which it is in use, if it is. */
  readonly inUseAt?: number | undefined;
  /** The operator has exempted it, or it has no address to probe. */
  readonly isExempt?: boolean;
  readonly acceptance: Acceptance;
  /** It promises no more than the network has offered before, as all claims do that failures and repairs bring. */
  readonly isModest: boolean;
  readonly state: "untested" | "answering" | "silent" | "failed";
  readonly answer?: Answer | undefined;
  /** It is new or lowered, and on probation. */
  readonly isFresh?: boolean;
  /** It has been held for as long as a modest claim may be. */
  readonly isOverdue?: boolean;
  /** Another way has not been checked since this one fell silent. */
  readonly awaitsRival?: boolean;
  readonly isSuspect?: boolean;
  /** Given if it is a new part, and would take traffic from a guarded or connected prefix. */
  readonly cover?: CoverEvidence | undefined;
  /** Given if an owner's signed answers do not come this way, but by a rival or by the covering route, or yet may. */
  readonly owner?: "rival" | "cover" | "awaited" | undefined;
}

export interface Answer {
  readonly hops: number;
  /** By how many hops it is longer than claimed, net of the extra hops of the address that answered. */
  readonly excess: number;
  /** Given if those extra hops are not known: the least that the excess can be. */
  readonly leastExcess?: number | undefined;
  /** An accepted path is yet to be probed at the same address. Until then, `excess` is the most that it can be. */
  readonly awaitsComparison?: boolean;
  /** An accepted path has answered at some address of the prefix. */
  readonly hasBaseline?: boolean;
  /** By how many hops the address is farther than the nearest one of its prefix. */
  readonly offset?: number;
  /** Link costs, which can hide a prefix's depth, cannot explain that. */
  readonly isImpossible: boolean;
}

export interface CoverEvidence {
  /** To an address of the part by the covering route: Infinity if none answers, and undefined until that is known. */
  readonly hops: number | undefined;
  /** For the first seconds it is held if it is silent. After the last it is held no longer. */
  readonly hold: "first" | "on" | "over" | undefined;
}

export interface PrefixState {
  /** Our best metric by a way that has answered, if any has. */
  readonly remembered?: number | undefined;
  /** The kernel still has the last run's route, through a neighbor that has not been heard yet. */
  readonly hasLeftover?: boolean;
  readonly maxPaths: number;
}

export type Reason =
  | "as-announced"
  /** A comparison is still to come: it is held, or keeps its old metric and next hop. */
  | "awaited"
  /** It competes as announced, and is passed on higher. */
  | "unproven"
  | "measured"
  | "last-resort"
  /** Its traffic stays with the covering route. */
  | "covered"
  /** It does not lead to an owner, and another way does. */
  | "unsigned";

interface Offer {
  readonly reason: Reason;
  /** Our metric if it is used. */
  readonly price: number;
  /** The claims of the lowest rank are used, and one that is HELD never. */
  readonly rank: number;
}

export interface Ruling extends Offer {
  /** It is used as announced; or would be if it were believed, and is not; or else is a spare. */
  readonly role: "used" | "slighted" | "spare";
}

/** Ranks count half hops, so that a claim can lose ties. */
const rankOf = (metric: number): number => metric * 2;
const LOSES_TIES = 1;
export const LAST_RESORT = 64;
/** Held, unless nothing better than a last resort is left. */
const WAITING = HELD - 1;

export const isRefusal = (reason: Reason | undefined): boolean =>
  reason === "measured" || reason === "last-resort" || reason === "covered" || reason === "unsigned";

const reachable = (metric: number): number => Math.min(INFINITY - 1, metric);
const asAnnounced = ({ metric }: Candidate): Offer => ({ reason: "as-announced", price: metric, rank: rankOf(metric) });
const keptOut = ({ metric }: Candidate, reason: Reason): Offer => ({ reason, price: metric, rank: HELD });
/** The hops of a path, in a form that can be compared with those of a path that answered at another address. */
const lengthOf = ({ hops, offset = 0 }: Answer): number => hops - offset;
const lowestRank = (offers: readonly Offer[]): number => offers.reduce((low, { rank }) => Math.min(low, rank), HELD);

/** Returns a ruling for each candidate, in their order. */
export function decide(prefix: PrefixState, candidates: readonly Candidate[]): Ruling[] {
  const shortest = candidates.reduce((low, { answer }) => Math.min(low, answer ? lengthOf(answer) : low), Infinity);
  const first = candidates.map((each) => byOwner(each) ?? byCover(each) ?? byProbes(each, prefix, shortest));
  const usable = lowestRank(first);
  const hasWay = usable < LAST_RESORT || prefix.hasLeftover;
  const isFull = candidates.filter((each, at) => each.inUseAt && first[at]?.rank === usable).length >= prefix.maxPaths;
  const wouldWin = ({ metric }: Candidate, rank: number) => rankOf(metric) < rank + Number(!isFull);
  const offers = candidates.map((each, at): Offer => {
    const offer = first[at] ?? asAnnounced(each);
    if (offer.rank !== WAITING) return offer;
    if (!hasWay) return { ...offer, rank: rankOf(each.metric) };
    return wouldWin(each, usable) ? keptOut(each, "awaited") : asAnnounced(each);
  });
  const best = lowestRank(offers);
  const bestPrice = offers.reduce((low, { rank, price }) => (rank === best ? Math.min(low, price) : low), INFINITY);
  return candidates.map((each, at) => {
    const { reason, price: own, rank } = offers[at] ?? asAnnounced(each);
    const wins = rank === best && rank !== HELD;
    const price = wins ? bestPrice : own;
    const isSlighted = wins ? price > each.metric : wouldWin(each, best);
    const isUsed = wins && (each.inUseAt !== undefined || !isFull);
    return { reason, price, rank, role: isSlighted ? "slighted" : isUsed ? "used" : "spare" };
  });
}

/** Undefined if no owner's signature speaks against the claim. */
function byOwner(candidate: Candidate): Offer | undefined {
  const { owner, metric, inUseAt } = candidate;
  if (owner === "awaited") return inUseAt ? undefined : keptOut(candidate, "awaited");
  if (owner === "cover") return keptOut(candidate, "unsigned");
  // Behind every other last resort.
  return owner && { reason: "unsigned", price: metric, rank: LAST_RESORT + INFINITY + metric };
}

/** Undefined if the covering route has nothing against the claim. */
function byCover(candidate: Candidate): Offer | undefined {
  const { cover, state, answer, isSuspect } = candidate;
  if (!cover || (answer && answer.excess <= 0)) return undefined;
  const isOutdone = (cover.hops ?? Infinity) < (answer?.hops ?? Infinity);
  if (isOutdone && (state === "failed" || (answer && cover.hold))) return keptOut(candidate, "covered");
  if (!cover.hold) return undefined;
  if (isSuspect && !answer && state !== "untested") return keptOut(candidate, "covered");
  const isOpen = cover.hops !== Infinity && (!answer || cover.hops === undefined);
  const isHeld = cover.hold === "over" ? isSuspect && !answer : isOpen || (!answer && cover.hold === "first");
  return isHeld ? keptOut(candidate, "awaited") : undefined;
}

/** `shortest` is the length of the shortest path that has answered, or Infinity. */
function byProbes(candidate: Candidate, prefix: PrefixState, shortest: number): Offer {
  const { metric, state, answer, inUseAt, isModest, isSuspect } = candidate;
  if (candidate.isExempt || candidate.acceptance === "unconfirmed") return asAnnounced(candidate);
  const price = unprovenPrice(candidate, prefix);
  if (state === "failed") return { reason: "last-resort", price, rank: LAST_RESORT + metric };
  const offer = answer && byDistance(candidate, answer, shortest);
  if (offer) return offer;
  const isOpen = state !== "silent" || candidate.awaitsRival || shortest < Infinity || prefix.hasLeftover;
  const mayGoUnproven = candidate.isOverdue && !isSuspect && (isModest || prefix.remembered === undefined);
  if (!isOpen || (mayGoUnproven && !prefix.hasLeftover))
    return price > metric ? { reason: "unproven", price, rank: rankOf(metric) } : asAnnounced(candidate);
  if (inUseAt === undefined) return { reason: "awaited", price, rank: WAITING };
  // A lower metric from a way in use waits at the old one. Bad news does not wait.
  const kept = Math.max(metric, inUseAt);
  return { reason: "awaited", price: kept, rank: rankOf(kept) };
}

/** Undefined while it depends on a rival that has not been measured. */
function byDistance(candidate: Candidate, answer: Answer, shortest: number): Offer | undefined {
  const { metric, acceptance, isModest, isFresh } = candidate;
  if (answer.excess <= 0 || (isModest && !isFresh && !answer.isImpossible)) return asAnnounced(candidate);
  if (answer.awaitsComparison && (answer.leastExcess ?? 0) <= 0) return undefined;
  const measured = reachable(metric + answer.excess);
  const rank = rankOf(measured) + LOSES_TIES;
  if (isModest ? isFresh : acceptance !== "new") return { reason: "measured", price: measured, rank };
  if (shortest < lengthOf(answer)) return { reason: "measured", price: isModest ? metric : measured, rank };
  return candidate.awaitsRival || answer.awaitsComparison ? undefined : asAnnounced(candidate);
}

/** High enough that no other router prefers it to a way that has answered. */
function unprovenPrice({ metric, isModest, isFresh }: Candidate, { remembered }: PrefixState): number {
  if (remembered === undefined || (isModest && !isFresh)) return metric;
  return reachable(Math.max(metric, remembered) + 1);
}
