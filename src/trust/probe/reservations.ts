/** Works out what one update pays for: the paper's C UDP probes, and the claims for which they are reserved. */
import type { Claim } from "../../rip/claims.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { Rib } from "../../rip/rib.js";
import type { TrustSettings } from "../settings.js";
import { probeBudget } from "../triangle.js";
import { Priority } from "./priority.js";
import type { Scheduler } from "./scheduler.js";

/** Collects the claims that fail check 1 while an update is applied. */
export class Reservations {
  /** `by` is the difference from the metric that our route had. */
  private readonly undercutting: { readonly claim: Claim; readonly by: number }[] = [];
  private readonly withoutRoute: Claim[] = [];

  constructor(
    private readonly rib: Rib,
    private readonly scheduler: Scheduler,
  ) {}

  onClaimChanged(claim: Claim): void {
    const { routes, claims } = this.rib;
    const route = claims.route(claim);
    const by = routes.metric(route) - claims.importedMetric(claim);
    if (!routes.isReachable(route)) this.withoutRoute.push(claim);
    else if (by > 0) this.undercutting.push({ claim, by });
  }

  /**
   * Reserves a UDP probe for each claim that undercuts a route of ours, the boldest first. Of the claims to prefixes
   * without a route, only one gets a reservation, since a new neighbor brings thousands. `held` claims count as doubtful
   * each time that they are repeated.
   */
  onUpdateApplied(neighbor: Neighbor, held: number, settings: TrustSettings): void {
    const { undercutting, withoutRoute, scheduler } = this;
    const reserveFor = undercutting
      .filter(({ claim }) => scheduler.queuedPriority(claim) <= Priority.firstCheck)
      .sort((a, b) => scheduler.queuedPriority(a.claim) - scheduler.queuedPriority(b.claim) || b.by - a.by)
      .map(({ claim }) => claim);
    const urgent = withoutRoute.find((claim) => scheduler.queuedPriority(claim) <= Priority.wouldTakeTraffic);
    if (urgent !== undefined) reserveFor.push(urgent);
    scheduler.onPacket(
      neighbor,
      probeBudget(Math.max(held, undercutting.length + withoutRoute.length), settings),
      reserveFor,
    );
    undercutting.length = 0;
    withoutRoute.length = 0;
  }
}
