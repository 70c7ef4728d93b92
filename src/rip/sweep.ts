import { Alarm, type Clock } from "../runtime/clock.js";
import type { Route, RouteTable } from "./routes.js";

/** A slice ends after this much work, so that no sweep delays packets and probe answers. */
const WORK_PER_SLICE = 25_000;
/** The work that is added for a visit that changes a route. Every visit also counts as 1. */
const WORK_PER_CHANGE = 100;

/** Visits every route in slices, and lets the event loop run between them. */
export class Sweep {
  private readonly alarm: Alarm;
  private cursor: Route = 0;
  private runAgain = false;

  /** `visit` returns whether it changed anything. */
  constructor(
    private readonly clock: Clock,
    private readonly routes: RouteTable,
    private readonly visit: (route: Route) => boolean,
    private readonly finished: () => void = () => {},
  ) {
    this.alarm = new Alarm(clock, () => this.runSlice());
  }

  /** Ensures that every route is visited after this call. If a sweep is under way, another one follows it. */
  start(): void {
    if (this.cursor > 0) this.runAgain = true;
    this.alarm.setFor(this.clock.now());
  }

  cancel(): void {
    this.alarm.cancel();
  }

  private runSlice(): void {
    for (let work = 0; this.cursor < this.routes.end; work++) {
      if (work >= WORK_PER_SLICE) {
        this.alarm.setFor(this.clock.now());
        return;
      }
      const route = this.cursor++;
      if (this.routes.exists(route) && this.visit(route)) work += WORK_PER_CHANGE;
    }
    this.cursor = 0;
    if (this.runAgain) this.start();
    this.runAgain = false;
    this.finished();
  }
}
