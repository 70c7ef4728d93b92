import type { Address } from "../wire/address.js";
import type { Claim, ClaimTable } from "./claims.js";
import { NONE } from "./columns.js";
import type { Route } from "./routes.js";
import type { Update } from "./update.js";

/** The point at which a claim is admitted, held or re-priced. By itself it is plain RIP, and believes everything. */
export class Admission {
  constructor(protected readonly claims: ClaimTable) {}

  /** Sees an update before the table does. False keeps it out, and the admission may `Rib.apply` it later. */
  screen(_update: Update): boolean {
    return true;
  }

  applied(_update: Update): void {}

  /** A claim is new (its previous metric is then infinity) or different. Its route is reviewed next. */
  claimChanged(_claim: Claim, _previousMetric: number, _previousGateway: Address): void {}

  /** A claim is about to be deleted. */
  claimGone(_claim: Claim): void {}

  /** Gives every claim to the route its price and rank, by `ClaimTable.offer`. */
  review(route: Route): void {
    const { claims } = this;
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      claims.offer(claim, claims.faceValue(claim), claims.faceValue(claim));
    }
  }

  /** After each review, once the claims in use have been chosen. */
  chosen(_route: Route): void {}

  /** The route's metric or next hops have changed. */
  routeChanged(_route: Route): void {}

  /** Whether our updates count the route as verified. */
  vouchesFor(_route: Route): boolean {
    return false;
  }
}
