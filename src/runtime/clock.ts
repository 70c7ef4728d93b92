/**
 * The basic services of the code that does no I/O. Such code reads the time and sets timers through a `Clock`, draws
 * random numbers from a `Random` (`random.ts`), and writes to a `Log` (`log.ts`). The daemon supplies real ones. Tests
 * and the simulator supply virtual ones, which makes a run repeatable.
 *
 * `Alarm` is the timer that most classes use. `token-bucket.ts` limits rates, `sharded-map.ts` holds large maps without
 * long pauses, and `findings.ts` collects the alerts and notices that validation, the audit and the watch report.
 */

export interface Timer {
  cancel(): void;
}

export interface Clock {
  /** Milliseconds since the start. Never goes backwards. */
  now(): number;
  /** Milliseconds since 1970, for key lifetimes and for display. May jump. */
  wallTime(): number;
  after(delay: number, action: () => void): Timer;
}

/** A reusable timer. It calls `ring` once, at the earliest of the times for which it has been set. */
export class Alarm {
  private timer: Timer | undefined;
  private dueAt = Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly ring: () => void,
  ) {}

  /** Does nothing if the alarm is already set for this time or an earlier one. */
  setFor(time: number): void {
    if (time >= this.dueAt) return;
    this.timer?.cancel();
    this.dueAt = time;
    this.timer = this.clock.after(Math.max(0, time - this.clock.now()), this.fire);
  }

  /** Rings now if the time has come, without waiting for the event loop to run the timer. */
  ringIfDue(): void {
    if (!this.timer || this.clock.now() < this.dueAt) return;
    this.cancel();
    this.ring();
  }

  cancel(): void {
    this.timer?.cancel();
    this.timer = undefined;
    this.dueAt = Infinity;
  }

  private readonly fire = (): void => {
    this.timer = undefined;
    this.dueAt = Infinity;
    this.ring();
  };
}
