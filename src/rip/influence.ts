import type { Address } from "../wire/address.js";
import type { Claim } from "./claims.js";
import type { Link } from "./interfaces.js";
import type { NeighborId } from "./neighbor-id.js";
import type { Neighbor } from "./neighbors.js";
import type { Route } from "./routes.js";
import type { Update, UpdateEntry } from "./update.js";

export interface Rank {
  /** The claims of the lowest rank are used, and one that is HELD never is. */
  readonly rank: number;
  /** Our metric if the claim is used. */
  readonly effectiveMetric: number;
  /** If set, a claim in use that has announced another next hop keeps the old one for now. */
  readonly keepsNextHop?: boolean;
}

/**
 * The hooks through which code outside RIP affects the choice of routes. Validation, recovery, BFD and the watch each
 * implement some of them. Without any, the router is plain RIP.
 *
 * The numbers give the order of precedence. An announcement passes steps 1 to 3 on its way into the table, and any
 * influence may keep it out. Each choice among the claims to a prefix then goes through steps 4 to 6, and each of those
 * overrules the one before. An influence whose answer changes calls `Rib.reconsider`.
 */
export interface Influence {
  /** 1. Whether all updates from this router are ignored. Recovery and BFD use this. */
  ignores?(router: Address, link: Link): boolean;
  /** 1. Whether other neighbors' claims that name this router as next hop are unusable. */
  isNextHopDown?(nextHop: Address, link: Link): boolean;
  /**
   * 2. Whether the update is held back. The influence may pass it to `Rib.apply` later. Strict validation uses this.
   */
  defersUpdate?(update: Update): boolean;
  /** 3. Whether the entry is prevented from becoming a new claim. Recovery uses this. */
  denies?(neighbor: Neighbor, entry: UpdateEntry): boolean;
  /**
   * 4. The claim's rank, if this influence ranks the claims to the prefix. The first one that does so decides. If none
   *    does, a claim's rank is its imported metric. Validation uses this.
   */
  rankOf?(claim: Claim): Rank | undefined;
  /** 5. The neighbors that get the traffic only if no other can, whatever their rank. The watch uses this. */
  deprefers?(route: Route): ReadonlySet<NeighborId> | undefined;
  /** 6. Whether the prefix is unreachable for now, whatever the neighbors claim. Recovery uses this. */
  holdsDown?(route: Route): boolean;

  /** Whether the entry becomes a claim although a route limit is reached. */
  exemptsFromLimit?(neighbor: Neighbor, entry: UpdateEntry): boolean;
  /** Called when a neighbor is heard for the first time, and when it is gone. */
  neighborChanged?(neighbor: Neighbor): void;
  /**
   * Called when a claim is new or has changed, before the choice is made. A new claim's previous metric is infinity.
   */
  claimChanged?(claim: Claim, previousMetric: number, previousGateway: Address, previousTag: number): void;
  /** Called just before a claim is deleted. */
  claimGone?(claim: Claim): void;
  /** Called when the route's metric, tag or next hops have changed. */
  routeChanged?(route: Route): void;
  /** Called before each choice among the claims to the prefix. An influence that ranks them makes its decision now. */
  beforeChoice?(route: Route): void;
  /** Called after each choice, whether or not the route has changed. */
  afterChoice?(route: Route): void;
  /** Called after each update. `held` is the number of its claims that are held. */
  afterUpdate?(neighbor: Neighbor, held: number): void;
  /** Whether our updates count the route as verified. */
  isVerified?(route: Route): boolean;
}

/**
 * Combines several influences. A query asks them in order until one has an answer, and a notification reaches them all.
 */
export function combineInfluences(influences: readonly Influence[]): Influence {
  function chain<Args extends unknown[], Answer>(
    hookOf: (influence: Influence) => ((...args: Args) => Answer) | undefined,
  ) {
    const hooks = influences.flatMap((influence) => hookOf(influence)?.bind(influence) ?? []);
    return hooks.length === 0
      ? undefined
      : hooks.reduce(
          (first, next) =>
            (...args) =>
              first(...args) || next(...args),
        );
  }
  return {
    ignores: chain((influence) => influence.ignores),
    isNextHopDown: chain((influence) => influence.isNextHopDown),
    defersUpdate: chain((influence) => influence.defersUpdate),
    denies: chain((influence) => influence.denies),
    rankOf: chain((influence) => influence.rankOf),
    deprefers: chain((influence) => influence.deprefers),
    holdsDown: chain((influence) => influence.holdsDown),
    exemptsFromLimit: chain((influence) => influence.exemptsFromLimit),
    neighborChanged: chain((influence) => influence.neighborChanged),
    claimChanged: chain((influence) => influence.claimChanged),
    claimGone: chain((influence) => influence.claimGone),
    routeChanged: chain((influence) => influence.routeChanged),
    beforeChoice: chain((influence) => influence.beforeChoice),
    afterChoice: chain((influence) => influence.afterChoice),
    afterUpdate: chain((influence) => influence.afterUpdate),
    isVerified: chain((influence) => influence.isVerified),
  };
}
