/**
 * What validation knows about one path. Other files read the fields, and only the methods here write them: each method
 * is one event in the life of a path.
 */
import type { Claim } from "../../rip/claims.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { Route } from "../../rip/routes.js";
import type { Address } from "../../wire/address.js";
import type { Decision } from "../decide.js";
import type { CheckRequest, CheckResult } from "../probe/check.js";
import { type Distance, isDeadEnd, isDistance, type Measurement } from "../probe/distance.js";
import { Priority } from "../probe/priority.js";
import type { Evidence } from "../probe/probe.js";
import { answerOf, nextState, type ProbeState, UNTESTED } from "./probe-state.js";

/** `explain` shows at most this many probes of a path. */
const MAX_EVIDENCE = 6;

const isEchoReply = ({ answer }: Evidence): boolean => answer?.kind === "echo-reply";

/** A check that is wanted for a reason outside the path's own state. `address` is where it should begin. */
export interface RequestedCheck {
  readonly priority: Priority;
  readonly address?: Address;
}

/** Anything along which probes can be sent. */
class ProbedPathRecord {
  state: ProbeState = UNTESTED;
  /** When the last finished check took place. */
  checkedAt = -Infinity;
  runningCheck: CheckRequest | undefined;

  /** `since` is when the path's claim appeared or changed, or when the path stopped answering. */
  constructor(public since: number) {}

  onCheckStarted(check: CheckRequest): void {
    this.runningCheck = check;
  }
}

/** The path that the addresses of a more-specific route take without it: the one by the covering route. */
class CoveringPathRecord extends ProbedPathRecord {
  /** The last check met a loop that our own announcement of the more-specific route can explain. */
  isLoopingBack = false;
  /** The latest probe that has got to its address by the covering route, and the neighbor through which it went, if any. */
  arrival: Evidence | undefined;
  neighbor: Neighbor | undefined;

  /**
   * `claim` is the covering route's claim in use. It is undefined if the covering route is a network of our own.
   * `wasAdvertised` says that the more-specific route was in use before it could be compared.
   * With `hasSameNextHop`, probes through the two routes would be the same probes, so none are sent through this one.
   */
  constructor(
    readonly route: Route,
    readonly claim: Claim | undefined,
    since: number,
    readonly wasAdvertised: boolean,
    readonly hasSameNextHop: boolean,
  ) {
    super(since);
  }

  onArrival(arrival: Evidence, neighbor: Neighbor | undefined): void {
    this.arrival = arrival;
    this.neighbor = neighbor;
  }

  /** The covering route serves only as a reference. It has no answer to defend, and nothing can make it fail. */
  onCheckEnded(measurement: Measurement, now: number): void {
    this.runningCheck = undefined;
    this.checkedAt = now;
    // A probe that comes back shows only that the covering route's next hop still has the more-specific route from us.
    // The routers behind it get our withdrawal even later, and until then the probe loops between them.
    const isLoop = isDeadEnd(measurement) && measurement.cause === "loop";
    this.isLoopingBack = isLoop && this.wasAdvertised;
    if (this.isLoopingBack || (isLoop && measurement.returnedAfter)) return;
    // Only an address that answers for itself shows that the covering route leads to the prefix.
    const hasAnswered = isDistance(measurement) && !measurement.isHostUnreachable;
    this.state = nextState(this.state, hasAnswered ? measurement : { verdict: "silent" }, false, 0);
  }
}

/** What a change of the claim means for its path. The times are 0 if they do not apply. */
export interface ClaimChange {
  readonly isLowered: boolean;
  readonly probationUntil: number;
  readonly trialUntil: number;
}

/** The path to one prefix through one neighbor, which that neighbor's claim describes. */
class PathRecord extends ProbedPathRecord {
  /** The latest probes that bear on the state. */
  evidence: readonly Evidence[] = [];
  /** The address that last answered through this path, however long ago and at whatever metric. */
  lastAnsweredAddress: Address | undefined;
  /** The path's last router has said "host unreachable" before, so it would say so for a host that is switched off. */
  reportsMissingHosts = false;
  /** The learned address at which the last check got no answer. */
  missedAddress: Address | undefined;
  /** An echo has had its reply since a check last had to fall back on UDP. */
  passesEchoes = false;
  requestedCheck: RequestedCheck | undefined;
  /** The last answer to the present claim from another address than the one in the state. */
  previousAnswer: Distance | undefined;
  decision: Decision | undefined;
  /** This is set while the path is a more-specific route that is compared with its covering route. */
  covering: CoveringPath | undefined;
  /** The path has been admitted beside its covering route, and is not held again when that route changes. */
  wasAdmitted = false;
  /** Until this time the claim counts as just lowered. */
  probationUntil = 0;
  /** The claim has been lowered, and has not measured true since. */
  wasLowered = false;
  /** Until this time the path's silence does not count. See `hold.ts`. */
  trialUntil = 0;
  /** When an alternative path last appeared, or one in use changed or went. */
  alternativesChangedAt = -Infinity;

