/**
 * The `trust` and `distrust` commands that are under way. A large table takes many slices, and yet a command covers
 * exactly what the neighbor claimed when it was given. So an order begins by noting the metric of each claim. A claim that
 * changes or goes before its slice gets the order first, at the noted metric, and a claim that comes later is left out.
 */
import type { Claim } from "../../rip/claims.js";
import { doubled, INITIAL_ROWS } from "../../rip/columns.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { Rib } from "../../rip/rib.js";
import { contains, type Prefix } from "../../wire/address.js";

/** A slice ends after this much work. Looking at a row counts for 1, and a claim that the order covers for more. */
const SLICE_WORK = 20_000;
const CLAIM_WORK = 40;

export class TrustCommand {
  /** The number of claims that it has been applied to. */
  claims = 0;
  /** By claim: its metric when the order was given, or zero if the order has no further business with it. */
  private metrics = new Uint8Array(INITIAL_ROWS);
  private cursor = 0;

  constructor(
    private readonly rib: Rib,
    neighbors: readonly Neighbor[],
    private readonly within: Prefix | undefined,
    readonly isTrusted: boolean,
  ) {
    const { claims } = rib;
    for (const neighbor of neighbors) {
      for (let claim = 0, left = neighbor.claims; left > 0; claim++) {
        if (!claims.isOf(claim, neighbor)) continue;
        while (claim >= this.metrics.length) this.metrics = doubled(this.metrics, Uint8Array);
        this.metrics[claim] = claims.metric(claim);
        left--;
      }
    }
  }

  get isDone(): boolean {
    return this.cursor >= this.metrics.length;
  }

  /** Returns zero unless the claim still waits for its slice. */
  notedMetric(claim: Claim): number {
    return this.metrics[claim] ?? 0;
  }

  /** Strikes the claim off. Returns whether the order covers it, in which case the caller must apply the order to it. */
  take(claim: Claim): boolean {
    if (this.notedMetric(claim) === 0) return false;
    this.metrics[claim] = 0;
    const { routes, claims } = this.rib;
    const [route, within] = [claims.route(claim), this.within];
    if (within && (routes.length(route) < within.length || !contains(within, routes.address(route)))) return false;
    this.claims++;
    return true;
  }

  takeSlice(): Claim[] {
    const taken: Claim[] = [];
    for (let work = 0; work < SLICE_WORK && !this.isDone; this.cursor++) {
      const isTaken = this.take(this.cursor);
      if (isTaken) taken.push(this.cursor);
      work += isTaken ? CLAIM_WORK : 1;
    }
    return taken;
  }
}

/** It must be told of every claim that changes or goes. */
export class TrustCommands {
  /** The oldest comes first, and only it may take slices, so that the last command wins for every claim. */
  private orders: TrustCommand[] = [];

  /** `remember` stores an order's word for a claim that cannot wait for its slice. */
  constructor(
    private readonly rib: Rib,
    private readonly remember: (claim: Claim, isTrusted: boolean, metric: number) => void,
  ) {}

  /** Completes all orders at once, for a stop or a reload that replaces the validator. */
  completeAll(): void {
    for (const order of this.orders.splice(0)) {
      while (!order.isDone)
        for (const claim of order.takeSlice()) this.remember(claim, order.isTrusted, this.rib.claims.metric(claim));
    }
  }

  begin(neighbors: readonly Neighbor[], within: Prefix | undefined, isTrusted: boolean): TrustCommand {
    const order = new TrustCommand(this.rib, neighbors, within, isTrusted);
    this.orders.push(order);
    return order;
  }

  /** Returns the claims to which the caller must now apply the order. There are none while an earlier order goes on. */
  nextSlice(order: TrustCommand): Claim[] {
    return this.orders[0] === order ? order.takeSlice() : [];
  }

  end(order: TrustCommand): void {
    this.orders = this.orders.filter((each) => each !== order);
  }

  claimChanged(claim: Claim): void {
    for (const order of this.orders) {
      if (order.notedMetric(claim) !== this.rib.claims.metric(claim)) this.applyEarly(order, claim);
    }
  }

  /** For a claim that is about to go. */
  claimGone(claim: Claim): void {
    for (const order of this.orders) this.applyEarly(order, claim);
  }

  private applyEarly(order: TrustCommand, claim: Claim): void {
    const metric = order.notedMetric(claim);
    if (order.take(claim)) this.remember(claim, order.isTrusted, metric);
  }
}
