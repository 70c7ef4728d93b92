/**
 * What the parts without I/O stand on. Time arrives through this clock, chance through `random`, and words leave
 * through `log`, so that a test or the simulator can supply all three. Every method reports through `findings`.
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

/** One timer that rings at the earliest time asked for. */
export class Alarm {
  private timer: Timer | undefined;
  private dueAt = Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly ring: () => void,
  ) {}

  setFor(time: number): void {
    if (time >= this.dueAt) return;
    this.timer?.cancel();
    this.dueAt = time;
    this.timer = this.clock.after(Math.max(0, time - this.clock.now()), this.fire);
  }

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
