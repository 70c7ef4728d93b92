import { Alarm, type Clock } from "../runtime/clock.js";
import { SystemError } from "./libc.js";

/** After a run, a job rests for so many times the processor time that it took. */
const REST = 4;
const RETRY = 1000;

/**
 * Work that the host's events call for, done a step in each turn of the event loop. One run serves all the requests
 * before it, so a stream of events gets a fifth of a core at most. A run that the kernel refuses is made again.
 */
export class Job {
  private readonly alarm: Alarm;
  private run: Iterator<void> | undefined;
  private spent = 0;
  private restsUntil = 0;
  /** When the next run is wanted. */
  private wantedAt = Infinity;
  private isUrged = false;
  private isStopped = false;

  constructor(
    private readonly clock: Clock,
    private readonly begin: () => Iterator<void>,
    private readonly refused: (error: SystemError) => void,
  ) {
    this.alarm = new Alarm(clock, () => this.step());
  }

  get isRunning(): boolean {
    return this.run !== undefined;
  }

  /** Makes sure that a whole run begins from now on, after the delay if it is rested by then. */
  request(delay = 0): void {
    this.wantedAt = Math.min(this.wantedAt, this.clock.now() + delay);
    if (!this.isStopped) this.alarm.setFor(this.run || this.isUrged ? 0 : Math.max(this.wantedAt, this.restsUntil));
  }

  /** The same, without a rest. */
  urge(): void {
    this.isUrged = true;
    this.request();
  }

  /** Makes a whole run in this turn. */
  runNow(begin = this.begin): void {
    this.giveUp();
    do this.step(begin);
    while (this.run);
  }

  stop(): void {
    this.isStopped = true;
    this.giveUp();
  }

  private giveUp(): void {
    this.alarm.cancel();
    this.run?.return?.();
    this.run = undefined;
  }

  private step(begin = this.begin): void {
    const began = this.clock.now();
    if (!this.run) [this.wantedAt, this.spent, this.isUrged] = [Infinity, 0, false];
    this.run ??= begin();
    try {
      if (this.run.next().done) this.run = undefined;
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      [this.run, this.wantedAt] = [undefined, began + RETRY];
      this.refused(error);
    }
    const now = this.clock.now();
    this.spent += now - began;
    this.restsUntil = now + REST * this.spent;
    this.alarm.cancel();
    this.request(Infinity);
  }
}
