/** Runs traces on the prober, within its rate limits. A trace changes no route and no verdict. */
import type { Clock, Timer } from "../../runtime/clock.js";
import type { Answer, Evidence, Probe, ProbeResult } from "./probe.js";
import type { ProbeSubject } from "./probe-log.js";
import type { ProbeListener, Prober, SendOptions } from "./prober.js";
import { ROUND_PAUSE_MS, type Trace, type TracePlan, traceSteps } from "./trace.js";

/** The next hop is probed after this time at the latest. A later answer still counts. */
const MIN_HOP_WAIT_MS = 100;
const ADMISSION_RETRY_MS = 200;

/** `failure` says why the host could not send a single probe. */
export type TraceOutcome = Trace | { readonly failure: string };

/** Whether a probe may go now, should be offered again later, or is to be left out. */
export type Admission = "send" | "wait" | "skip";

/** Yields each probe to send, and "pause" where late answers are to be awaited. It reads the answers from a shared list. */
export type Steps<Result> = Generator<Probe | "pause", Result>;

export interface TraceOptions {
  readonly subject?: ProbeSubject;
  /** A further limit on the trace, beside the prober's rates. */
  readonly admit?: (probe: Probe) => Admission;
  readonly onAnswer?: (probe: Probe, answer: Answer) => void;
}

interface SentProbe {
  readonly probe: Probe;
  /** The wall time at which it was sent. */
  time: number;
  answer: Answer | undefined;
  /** Why the host could not send it. */
  failure: string | undefined;
}

export class Tracer {
  /** How many traces are under way. */
  running = 0;
  private readonly pauses = new Set<Timer>();
  private isStopped = false;

  /** `onSent` is called for each probe that leaves. */
  constructor(
    private readonly prober: Prober,
    private readonly clock: Clock,
    private readonly onSent: () => void = () => {},
  ) {}

  /** Calls `done` once, unless the tracer is stopped first. */
  trace(
    plan: TracePlan,
    options: TraceOptions,
    done: (outcome: TraceOutcome, probes: readonly Evidence[]) => void,
  ): void {
    this.running++;
    const stepsFor = (probes: readonly ProbeResult[]) => traceSteps(plan, probes);
    this.run(stepsFor, plan.claimed, options, (trace, probes) => {
      this.running--;
      const failure = probes.every((each) => each.failure !== undefined) ? probes[0]?.failure : undefined;
      done(failure === undefined ? trace : { failure }, probes);
    });
  }

  /** Runs any series of probes along a path with this metric. Calls `done` once, unless the tracer is stopped first. */
  run<Result>(
    stepsFor: (probes: readonly ProbeResult[]) => Steps<Result>,
    claimed: number,
    { subject, admit, onAnswer }: TraceOptions,
    done: (result: Result, probes: readonly SentProbe[]) => void,
  ): void {
    const probes: SentProbe[] = [];
    const steps = stepsFor(probes);
    const offer = (probe: Probe): void => {
      const admission = admit?.(probe) ?? "send";
      if (admission === "wait") this.pause(ADMISSION_RETRY_MS, () => offer(probe));
      else if (admission === "skip") takeStep();
      else {
        const sent: SentProbe = { probe, time: this.clock.wallTime(), answer: undefined, failure: undefined };
        probes.push(sent);
        const options = { hops: Math.min(probe.ttl, claimed + 1), leastWait: MIN_HOP_WAIT_MS, subject };
        this.prober.whenFree(probe.kind, () => this.send(sent, options, takeStep, onAnswer));
      }
    };
    const takeStep = (): void => {
      if (this.isStopped) return;
      const step = steps.next();
      if (step.done) done(step.value, probes);
      else if (step.value === "pause") this.pause(ROUND_PAUSE_MS, takeStep);
      else offer(step.value);
    };
    takeStep();
  }

  stop(): void {
    this.isStopped = true;
    for (const timer of this.pauses) timer.cancel();
  }

  /** Calls `goOn` once, when the probe is answered, is overdue or has failed. */
  private send(sent: SentProbe, options: SendOptions, goOn: () => void, onAnswer: TraceOptions["onAnswer"]): void {
    if (this.isStopped) return;
    sent.time = this.clock.wallTime();
    let isAwaited = true;
    const stopWaiting = () => {
      if (!isAwaited) return;
      isAwaited = false;
      goOn();
    };
    const listener: ProbeListener = {
      sent: this.onSent,
      overdue: stopWaiting,
      failed(cause) {
        sent.failure = cause;
        stopWaiting();
      },
      finished(answer) {
        sent.answer = answer;
        if (answer) onAnswer?.(sent.probe, answer);
        stopWaiting();
      },
    };
    this.prober.send(sent.probe, listener, options);
  }

  private pause(delay: number, goOn: () => void): void {
    const timer = this.clock.after(delay, () => {
      this.pauses.delete(timer);
      goOn();
    });
    this.pauses.add(timer);
  }
}
