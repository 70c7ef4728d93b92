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

/** The shortest time between two sweeps, and so the most by which a timeout can be late. */
const MIN_SWEEP_INTERVAL_MS = 500;
/**
 * While packets are unread, timeouts are postponed by this time, at most `MAX_POSTPONEMENTS` times. A flood must not
 * postpone them forever.
 */
const POSTPONEMENT_MS = 50;
const MAX_POSTPONEMENTS = 100;

/**
 * The timeout and garbage-collection timers (RFC 2453 3.8). No route has a timer of its own. One sweep over the table
 * runs when the earliest deadline is due, and finds the next one.
 */
export class Expiry {
  private readonly sweep: Sweep;
  private readonly alarm: Alarm;
  /** The time with which deadlines are compared. Every packet that arrived before it has been read. */
  private now = 0;
  private postponements = 0;
  private nextDue = Infinity;

  constructor(
    private readonly ports: Pick<RipPorts, "clock" | "transport">,
    private readonly rib: Rib,
    private readonly neighbors: Neighbors,
    private readonly sharedHops: SharedHops,
  ) {
    this.alarm = new Alarm(ports.clock, () => this.advanceTime() && this.sweep.start());
    this.sweep = new Sweep(
      ports.clock,
      rib.routes,
      (route) => this.visit(route),
      () => this.scheduleNextSweep(),
    );
  }

  /** Starts a sweep at once, for example to withdraw the claims of a neighbor that is gone. */
  run(): void {
    this.advanceTime();
    this.sweep.start();
  }

  stop(): void {
    this.alarm.cancel();
    this.sweep.cancel();
  }

  /**
   * Advances `now` and drops the neighbors that have timed out, unless packets are unread; then it returns false. After
   * a pause of the process, the update for a route that looks expired may be waiting in the socket.
   */
  private advanceTime(): boolean {
    const now = this.ports.clock.now();
    if (this.ports.transport.isBacklogged?.() && this.postponements++ < MAX_POSTPONEMENTS) {
      this.alarm.setFor(now + POSTPONEMENT_MS);
      return false;
    }
    this.postponements = 0;
    this.now = now;
    this.neighbors.drop(({ heardAt, link }) => heardAt + link.interface.timers.timeout <= now, "neighbor timed out");
    return true;
  }

  private scheduleNextSweep(): void {
    this.rib.denials.expire();
    this.sharedHops.releaseUnused();
    // Nothing that was heard or lost since this sweep began can be due before the shorter timer has run.
    const { timeout, garbage } = extremeTimers(this.rib.settings, Math.min);
    const due = Math.min(this.nextDue, this.now + Math.min(timeout, garbage));
    this.nextDue = Infinity;
    this.alarm.setFor(Math.max(due, this.ports.clock.now() + MIN_SWEEP_INTERVAL_MS));
  }

  /** Whether the deadline has passed. If not, it is considered for the time of the next sweep. */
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
    if (this.rib.hasLostNextHop(claim)) return this.rib.claims.neighbor(claim).goneCause || "its next hop is lost";
    return this.hasExpired(claim) ? "timed out" : undefined;
  }

  /**
   * Withdraws the route's expired claims, and deletes it after garbage collection. Returns whether anything changed.
   */
  private visit(route: Route): boolean {
    const { routes, claims, longestTimers } = this.rib;
    let changed = false;
    for (let claim = claims.first(route); claim !== NONE; ) {
      const cause = this.causeToWithdraw(claim);
      if (cause) this.rib.withdraw(claim, cause);
      claim = cause ? claims.first(route) : claims.next(claim);
      changed ||= cause !== undefined;
    }
    if (routes.isReachable(route) || claims.first(route) !== NONE) return changed;
    if (!this.isDue(routes.changedAt(route) + longestTimers.garbage)) return changed;
    routes.delete(route);
    return true;
  }
}
