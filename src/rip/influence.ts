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
  /** A claim in use that has named another next hop keeps the old one for now. */
  readonly keepsNextHop?: boolean;
}

/**
 * The one way in which a part outside RIP has a say in the choice of a route. With none, the table is plain RIP's.
 *
 * The numbers are the order of precedence. An announcement meets steps 1 to 3 on its way into the table, and any part
 * may keep it out. Each choice among the claims to a prefix then goes through steps 4 to 6, and each of those overrules
 * the one before. A part that changes its mind calls `Rib.reconsider`.
 */
export interface Influence {
  /** 1. Whether this router's updates count for nothing. Recovery's and BFD's. */
  ignores?(router: Address, link: Link): boolean;
  /** And whether the claims of others do that name it as next hop. */
  isNextHopDown?(nextHop: Address, link: Link): boolean;
  /** 2. Whether the update is kept back. The part may `Rib.apply` it later. Strict validation's. */
  defersUpdate?(update: Update): boolean;
  /** 3. Whether the entry may not become a new claim. Recovery's. */
  denies?(neighbor: Neighbor, entry: UpdateEntry): boolean;
  /**
   * 4. The claim's rank, if the part ranks the claims to this prefix. The first part that does so decides. If none does,
   * a claim's rank is its imported metric. Validation uses this.
   */
  rankOf?(claim: Claim): Rank | undefined;
  /** 5. The neighbors that get the traffic only if no other can, whatever their rank. The watch's. */
  deprefers?(route: Route): ReadonlySet<NeighborId> | undefined;
  /** 6. Whether the prefix is unreachable for now, whatever is claimed. Recovery's. */
  holdsDown?(route: Route): boolean;

  /** Whether the entry becomes a claim although a route limit is reached. */
  reserves?(neighbor: Neighbor, entry: UpdateEntry): boolean;
  /** A neighbor is heard for the first time, or is gone. */
  neighborChanged?(neighbor: Neighbor): void;
  /** A claim is new (its previous metric is then infinity) or different. The choice is made next. */
  claimChanged?(claim: Claim, previousMetric: number, previousGateway: Address, previousTag: number): void;
  /** A claim is about to be deleted. */
  claimGone?(claim: Claim): void;
  /** The route's metric or next hops have changed. */
  routeChanged?(route: Route): void;
  /** A choice among the claims to the prefix is about to be made. A part that ranks them decides now. */
  beforeChoice?(route: Route): void;
  /** After each choice, changed or not. */
  chosen?(route: Route): void;
  /** After each update, of whose claims so many are held. */
  applied?(neighbor: Neighbor, held: number): void;
  /** Whether our updates count the route as verified. */
  isVerified?(route: Route): boolean;
}

/** One influence that asks the parts in their order, until one has an answer. A notification reaches them all. */
export function combineInfluences(parts: readonly Influence[]): Influence {
  function joined<Given extends unknown[], Answer>(
    hookOf: (part: Influence) => ((...given: Given) => Answer) | undefined,
  ) {
    const hooks = parts.flatMap((part) => hookOf(part)?.bind(part) ?? []);
    return hooks.length === 0
      ? undefined
      : hooks.reduce(
          (first, next) =>
            (...given) =>
              first(...given) || next(...given),
        );
  }
  return {
    ignores: joined((part) => part.ignores),
    isNextHopDown: joined((part) => part.isNextHopDown),
    defersUpdate: joined((part) => part.defersUpdate),
    denies: joined((part) => part.denies),
    rankOf: joined((part) => part.rankOf),
    deprefers: joined((part) => part.deprefers),
    holdsDown: joined((part) => part.holdsDown),
    reserves: joined((part) => part.reserves),
    neighborChanged: joined((part) => part.neighborChanged),
    claimChanged: joined((part) => part.claimChanged),
    claimGone: joined((part) => part.claimGone),
    routeChanged: joined((part) => part.routeChanged),
    beforeChoice: joined((part) => part.beforeChoice),
    chosen: joined((part) => part.chosen),
    applied: joined((part) => part.applied),
    isVerified: joined((part) => part.isVerified),
  };
}
