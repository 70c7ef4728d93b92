import type { Clock, Timer } from "./ports.js";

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
