/**
 * Decides which probe goes next. Claims wait in a queue for their neighbor and priority. When the budget allows, the
 * scheduler starts a `Check` for the most urgent one, and sends that check's probes one after another. Neighbors take
 * turns, so that a dead or flooding one delays no other.
 */
import type { Claim } from "../../rip/claims.js";
import { doubled, INITIAL_ROWS, NONE, RowSet } from "../../rip/columns.js";
import type { Neighbor } from "../../rip/neighbors.js";
import { Alarm, type Clock } from "../../runtime/clock.js";
import type { ProbeBudget } from "./budget.js";
import { Check, type CheckRequest } from "./check.js";
import { isSettled, isUrgent, Priority } from "./priority.js";
import type { Probe } from "./probe.js";
import type { ProbeSubject } from "./probe-log.js";
import { PROBE_TIMEOUT_MS, type ProbeListener, type Prober } from "./prober.js";
import type { Admission } from "./tracer.js";

const URGENT = [Priority.comparison, Priority.probablyInvalid, Priority.wouldTakeTraffic, Priority.contested];
const BACKGROUND = [Priority.firstCheck, Priority.retry, Priority.udpRetry, Priority.afterChange];
/** One in this many checks of settled paths goes to the idle ones first. */
const IDLE_SHARE = 3;
/** One in this many probes goes to the background first, so that a flood of claims cannot stop all other checks. */
const BACKGROUND_SHARE = 16;
/** At most this many probes of one neighbor wait for their next hop to resolve. Its other checks wait behind them. */
const MAX_UNSENT = 64;
/** On a network of our own, a check goes on to the next address if ARP has not found a host within this time. */
const ON_LINK_WAIT_MS = 50;
/** A probe is not overdue before this many of the neighbor's recent round trips have passed. */
const ROUND_TRIPS_TO_WAIT = 1.5;
/** A probe that traffic has caused holds up nothing, so it gets at least this long. */
const MIN_TRAFFIC_PROBE_WAIT_MS = 300;

/** Everything that waits to go through one neighbor. */
class NeighborQueues {
  /** The checks that have started, and have a probe to send. */
  readonly urgentChecks = new Set<Check>();
  readonly backgroundChecks = new Set<Check>();
  /** The waiting claims of each priority. They are served in turn, from `cursor` on. */
  readonly claims = Array.from({ length: Priority.idle + 1 }, () => ({ rows: new RowSet(), cursor: 0 }));
  waitingClaims = 0;
  /** The probes that the prober has taken, and that have not left yet. */
  unsentProbes = 0;

  constructor(readonly neighbor: Neighbor) {}

  get isEmpty(): boolean {
    return this.waitingClaims + this.urgentChecks.size + this.backgroundChecks.size === 0;
  }

  checksOf(urgent: boolean): Set<Check> {
    return urgent ? this.urgentChecks : this.backgroundChecks;
  }
}

const firstOf = (checks: ReadonlySet<Check>): Check | undefined => checks.values().next().value;

export interface SchedulerHooks {
  /** This is called when it is the claim's turn, and returns what its check is to do. */
  startCheck(claim: Claim, priority: Priority): CheckRequest;
  onProbeSent(neighbor: Neighbor | undefined): void;
}

export class Scheduler {
  private readonly queues = new WeakMap<Neighbor, NeighborQueues>();
  /** The neighbors that have work. The one that has waited longest comes first. */
  private readonly busy = new Set<NeighborQueues>();
  /** The priority at which each claim waits, or 0. A waiting claim costs this byte and one bit. */
  private priorities = new Uint8Array(INITIAL_ROWS);
  private readonly alarm: Alarm;
  private probeCount = 0;
  private settledCheckCount = 0;
  /** The earliest time at which something that had to wait may go. */
  private wakeAt = Infinity;
  private isStopped = false;

  constructor(
    private readonly clock: Clock,
    private readonly prober: Prober,
    private readonly budget: ProbeBudget,
    private readonly hooks: SchedulerHooks,
  ) {
    this.alarm = new Alarm(clock, () => this.work());
  }

  /** The priority at which the claim waits, or Infinity if it does not. */
  queuedPriority(claim: Claim): number {
    return (claim < this.priorities.length && this.priorities[claim]) || Infinity;
  }

  /** Queues the claim for a check, or takes it out of the queue if `priority` is undefined. */
  queue(claim: Claim, neighbor: Neighbor, priority: Priority | undefined): void {
    const before = this.queuedPriority(claim);
    if (before === (priority ?? Infinity)) return;
    while (claim >= this.priorities.length) this.priorities = doubled(this.priorities, Uint8Array);
    this.priorities[claim] = priority ?? 0;
    const queues = this.queuesOf(neighbor);
    if (before !== Infinity) queues.claims[before]?.rows.delete(claim);
    if (priority === undefined) this.budget.of(neighbor).reserved.delete(claim);
    queues.waitingClaims += Number(priority !== undefined) - Number(before !== Infinity);
    const rows = priority && queues.claims[priority]?.rows;
    rows?.add(claim);
    if (rows?.size === 1) this.wake(queues);
  }

