/** The recheck policy: when a path is to be checked next, and how urgently. It is a pure function of the facts below. */
import type { Decision } from "../decide.js";
import type { Distance } from "../probe/distance.js";
import { Priority } from "../probe/priority.js";
import { type ProbeState, REFERENCE_LIFETIME_MS } from "./probe-state.js";

/** A failed check is repeated after this time. Each further pause is `BACKOFF_FACTOR` times longer, up to an update period. */
export const FIRST_RETRY_MS = 500;
const BACKOFF_FACTOR = 4;
/**
 * These count a silent path's failed checks from the first. On default timers it is retried urgently after 0.5, 2 and 8 s,
 * and in the background after 30 s. It then gets six checks with UDP, at least 2 s apart, and after that is idle.
 */
const URGENT_CHECKS = 3;
const RETRIED_CHECKS = 5;
const UDP_CHECKS = 11;
/** Where traffic is at stake, the retries go on until the routers behind the path have had time to find their own route. */
const RETRIED_CHECKS_AT_STAKE = 24;
/** An answer from farther away than expected is checked again after this time, since most come from a converging network. */
export const CONVERGENCE_MS = 2000;

export interface RecheckFacts {
  readonly state: ProbeState;
  /** The role is undefined until the first decision, and the path then counts as contending. */
  readonly role: Decision["role"] | undefined;
  /** These three times are those of `Path`. */
  readonly checkedAt: number;
  readonly since: number;
  readonly alternativesChangedAt: number;
  /** The path is trusted on first use or by the operator, so no check can cost it its traffic. */
  readonly isTrustedWithoutProof: boolean;
  readonly isNoBetterThanBaseline: boolean;
  readonly isSuspect: boolean;
  readonly hasBaseline: boolean;
  readonly hasAlternatives: boolean;
  readonly hasCoveringRoute: boolean;
  /** The path's answer is within the extra hops that the baseline already allows. */
  readonly isWithinBaseline: boolean;
  readonly hasReferenceAnswer: boolean;
  /** No echoes are being lost, and the budget has a UDP probe. Otherwise a comparison may be in vain. */
  readonly canCompare: boolean;
  /** This is set if an alternative path waits for a check of this one. One that is trusted without proof can wait longer. */
  readonly awaitedBy: "tested-path" | "trusted-path" | undefined;
  /** The priority of a check that a spot check, a learned address or the operator has asked for. */
  readonly requested?: Priority | undefined;
  /** From this time on, the path's silence counts again. */
  readonly trialUntil?: number;
  /** When the last full recheck of the neighbor began. Paths last checked before then are due. */
  readonly neighborRecheckAt: number;
  /** From when a check can turn a pending finding into an alert. It is Infinity if none is pending. */
  readonly alertCheckAt: number;
  readonly updatePeriod: number;
}

export interface DueCheck {
  readonly at: number;
  readonly priority: Priority;
}

const NOW = 0;

/** Lists every reason to check the path. The caller queues the most urgent one that is due, and waits for the others. */
export function dueChecks(facts: RecheckFacts): DueCheck[] {
  const { state } = facts;
  if (state.kind === "untested") return [...firstCheck(facts), ...checksAfterEvents(facts)];
  if (state.kind === "answering")
    return [...checksOfAnsweringPath(facts, state.answer, state.isRepeated), ...checksAfterEvents(facts)];
  return [...retryOfSilentPath(facts, state.failedChecks), ...checksAfterEvents(facts)];
}

/** The priority of the most urgent check whose time has come, if any has. */
export function mostUrgent(checks: readonly DueCheck[], now: number): Priority | undefined {
  let urgent: Priority | undefined;
  for (const { at, priority } of checks)
    if (at <= now && (urgent === undefined || priority < urgent)) urgent = priority;
  return urgent;
}

function firstCheck({
  role,
  isTrustedWithoutProof,
  isNoBetterThanBaseline,
  hasBaseline,
  hasCoveringRoute,
}: RecheckFacts): DueCheck[] {
  // The claim is held, or is in use although it beats everything that the network has offered before.
  if (role === "overridden" || (role !== "spare" && !isNoBetterThanBaseline))
    return [{ at: NOW, priority: hasBaseline || hasCoveringRoute ? Priority.wouldTakeTraffic : Priority.contested }];
  // A path of first use is checked in the background, to give its prefix a baseline.
  if (isTrustedWithoutProof) return [{ at: NOW, priority: role === "spare" ? Priority.retry : Priority.firstCheck }];
  return [];
}

