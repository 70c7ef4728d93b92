import { Alarm, type Clock } from "../runtime/clock.js";
import { SystemError } from "./libc.js";

/** After a run, a job pauses for this multiple of the time that the run's steps took. */
const PAUSE_FACTOR = 4;
const RETRY_MS = 1000;

/**
 * Background work that runs one step in each turn of the event loop. One run serves all earlier requests, and a pause
 * follows it, so a stream of requests takes at most a fifth of a core. A run that fails in a system call is retried.
 */
export class Job {
  private readonly alarm: Alarm;
  private run: Iterator<void> | undefined;
  private timeSpent = 0;
  private pausedUntil = 0;
  /** The time for which the next run has been requested. */
  private requestedFor = Infinity;
  private skipsPause = false;
  private isStopped = false;

  constructor(
    private readonly clock: Clock,
    private readonly begin: () => Iterator<void>,
    private readonly onError: (error: SystemError) => void,
  ) {
    this.alarm = new Alarm(clock, () => this.step());
  }

  get isRunning(): boolean {
    return this.run !== undefined;
  }

  /** Ensures that a new run begins after the delay, or when the pause ends if that is later. */
  request(delay = 0): void {
    this.requestedFor = Math.min(this.requestedFor, this.clock.now() + delay);
    if (!this.isStopped)
      this.alarm.setFor(this.run || this.skipsPause ? 0 : Math.max(this.requestedFor, this.pausedUntil));
  }

  /** Requests a run that does not wait for the pause to end. */
  runSoon(): void {
    this.skipsPause = true;
    this.request();
  }

  /** Abandons any run in progress, and completes a new one before returning. */
  runNow(begin = this.begin): void {
    this.abortRun();
    do this.step(begin);
    while (this.run);
  }

  stop(): void {
    this.isStopped = true;
    this.abortRun();
  }

  private abortRun(): void {
    this.alarm.cancel();
    this.run?.return?.();
    this.run = undefined;
  }

  private step(begin = this.begin): void {
    const began = this.clock.now();
    if (!this.run) {
      this.requestedFor = Infinity;
      this.timeSpent = 0;
      this.skipsPause = false;
    }
    this.run ??= begin();
    try {
      if (this.run.next().done) this.run = undefined;
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.run = undefined;
      this.requestedFor = began + RETRY_MS;
      this.onError(error);
    }
    const now = this.clock.now();
    this.timeSpent += now - began;
    this.pausedUntil = now + PAUSE_FACTOR * this.timeSpent;
    this.alarm.cancel();
    this.request(Infinity);
  }
}
