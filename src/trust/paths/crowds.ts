/**
 * A prefix that many neighbors claim is crowded. A decision looks at every claim, and each claim and each finished
 * check asks for a decision, so the work would grow with the square of the neighbors. The changes to a crowded prefix
 * are therefore collected, and decided together after a pause that grows with its claims. Until then its claims keep
 * their ranks, and one that is new or has changed is held.
 */
import { type Claim, HELD } from "../../rip/claims.js";
import { NONE } from "../../rip/columns.js";
import type { Rib } from "../../rip/rib.js";
import type { Route } from "../../rip/routes.js";
import { Alarm, type Clock } from "../../runtime/clock.js";
import { LAST_RESORT } from "../decide.js";
import type { Way } from "./path.js";

/** A prefix with more claims than this is crowded. */
const MAX_UNCROWDED_CLAIMS = 16;
/** The pause between two decisions, so that they take a fixed share of the time however large the crowd is. */
const PAUSE_MS_PER_CLAIM = 0.5;
/** Once a turn of the event loop has decided this many claims, the remaining prefixes wait for the next turn. */
const CLAIMS_PER_TURN = 1000;
/** The sample has up to this many paths that answer, and as many others. */
const SAMPLE_SIZE = 4;

export interface Crowd {
  /** The paths with which all others are compared. The others are not compared with each other. */
  sample: readonly Way[];
  /** When a claim last came, or one in use changed or went. The next decision passes it on to the paths. */
  stirredAt: number;
  /** The earliest time for the next decision. */
  pausedUntil: number;
}

export class Crowds {
  private readonly crowds = new Map<Route, Crowd>();
  /** The crowded prefixes that wait for a decision, the longest waiting first. */
  private readonly waiting = new Set<Route>();
  private readonly alarm: Alarm;
  private deciding: Route = NONE;

  constructor(
    private readonly rib: Rib,
    private readonly clock: Clock,
  ) {
    this.alarm = new Alarm(clock, () => this.decideDue());
  }

  get(route: Route): Crowd | undefined {
    return this.crowds.size > 0 ? this.crowds.get(route) : undefined;
  }

  isWaiting(route: Route): boolean {
    return this.waiting.size > 0 && this.waiting.has(route);
  }

  /** Schedules a decision and returns true, if the prefix is crowded and its traffic has a next hop meanwhile. */
  defer(route: Route): boolean {
    const isCrowded = this.countClaims(route, MAX_UNCROWDED_CLAIMS + 1) > MAX_UNCROWDED_CLAIMS;
    if (!isCrowded && this.crowds.size === 0) return false;
    if (!isCrowded) this.crowds.delete(route);
    else if (!this.crowds.has(route)) this.crowds.set(route, { sample: [], stirredAt: -Infinity, pausedUntil: 0 });
    if (isCrowded && route !== this.deciding && !this.wouldLoseRoute(route)) return this.schedule(route);
    this.waiting.delete(route);
    return false;
  }

  /** Schedules a decision and returns true, if the prefix is known to be crowded. */
  schedule(route: Route): boolean {
    const crowd = this.get(route);
    if (!crowd) return false;
    this.waiting.add(route);
    this.alarm.setFor(crowd.pausedUntil);
    return true;
  }

  /** Keeps a changed claim out until the next decision. A better one that is in use stays at its old metric. */
  hold(claim: Claim): void {
    const { claims } = this.rib;
    if (!this.get(claims.route(claim))) return;
    const mayStay = claims.isInUse(claim) && claims.importedMetric(claim) <= claims.effectiveMetric(claim);
    if (!mayStay) claims.setRank(claim, claims.importedMetric(claim), HELD);
  }

  /** Chooses the sample for a decision: the shortest paths that answer, and the others that most need a comparison. */
  prepare(route: Route, ways: readonly Way[]): void {
    const crowd = this.get(route);
    if (!crowd) return;
    const { claims } = this.rib;
    const hopsOf = ({ standing }: Way) => (standing.state === "answering" ? standing.distance.hops : Infinity);
    const needOf = ({ claim, standing }: Way) =>
      claims.isInUse(claim) ? 0 : claims.importedMetric(claim) + (standing.state === "failed" ? LAST_RESORT : 0);
    const answering = ways.filter((way) => hopsOf(way) < Infinity);
    const others = ways.filter((way) => hopsOf(way) === Infinity);
    answering.sort((a, b) => hopsOf(a) - hopsOf(b) || needOf(a) - needOf(b));
    others.sort((a, b) => needOf(a) - needOf(b));
    // The paths in use are the likeliest to be accepted, and only an accepted path tells the extra hops of an address.
    const inUse = answering.find(({ claim }) => claims.isInUse(claim));
    const shortest = answering.filter((way) => way !== inUse).slice(0, SAMPLE_SIZE - 1);
    crowd.sample = [...(inUse ? [inUse] : []), ...shortest, ...others.slice(0, SAMPLE_SIZE)];
    for (const way of ways) way.stirredAt = Math.max(way.stirredAt, crowd.stirredAt);
  }

  stop(): void {
    this.alarm.cancel();
  }

  private countClaims(route: Route, limit = Infinity): number {
    const { claims } = this.rib;
    let count = 0;
    for (let claim = claims.first(route); claim !== NONE && count < limit; claim = claims.next(claim)) count++;
    return count;
  }

  /** Whether the ranks of the last decision would leave a reachable prefix with no path, or move it to a failed one. */
  private wouldLoseRoute(route: Route): boolean {
    const { routes, claims } = this.rib;
    if (!routes.isLearned(route) || !routes.isReachable(route)) return false;
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      if (claims.rank(claim) < (claims.isInUse(claim) ? HELD : LAST_RESORT)) return false;
    }
    return true;
  }

  private decideDue(): void {
    let decided = 0;
    for (const route of [...this.waiting]) {
      const [crowd, now] = [this.crowds.get(route), this.clock.now()];
      if (!crowd) continue;
      if (crowd.pausedUntil > now || decided >= CLAIMS_PER_TURN) {
        this.alarm.setFor(Math.max(crowd.pausedUntil, now + 1));
        continue;
      }
      const claims = this.countClaims(route);
      decided += claims;
      crowd.pausedUntil = now + claims * PAUSE_MS_PER_CLAIM;
      this.deciding = route;
      this.rib.reconsider(route, "validation");
      this.deciding = NONE;
    }
  }
}
