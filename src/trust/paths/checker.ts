/**
 * Runs the checks of neighbors' paths. It gathers the facts for the recheck policy and for the probe plan, hands the
 * work to the scheduler, and takes each result into the path's state.
 */
import type { Claim } from "../../rip/claims.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { Address } from "../../wire/address.js";
import type { Candidate } from "../decide.js";
import { addressesOf, isTaken } from "../probe/addresses.js";
import type { CheckRequest, CheckResult } from "../probe/check.js";
import { type Distance, HOST_HOP, isDistance, type Measurement } from "../probe/distance.js";
import { Priority } from "../probe/priority.js";
import { isFromAddress, read } from "../probe/reading.js";
import type { Scheduler } from "../probe/scheduler.js";
import { probeSources } from "../probe/sources.js";
import { checkAgainstTable } from "../triangle-inputs.js";
import { type AddressesInUse, addressesInUseFor, learnedAddressesOf, onSilentAt } from "./addresses-in-use.js";
import {
  isEvidenceAgainst,
  needsExtraHopsFrom,
  referenceAnswerFor,
  uncomparedAddress,
  waitsForCheckOf,
} from "./compare.js";
import type { EnforceContext } from "./context.js";
import type { Path } from "./path.js";
import { type NeighborHistory, type PlanFacts, planCheck } from "./probe-plan.js";
import { answerOf, currentAnswerOf, deadEndOf, failedChecksOf, nextState } from "./probe-state.js";
import { CONVERGENCE_MS, dueChecks, mostUrgent, type RecheckFacts } from "./recheck.js";

/**
 * A path fails after this many failed checks in a row, if the last of them had a reference answer and gave UDP its chance.
 * A path that carries traffic gets more checks, unless its neighbor is suspect.
 */
const MAX_FAILED_CHECKS = { withoutTraffic: 2, withTraffic: 3, whileLossy: 20 };
/** After this many failed checks, a protected prefix's silence is no passing flap. */
const LASTING_SILENCE_CHECKS = 3;

/** What was known when a check started, and is needed to read its result. */
interface CheckSetting extends Pick<PlanFacts, "reference" | "requestedAddress" | "inUse"> {
  readonly isEchoEnough: boolean;
  /** A check that was not planned as the last chance of a path cannot become it, whatever has changed since. */
  readonly maxFailedChecks: number;
}

export class Checker {
  private readonly histories = new WeakMap<Neighbor, NeighborHistory>();

  constructor(
    private readonly context: EnforceContext,
    private readonly scheduler: Scheduler,
    private readonly onChecked: (path: Path, measurement: Measurement) => void,
  ) {}

  /** Queues the path's most urgent check that is due, and has the path reviewed when the next one is. */
  schedule(path: Path, candidate: Candidate, alertCheckAt: number): void {
    const { clock, reviews } = this.context;
    const checks = path.runningCheck ? [] : dueChecks(this.recheckFacts(path, candidate, alertCheckAt));
    for (const { at } of checks) reviews.reviewAt(path, at);
    const priority = mostUrgent(checks, clock.now());
    const isProbablyInvalid = priority === Priority.wouldTakeTraffic && this.failsBothTriangleChecks(path);
    this.scheduler.queue(path.claim, path.neighbor, isProbablyInvalid ? Priority.probablyInvalid : priority);
  }

  /** The scheduler calls this when it is the claim's turn. */
  startCheck(claim: Claim, priority: Priority): CheckRequest {
    const { paths, memory, budget, clock } = this.context;
    const path = paths.open(claim);
    const facts = this.planFacts(path, priority);
    const { isEchoEnough, control, ...planned } = planCheck(facts);
    const { reference, requestedAddress, inUse } = facts;
    const isTrafficAtStake = facts.baseline && memory.acceptance(claim) !== "trusted-without-proof";
    const isInBackground = isTrafficAtStake && facts.isInUse && priority === Priority.retry;
    const maxFailedChecks = isInBackground && reference ? Infinity : facts.maxFailedChecks;
    const setting = { reference, requestedAddress, inUse, isEchoEnough, maxFailedChecks };
    const controlPath = control && paths.referencesFor(claim).find(({ state }) => currentAnswerOf(state) === reference);
    const request: CheckRequest = {
      ...planned,
      ...(controlPath && { control, controlNeighbor: controlPath.neighbor }),
      neighbor: path.neighbor,
      prefix: facts.prefix,
      startedAt: clock.now(),
      timerHops: planned.plan.metric + HOST_HOP,
      isCancelled: () => !path.isCurrent(request),
      onResult: (result) => this.onResult(path, request, result, setting),
    };
    if (priority === Priority.retry && isTrafficAtStake && failedChecksOf(path.state) > LASTING_SILENCE_CHECKS)
      budget.onLastingSilence();
    // A claim that comes after an address was learned has to deliver there, even if the host is switched off just now.
    if (!memory.isAccepted(claim))
      for (const { address } of learnedAddressesOf(this.context, path))
        memory.addresses.setExpected(address, path.neighbor.id, true);
    path.onCheckStarted(request);
    return request;
  }

