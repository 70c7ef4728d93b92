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
import type { Path } from "./path.js";
import { currentAnswerOf } from "./probe-state.js";

/** A prefix with more claims than this is crowded. */
const MAX_UNCROWDED_CLAIMS = 16;
/** The pause between two decisions, so that they take a fixed share of the time however large the crowd is. */
const PAUSE_MS_PER_CLAIM = 0.5;
/** Once a turn of the event loop has decided this many claims, the remaining prefixes wait for the next turn. */
const CLAIMS_PER_TURN = 1000;
/** The sample has up to this many paths that answer, and as many others. */
const SAMPLE_SIZE = 4;

interface Crowd {
  /** The paths with which all others are compared. The others are not compared with each other. */
  sample: readonly Path[];
  /** When a claim last came, or one in use changed or went. The next decision passes it on to the paths. */
  alternativesChangedAt: number;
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

  /** Returns undefined if the prefix is not crowded. */
  sampleOf(route: Route): readonly Path[] | undefined {
    return this.crowdOf(route)?.sample;
  }

  isWaiting(route: Route): boolean {
    return this.waiting.size > 0 && this.waiting.has(route);
  }

  /** A choice is about to be made. This puts its decision off if the prefix is crowded and has a next hop meanwhile. */
  beforeChoice(route: Route): void {
    const isCrowded = this.countClaims(route, MAX_UNCROWDED_CLAIMS + 1) > MAX_UNCROWDED_CLAIMS;
    if (!isCrowded && this.crowds.size === 0) return;
    if (!isCrowded) this.crowds.delete(route);
    else if (!this.crowds.has(route))
      this.crowds.set(route, { sample: [], alternativesChangedAt: -Infinity, pausedUntil: 0 });
    if (isCrowded && route !== this.deciding && !this.wouldLoseRoute(route)) this.scheduleIfCrowded(route);
    else this.waiting.delete(route);
  }

  /** Schedules a decision and returns true, if the prefix is known to be crowded. */
  scheduleIfCrowded(route: Route): boolean {
    const crowd = this.crowdOf(route);
    if (!crowd) return false;
    this.waiting.add(route);
    this.alarm.setFor(crowd.pausedUntil);
    return true;
  }

  /** Holds a changed claim until the next decision. A better one that is in use stays at its old metric. */
  onClaimChanged(claim: Claim): void {
    const { claims } = this.rib;
    if (!this.crowdOf(claims.route(claim))) return;
    const mayStay = claims.isInUse(claim) && claims.importedMetric(claim) <= claims.effectiveMetric(claim);
    if (!mayStay) claims.setRank(claim, claims.importedMetric(claim), HELD);
  }

  onAlternativesChanged(route: Route): void {
    const crowd = this.crowdOf(route);
    if (crowd) crowd.alternativesChangedAt = this.clock.now();
  }

  /** Chooses the sample for a decision: the shortest paths that answer, and the others that most need a comparison. */
  chooseSample(route: Route, paths: readonly Path[]): void {
    const crowd = this.crowdOf(route);
    if (!crowd) return;
    const { claims } = this.rib;
    const hopsOf = ({ state }: Path) => currentAnswerOf(state)?.hops ?? Infinity;
    const orderOf = ({ claim, state }: Path) =>
      claims.isInUse(claim) ? 0 : claims.importedMetric(claim) + (state.kind === "failed" ? LAST_RESORT : 0);
    const answering = paths.filter((path) => hopsOf(path) < Infinity);
    const others = paths.filter((path) => hopsOf(path) === Infinity);
    answering.sort((a, b) => hopsOf(a) - hopsOf(b) || orderOf(a) - orderOf(b));
    others.sort((a, b) => orderOf(a) - orderOf(b));
    // The paths in use are the likeliest to be accepted, and only an accepted path tells the extra hops of an address.
    const inUse = answering.find(({ claim }) => claims.isInUse(claim));
    const shortest = answering.filter((path) => path !== inUse).slice(0, SAMPLE_SIZE - 1);
    crowd.sample = [...(inUse ? [inUse] : []), ...shortest, ...others.slice(0, SAMPLE_SIZE)];
    for (const path of paths) path.onAlternativesChanged(crowd.alternativesChangedAt);
  }

  removeFromSample(path: Path): void {
    const crowd = this.crowdOf(path.route);
    if (crowd) crowd.sample = crowd.sample.filter((other) => other !== path);
  }

  stop(): void {
    this.alarm.cancel();
  }

  private crowdOf(route: Route): Crowd | undefined {
    return this.crowds.size > 0 ? this.crowds.get(route) : undefined;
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
      const crowd = this.crowds.get(route);
      const now = this.clock.now();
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
