/** Decides which probe goes when: by priority, within the router's rates, and at each neighbour's pace. */
import type { Claim } from "../../rip/claims.js";
import { doubled, INITIAL_ROWS, NONE, RowSet } from "../../rip/columns.js";
import type { Neighbor } from "../../rip/neighbors.js";
import { Alarm, type Clock } from "../../runtime/clock.js";
import type { Address } from "../../wire/address.js";
import { isProbe } from "../measure.js";
import { type Answer, PATIENCE, type Probe, type Prober } from "../prober.js";
import { MEASURING_TTL } from "../reading.js";
import { Check, type CheckOrder, type Trial } from "./check.js";
import { ErrorLimits } from "./error-limits.js";
import { Overhead } from "./overhead.js";
import { Pace } from "./pace.js";

/** The first three are urgent. */
export const Priority = {
  /** It would take traffic, and fails both triangle checks. */
  suspect: 1,
  better: 2,
  /** A tie, or a way whose verdict decides about another. */
  contested: 3,
  /** In use, and never checked. */
  first: 4,
  retry: 5,
  /** It has answered before, but its claim has changed since or the answer left a question. */
  again: 6,
  /** Settled, and due to be checked again. */
  routine: 7,
} as const;
export type Priority = (typeof Priority)[keyof typeof Priority];

/** A check that has begun goes on before another begins. */
const BEGUN = 0;
const URGENT = [BEGUN, Priority.suspect, Priority.better, Priority.contested] as const;
const BACKGROUND = [BEGUN, Priority.first, Priority.retry, Priority.again, Priority.routine] as const;
/** One turn in so many goes to the background first, so that a flood of claims cannot stop all other checks. */
const BACKGROUND_TURN = 16;

export interface SchedulerClient {
  mayEcho(): boolean;
  tableSize(): number;
  /** The claim's turn has come. */
  orderFor(claim: Claim): CheckOrder;
  probed(neighbor: Neighbor): void;
}

/** All that waits to go through one neighbour. */
class Queues {
  readonly pace = new Pace();
  /** The checks that have begun, and have a probe to send. */
  readonly urgent = new Set<Check>();
  readonly background = new Set<Check>();
  /** By priority. */
  readonly claims = Array.from({ length: Priority.routine + 1 }, () => ({ rows: new RowSet(), cursor: 0 }));
  waiting = 0;

  constructor(readonly neighbor: Neighbor) {}
}

export class Scheduler {
  private readonly queues = new WeakMap<Neighbor, Queues>();
  /** Those with work, the longest unserved first. */
  private readonly busy = new Set<Queues>();
  /** Each claim's place, or 0. */
  private priorities = new Uint8Array(INITIAL_ROWS);
  private readonly errors = new ErrorLimits();
  private readonly alarm: Alarm;
  private readonly overhead = new Overhead(() => this.client.tableSize());
  private turns = 0;
  private wakeAt = Infinity;
  private isStopped = false;

  constructor(
    private readonly clock: Clock,
    private readonly prober: Prober,
    private readonly client: SchedulerClient,
  ) {
    this.alarm = new Alarm(clock, () => this.work());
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
    queues.waiting += Number(priority !== undefined) - Number(before !== 0);
    const rows = priority && queues.claims[priority]?.rows;
    rows?.add(claim);
    if (rows?.size === 1) this.wake(queues);
  }

  /** Begins an urgent check that is about no claim of the table. */
  run(order: CheckOrder): void {
    this.advance(new Check(order, true, this.clock.now()));
  }

  /** A packet from this neighbour pays for this many UDP probes. */
  earn(neighbor: Neighbor, probes: number): void {
    const { pace } = this.queuesOf(neighbor);
    const wasShort = !this.overhead.allowsRoutine || !this.overhead.allowsBurst || pace.credit < 1;
    pace.earn(probes);
    this.overhead.packetReceived();
    if (wasShort && this.busy.size > 0) this.wake();
  }

  stop(): void {
    this.isStopped = true;
    this.alarm.cancel();
  }

  private queuesOf(neighbor: Neighbor): Queues {
    const known = this.queues.get(neighbor);
    if (known) return known;
    const queues = new Queues(neighbor);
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
    if (!this.hasCome(this.prober.freeAt(this.client.mayEcho() ? "echo" : "udp"))) return false;
    const isUrgentFirst = this.turns % BACKGROUND_TURN !== BACKGROUND_TURN - 1;
    return this.serve(isUrgentFirst) || this.serve(!isUrgentFirst);
  }