  /** Starts an urgent check that is about no claim in the queues, such as that of a covering route. */
  startNow(request: CheckRequest): void {
    this.resume(new Check(request, Priority.comparison));
  }

  /** Passes on to the budget what a packet from the neighbor has paid for, and wakes the checks that waited for it. */
  onPacket(neighbor: Neighbor, probes: number, reserveFor: readonly Claim[]): void {
    const wasWaiting = this.budget.isWaitingForPacket(neighbor);
    this.budget.onPacket(neighbor, probes, reserveFor);
    if (wasWaiting && this.busy.size > 0) this.wake();
  }

  /** Lets a probe of a finding's trace go when no urgent check waits, and charges it to the neighbor like any other. */
  admitTrace(neighbor: Neighbor, probe: Probe): Admission {
    if (this.queuesOf(neighbor).urgentChecks.size > 0) return "wait";
    const admission = this.budget.admissionOfTrace(neighbor, probe.kind);
    if (admission === "send") this.budget.chargeTrace(neighbor, probe);
    return admission;
  }

  /**
   * Sends a single probe that the users' traffic has caused, outside any check. Returns false if the budget has none to
   * spare. `expectsError` says that the answer will be one of a far router's few ICMP errors.
   */
  sendForTraffic(
    probe: Probe,
    subject: ProbeSubject,
    expectsError: boolean,
    { overdue, finished }: Pick<ProbeListener, "finished"> & Partial<Pick<ProbeListener, "overdue">>,
  ): boolean {
    const { budget, prober } = this;
    const { neighbor } = subject;
    const needsQuiet = neighbor && firstOf(this.queuesOf(neighbor).urgentChecks)?.request.udp === "required";
    if (this.isStopped || needsQuiet || !budget.admitForTraffic(neighbor, probe, expectsError)) return false;
    const listener: ProbeListener = {
      sent: () => this.hooks.onProbeSent(neighbor),
      failed: () => neighbor && budget.refund(neighbor, probe),
      overdue: () => this.isStopped || overdue?.(),
      finished: (answer) => {
        if (answer && neighbor) budget.onAnswer(neighbor, probe, answer);
        if (!this.isStopped) finished(answer);
      },
    };
    const roundTrip = neighbor ? budget.of(neighbor).roundTrip : 0;
    const leastWait = Math.max(MIN_TRAFFIC_PROBE_WAIT_MS, ROUND_TRIPS_TO_WAIT * roundTrip);
    prober.whenFree(probe.kind, () => this.isStopped || prober.send(probe, listener, { hops: 1, leastWait, subject }));
    return true;
  }

  stop(): void {
    this.isStopped = true;
    this.alarm.cancel();
  }

  private queuesOf(neighbor: Neighbor): NeighborQueues {
    const queues = this.queues.get(neighbor) ?? new NeighborQueues(neighbor);
    this.queues.set(neighbor, queues);
    return queues;
  }

  private wake(queues?: NeighborQueues): void {
    if (queues) this.busy.add(queues);
    if (!this.isStopped) this.alarm.setFor(this.clock.now());
  }

  /** If the time is still to come, arranges to wake up then, and returns true. */
  private deferUntil(time: number): boolean {
    if (time <= this.clock.now()) return false;
    this.wakeAt = Math.min(this.wakeAt, time);
    return true;
  }

  private work(): void {
    for (const queues of this.busy) if (queues.neighbor.gone || queues.isEmpty) this.busy.delete(queues);
    do this.wakeAt = Infinity;
    while (this.busy.size > 0 && this.serveNext());
    this.alarm.setFor(this.wakeAt);
  }

  /** Sends one probe or ends one check. Returns false if everything has to wait. */
  private serveNext(): boolean {
    if (this.deferUntil(this.budget.anyProbeAt())) return false;
    const isUrgentFirst = this.probeCount % BACKGROUND_SHARE !== BACKGROUND_SHARE - 1;
    return this.serve(isUrgentFirst) || this.serve(!isUrgentFirst);
  }

  /** A check that has started goes on before the same neighbor starts another. */
  private serve(urgent: boolean): boolean {
    const continuesCheck = this.serveFirstNeighbor(urgent, (queues) => {
      const check = firstOf(queues.checksOf(urgent));
      return check !== undefined && this.continueCheck(queues, check);
    });
    if (continuesCheck) return true;
    const { routine, idle } = Priority;
    const settled = this.settledCheckCount % IDLE_SHARE === 0 ? [idle, routine] : [routine, idle];
    return (urgent ? URGENT : [...BACKGROUND, ...settled]).some((priority) =>
      this.serveFirstNeighbor(
        urgent,
        (queues) => queues.checksOf(urgent).size === 0 && this.startCheck(queues, priority),
      ),
    );
  }

