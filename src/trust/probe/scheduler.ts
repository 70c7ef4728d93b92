/** Decides which probe goes when: by priority, within the router's rates, and at each neighbor's pace. */
import type { Claim } from "../../rip/claims.js";
import { doubled, INITIAL_ROWS, NONE, RowSet } from "../../rip/columns.js";
import type { Neighbor } from "../../rip/neighbors.js";
import { Alarm, type Clock } from "../../runtime/clock.js";
import type { Parts } from "../paths/context.js";
import { ProbeBudget, SPARED, SPARED_AT_LAST } from "./budget.js";
import { Check, type CheckOrder, type Trial } from "./check.js";
import { isProbe } from "./measure.js";
import { Pace } from "./neighbor-budget.js";
import { Overhead } from "./overhead.js";
import type { Answer, Probe } from "./probe.js";
import { PROBE_TIMEOUT_MS } from "./prober.js";
import type { Admission } from "./tracer.js";

/** The first four are urgent. The last three wait for the overhead to allow them. */
export const Priority = {
  /** A comparison that has begun. */
  compared: 1,
  /** It would take traffic, and fails both triangle checks. */
  suspect: 2,
  /** It would take traffic from a prefix that has answered. */
  better: 3,
  contested: 4,
  /** In use, and never checked. */
  first: 5,
  retry: 6,
  /** Silent, and perhaps only for want of a UDP probe. It waits for one to spare. */
  udp: 7,
  /** It has been checked before, and something has happened since. */
  again: 8,
  /** Settled ways take turns for ever: those that answer, and those that do not. */
  routine: 9,
  idle: 10,
} as const;
export type Priority = (typeof Priority)[keyof typeof Priority];

/** A check that has begun goes on before another begins. */
const BEGUN = 0;
const URGENT = [BEGUN, Priority.compared, Priority.suspect, Priority.better, Priority.contested] as const;
const BACKGROUND = [BEGUN, Priority.first, Priority.retry, Priority.udp, Priority.again] as const;
/** One turn in so many of the settled ways' goes to the idle ones first. */
const IDLE_TURN = 3;
/** One turn in so many goes to the background first, so that a flood of claims cannot stop all other checks. */
const BACKGROUND_TURN = 16;
/** The least time between two routine checks through one neighbor, and in update periods the most. */
const TRICKLE = 200;
const SPOT_CHECK = 2;
/** At most this many probes of one neighbor wait for their next hop to resolve. Its other checks wait behind them. */
const MAX_UNSENT = 64;
/** On a network of our own, a check goes on to the next address if ARP has not found a host within this time. */
const ON_LINK_WAIT_MS = 50;

/** The claims of one packet that failed check 1. */
export interface FailedCheck1 {
  /** `by` is the difference from the metric that our route had. */
  readonly undercutting: { readonly claim: Claim; readonly by: number }[];
  readonly withoutRoute: Claim[];
}

/** All that waits to go through one neighbor. */
class Queues {
  readonly pace = new Pace();
  /** The checks that have begun, and have a probe to send. */
  readonly urgent = new Set<Check>();
  readonly background = new Set<Check>();
  /** By priority. */
  readonly claims = Array.from({ length: Priority.idle + 1 }, () => ({ rows: new RowSet(), cursor: 0, servedAt: 0 }));
  waiting = 0;
  /** The probes that the prober has taken, and that have not left yet. */
  unsent = 0;

  constructor(readonly neighbor: Neighbor) {}
}

export class Scheduler {
  private readonly queues = new WeakMap<Neighbor, Queues>();
  /** Those with work, the longest unserved first. */
  private readonly busy = new Set<Queues>();
  /** Each claim's place, or 0. */
  private priorities = new Uint8Array(INITIAL_ROWS);
  private readonly budget: ProbeBudget;
  private readonly clock: Clock;
  private readonly alarm: Alarm;
  readonly overhead = new Overhead(() => this.parts.speaker.rib.routes.size);
  private turns = 0;
  private settledTurns = 0;
  private wakeAt = Infinity;
  private isStopped = false;

