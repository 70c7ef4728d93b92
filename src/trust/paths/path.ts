import type { Claim } from "../../rip/claims.js";
import { NONE, RowMap } from "../../rip/columns.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { Rib } from "../../rip/rib.js";
import type { Route } from "../../rip/routes.js";
import type { Clock, Timer } from "../../runtime/clock.js";
import type { Address } from "../../wire/address.js";
import type { Ruling } from "../decide.js";
import type { Distance } from "../probe/measure.js";
import type { Evidence } from "../probe/probe.js";
import { type Standing, UNTESTED } from "./probe-state.js";

/** Reviews that are due within so many milliseconds share a timer. */
const SLOT = 50;

/** Whatever probes can be sent along. */
export class Path {
  standing: Standing = UNTESTED;
  /** When the last check began that has ended, and the one that is under way. */
  checkedAt = -Infinity;
  check: object | undefined;

  /** `since`: when it came to be as it is, or ceased to answer. */
  constructor(public since: number) {}
}

/** The way to a part's addresses by the route around it. Without a claim, that is a network of our own. */
export class Cover extends Path {
  constructor(
    readonly route: Route,
    readonly claim: Claim | undefined,
    since: number,
  ) {
    super(since);
  }
}

/** One neighbor's claim to one prefix. */
export class Way extends Path {
  /** The last probes that bear on the standing. */
  evidence: readonly Evidence[] = [];
  /** The address that last answered by it, however long ago. */
  heardFrom: Address | undefined;
  /** The last answer to the present claim from another address than the one in its standing. */
  previousAnswer: Distance | undefined;
  /** Of the last decision. */
  ruling: Ruling | undefined;
  cover: Cover | undefined;
  /** As a part, it has been let in beside its cover, and is not held again. */
  wasLetIn = false;
  /** Until when it is on probation, as a claim that is new or lowered. */
  freshUntil = 0;
  /** When a rival last came, or one in use changed or went. */
  stirredAt = -Infinity;
  reviewAt = Infinity;

  constructor(
    readonly claim: Claim,
    readonly route: Route,
    readonly neighbor: Neighbor,
    since: number,
  ) {
    super(since);
  }
}

/** What the paths need to know of the prefixes that many neighbors claim. */
interface CrowdLookup {
  get(route: Route): { sample: readonly Way[] } | undefined;
  /** Schedules a decision and returns true, if the prefix is crowded. */
  schedule(route: Route): boolean;
}

/** A claim has a Way only once there is something to say about it. */
export class Ways {
  private readonly ways = new RowMap<Way>();
  private readonly slots = new Map<number, { readonly ways: Way[]; readonly timer: Timer }>();
  private isStopped = false;

  constructor(
    private readonly rib: Rib,
    private readonly clock: Clock,
    private readonly crowds: CrowdLookup,
  ) {}

  get(claim: Claim): Way | undefined {
    return this.ways.get(claim);
  }

  open(claim: Claim): Way {
    const { claims } = this.rib;
    const way = this.ways.get(claim) ?? new Way(claim, claims.route(claim), claims.neighbor(claim), this.clock.now());
    this.ways.set(claim, way);
    return way;
  }

  close(way: Way): void {
    [way.check, way.cover, way.checkedAt] = [undefined, undefined, -Infinity];
    this.ways.set(way.claim, undefined);
    const crowd = this.crowds.get(way.route);
    if (crowd) crowd.sample = crowd.sample.filter((each) => each !== way);
  }

  /** The other paths with which the claim's path is compared. In a crowd, one of each pair is in the sample. */
  rivalsOf(claim: Claim): readonly Way[] {
    const { claims } = this.rib;
    const sample = this.crowds.get(claims.route(claim))?.sample;
    if (sample && !sample.some((way) => way.claim === claim)) return sample;
    const rivals: Way[] = [];
    for (let each = claims.first(claims.route(claim)); each !== NONE; each = claims.next(each)) {
      const rival = each !== claim && this.ways.get(each);
      if (rival) rivals.push(rival);
    }
    return rivals;
  }

  /** The other paths whose answers count against the claim. In a crowd, these are the sample's. */
  witnessesOf(claim: Claim): readonly Way[] {
    const sample = this.crowds.get(this.rib.claims.route(claim))?.sample;
    return sample?.filter((way) => way.claim !== claim) ?? this.rivalsOf(claim);
  }

  /** Has its route chosen again. */
  review(way: Way): void {
    if (this.ways.get(way.claim) !== way || this.isStopped) return;
    if (!this.crowds.schedule(way.route)) this.rib.reconsider(way.route, "validation");
  }

  /** Has it reviewed by then, unless that time has come. */
  remind(way: Way, time: number): void {
    const [now, at] = [this.clock.now(), Math.ceil(time / SLOT) * SLOT];
    if (time <= now || time === Infinity || (way.reviewAt > now && way.reviewAt <= at)) return;
    const slot = this.slots.get(at) ?? { ways: [], timer: this.clock.after(at - now, () => this.ring(at)) };
    this.slots.set(at, slot);
    slot.ways.push(way);
    way.reviewAt = at;
  }

  stop(): void {
    this.isStopped = true;
    for (const { timer } of this.slots.values()) timer.cancel();
  }

  private ring(at: number): void {
    const due = this.slots.get(at)?.ways.filter(({ reviewAt }) => reviewAt === at) ?? [];
    this.slots.delete(at);
    for (const way of due) way.reviewAt = Infinity;
    for (const way of due) this.review(way);
  }
}