  /** Offers the turn to each busy neighbor until one takes it. That neighbor then goes to the back. */
  private serveFirstNeighbor(urgent: boolean, takeTurn: (queues: NeighborQueues) => boolean): boolean {
    for (const queues of this.busy) {
      if (queues.unsentProbes >= MAX_UNSENT) continue;
      // Background probes would use up the credit, or break the quiet, for which an urgent check waits.
      if (!urgent && firstOf(queues.urgentChecks)?.request.udp === "required") continue;
      if (!takeTurn(queues)) continue;
      this.busy.delete(queues);
      this.busy.add(queues);
      return true;
    }
    return false;
  }

  private startCheck(queues: NeighborQueues, priority: Priority): boolean {
    const { neighbor } = queues;
    const waiting = queues.claims[priority];
    if (!waiting?.rows.size) return false;
    if (this.deferUntil(this.budget.checkMayStartAt(neighbor, priority, waiting.rows.size))) return false;
    const next = waiting.rows.next(waiting.cursor);
    const claim = next === NONE ? waiting.rows.next(0) : next;
    waiting.cursor = claim + 1;
    const hasReservedUdp = this.budget.of(neighbor).reserved.has(claim);
    this.queue(claim, neighbor, undefined);
    if (isSettled(priority)) this.settledCheckCount++;
    this.budget.onCheckStarted(neighbor, priority);
    const check = new Check(this.hooks.startCheck(claim, priority), priority, hasReservedUdp);
    queues.checksOf(isUrgent(priority)).add(check);
    this.continueCheck(queues, check);
    return true;
  }

  /** Sends the check's next probe, or lets it report. Returns false if the probe has to wait. */
  private continueCheck(queues: NeighborQueues, check: Check): boolean {
    const probe = this.advance(check);
    if (probe && this.deferUntil(this.budget.probeMayGoAt(check, probe.kind, probe.source, probe))) return false;
    queues.checksOf(isUrgent(check.priority)).delete(check);
    if (probe) this.send(queues, check, probe);
    return true;
  }

  /** Puts a check back in its queue after an answer or a timeout, if it has another probe to send. */
  private resume(check: Check): void {
    if (this.isStopped || !this.advance(check)) return;
    const queues = this.queuesOf(check.request.neighbor);
    queues.checksOf(isUrgent(check.priority)).add(check);
    this.wake(queues);
  }

  /** Returns the check's next probe. If the check has a result instead, this reports it. */
  private advance(check: Check): Probe | undefined {
    const { budget } = this;
    const { request, hasReported: isLate } = check;
    const step = check.advance((source) => budget.choosesUdp(check, source), budget.mayEcho(check));
    if (!step || !("measurement" in step)) return step;
    const now = this.clock.now();
    if (check.hasLostEcho()) budget.of(request.neighbor).onEchoLost(request.startedAt, now);
    if (step.measurement.verdict !== "silent" && !isUrgent(check.priority)) {
      budget.of(request.neighbor).onBackgroundCheckAnswered(now);
      this.wake();
    }
    const hasUdpFailed = budget.isBlocked("udp", check.hop) || check.hasUdpFailed();
    request.onResult({ ...step, evidence: check.evidence, isLate, hasUdpFailed });
    return undefined;
  }

  private send(queues: NeighborQueues, check: Check, probe: Probe): void {
    const { clock, budget } = this;
    const { request } = check;
    const { prefix, plan, timerHops, expectsHostUnreachable } = request;
    const neighbor = (probe === request.control ? request.controlNeighbor : undefined) ?? request.neighbor;
    const waitsForArp = expectsHostUnreachable && check.probes.length === 0;
    const leastWait = waitsForArp ? PROBE_TIMEOUT_MS : ROUND_TRIPS_TO_WAIT * budget.of(neighbor).roundTrip;
    const sent = check.onProbeStarted(probe, clock.wallTime());
    this.probeCount++;
    queues.unsentProbes++;
    budget.charge(neighbor, probe);
    let hasLeft = false;
    const onNeverLeft = () => {
      queues.unsentProbes--;
      budget.refund(neighbor, probe);
      this.wake(queues);
    };
    const listener: ProbeListener = {
      sent: () => {
        hasLeft = true;
        if (queues.unsentProbes-- === MAX_UNSENT) this.wake(queues);
        budget.onProbeLeft(check);
        this.hooks.onProbeSent(neighbor);
      },
      overdue: () => {
        if (check.onProbeOverdue(sent)) this.resume(check);
      },
      failed: () => {
        onNeverLeft();
        check.onProbeNotSent(sent);
        this.resume(check);
      },
      finished: (answer) => {
        if (!hasLeft) onNeverLeft();
        if (answer) budget.onAnswer(neighbor, probe, answer);
        if (check.onProbeFinished(sent, answer)) this.resume(check);
      },
    };
    const isOnLink = plan.gateway === undefined;
    const subject = { neighbor: isOnLink ? undefined : neighbor, prefix, purpose: "check" } as const;
    this.prober.send(probe, listener, { hops: timerHops, leastWait, subject });
    if (!hasLeft && isOnLink) clock.after(ON_LINK_WAIT_MS, listener.overdue);
  }
}
