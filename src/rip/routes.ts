import { type Address, networkOf, type Prefix, type PrefixKey, prefixKey } from "../wire/address.js";
import type { Family } from "../wire/family.js";
import { INFINITY } from "../wire/rip.js";
import { type AddressColumn, addressColumn, doubled, fromTicks, INITIAL_ROWS, NONE, toTicks } from "./columns.js";

/**
 * A row of the RouteTable. It is reused once the route is deleted.
 * The marker exists only for the compiler, which then refuses a Claim in its place.
 */
export type Route = number & { readonly rowOf?: "routes" };

/**
 * The routing protocols and programs whose routes can be redistributed, as `ip route` names them. The
 * exception is FRR's staticd, whose routes it shows as 196 or, like the operator's, as `static`.
 */
export const PROTOCOLS = [
  ...(["babel", "bgp", "bird", "dhcp", "dnrouted", "eigrp", "gated", "isis", "keepalived", "mrt"] as const),
  ...(["nhrp", "ntk", "openfabric", "openr", "ospf", "ra", "sharp", "xorp", "zebra", "staticd"] as const),
] as const;
export type Protocol = (typeof PROTOCOLS)[number];
export const isProtocol = (name: string): name is Protocol => PROTOCOLS.some((protocol) => protocol === name);

/**
 * Where a route comes from. When we originate a prefix, the neighbors' claims to it are kept but not used. "interface"
 * is a network of an interface that the settings name, and "connected" is one that is redistributed.
 */
export const ORIGINS = [
  "rip",
  "interface",
  "connected",
  "static",
  "kernel",
  "originate",
  "default",
  "summary",
  ...PROTOCOLS,
] as const;
export type Origin = (typeof ORIGINS)[number];

/** The prefix length that marks a row as unused. */
const FREE_ROW = 255;

/** Hashes an IPv6 prefix so that consecutive prefixes differ only in the low bits, as IPv4's do. */
function hashIpv6Prefix(address: string, length: number, seed: number): number {
  const last = Math.max(0, length - 1) >> 4;
  let hash = seed;
  for (let unit = 0; unit < last; unit++) hash = Math.imul(hash ^ (hash >>> 15) ^ address.charCodeAt(unit), 0x9e3779b1);
  return ((hash ^ (hash >>> 16)) << 4) ^ (address.charCodeAt(last) >> (16 * last + 16 - length));
}

/**
 * A hash table of every known prefix, with the metric and tag that we advertise. A route takes about 25 bytes, or 60 in
 * IPv6.
 */
export class RouteTable {
  private addresses: AddressColumn;
  private lengths = new Uint8Array(INITIAL_ROWS);
  private metrics = new Uint8Array(INITIAL_ROWS);
  private tags = new Uint16Array(INITIAL_ROWS);
  private origins = new Uint8Array(INITIAL_ROWS);
  private installed = new Uint8Array(INITIAL_ROWS);
  private changedTicks = new Uint32Array(INITIAL_ROWS);
  /** The next row in the same bucket, or on the free list. */
  private chain = new Int32Array(INITIAL_ROWS);
  private buckets = new Int32Array(INITIAL_ROWS).fill(NONE);
  private firstFree: Route = NONE;
  private readonly countByLength = new Uint32Array(129);
  /** The shortest prefix length that the table has ever held. */
  private shortest = 128;
  /** One more than the highest row that has been used. Rows below it may be free; see `exists`. */
  end = 0;
  size = 0;
  /** The number of routes that this router originates. */
  originated = 0;

  /** The seed keeps a neighbor from choosing prefixes that all fall in one bucket. */
  constructor(
    private readonly family: Family,
    private readonly seed: number,
  ) {
    this.addresses = addressColumn(family.unspecified, INITIAL_ROWS);
  }

  find(address: Address, length: number): Route {
    let route = this.buckets[this.bucketOf(address, length)] ?? NONE;
    while (route !== NONE && (this.addresses[route] !== address || this.lengths[route] !== length)) {
      route = this.chain[route] ?? NONE;
    }
    return route;
  }

  key(route: Route): PrefixKey {
    return prefixKey(this.address(route), this.length(route));
  }

  /** Returns the most specific reachable route to the address whose length is at most `maxLength`, or NONE. */
  longestMatch(address: Address, maxLength = this.family.bits): Route {
    for (let length = maxLength; length >= this.shortest; length--) {
      if (this.countByLength[length] === 0) continue;
      const route = this.find(networkOf(address, length), length);
      if (route !== NONE && this.isReachable(route)) return route;
    }
    return NONE;
  }