function checksOfAnsweringPath(facts: RecheckFacts, answer: Distance, isRepeated: boolean): DueCheck[] {
  const { role, checkedAt, since, updatePeriod } = facts;
  const checks: DueCheck[] = [];
  // A figure that may rest on lost echoes, or that would raise the baseline, counts only once it has been seen twice.
  const needsRepeat = role === "overridden" ? answer.isInferred : !facts.isWithinBaseline;
  const pause = Math.min(updatePeriod, Math.max(CONVERGENCE_MS, checkedAt - since));
  if (needsRepeat && !isRepeated) checks.push({ at: checkedAt + pause, priority: Priority.retry });
  // A refused claim can come true without changing, when the network behind it is repaired.
  if (role === "overridden") checks.push({ at: checkedAt + updatePeriod, priority: Priority.afterChange });
  // A neighbor that answers for itself shows nothing of its forwarding, so such a path is checked last.
  if (role !== "spare") checks.push({ at: NOW, priority: answer.hops > 1 ? Priority.routine : Priority.idle });
  return checks;
}

/** The retries of a path without an answer get slower and less urgent, in the order of the conditions here. */
function retryOfSilentPath(facts: RecheckFacts, failedChecks: number): DueCheck[] {
  const { state, role, checkedAt, isTrustedWithoutProof } = facts;
  const isUndecided = role !== "spare" && state.kind !== "failed";
  if (isUndecided && facts.hasReferenceAnswer) {
    // Even the slow retry comes well before the reference answer expires.
    const pause =
      facts.canCompare && failedChecks < RETRIED_CHECKS_AT_STAKE ? FIRST_RETRY_MS : REFERENCE_LIFETIME_MS / 2;
    return [{ at: checkedAt + pause, priority: isTrustedWithoutProof ? Priority.retry : Priority.comparison }];
  }
  const at = checkedAt + Math.min(facts.updatePeriod, FIRST_RETRY_MS * BACKOFF_FACTOR ** (failedChecks - 1));
  const isTrafficAtStake = facts.hasBaseline && !isTrustedWithoutProof;
  if (state.kind === "faltering") return [{ at, priority: Priority.contested }];
  if (isTrafficAtStake && isUndecided && failedChecks <= URGENT_CHECKS) return [{ at, priority: Priority.contested }];
  const hasChoice = facts.hasAlternatives || facts.hasCoveringRoute;
  if (failedChecks < (isTrafficAtStake && hasChoice ? RETRIED_CHECKS_AT_STAKE : RETRIED_CHECKS))
    return [{ at, priority: Priority.retry }];
  if (failedChecks < UDP_CHECKS) return [{ at: checkedAt + CONVERGENCE_MS, priority: Priority.udpRetry }];
  if (role === "spare" && !isTrustedWithoutProof) return [];
  return [{ at: NOW, priority: role === "overridden" ? Priority.routine : Priority.idle }];
}

/** These checks are due because of something that has happened elsewhere, whatever the path's state is. */
function checksAfterEvents(facts: RecheckFacts): DueCheck[] {
  const { checkedAt, since, alertCheckAt, updatePeriod, awaitedBy, trialUntil = -Infinity } = facts;
  // An alert needs fresh evidence. If that check did not bring the alert, it is repeated once in each period.
  const checks: DueCheck[] = [
    { at: checkedAt < alertCheckAt ? alertCheckAt : checkedAt + updatePeriod, priority: Priority.comparison },
  ];
  if (awaitedBy)
    checks.push({ at: NOW, priority: awaitedBy === "trusted-path" ? Priority.retry : Priority.comparison });
  if (facts.requested) checks.push({ at: NOW, priority: facts.requested });
  if (facts.role === "spare") return checks;
  if (checkedAt < trialUntil && facts.state.kind === "silent")
    checks.push({ at: trialUntil, priority: Priority.contested });
  if (checkedAt < facts.neighborRecheckAt)
    checks.push({ at: NOW, priority: facts.isSuspect ? Priority.contested : Priority.afterChange });
  if (checkedAt < facts.alternativesChangedAt) checks.push({ at: NOW, priority: Priority.afterChange });
  // One change of a claim is often followed by more, so even one that promises nothing new is checked once it has lasted a while.
  if (checkedAt < since) checks.push({ at: since + updatePeriod / 3, priority: Priority.afterChange });
  return checks;
}
