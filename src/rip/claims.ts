import type { Address } from "../wire/address.js";
import { INFINITY } from "../wire/rip.js";
import { doubled, fromTicks, INITIAL_ROWS, NONE, RowMap, toTicks } from "./columns.js";
import type { Neighbor } from "./neighbors.js";
import type { Route } from "./routes.js";

/**
 * A row of the ClaimTable: what one neighbor says of one prefix. It is reused once the claim is deleted.
 * The marker exists only for the compiler, which then refuses a Route in its place.
 */
export type Claim = number & { readonly rowOf?: "claims" };

/** The rank of a claim that may not be used. */
export const HELD = 255;

const UNUSED = 0;
const IN_USE = 1;
/** The claim is in use, and its gateway has changed since the forwarding table was last updated. */
const GATEWAY_CHANGED = 2;

/** The claims of all neighbors with a metric below infinity. The claims to one route form a linked list. */
export class ClaimTable {
  /** The first claim in each route's list. This column is indexed by route, and all others by claim. */
  private firsts = new Int32Array(INITIAL_ROWS).fill(NONE);
  /** The next claim to the same route, or on the free list. */
  private nexts = new Int32Array(INITIAL_ROWS);
  private routes = new Int32Array(INITIAL_ROWS);
  private readonly neighbors: (Neighbor | undefined)[] = [];
  /**
   * The claim that came next in the neighbor's last update. This is only a hint for `refresh`, and may name any row.
   */
  private successors = new Int32Array(INITIAL_ROWS);
  private metrics = new Uint8Array(INITIAL_ROWS);
  private tags = new Uint16Array(INITIAL_ROWS);
  /** The gateways of the few claims that name another router as next hop. */
  private readonly gateways = new RowMap<Address>();
  private heardTicks = new Uint32Array(INITIAL_ROWS);
  private costs = new Int8Array(INITIAL_ROWS);
  private importedTags = new Uint16Array(INITIAL_ROWS);
  private effectiveMetrics = new Uint8Array(INITIAL_ROWS);
  private ranks = new Uint8Array(INITIAL_ROWS);
  private useStates = new Uint8Array(INITIAL_ROWS);
  /** The old gateways that claims in use keep for now, although they have announced new ones. */
  private readonly keptGateways = new Map<Claim, Address>();
  private firstFree: Claim = NONE;
  size = 0;

  first(route: Route): Claim {
    return route < this.firsts.length ? (this.firsts[route] ?? NONE) : NONE;
  }

  next(claim: Claim): Claim {
    return this.nexts[claim] ?? NONE;
  }

  /** Returns the route's claims as a new array. Hot paths use `first` and `next` instead. */
  of(route: Route): Claim[] {
    const claims: Claim[] = [];
    for (let claim = this.first(route); claim !== NONE; claim = this.next(claim)) claims.push(claim);
    return claims;
  }

  find(route: Route, neighbor: Neighbor): Claim {
    let claim = this.first(route);
    while (claim !== NONE && this.neighbors[claim] !== neighbor) claim = this.next(claim);
    return claim;
  }

  add(route: Route, neighbor: Neighbor): Claim {
    let claim = this.firstFree;
    if (claim !== NONE) this.firstFree = this.next(claim);
    else {
      claim = this.neighbors.length;
      if (claim === this.nexts.length) this.grow();
    }
    while (route >= this.firsts.length) this.firsts = doubled(this.firsts, Int32Array).fill(NONE, this.firsts.length);
    this.neighbors[claim] = neighbor;
    this.routes[claim] = route;
    this.successors[claim] = claim + 1;
    this.metrics[claim] = INFINITY;
    this.useStates[claim] = UNUSED;
    this.setRank(claim, INFINITY, HELD);
    this.nexts[claim] = this.first(route);
    this.firsts[route] = claim;
    this.size++;
    neighbor.claims++;
    return claim;
  }

  delete(claim: Claim): void {
    const route = this.route(claim);
    let before = this.first(route);
    if (before === claim) this.firsts[route] = this.next(claim);
    else {
      while (this.next(before) !== claim) before = this.next(before);
      this.nexts[before] = this.next(claim);
    }
    this.keepGateway(claim, undefined);
    this.gateways.set(claim, undefined);
    this.neighbor(claim).claims--;
    this.neighbors[claim] = undefined;
    this.nexts[claim] = this.firstFree;
    this.firstFree = claim;
    this.size--;
  }

  route(claim: Claim): Route {
    return this.routes[claim] ?? NONE;
  }

  neighbor(claim: Claim): Neighbor {
    const neighbor = this.neighbors[claim];
    if (!neighbor) throw new RangeError(`claim ${claim} does not exist`);
    return neighbor;
  }