  /** Adds a route, which is unreachable at first. The prefix must not be in the table yet. */
  add(address: Address, length: number): Route {
    let route = this.firstFree;
    if (route !== NONE) this.firstFree = this.chain[route] ?? NONE;
    else {
      if (this.end === this.addresses.length) this.grow();
      route = this.end++;
    }
    this.addresses[route] = address;
    this.lengths[route] = length;
    this.metrics[route] = INFINITY;
    this.tags[route] = 0;
    this.origins[route] = 0;
    this.installed[route] = 0;
    this.changedTicks[route] = 0;
    this.addToBucket(route);
    this.countByLength[length] = (this.countByLength[length] ?? 0) + 1;
    this.shortest = Math.min(length, this.shortest);
    this.size++;
    return route;
  }

  delete(route: Route): void {
    const length = this.length(route);
    const bucket = this.bucketOf(this.address(route), length);
    const next = this.chain[route] ?? NONE;
    let before = this.buckets[bucket] ?? NONE;
    if (before === route) this.buckets[bucket] = next;
    else {
      while (this.chain[before] !== route) before = this.chain[before] ?? NONE;
      this.chain[before] = next;
    }
    this.countByLength[length] = (this.countByLength[length] ?? 0) - 1;
    this.lengths[route] = FREE_ROW;
    this.chain[route] = this.firstFree;
    this.firstFree = route;
    this.size--;
  }

  exists(route: Route): boolean {
    return this.lengths[route] !== FREE_ROW;
  }

  address(route: Route): Address {
    return this.addresses[route] ?? this.family.unspecified;
  }

  length(route: Route): number {
    return this.lengths[route] ?? 0;
  }

  prefix(route: Route): Prefix {
    return { address: this.address(route), length: this.length(route) };
  }

  metric(route: Route): number {
    return this.metrics[route] ?? INFINITY;
  }

  isReachable(route: Route): boolean {
    return this.metric(route) < INFINITY;
  }

  tag(route: Route): number {
    return this.tags[route] ?? 0;
  }

  origin(route: Route): Origin {
    return ORIGINS[this.origins[route] ?? 0] ?? "rip";
  }

  isLearned(route: Route): boolean {
    return this.origins[route] === 0;
  }

  isConnected(route: Route): boolean {
    return this.origin(route) === "interface" || this.origin(route) === "connected";
  }

  isInstalled(route: Route): boolean {
    return this.installed[route] === 1;
  }

  /**
   * When the route's metric, tag or next hops last changed. It is 0 if the route has never been reachable, and so was
   * never advertised.
   */
  changedAt(route: Route): number {
    return fromTicks(this.changedTicks[route] ?? 0);
  }

  setOrigin(route: Route, origin: Origin): void {
    this.originated += Number(this.isLearned(route)) - Number(origin === "rip");
    this.origins[route] = ORIGINS.indexOf(origin);
  }

  setMetric(route: Route, metric: number, tag: number): void {
    this.metrics[route] = metric;
    this.tags[route] = tag;
  }

  setInstalled(route: Route, installed: boolean): void {
    this.installed[route] = installed ? 1 : 0;
  }

  setChanged(route: Route, time: number): void {
    this.changedTicks[route] = Math.max(1, toTicks(time));
  }

  /** Sixteen consecutive prefixes get consecutive buckets, which reduces cache misses. */
  private bucketOf(address: Address, length: number): number {
    const index = typeof address === "number" ? address >>> (32 - length) : hashIpv6Prefix(address, length, this.seed);
    let hash = Math.imul((index >>> 4) ^ this.seed, 0x9e3779b1);
    hash = Math.imul((hash ^ (hash >>> 15)) + length, 0x85ebca6b);
    return ((hash ^ (hash >>> 16)) + (index & 15)) & (this.buckets.length - 1);
  }

  private addToBucket(route: Route): void {
    const bucket = this.bucketOf(this.address(route), this.length(route));
    this.chain[route] = this.buckets[bucket] ?? NONE;
    this.buckets[bucket] = route;
  }

  private grow(): void {
    this.addresses = addressColumn(this.family.unspecified, 2 * this.addresses.length, this.addresses);
    this.lengths = doubled(this.lengths, Uint8Array);
    this.metrics = doubled(this.metrics, Uint8Array);
    this.tags = doubled(this.tags, Uint16Array);
    this.origins = doubled(this.origins, Uint8Array);
    this.installed = doubled(this.installed, Uint8Array);
    this.changedTicks = doubled(this.changedTicks, Uint32Array);
    this.chain = new Int32Array(this.addresses.length);
    this.buckets = new Int32Array(this.addresses.length).fill(NONE);
    for (let route: Route = 0; route < this.end; route++) this.addToBucket(route);
  }
}
