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
/** In use, and its gateway has changed since the kernel was told. */
const MOVED = 2;

/** Every neighbor's finite claims, listed by route. */
export class ClaimTable {
  private firsts = new Int32Array(INITIAL_ROWS).fill(NONE);
  /** The next claim to the same route, or on the free list. */
  private nexts = new Int32Array(INITIAL_ROWS);
  private routes = new Int32Array(INITIAL_ROWS);
  private readonly neighbors: (Neighbor | undefined)[] = [];
  /** The claim that followed it in the neighbor's last update: only a guess, which may name any row. */
  private successors = new Int32Array(INITIAL_ROWS);
  private metrics = new Uint8Array(INITIAL_ROWS);
  private tags = new Uint16Array(INITIAL_ROWS);
  /** Of the few claims that name another router as next hop. */
  private readonly gateways = new RowMap<Address>();
  private heardTicks = new Uint32Array(INITIAL_ROWS);
  private costs = new Int8Array(INITIAL_ROWS);
  private passedTags = new Uint16Array(INITIAL_ROWS);
  private effectiveMetrics = new Uint8Array(INITIAL_ROWS);
  private ranks = new Uint8Array(INITIAL_ROWS);
  private uses = new Uint8Array(INITIAL_ROWS);
  /** The next hops that claims in use keep for now, although they name others. */
  private readonly keptGateways = new Map<Claim, Address>();
  private firstFree = NONE;
  size = 0;

  first(route: Route): Claim {
    return route < this.firsts.length ? (this.firsts[route] ?? NONE) : NONE;
  }

  next(claim: Claim): Claim {
    return this.nexts[claim] ?? NONE;
  }

  /** For display and rare work. Hot paths walk `first` and `next`. */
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
    this.uses[claim] = UNUSED;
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

  /** Of any number. */
  isOf(claim: Claim, neighbor: Neighbor): boolean {
    return claim >= 0 && claim < this.neighbors.length && this.neighbors[claim] === neighbor;
  }

  successor(claim: Claim): Claim {
    return this.successors[claim] ?? NONE;
  }

  /** Whether that is what it announces. */
  says(claim: Claim, metric: number, tag: number, gateway: Address): boolean {
    return this.metrics[claim] === metric && this.tags[claim] === tag && this.gateway(claim) === gateway;
  }

  /** As announced. */
  metric(claim: Claim): number {
    return this.metrics[claim] ?? INFINITY;
  }

  /** As announced. */
  tag(claim: Claim): number {
    return this.tags[claim] ?? 0;
  }

  /** The neighbor, or the router that it named as next hop. */
  gateway(claim: Claim): Address {
    return this.gateways.get(claim) ?? this.neighbor(claim).address;
  }

  /** Where its traffic goes. */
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
  passedTag(claim: Claim): number {
    return this.passedTags[claim] ?? 0;
  }

  /** Our metric if the claim is believed. */
  importedMetric(claim: Claim): number {
    return this.metric(claim) + this.cost(claim);
  }

  /** Our metric if the claim is used. */
  effectiveMetric(claim: Claim): number {
    return this.effectiveMetrics[claim] ?? INFINITY;
  }

  /** The claims of the lowest rank are used. */
  rank(claim: Claim): number {
    return this.ranks[claim] ?? HELD;
  }

  isInUse(claim: Claim): boolean {
    return this.uses[claim] !== UNUSED;
  }

  setAnnounced(claim: Claim, metric: number, tag: number, gateway: Address): void {
    if (this.isInUse(claim) && gateway !== this.gateway(claim)) this.uses[claim] = MOVED;
    this.metrics[claim] = metric;
    this.tags[claim] = tag;
    this.gateways.set(claim, gateway === this.neighbor(claim).address ? undefined : gateway);
  }

  /** Until it is called without one, the claim's traffic goes to this gateway. */
  keepGateway(claim: Claim, gateway: Address | undefined): void {
    if (gateway !== undefined) this.keptGateways.set(claim, this.keptGateways.get(claim) ?? gateway);
    else if (this.keptGateways.size > 0 && this.keptGateways.delete(claim) && this.isInUse(claim))
      this.uses[claim] = MOVED;
  }

  setImported(claim: Claim, cost: number, passedTag: number): void {
    this.costs[claim] = cost;
    this.passedTags[claim] = passedTag;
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
    const before = this.uses[claim];
    this.uses[claim] = inUse ? IN_USE : UNUSED;
    return before !== this.uses[claim];
  }

  private grow(): void {
    this.nexts = doubled(this.nexts, Int32Array);
    this.routes = doubled(this.routes, Int32Array);
    this.successors = doubled(this.successors, Int32Array);
    this.metrics = doubled(this.metrics, Uint8Array);
    this.tags = doubled(this.tags, Uint16Array);
    this.heardTicks = doubled(this.heardTicks, Uint32Array);
    this.costs = doubled(this.costs, Int8Array);
    this.passedTags = doubled(this.passedTags, Uint16Array);
    this.effectiveMetrics = doubled(this.effectiveMetrics, Uint8Array);
    this.ranks = doubled(this.ranks, Uint8Array);
    this.uses = doubled(this.uses, Uint8Array);
  }
}
