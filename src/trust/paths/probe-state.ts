/**
 * What the checks of one path add up to. A neighbor's path, a covering route and a signed path all use this state.
 *
 *   untested ──▶ answering ◀──▶ faltering ──▶ failed
 *       └──────▶ silent ◀───────────┘           ▲
 *                   └───────────────────────────┘
 *
 * An answer leads from any state to `answering`. A path that has answered keeps that answer for a few failed checks
 * (`faltering`), since probes get lost. Silence alone never makes a path `failed`, since hosts get switched off and
 * firewalls drop probes. That takes a miss: a silent check while another path has a reference answer.
 */
import { isSameSubnet } from "../probe/addresses.js";
import { type DeadEnd, type Distance, HOST_HOP, isDeadEnd, isDistance, type Measurement } from "../probe/distance.js";

interface Unanswered {
  /** The checks in a row that were silent, met a dead end, or were longer than the standing answer. */
  readonly failedChecks: number;
  /** How many of those were misses. */
  readonly misses: number;
  /** What the last check met, if that was more than silence. */
  readonly deadEnd?: DeadEnd | undefined;
}

export type ProbeState<Answer = Distance> =
  | { readonly kind: "untested" }
  /** `isRepeated` says that the check before found the same distance at the same address. */
  | { readonly kind: "answering"; readonly answer: Answer; readonly isRepeated: boolean }
  | ({ readonly kind: "faltering"; readonly answer: Answer } & Unanswered)
  | ({ readonly kind: "silent" | "failed" } & Unanswered);

/** Another path's answer is a reference only for this long, since a host can be switched off at any time. */
export const REFERENCE_LIFETIME_MS = 10_000;

export const UNTESTED = { kind: "untested" } as const;

/** A path fails at a miss, once it has had this many failed checks in a row, of which this many were misses. */
export interface FailureLimit {
  readonly checks: number;
  readonly misses: number;
}

/** The answer that stands for the path, although later checks may have failed. */
export const answerOf = <Answer>(state: ProbeState<Answer>): Answer | undefined =>
  "answer" in state ? state.answer : undefined;

/** The answer of the path's latest check, if that check had one. */
export const currentAnswerOf = (state: ProbeState): Distance | undefined =>
  state.kind === "answering" ? state.answer : undefined;

export const failedChecksOf = (state: ProbeState<unknown>): number =>
  "failedChecks" in state ? state.failedChecks : 0;
const missesOf = (state: ProbeState<unknown>): number => ("misses" in state ? state.misses : 0);
export const deadEndOf = (state: ProbeState): DeadEnd | undefined => ("deadEnd" in state ? state.deadEnd : undefined);

/** The state after a check without an answer. This is the only place where silence can count against a path. */
export function afterSilence<Answer>(
  state: ProbeState<Answer>,
  hasReference: boolean,
  limit: FailureLimit,
  deadEnd?: DeadEnd,
): ProbeState<Answer> {
  const failedChecks = failedChecksOf(state) + 1;
  const misses = missesOf(state) + Number(hasReference);
  const answer = answerOf(state);
  if (answer !== undefined && failedChecks < limit.checks) return { kind: "faltering", answer, failedChecks, misses };
  const failsNow = hasReference && failedChecks >= limit.checks && misses >= limit.misses;
  return { kind: failsNow || state.kind === "failed" ? "failed" : "silent", failedChecks, misses, deadEnd };
}

/** The state after a check that has measured a distance. */
function afterDistance(state: ProbeState, distance: Distance, maxFailedChecks: number): ProbeState {
  const last = answerOf(state);
  if (!last || !isSameSubnet(last.probe.address, distance.probe.address))
    return { kind: "answering", answer: distance, isRepeated: false };
  const isSameAddress = last.probe.address === distance.probe.address;
  // One more hop at another address is no sign of a longer path, since that address may be a host's.
  const isLonger = distance.hops > last.hops + (isSameAddress ? 0 : HOST_HOP);
  // A path is often longer for a moment while the network converges, so a longer answer counts as a failed check first.
  const failedChecks = failedChecksOf(state) + 1;
  if (isLonger && (distance.verdict === "refuted" || distance.isInferred) && failedChecks < maxFailedChecks)
    return { kind: "faltering", answer: last, failedChecks, misses: missesOf(state) };
  // An echo reply within the metric gives only an upper bound, so it does not replace a smaller, exact figure.
  const isUpperBound = isSameAddress && distance.verdict === "proven" && distance.probe.kind === "echo";
  const answer = isUpperBound ? { ...distance, hops: Math.min(distance.hops, last.hops) } : distance;
  return { kind: "answering", answer, isRepeated: isSameAddress && last.hops === answer.hops };
}

/** The state after a check. `hasReference` says that another path has answered since the check before. */
export function nextState(
  state: ProbeState,
  measurement: Measurement,
  hasReference: boolean,
  maxFailedChecks: number,
): ProbeState {
  if (isDistance(measurement)) return afterDistance(state, measurement, maxFailedChecks);
  const deadEnd = isDeadEnd(measurement) ? measurement : undefined;
  return afterSilence(state, hasReference, { checks: maxFailedChecks, misses: 1 }, deadEnd);
}