  private onResult(path: Path, request: CheckRequest, result: CheckResult, setting: CheckSetting): void {
    const { measurement, isLate, hasUdpFailed } = result;
    if (isLate && measurement.verdict === "silent") return;
    if (isDistance(measurement)) this.noteWhatWorked(path, request, measurement);
    this.noteLoss(path, request, result, setting.reference);
    // Unanswered echoes alone prove nothing against a path that may pass only UDP.
    const counts = isDistance(measurement) || hasUdpFailed || setting.isEchoEnough;
    const isComparable = !isLate && !result.mayBeHostDown && result.missedAddress === undefined;
    const hasReference = setting.reference !== undefined && isComparable;
    const missedAddress = result.missedAddress ?? (isDistance(measurement) ? undefined : setting.inUse.target);
    path.onCheckEnded(
      request,
      { ...result, missedAddress },
      nextState(
        path.state,
        measurement,
        hasReference,
        counts ? Math.max(setting.maxFailedChecks, this.maxFailedChecks(path)) : Infinity,
      ),
    );
    this.context.extraHops.onChecked(
      path.claim,
      currentAnswerOf(path.state),
      path.previousAnswer,
      setting.requestedAddress,
    );
    this.noteAddressesInUse(path, result, setting.inUse);
    this.context.reviews.reviewNow(path);
    this.onChecked(path, measurement);
  }

  /** Tells the learned addresses which of them have answered through this path, and which have not. */
  private noteAddressesInUse(path: Path, result: CheckResult, { target, askedAt }: AddressesInUse): void {
    const { measurement, missedAddress, evidence } = result;
    const answered = evidence
      .filter(({ probe, answer }) => isFromAddress(read(probe, answer)))
      .map(({ probe }) => probe);
    if (isDistance(measurement) && !measurement.isHostUnreachable) answered.push(measurement.probe);
    for (const { address, kind } of answered)
      this.context.memory.addresses.onAnswered(address, path.neighbor.id, kind === "echo");
    // A path that fails at any address in use cannot be a reference at the one for which it was asked.
    const silent = isDistance(measurement) ? [] : [missedAddress, askedAt];
    if (!answered.some(({ address }) => address === target)) silent.push(target);
    for (const address of new Set(silent)) if (address !== undefined) onSilentAt(this.context, path, address);
  }

  private noteWhatWorked({ neighbor }: Path, { prefix }: CheckRequest, { probe, hops }: Distance): void {
    const history = this.historyOf(neighbor);
    const usual = addressesOf(prefix, this.context.settings().probeAddresses);
    const addressIndex = usual.includes(probe.address)
      ? usual.indexOf(probe.address)
      : (history.lastSuccess?.addressIndex ?? -1);
    history.lastSuccess = { addressIndex, source: probe.source };
    if (hops > 1 && history.passingKind !== "echo") history.passingKind = probe.kind;
  }

  /** Tells the budget if this check, beside the one before, shows that the neighbor's paths lose probes. */
  private noteLoss(
    path: Path,
    request: CheckRequest,
    { measurement, isLate }: CheckResult,
    reference: Distance | undefined,
  ): void {
    const { state, neighbor, checkedAt } = path;
    const budget = this.context.budget.of(neighbor);
    const now = this.context.clock.now();
    const last = answerOf(state);
    if (!isDistance(measurement)) {
      if (budget.isLossy(now) && (reference || last)) budget.slowDown(request.startedAt, now);
      return;
    }
    // While routes move, answers lose their way back. Silence at such a time says nothing about loss.
    const wasConverging = checkedAt < path.alternativesChangedAt + CONVERGENCE_MS;
    const wasSilent = failedChecksOf(state) > 0 && !deadEndOf(state) && !wasConverging;
    // The silence may have been that of a host that is switched off, and the answer that of another.
    const isOtherHost = path.missedAddress !== undefined && path.missedAddress !== measurement.probe.address;
    const shouldHaveAnswered = last
      ? measurement.hops <= last.hops
      : reference !== undefined || state.kind === "failed";
    const passesEchoes = measurement.probe.kind === "echo" || this.historyOf(neighbor).passingKind === "echo";
    if (!wasSilent || !shouldHaveAnswered || isOtherHost || isLate) return;
    // If only UDP is answered, echoes may be blocked. Or an ICMP policer has let through no more than the UDP probes.
    if (passesEchoes) budget.onEchoLost(checkedAt, now);
    else budget.onSilenceDisproved(now);
  }

