/** When a way is to be checked next, and how urgently. It follows from the ways' states alone. */

import type { Candidate } from "../decide.js";
import { Priority } from "../probe/scheduler.js";
import { MAX_HOLD } from "./candidates.js";
import type { Path, Way } from "./path.js";

/** A check that brought no good answer is repeated after this, and then so many times later, up to an update period. */
export const FIRST_RETRY = 500;
const BACK_OFF = 4;
/** So many checks in a row are urgent; are repeated at all; get a UDP probe when one is to spare. */
const URGENT_CHECKS = 3;
const QUICK_CHECKS = 5;
const UDP_CHECKS = 11;
/** Where traffic is at stake, a silent way is followed until the routers beyond it have had time to find their own. */
const FOLLOWED_CHECKS = 24;
/** An answer from beyond the depth is checked again after this, since most come from a network in motion. */
export const SECOND_LOOK = 2000;

export interface Circumstances {
  readonly candidate: Candidate;
  readonly rivals: readonly Way[];
  readonly isGuarded: boolean;
  /** Its last answer was within the extra hops of its address. */
  readonly isTrue: boolean;
  readonly hasWitness: boolean;
  /** No probes are being lost, and a UDP probe is left in the budget. Otherwise a comparison may be in vain. */
  readonly canCompare: boolean;
  /** When a round of checks on its neighbor began, and when a check may raise an alert. */
  readonly roundAt: number;
  readonly accusableAt: number;
  readonly period: number;
}

export const contends = ({ ruling }: Way): boolean => ruling?.role !== "spare";

/** Whether the way cannot be judged without a new check of this other path. */
export function asks(way: Way, { standing, checkedAt }: Path): boolean {
  const { state } = way.standing;
  if (!contends(way) || state === "untested" || state === "failed") return false;
  if (state !== "answering") return checkedAt <= (standing.state === "answering" ? way.checkedAt : way.since);
  return standing.state === "untested" && way.ruling?.reason === "awaited";
}

/** All the times and priorities that speak for a check. */
export function appointments(way: Way, circumstances: Circumstances): [number, Priority][] {
  const { candidate, rivals, isGuarded, isTrue, hasWitness, canCompare, roundAt, accusableAt, period } = circumstances;
  const { standing, checkedAt } = way;
  const [isSlighted, isExcused] = [way.ruling?.role === "slighted", candidate.acceptance === "unconfirmed"];
  const all: [number, Priority][] = [];
  if (standing.state === "untested") {
    const urgency = isGuarded || way.cover ? Priority.better : Priority.contested;
    if (isSlighted || (contends(way) && !candidate.isModest)) all.push([0, urgency]);
    else if (isExcused) all.push([0, contends(way) ? Priority.first : Priority.retry]);
  } else if (standing.state === "answering") {
    const isOpen = isSlighted ? standing.distance.isInferred : !isTrue;
    const pause = Math.min(period, Math.max(SECOND_LOOK, checkedAt - way.since));
    if (isOpen && !standing.isRepeated) all.push([checkedAt + pause, Priority.retry]);
    if (isSlighted) all.push([checkedAt + period, Priority.again]);
    // A neighbor that answers for itself shows nothing of its forwarding.
    if (contends(way)) all.push([0, standing.distance.hops > 1 ? Priority.routine : Priority.idle]);
  } else {
    const { checks } = standing;
    const backOff = FIRST_RETRY * BACK_OFF ** (checks - 1);
    const time = checkedAt + Math.min(period, backOff);
    const isAtStake = isGuarded && !isExcused;
    const hasChoice = rivals.length > 0 || way.cover !== undefined;
    const isOpen = contends(way) && standing.state !== "failed";
    // A witness counts for no longer than a hold.
    const pause = canCompare && checks < FOLLOWED_CHECKS ? FIRST_RETRY : MAX_HOLD / 2;
    if (hasWitness && isOpen) all.push([checkedAt + pause, isExcused ? Priority.retry : Priority.compared]);
    else if (standing.state === "faltering" || (checks <= URGENT_CHECKS && isAtStake && isOpen))
      all.push([time, Priority.contested]);
    else if (checks < (isAtStake && hasChoice ? FOLLOWED_CHECKS : QUICK_CHECKS)) all.push([time, Priority.retry]);
    else if (checks < UDP_CHECKS) all.push([checkedAt + SECOND_LOOK, Priority.udp]);
    else if (contends(way) || isExcused) all.push([0, isSlighted ? Priority.routine : Priority.idle]);
  }
  all.push([checkedAt < accusableAt ? accusableAt : checkedAt + period, Priority.compared]);
  if (contends(way) && checkedAt < roundAt) all.push([0, candidate.isSuspect ? Priority.contested : Priority.again]);
  if (contends(way) && checkedAt < way.stirredAt) all.push([0, Priority.again]);
  // Bad news is often followed by more.
  if (contends(way) && checkedAt < way.since) all.push([way.since + period / 3, Priority.again]);
  return all;
}
