import type { Claim } from "../../rip/claims.js";
import { NONE } from "../../rip/columns.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { Clock } from "../../rip/ports.js";
import type { Rib } from "../../rip/rib.js";
import type { Route } from "../../rip/routes.js";
import { type Address, prefixKey } from "../../wire/address.js";
import { addressesOf, MEASURING_TTL } from "../reading.js";
import type { TrustSettings } from "../settings.js";
import { Dossier } from "./dossier.js";

/** How many doubted claims, and how many proven ones, are remembered after their withdrawal. */
const MAX_WITHDRAWN = 4096;
/** For how many recheck periods an address is taken to be a router's, after the last proof. */
const ROUTER_MEMORY = 10;

const MAX_PREFIXES = 65_536;

/** Past the limit, forgets what was set longest ago. */
function remember<Key, Value>(map: Map<Key, Value>, key: Key, value: Value, limit: number): void {
  map.delete(key);
  for (const oldest of map.size < limit ? [] : map.keys()) {
    map.delete(oldest);
    break;
  }
  map.set(key, value);
}

/** The dossiers, and what they say together about a prefix. A claim has one only once it is to be probed. */
export class Casebook {
  private readonly dossiers = new Map<Claim, Dossier>();
  readonly witnesses = new Map<Route, Dossier>();
  private readonly withdrawn = new Map<string, Dossier>();
  /** Kept apart, so that withdrawing many true claims pushes out no doubt. */
  private readonly proofs = new Map<string, Dossier>();
  /** These two are by prefix, so that they outlast the loss of the route. */
  private readonly nearest = new Map<number, { metric: number; until: number }>();
  private readonly routerAddresses = new Map<number, { address: Address; seenAt: number }>();

  constructor(
    private readonly rib: Rib,
    private readonly clock: Clock,
    private readonly settings: () => TrustSettings,
  ) {}

  get(claim: Claim): Dossier | undefined {
    return this.dossiers.get(claim);
  }

  canProbe(route: Route): boolean {
    return this.rib.routes.length(route) > 0 || this.addresses(route).length > 0;
  }

  open(claim: Claim): Dossier {
    const known = this.dossiers.get(claim);
    if (known) return known;
    const { claims } = this.rib;
    const route = claims.route(claim);
    const addresses = this.addresses(route);
    const dossier = new Dossier(
      claims.neighbor(claim),
      claims.gateway(claim),
      route,
      claim,
      claims.metric(claim),
      addresses,
    );
    this.dossiers.set(claim, dossier);
    return dossier;
  }

  /** A dossier on the way to `route` through the next hop of the covering route's claim. */
  openWitness(route: Route, cover: Claim): Dossier {
    const { claims } = this.rib;
    const witness = new Dossier(
      claims.neighbor(cover),
      claims.gateway(cover),
      route,
      NONE,
      MEASURING_TTL - 1,
      this.addresses(route),
    );
    this.witnesses.set(route, witness);
    return witness;
  }

  close(dossier: Dossier): void {
    this.dossiers.delete(dossier.claim);
    const isDoubted = dossier.verdict === "refuted" || dossier.verdict === "silent";
    if (!isDoubted && dossier.verdict !== "proven") return;
    remember(
      isDoubted ? this.withdrawn : this.proofs,
      this.keyOf(dossier.neighbor, dossier.route),
      dossier,
      MAX_WITHDRAWN,
    );
  }

  /** The dossier of a claim that was withdrawn in doubt, less than a route's timeout ago, and is made again. */
  reopen(claim: Claim): Dossier | undefined {
    if (this.withdrawn.size === 0) return undefined;
    const { claims, settings } = this.rib;
    const [neighbor, route] = [claims.neighbor(claim), claims.route(claim)];
    const key = this.keyOf(neighbor, route);
    const dossier = this.withdrawn.get(key);
    this.withdrawn.delete(key);
    if (!dossier || this.clock.now() > dossier.checkedAt + settings.timers.timeout) return undefined;
    this.dossiers.set(claim, Object.assign(dossier, { neighbor, route, claim }));
    return dossier;
  }

  /** A dossier for a new claim, if it is lower than the same neighbour's that was proven before its withdrawal. */
  openIfBettered(claim: Claim): Dossier | undefined {
    if (this.proofs.size === 0) return undefined;
    const { claims, settings } = this.rib;
    const route = claims.route(claim);
    const key = this.keyOf(claims.neighbor(claim), route);
    const proof = this.proofs.get(key);
    if (!proof) return undefined;
    const isRecent = this.clock.now() <= proof.checkedAt + this.settings().recheck + settings.timers.timeout;
    if (!isRecent) this.proofs.delete(key);
    if (!isRecent || claims.metric(claim) >= proof.metric) return undefined;

    return Object.assign(this.open(claim), { formerMetric: proof.metric });
  }

  /** An address of the prefix that has answered through another neighbour, or 0. */
  sharedAddress(dossier: Dossier): Address {
    const others = [...this.others(dossier), this.witnesses.get(dossier.route)];
    return others.find((other) => other !== dossier && other?.live)?.live ?? 0;
  }

  /** An address exactly as many hops away as its metric says is on the last router, and not behind it. */
  learnFrom(dossier: Dossier): void {
    if (dossier.verdict !== "proven") return;
    const key = this.prefixOf(dossier.route);
    const metric = this.rib.claims.faceValue(dossier.claim);
    const until = this.clock.now() + this.settings().recheck + 2 * this.rib.settings.timers.timeout;
    if (metric <= this.nearestProven(dossier.route)) remember(this.nearest, key, { metric, until }, MAX_PREFIXES);
    if (dossier.hops !== dossier.metric) return;
    remember(this.routerAddresses, key, { address: dossier.live, seenAt: this.clock.now() }, MAX_PREFIXES);
  }

  /** What other ways to a close claim's address show it to be. A router's address makes the claim short by one. */
  kindOfAddress(close: Dossier): "router" | "host" | "unknown" {
    const known = this.routerAddresses.get(this.prefixOf(close.route));
    const isRecent = known && this.clock.now() < known.seenAt + ROUTER_MEMORY * this.settings().recheck;
    if (isRecent && known.address === close.live) return "router";
    const agrees = (other: Dossier) =>
      (other.verdict === "close" || other.verdict === "proven") &&
      other.live === close.live &&
      other.hops > other.metric;
    return this.others(close).some(agrees) ? "host" : "unknown";
  }

  /** False if the claim is better than any way that has lately been proven, so that no failure explains it. */
  mayHaveBeenTrue({ route, claim }: Dossier): boolean {
    const nearest = this.nearestProven(route);
    return nearest === Infinity || this.rib.claims.faceValue(claim) >= nearest;
  }

  private nearestProven(route: Route): number {
    const known = this.nearest.get(this.prefixOf(route));
    return known && this.clock.now() < known.until ? known.metric : Infinity;
  }

  private others(dossier: Dossier): Dossier[] {
    const { claims } = this.rib;
    const others: Dossier[] = [];
    for (let claim = claims.first(dossier.route); claim !== NONE; claim = claims.next(claim)) {
      const other = this.dossiers.get(claim);
      if (other && claim !== dossier.claim) others.push(other);
    }
    return others;
  }

  private addresses(route: Route): Address[] {
    return addressesOf(this.rib.routes.prefix(route), this.settings().probeAddresses);
  }

  private prefixOf(route: Route): number {
    return prefixKey(this.rib.routes.address(route), this.rib.routes.length(route));
  }

  private keyOf(neighbor: Neighbor, route: Route): string {
    return `${neighbor.address} ${this.prefixOf(route)}`;
  }
}