  /** Whether the claim is this neighbor's. It is safe to call with a stale or out-of-range row index. */
  belongsTo(claim: Claim, neighbor: Neighbor): boolean {
    return claim >= 0 && claim < this.neighbors.length && this.neighbors[claim] === neighbor;
  }

  successor(claim: Claim): Claim {
    return this.successors[claim] ?? NONE;
  }

  /** Whether the claim already has exactly this metric, tag and gateway. */
  matches(claim: Claim, metric: number, tag: number, gateway: Address): boolean {
    return this.metrics[claim] === metric && this.tags[claim] === tag && this.gateway(claim) === gateway;
  }

  /** The metric as the neighbor announced it. */
  metric(claim: Claim): number {
    return this.metrics[claim] ?? INFINITY;
  }

  /** The tag as the neighbor announced it. */
  tag(claim: Claim): number {
    return this.tags[claim] ?? 0;
  }

  /** The neighbor's address, or that of the router which it named as next hop. */
  gateway(claim: Claim): Address {
    return this.gateways.get(claim) ?? this.neighbor(claim).address;
  }

  /** The gateway to which traffic is sent. It differs from `gateway` only after `keepGateway`. */
  usedGateway(claim: Claim): Address {
    return (this.keptGateways.size > 0 ? this.keptGateways.get(claim) : undefined) ?? this.gateway(claim);
  }

  heardAt(claim: Claim): number {
    return fromTicks(this.heardTicks[claim] ?? 0);
  }

  /** What the interface and the import rules add to the metric. A rule that sets the metric can make it negative. */
  cost(claim: Claim): number {
    return this.costs[claim] ?? 0;
  }

  /** The tag after the import rules. */
  importedTag(claim: Claim): number {
    return this.importedTags[claim] ?? 0;
  }

  /** Our metric if the claim is believed: the announced metric after the interface's cost and the import rules. */
  importedMetric(claim: Claim): number {
    return this.metric(claim) + this.cost(claim);
  }

  /** The metric that we advertise if the claim is used. Validation can make it higher than the imported metric. */
  effectiveMetric(claim: Claim): number {
    return this.effectiveMetrics[claim] ?? INFINITY;
  }

  /** The claims of the lowest rank are used. */
  rank(claim: Claim): number {
    return this.ranks[claim] ?? HELD;
  }

  isInUse(claim: Claim): boolean {
    return this.useStates[claim] !== UNUSED;
  }

  setAnnounced(claim: Claim, metric: number, tag: number, gateway: Address): void {
    if (this.isInUse(claim) && gateway !== this.gateway(claim)) this.useStates[claim] = GATEWAY_CHANGED;
    this.metrics[claim] = metric;
    this.tags[claim] = tag;
    this.gateways.set(claim, gateway === this.neighbor(claim).address ? undefined : gateway);
  }

  /**
   * Keeps the claim's traffic on this gateway, until a call with undefined releases it. The first gateway that is kept
   * stays.
   */
  keepGateway(claim: Claim, gateway: Address | undefined): void {
    if (gateway !== undefined) this.keptGateways.set(claim, this.keptGateways.get(claim) ?? gateway);
    else if (this.keptGateways.size > 0 && this.keptGateways.delete(claim) && this.isInUse(claim))
      this.useStates[claim] = GATEWAY_CHANGED;
  }

  setImported(claim: Claim, cost: number, importedTag: number): void {
    this.costs[claim] = cost;
    this.importedTags[claim] = importedTag;
  }

  setSuccessor(claim: Claim, successor: Claim): void {
    this.successors[claim] = successor;
  }

  setHeard(claim: Claim, time: number): void {
    this.heardTicks[claim] = toTicks(time);
  }

  setRank(claim: Claim, effectiveMetric: number, rank: number): void {
    this.effectiveMetrics[claim] = effectiveMetric;
    this.ranks[claim] = rank;
  }

  /** Returns whether this changes the route's next hops. */
  setInUse(claim: Claim, inUse: boolean): boolean {
    const before = this.useStates[claim];
    this.useStates[claim] = inUse ? IN_USE : UNUSED;
    return before !== this.useStates[claim];
  }

  private grow(): void {
    this.nexts = doubled(this.nexts, Int32Array);
    this.routes = doubled(this.routes, Int32Array);
    this.successors = doubled(this.successors, Int32Array);
    this.metrics = doubled(this.metrics, Uint8Array);
    this.tags = doubled(this.tags, Uint16Array);
    this.heardTicks = doubled(this.heardTicks, Uint32Array);
    this.costs = doubled(this.costs, Int8Array);
    this.importedTags = doubled(this.importedTags, Uint16Array);
    this.effectiveMetrics = doubled(this.effectiveMetrics, Uint8Array);
    this.ranks = doubled(this.ranks, Uint8Array);
    this.useStates = doubled(this.useStates, Uint8Array);
  }
}
