import { Alarm } from "../runtime/clock.js";
import type { Claim } from "./claims.js";
import { NONE } from "./columns.js";
import type { Neighbors } from "./neighbors.js";
import type { RipPorts } from "./ports.js";
import type { Rib } from "./rib.js";
import type { Route } from "./routes.js";
import { extremeTimers } from "./settings.js";
import type { SharedHops } from "./shared-hops.js";
import { Sweep } from "./sweep.js";

/** The least time between two passes, and so the most that a timeout can be late. */
const GRAIN = 500;
/** Unread packets put the timeouts off by so long, so many times. A flood must not put them off for ever. */
const READING_TIME = 50;
const MAX_DELAYS = 100;

/** The timeout and garbage-collection timers (RFC 2453 3.8), as one pass over the table when the first is due. */
export class Expiry {
  private readonly sweep: Sweep;
  private readonly alarm: Alarm;
  /** The time by which routes are judged: every packet that came before it has been read. */
  private now = 0;
  private delays = 0;
  private nextDue = Infinity;

  constructor(
    private readonly ports: Pick<RipPorts, "clock" | "transport">,
    private readonly rib: Rib,
    private readonly neighbors: Neighbors,
    private readonly sharedHops: SharedHops,
  ) {
    this.alarm = new Alarm(ports.clock, () => this.catchUp() && this.sweep.start());
    this.sweep = new Sweep(
      ports.clock,
      rib.routes,
      (route) => this.visit(route),
      () => this.plan(),
    );
  }

  /** Begins a pass at once, as the claims of a neighbor that is gone need. */
  run(): void {
    this.catchUp();
    this.sweep.start();
  }

  stop(): void {
    this.alarm.cancel();
    this.sweep.cancel();
  }

  /** After a pause of the process, the refresh of a route that looks expired may be waiting in the socket. */
  private catchUp(): boolean {
    const now = this.ports.clock.now();
    if (this.ports.transport.isBacklogged?.() && this.delays++ < MAX_DELAYS) {
      this.alarm.setFor(now + READING_TIME);
      return false;
    }
    this.delays = 0;
    this.now = now;
    this.neighbors.drop(({ heardAt, link }) => heardAt + link.interface.timers.timeout <= now, "neighbor timed out");
    return true;
  }

  private plan(): void {
    this.rib.denials.expire();
    this.sharedHops.releaseUnused();
    // Nothing that was heard or lost since this pass began can be due before the shorter timer has run.
    const { timeout, garbage } = extremeTimers(this.rib.settings, Math.min);
    const due = Math.min(this.nextDue, this.now + Math.min(timeout, garbage));
    this.nextDue = Infinity;
    this.alarm.setFor(Math.max(due, this.ports.clock.now() + GRAIN));
  }

  private isDue(time: number): boolean {
    if (time <= this.now) return true;
    this.nextDue = Math.min(this.nextDue, time);
    return false;
  }

  private hasExpired(claim: Claim): boolean {
    const { claims } = this.rib;
    return this.isDue(claims.heardAt(claim) + claims.neighbor(claim).link.interface.timers.timeout);
  }

  private causeToWithdraw(claim: Claim): string | undefined {
    if (this.rib.isVoid(claim)) return this.rib.claims.neighbor(claim).whyGone || "its next hop is lost";
    return this.hasExpired(claim) ? "timed out" : undefined;
  }

  private visit(route: Route): boolean {
    const { routes, claims, slowest } = this.rib;
    let changed = false;
    for (let claim = claims.first(route); claim !== NONE; ) {
      const cause = this.causeToWithdraw(claim);
      if (cause) this.rib.withdraw(claim, cause);
      claim = cause ? claims.first(route) : claims.next(claim);
      changed ||= cause !== undefined;
    }
    if (routes.isReachable(route) || claims.first(route) !== NONE) return changed;
    if (!this.isDue(routes.changedAt(route) + slowest.garbage)) return changed;
    routes.delete(route);
    return true;
  }
}