  constructor(
    private readonly parts: Parts,
    private readonly orderFor: (claim: Claim, priority: Priority) => CheckOrder,
    private readonly count: (neighbor: Neighbor, what: "probes") => void,
  ) {
    this.clock = parts.speaker.ports.clock;
    this.budget = new ProbeBudget(this.clock, parts.prober);
    this.alarm = new Alarm(this.clock, () => this.work());
  }

  paceOf(neighbor: Neighbor): Pace {
    return this.queuesOf(neighbor).pace;
  }

  /** Queues the claim for a check, or takes it out. A waiting claim costs a byte and a bit. */
  place(claim: Claim, neighbor: Neighbor, priority: Priority | undefined): void {
    const before = claim < this.priorities.length ? (this.priorities[claim] ?? 0) : 0;
    if (before === (priority ?? 0)) return;
    while (claim >= this.priorities.length) this.priorities = doubled(this.priorities, Uint8Array);
    this.priorities[claim] = priority ?? 0;
    const queues = this.queuesOf(neighbor);
    if (before !== 0) queues.claims[before]?.rows.delete(claim);
    if (priority === undefined) queues.pace.reserved.delete(claim);
    queues.waiting += Number(priority !== undefined) - Number(before !== 0);
    const rows = priority && queues.claims[priority]?.rows;
    rows?.add(claim);
    if (rows?.size === 1) this.wake(queues);
  }

  /** Begins an urgent check that is about no claim of the table. */
  run(order: CheckOrder): void {
    this.advance(new Check(order, Priority.compared, true));
  }

  /**
   * A packet from this neighbor pays for this many UDP probes. They are kept for its claims that failed check 1: one
   * for each that undercuts a route of ours, the boldest first, and one for an urgent claim to a prefix without a route.
   */
  earn(neighbor: Neighbor, probes: number, { undercutting, withoutRoute }: FailedCheck1): void {
    const { pace } = this.queuesOf(neighbor);
    const wasShort = !this.overhead.allowsRoutine || !this.overhead.allowsBurst || pace.credit <= SPARED.spare;
    const priorityOf = (claim: Claim) => (claim < this.priorities.length && this.priorities[claim]) || Infinity;
    const reserved = undercutting
      .filter(({ claim }) => priorityOf(claim) <= Priority.first)
      .sort((a, b) => priorityOf(a.claim) - priorityOf(b.claim) || b.by - a.by)
      .map(({ claim }) => claim);
    const urgent = withoutRoute.find((claim) => priorityOf(claim) <= Priority.better);
    pace.earn(probes, urgent === undefined ? reserved : [...reserved, urgent]);
    this.overhead.packetReceived();
    if (wasShort && this.busy.size > 0) this.wake();
  }

  /** Lets a probe of a finding's trace go when no urgent check waits, and charges it to the neighbor like any other. */
  admitTrace(neighbor: Neighbor, probe: Probe): Admission {
    const { pace, urgent } = this.queuesOf(neighbor);
    const now = this.clock.now();
    // A path that loses echoes may be policing them. A trace would add to that, and would end at a random hop.
    if (urgent.size > 0 || pace.isLossy(now) || pace.nextEchoAt() > now) return "wait";
    const mayEcho = this.parts.settings().maxEchoRate > 0;
    if (probe.kind === "udp" && pace.credit - pace.reserved.size <= (mayEcho ? SPARED.spare : SPARED_AT_LAST))
      return mayEcho ? "skip" : "wait";
    this.budget.charge(pace, probe);
    return "send";
  }

  stop(): void {
    this.isStopped = true;
    this.alarm.cancel();
  }

  private queuesOf(neighbor: Neighbor): Queues {
    const queues = this.queues.get(neighbor) ?? new Queues(neighbor);
    this.queues.set(neighbor, queues);
    return queues;
  }

