import { Alarm, type Clock } from "../runtime/clock.js";
import type { Route, RouteTable } from "./routes.js";

/** A slice ends after this much work, so that no pass holds up packets and probe answers. */
const SLICE = 25_000;
/** What a visit that changes a route counts for, beside 1 for a look. */
const CHANGE = 100;

/** Visits every route, in slices. */
export class Sweep {
  private readonly alarm: Alarm;
  private cursor = 0;
  private runAgain = false;

  /** `visit` returns whether it did more than look. */
  constructor(
    private readonly clock: Clock,
    private readonly routes: RouteTable,
    private readonly visit: (route: Route) => boolean,
    private readonly finished: () => void = () => {},
  ) {
    this.alarm = new Alarm(clock, () => this.slice());
  }

  /** Makes sure that a whole pass begins from now on. */
  start(): void {
    if (this.cursor > 0) this.runAgain = true;
    this.alarm.setFor(this.clock.now());
  }

  cancel(): void {
    this.alarm.cancel();
  }

  private slice(): void {
    for (let work = 0; this.cursor < this.routes.end; work++) {
      if (work >= SLICE) {
        this.alarm.setFor(this.clock.now());
        return;
      }
      const route = this.cursor++;
      if (this.routes.exists(route) && this.visit(route)) work += CHANGE;
    }
    this.cursor = 0;
    if (this.runAgain) this.start();
    this.runAgain = false;
    this.finished();
  }
}
