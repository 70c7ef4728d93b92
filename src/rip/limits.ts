/** Keeps what neighbors can make the table hold within the settings' limits. */
import type { ThrottledLog } from "../runtime/log.js";
import type { ClaimTable } from "./claims.js";
import { NONE } from "./columns.js";
import type { Neighbor } from "./neighbors.js";
import type { RouteTable } from "./routes.js";
import type { RipSettings } from "./settings.js";

export class Limits {
  private cursor = 0;

  constructor(
    private readonly routes: RouteTable,
    private readonly claims: ClaimTable,
    private readonly log: ThrottledLog,
  ) {}

  /** The setting that keeps a further route of this neighbor out, if one does. */
  reachedBy(neighbor: Neighbor, { limits }: RipSettings): string | undefined {
    if (this.claims.size >= limits.routes) return "limits.routes";
    return neighbor.claims >= limits.routesPerNeighbor ? "limits.routes-per-neighbor" : undefined;
  }

  refuse(neighbor: Neighbor, limit: string): void {
    neighbor.counters.overLimit++;
    neighbor.overLimitAt = neighbor.heardAt;
    this.log.warn("route refused: over the limit", () => ({ ...neighbor.describe(), limit }));
  }

  /** Withdrawn routes wait for garbage collection. Where they would double the table, one of them goes early. */
  makeRoomForRoute({ limits }: RipSettings): void {
    const { routes, claims } = this;
    if (routes.size - routes.originated < 2 * limits.routes) return;
    for (let looks = 0; looks < routes.end; looks++) {
      const route = this.cursor;
      this.cursor = (route + 1) % routes.end;
      if (!routes.exists(route) || routes.isReachable(route) || claims.first(route) !== NONE) continue;
      routes.delete(route);
      return;
    }
  }
}