  private wake(queues?: Queues): void {
    if (queues) this.busy.add(queues);
    if (!this.isStopped) this.alarm.setFor(this.clock.now());
  }

  private work(): void {
    for (const queues of this.busy) {
      if (queues.neighbor.gone || queues.waiting + queues.urgent.size + queues.background.size === 0)
        this.busy.delete(queues);
    }
    do this.wakeAt = Infinity;
    while (this.busy.size > 0 && this.takeTurn());
    this.alarm.setFor(this.wakeAt);
  }

  /** False, and noted for the next wake-up, if the time has not come. */
  private hasCome(time: number): boolean {
    if (time <= this.clock.now()) return true;
    this.wakeAt = Math.min(this.wakeAt, time);
    return false;
  }

  private takeTurn(): boolean {
    if (!this.hasCome(this.parts.prober.freeAt(this.parts.settings().maxEchoRate > 0 ? "echo" : "udp"))) return false;
    const isUrgentFirst = this.turns % BACKGROUND_TURN !== BACKGROUND_TURN - 1;
    return this.serve(isUrgentFirst) || this.serve(!isUrgentFirst);
  }

  private serve(isUrgent: boolean): boolean {
    const { routine, idle } = Priority;
    const settled = this.settledTurns % IDLE_TURN === 0 ? [idle, routine] : [routine, idle];
    for (const priority of isUrgent ? URGENT : [...BACKGROUND, ...settled]) {
      for (const queues of this.busy) {
        if (queues.unsent >= MAX_UNSENT) continue;
        if (!isUrgent && queues.urgent.values().next().value?.order.udp === "needed") continue;
        const begun = isUrgent ? queues.urgent : queues.background;
        const check = priority === BEGUN && begun.size > 0 && begun.values().next().value;
        const isServed = check ? this.continue(queues, check) : priority && !begun.size && this.begin(queues, priority);
        if (!isServed) continue;
        this.busy.delete(queues);
        this.busy.add(queues);
        return true;
      }
    }
    return false;
  }

  private begin(queues: Queues, priority: Priority): boolean {
    const { pace, neighbor } = queues;
    const queue = queues.claims[priority];
    const isUrgent = priority <= Priority.contested;
    if (!queue?.rows.size || !this.hasCome(Math.max(pace.nextEchoAt(), isUrgent ? 0 : this.turnOf(queues, priority))))
      return false;
    const next = queue.rows.next(queue.cursor);
    const claim = next === NONE ? queue.rows.next(0) : next;
    queue.cursor = claim + 1;
    const hasReserve = pace.reserved.has(claim);
    this.place(claim, neighbor, undefined);
    const now = this.clock.now();
    queue.servedAt = now;
    if (priority >= Priority.routine) this.settledTurns++;
    if (!isUrgent && priority < Priority.routine) pace.started(neighbor.claims, now);
    const check = new Check(this.orderFor(claim, priority), priority, isUrgent);
    check.hasReserve = hasReserve;
    (isUrgent ? queues.urgent : queues.background).add(check);
    this.continue(queues, check);
    return true;
  }

  /** When the next background check of this priority may begin. A spot check goes whatever the overhead. */
  private turnOf({ pace, neighbor, claims }: Queues, priority: Priority): number {
    if (priority === Priority.again && !this.overhead.allowsBurst) return Infinity;
    if (priority === Priority.udp && pace.credit <= SPARED_AT_LAST) return Infinity;
    if (priority < Priority.routine) return pace.nextStartAt(neighbor.claims);
    const { rows, servedAt = 0 } = claims[priority] ?? {};
    const pause = Math.max(TRICKLE, this.parts.settings().recheck / (rows?.size ?? 1));
    const spotAt =
      priority === Priority.routine ? servedAt + SPOT_CHECK * this.parts.speaker.rib.slowest.update : Infinity;
    return Math.min(spotAt, this.overhead.allowsRoutine ? servedAt + pause : Infinity);
  }

