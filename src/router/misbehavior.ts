/** Makes a router in a lab lie. The lies are filters on the updates that it sends, and its own table stays correct. */

import { NONE } from "../rip/columns.js";
import { type Distortion, OMITTED } from "../rip/exporter.js";
import type { Route, RouteTable } from "../rip/routes.js";
import { type OutgoingEntry, unreachableEntry } from "../rip/update.js";
import type { Random } from "../runtime/random.js";
import { type Prefix, type PrefixKey, prefixKey, prefixOfKey } from "../wire/address.js";
import { INFINITY } from "../wire/rip.js";

import type { Deceit } from "./false-summaries.js";

export interface MisbehaviorSettings {
  /** The routes to announce as given, whether or not the router has a route. */
  readonly claims: readonly { readonly prefix: Prefix; readonly metric: number }[];
  /** The fault of the RIP-TP paper: this many metrics, chosen at random for each periodic update, are lowered by one. */
  readonly lowerRandom: number;
  /** Whether every route is announced with metric 1. */
  readonly attractAll: boolean;
  readonly falseSummaries?: Deceit | undefined;
}

/** The number of periodic updates in which a false claim is announced as unreachable after it has been removed. */
const RETRACTION_UPDATES = 4;

export class Misbehavior implements Distortion {
  private claims = new Map<PrefixKey, number>();
  /** For each removed claim, the number of updates in which it is still to be announced as unreachable. */
  private readonly retracted = new Map<PrefixKey, number>();
  private lowered = new Set<Route>();
  private settings: MisbehaviorSettings | undefined;

  constructor(
    private readonly routes: RouteTable,
    private readonly random: Random,
  ) {}

  configure(settings: MisbehaviorSettings | undefined): void {
    this.settings = settings;
    for (const key of this.claims.keys()) this.retracted.set(key, RETRACTION_UPDATES);
    this.claims = new Map(
      settings?.claims.map(({ prefix, metric }) => [prefixKey(prefix.address, prefix.length), metric]),
    );
    for (const key of this.claims.keys()) this.retracted.delete(key);
  }

  nextRound(): void {
    for (const [key, left] of this.retracted) {
      if (left > 0) this.retracted.set(key, left - 1);
      else this.retracted.delete(key);
    }
    // The routes to lower are chosen by reservoir sampling, among those with a metric of 2 or more.
    const count = this.settings?.lowerRandom ?? 0;
    const drawn: Route[] = [];
    for (let route = 0, seen = 0; count > 0 && route < this.routes.end; route++) {
      if (!this.routes.exists(route) || !this.routes.isReachable(route) || this.routes.metric(route) < 2) continue;
      const slot = seen < count ? seen : Math.floor(this.random() * (seen + 1));
      if (slot < count) drawn[slot] = route;
      seen++;
    }
    this.lowered = new Set(drawn);
  }

  metric(route: Route, honest: number): number {
    const key = this.routes.key(route);
    const claimed = this.claims.get(key);
    if (claimed !== undefined) return claimed;
    if (honest === OMITTED) return this.retracted.has(key) ? INFINITY : OMITTED;
    if (this.settings?.attractAll && this.routes.isReachable(route)) {
      // The claim must outlast our own route, which the neighbors poison once they route through us.
      this.claims.set(key, 1);
      return 1;
    }
    return this.lowered.has(route) && honest > 1 && honest < INFINITY ? honest - 1 : honest;
  }

  inventedEntries(): OutgoingEntry[] {
    return [...this.claims.keys(), ...this.retracted.keys()].flatMap((key) => {
      const { address, length } = prefixOfKey(key);
      if (this.routes.find(address, length) !== NONE) return [];
      return { ...unreachableEntry({ address, length }), metric: this.claims.get(key) ?? INFINITY };
    });
  }
}
