/** Puts each claim through the triangle checks when it arrives or its metric changes, and keeps the numbers. */
import type { Claim } from "../rip/claims.js";
import { doubled, INITIAL_ROWS, NONE, RowMap } from "../rip/columns.js";
import type { Influence } from "../rip/influence.js";
import type { Neighbor } from "../rip/neighbors.js";
import type { Rib } from "../rip/rib.js";
import { INFINITY } from "../wire/rip.js";
import type { ProbeLog } from "./probe/probe-log.js";
import { checkTriangles } from "./triangle.js";
import { type Checks, checkAgainstTable, type OtherClaim } from "./triangle-inputs.js";

/** A claim costs two bytes here, and one that check 2 compared with another neighbor's costs a small object. */
export class TriangleRecords implements Influence {
  /** Our metric before the claim came, or 0 if the claim has no record. */
  private ourMetrics = new Uint8Array(INITIAL_ROWS);
  private costs = new Int8Array(INITIAL_ROWS);
  private readonly others = new RowMap<OtherClaim>();
  /** The claims of one neighbor mostly meet the same few metrics of another, so they share these objects. */
  private readonly sharedOthers = new WeakMap<Neighbor, Map<number, OtherClaim>>();

  constructor(
    private readonly rib: Rib,
    private readonly log: ProbeLog,
  ) {}

  claimChanged(claim: Claim, previousMetric: number): void {
    const { routes, claims } = this.rib;
    const metric = claims.metric(claim);
    if (metric === previousMetric) return;
    const route = claims.route(claim);
    const cost = claims.cost(claim);
    const ourMetric = routes.metric(route);
    while (claim >= this.ourMetrics.length) {
      this.ourMetrics = doubled(this.ourMetrics, Uint8Array);
      this.costs = doubled(this.costs, Int8Array);
    }
    this.ourMetrics[claim] = ourMetric;
    this.costs[claim] = cost;
    const isOnlyClaim = claims.first(route) === claim && claims.next(claim) === NONE;
    // This is the path of a large table, so it allocates nothing.
    if (isOnlyClaim && ourMetric === INFINITY && !this.log.wantsDetails) {
      this.others.set(claim, undefined);
      this.log.classes["potentially-invalid"]++;
      return;
    }
    const neighbor = claims.neighbor(claim);
    const checks = checkAgainstTable(this.rib, route, { neighbor, metric, cost });
    this.others.set(claim, checks.check2 ? this.shared(checks.check2.other) : undefined);
    this.log.onChecked(neighbor, routes.prefix(route), checks);
  }

  claimGone(claim: Claim): void {
    this.others.set(claim, undefined);
  }

  /** The checks as they were when the claim arrived or last changed. A claim from before validation began has none. */
  of(claim: Claim): Checks | undefined {
    const ourMetric = claim < this.ourMetrics.length ? this.ourMetrics[claim] : undefined;
    if (!ourMetric) return undefined;
    const other = this.others.get(claim);
    const announced = { metric: this.rib.claims.metric(claim), cost: this.costs[claim] ?? 0 };
    return checkTriangles(announced, ourMetric, other ? [other] : []);
  }

  private shared(other: OtherClaim): OtherClaim {
    const known = this.sharedOthers.get(other.neighbor) ?? new Map<number, OtherClaim>();
    this.sharedOthers.set(other.neighbor, known);
    const key = other.cost * INFINITY + other.metric;
    const shared = known.get(key) ?? other;
    known.set(key, shared);
    return shared;
  }
}