  /** Sends the check's next probe, if it may go now. */
  private continue(queues: Queues, check: Check): boolean {
    const probe = this.nextProbe(check);
    if (probe && !this.hasCome(this.budget.freeAt(check, queues.pace, probe.kind, probe.source, probe))) return false;
    (check.isUrgent ? queues.urgent : queues.background).delete(check);
    if (probe) this.send(queues, check, probe);
    return true;
  }

  /** Reports the check's outcome instead, if it has one. */
  private nextProbe(check: Check): Probe | undefined {
    const { budget } = this;
    const now = this.clock.now();
    const isLate = check.hasReported;
    const pace = this.paceOf(check.order.neighbor);
    const step = check.next((source) => budget.choosesUdp(check, pace, source), budget.mayEcho(check));
    if (!step || isProbe(step)) return step;
    if (check.hasLostEcho()) pace.echoLost(check.order.startedAt, now);
    if (step.verdict !== "silent" && !check.isUrgent) {
      pace.checkAnswered(now);
      this.wake();
    }
    const { trials: evidence, order } = check;
    const hasUdpFailed = this.parts.prober.failures.isBlocked("udp", check.hop) || check.hasUdpFailed();
    order.done({ measurement: step, evidence, startedAt: order.startedAt, isLate, hasUdpFailed });
    return undefined;
  }

  private advance(check: Check): void {
    if (this.isStopped || !this.nextProbe(check)) return;
    const queues = this.queuesOf(check.order.neighbor);
    (check.isUrgent ? queues.urgent : queues.background).add(check);
    this.wake(queues);
  }

  private send(queues: Queues, check: Check, probe: Probe): void {
    const { clock, budget } = this;
    const { pace } = queues;
    const leastWait = check.order.expectsVacancy && check.trials.length === 0 ? PROBE_TIMEOUT_MS : 1.5 * pace.roundTrip;
    const trial: Trial = { probe, answer: undefined, time: clock.wallTime(), answeredAfter: 0 };
    check.trials.push(trial);
    check.awaited = trial;
    check.inFlight++;
    this.turns++;
    queues.unsent++;
    budget.charge(pace, probe);
    let hasLeft = false;
    const sent = () => {
      hasLeft = true;
      this.onSent(queues, check);
    };
    const overdue = () => {
      if (check.awaited !== trial) return;
      check.awaited = undefined;
      this.advance(check);
    };
    const end = () => {
      check.inFlight--;
      if (check.awaited === trial) check.awaited = undefined;
      if (hasLeft) return;
      queues.unsent--;
      budget.refund(pace, probe);
      this.wake(queues);
    };
    const failed = () => {
      end();
      check.trials.splice(check.trials.indexOf(trial), 1);
      this.advance(check);
    };
    const finished = (answer: Answer | undefined) => {
      end();
      if (answer) {
        trial.answer = answer;
        trial.answeredAfter = check.trials.length;
        budget.onAnswer(pace, probe, answer);
      }
      if (answer || (check.inFlight === 0 && !check.hasReported)) this.advance(check);
    };
    const { neighbor, prefix, hops, question } = check.order;
    const isOnLink = question.gateway === undefined;
    const subject = { neighbor: isOnLink ? undefined : neighbor, prefix, purpose: "check" } as const;
    this.parts.prober.send(probe, { sent, failed, overdue, finished }, { hops, leastWait, subject });
    if (!hasLeft && isOnLink) clock.after(ON_LINK_WAIT_MS, overdue);
  }

  private onSent(queues: Queues, check: Check): void {
    if (queues.unsent-- === MAX_UNSENT) this.wake(queues);
    if (queues.pace.unresolvedGateway === check.hop.gateway) queues.pace.unresolvedGateway = undefined;
    // First checks and retries come to an end, and must not use up what the others have.
    if (check.isUrgent || check.priority >= Priority.again) this.overhead.probeSent(check.priority >= Priority.routine);
    this.count(queues.neighbor, "probes");
  }
}