  private serve(isUrgent: boolean): boolean {
    for (const priority of isUrgent ? URGENT : BACKGROUND) {
      for (const queues of this.busy) {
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
    const isRoutine = priority === Priority.routine;
    if (!queue?.rows.size || (isRoutine && !this.overhead.allowsRoutine)) return false;
    if (priority === Priority.again && !this.overhead.allowsBurst) return false;
    if (!this.hasCome(Math.max(pace.nextEchoAt(), isUrgent ? 0 : pace.nextStartAt(isRoutine, neighbor.claims))))
      return false;
    const next = queue.rows.next(queue.cursor);
    const claim = next === NONE ? queue.rows.next(0) : next;
    queue.cursor = claim + 1;
    this.place(claim, neighbor, undefined);
    const now = this.clock.now();
    if (!isUrgent) pace.started(isRoutine, neighbor.claims, now);
    const check = new Check(this.client.orderFor(claim), isUrgent, now);
    (isUrgent ? queues.urgent : queues.background).add(check);
    this.continue(queues, check);
    return true;
  }

  /** Sends the check's next probe, if it may go now. */
  private continue(queues: Queues, check: Check): boolean {
    const probe = this.nextProbe(check);
    if (probe && !this.hasCome(this.freeAt(check, probe.kind, probe.source))) return false;
    (check.isUrgent ? queues.urgent : queues.background).delete(check);
    if (probe) this.send(queues, check, probe);
    return true;
  }

  private freeAt({ order, isUrgent }: Check, kind: Probe["kind"], source: Address): number {
    const pace = this.paceOf(order.neighbor);
    if (kind === "echo") return pace.nextEchoAt();
    return pace.credit < 1 ? Infinity : Math.max(this.prober.freeAt("udp"), this.errors.freeAt(source, isUrgent));
  }

  /** Reports the check's outcome instead, if it has one. */
  private nextProbe(check: Check): Probe | undefined {
    const now = this.clock.now();
    const isLate = check.hasReported;
    const step = check.next((source) => this.freeAt(check, "udp", source) <= now);
    if (!step || isProbe(step)) return step;
    const { neighbor, question } = check.order;
    const pace = this.paceOf(neighbor);
    if (check.hasLostEcho()) pace.echoLost(check.startedAt, now);
    if (step.verdict !== "silent" && !check.isUrgent) {
      pace.checkAnswered(now);
      this.wake();
    }
    const isLimited = question.sources.some((source) => this.errors.wasReached(source, check.startedAt));
    const wouldSeeErrors = !isLimited || check.wasRejected();
    check.order.done({ measurement: step, evidence: check.trials, startedAt: check.startedAt, isLate, wouldSeeErrors });
    return undefined;
  }

  private advance(check: Check): void {
    if (this.isStopped || !this.nextProbe(check)) return;
    const queues = this.queuesOf(check.order.neighbor);
    (check.isUrgent ? queues.urgent : queues.background).add(check);
    this.wake(queues);
  }

  private send({ pace, neighbor }: Queues, check: Check, probe: Probe): void {
    const { clock, errors } = this;
    const isFarEcho = probe.kind === "echo" && probe.ttl === MEASURING_TTL;
    const leastWait = check.order.expectsVacancy && check.trials.length === 0 ? PATIENCE : 1.5 * pace.roundTrip;
    const trial: Trial = { probe, answer: undefined, time: clock.wallTime(), answeredAfter: 0 };
    check.trials.push(trial);
    check.awaited = trial;
    check.inFlight++;
    this.turns++;
    this.overhead.probeSent();
    if (probe.kind === "echo") pace.echoSent(clock.now());
    else {
      pace.credit--;
      errors.spend(probe.source, clock.now());
    }
    this.client.probed(neighbor);
    const overdue = () => {
      if (isFarEcho) pace.farEchoEnded(false);
      check.awaited = undefined;
      this.advance(check);
    };
    const finished = (answer: Answer | undefined) => {
      check.inFlight--;
      if (check.awaited === trial) check.awaited = undefined;
      if (answer) {
        trial.answer = answer;
        trial.answeredAfter = check.trials.length;
        if (answer.kind !== "host-unreachable") pace.answered(answer.roundTrip);
        if (isFarEcho && answer.kind === "echo-reply") pace.farEchoEnded(true);
        if (probe.kind === "echo" && answer.kind !== "echo-reply" && answer.kind !== "returned")
          errors.spend(probe.source, clock.now());
      }
      if (answer || (check.inFlight === 0 && !check.hasReported)) this.advance(check);
    };
    this.prober.send(probe, { overdue, finished }, check.order.hops, leastWait);
  }
}