  private maxFailedChecks({ neighbor, claim }: Path): number {
    const { budget, suspects, speaker } = this.context;
    if (budget.isLossy(neighbor)) return MAX_FAILED_CHECKS.whileLossy;
    const hasTraffic = speaker.rib.claims.isInUse(claim) && !suspects.isSuspect(neighbor);
    return hasTraffic ? MAX_FAILED_CHECKS.withTraffic : MAX_FAILED_CHECKS.withoutTraffic;
  }

  /** The paper probes such claims first. The checks use the table as it is now, and not as it was when the claim came. */
  private failsBothTriangleChecks({ claim, route, neighbor }: Path): boolean {
    const { speaker, paths } = this.context;
    const { claims } = speaker.rib;
    const others = paths.alternativesOf(claim).map((other) => other.claim);
    const announced = { neighbor, metric: claims.metric(claim), cost: claims.cost(claim) };
    return checkAgainstTable(speaker.rib, route, announced, others).class === "probably-invalid";
  }

  private recheckFacts(path: Path, candidate: Candidate, alertCheckAt: number): RecheckFacts {
    const { context } = this;
    const { paths, memory, suspects, extraHops, budget, speaker } = context;
    const { claim, route, neighbor, state } = path;
    const alternatives = paths.alternativesOf(claim);
    const answer = answerOf(state);
    const waiting = alternatives.filter((other) => waitsForCheckOf(context, other, path));
    const isWaitedForUrgently = waiting.some((other) => memory.acceptance(other.claim) !== "trusted-without-proof");
    return {
      state,
      role: path.decision?.role,
      checkedAt: path.checkedAt,
      since: path.since,
      alternativesChangedAt: path.alternativesChangedAt,
      isTrustedWithoutProof: candidate.acceptance === "trusted-without-proof",
      isNoBetterThanBaseline: candidate.isNoBetterThanBaseline,
      isSuspect: candidate.isSuspect === true,
      hasBaseline: memory.baselineOf(route) !== undefined,
      hasAlternatives: alternatives.length > 0,
      hasCoveringRoute: path.covering !== undefined,
      isWithinBaseline: answer !== undefined && extraHops.isWithinBaseline(claim, answer),
      hasReferenceAnswer: referenceAnswerFor(context, path) !== undefined,
      canCompare: budget.of(neighbor).credit >= 1 && !budget.isLossy(neighbor),
      awaitedBy: isWaitedForUrgently ? "tested-path" : waiting.length > 0 ? "trusted-path" : undefined,
      requested: path.requestedCheck?.priority,
      trialUntil: path.trialUntil,
      neighborRecheckAt: suspects.recheckStartedAt(neighbor),
      alertCheckAt,
      updatePeriod: speaker.rib.longestTimers.update,
    };
  }

  private planFacts(path: Path, priority: Priority): PlanFacts {
    const { context } = this;
    const { paths, memory, suspects, extraHops, budget, speaker } = context;
    const { routes, claims } = speaker.rib;
    const { claim, route, neighbor } = path;
    const prefix = routes.prefix(route);
    const alternatives = paths.alternativesOf(claim);
    const requester = alternatives.find((other) => other.isContending && needsExtraHopsFrom(context, other, path));
    const reference = referenceAnswerFor(context, path);
    const requestedAddress = requester && uncomparedAddress(context, requester);
    return {
      prefix,
      claimed: claims.metric(claim),
      gateway: claims.gateway(claim),
      interfaceIndex: neighbor.link.interface.host.index,
      priority,
      state: path.state,
      lastAnsweredAddress: path.lastAnsweredAddress,
      role: path.decision?.role,
      isInUse: claims.isInUse(claim),
      isNoBetterThanBaseline: memory.isNoBetterThanBaseline(claim),
      isSuspect: suspects.isSuspect(neighbor),
      isLossy: budget.isLossy(neighbor),
      maxFailedChecks: this.maxFailedChecks(path),
      baseline: memory.baselineOf(route),
      fewestExtraHops: extraHops.fewest(route),
      alternatives: alternatives.map((other) => ({
        state: other.state,
        lastAnsweredAddress: other.lastAnsweredAddress,
        passesEchoes: other.passesEchoes,
        mayBeDuplicate: !isEvidenceAgainst(context, path, other),
      })),
      inUse: addressesInUseFor(context, path, alternatives, reference?.probe.address, requestedAddress),
      passesEchoes: path.passesEchoes,
      followsSpotCheck: path.requestedCheck?.priority === Priority.contested,
      reference,
      requestedAddress,
      isUncompared: uncomparedAddress(context, path) !== undefined,
      history: this.historyOf(neighbor),
      sources: probeSources(neighbor.link, speaker),
      settings: context.settings(),
      isFree: (address: Address) => !isTaken(speaker, prefix, address),
    };
  }

  private historyOf(neighbor: Neighbor): NeighborHistory {
    const history = this.histories.get(neighbor) ?? {};
    this.histories.set(neighbor, history);
    return history;
  }
}