  constructor(
    readonly claim: Claim,
    readonly route: Route,
    readonly neighbor: Neighbor,
    since: number,
  ) {
    super(since);
  }

  /** Whether the path carries traffic, or would in plain RIP. */
  get isContending(): boolean {
    return this.decision?.role !== "spare";
  }

  /** Whether a result of this check still applies. A late one does, unless the claim has changed or a newer check has begun. */
  isCurrent(check: CheckRequest): boolean {
    return this.runningCheck ? this.runningCheck === check : this.checkedAt === check.startedAt;
  }

  /** The claim has another metric or next hop. What the probes showed was about the old one. */
  onClaimChanged(now: number, { isLowered, probationUntil, trialUntil }: ClaimChange): void {
    this.state = UNTESTED;
    this.since = now;
    this.checkedAt = -Infinity;
    this.runningCheck = undefined;
    this.previousAnswer = undefined;
    this.missedAddress = undefined;
    this.wasLowered ||= isLowered;
    this.probationUntil = probationUntil;
    this.trialUntil = trialUntil;
  }

  onMeasuredTrue(): void {
    this.wasLowered = false;
  }

  onEchoAnswered(): void {
    this.passesEchoes = true;
  }

  /** The more urgent of two requests stands. */
  onCheckRequested(check: RequestedCheck): void {
    if (check.priority <= (this.requestedCheck?.priority ?? Infinity)) this.requestedCheck = check;
  }

  override onCheckStarted(check: CheckRequest): void {
    super.onCheckStarted(check);
    this.requestedCheck = undefined;
  }

  /** The missed address is silent through every path, so the failed checks there say nothing about this one. */
  onMissedHostDown(): void {
    this.restartRetries();
  }

  onRecheckCommand(): void {
    if (this.state.kind === "silent") this.restartRetries();
    this.onCheckRequested({ priority: Priority.firstCheck });
  }

  onClaimGone(): void {
    this.runningCheck = undefined;
    this.covering = undefined;
    this.checkedAt = -Infinity;
  }

  onAlternativesChanged(time: number): void {
    this.alternativesChangedAt = Math.max(this.alternativesChangedAt, time);
  }

  onCoveringRouteChanged(covering: CoveringPath | undefined): void {
    this.covering = covering;
  }

  onCheckEnded(
    { startedAt }: CheckRequest,
    { measurement, evidence, missedAddress }: CheckResult,
    state: ProbeState,
  ): void {
    const last = answerOf(this.state);
    this.missedAddress = missedAddress;
    this.reportsMissingHosts ||= isDistance(measurement) && measurement.isHostUnreachable === true;
    if (isDistance(measurement) && evidence[0]?.probe.kind === "echo") this.passesEchoes = evidence.some(isEchoReply);
    // An unused address does not replace one that has answered for itself.
    if (isDistance(measurement) && (!measurement.isHostUnreachable || this.lastAnsweredAddress === undefined))
      this.lastAnsweredAddress = measurement.probe.address;
    if (last && last.probe.address !== answerOf(state)?.probe.address) this.previousAnswer = last;
    if (this.state.kind === "answering" && state.kind !== "answering") this.since = startedAt;
    this.state = state;
    this.runningCheck = undefined;
    this.checkedAt = startedAt;
    // The probes that first refuted a claim tell its story better than those that only confirm the figure.
    const confirmsRefutation = last?.verdict === "refuted" && isDistance(measurement) && measurement.hops === last.hops;
    if (state.kind === "faltering" || confirmsRefutation) return;
    const answered = measurement.verdict === "silent" ? [] : evidence.filter(({ answer }) => answer);
    this.evidence = (answered.length > 0 ? answered : evidence).slice(-MAX_EVIDENCE);
  }

  onDecided(decision: Decision | undefined): void {
    this.decision = decision;
  }

  /** The decision is final, and goes to the routing table. */
  onDecisionApplied(): void {
    const reason = this.decision?.reason;
    if (this.covering && reason !== "pending" && reason !== "covered") this.wasAdmitted = true;
  }

  private restartRetries(): void {
    const { state } = this;
    if (state.kind === "faltering" || state.kind === "silent") this.state = { ...state, failedChecks: 1, misses: 0 };
  }
}

export type ProbedPath = Readonly<ProbedPathRecord>;
export type CoveringPath = Readonly<CoveringPathRecord>;
export type Path = Readonly<PathRecord>;

export const newPath = (claim: Claim, route: Route, neighbor: Neighbor, now: number): Path =>
  new PathRecord(claim, route, neighbor, now);
export const newCoveringPath = (
  route: Route,
  claim: Claim | undefined,
  now: number,
  { wasAdvertised = false, hasSameNextHop = false } = {},
): CoveringPath => new CoveringPathRecord(route, claim, now, wasAdvertised, hasSameNextHop);
