/** Enforces the configured limits on the number of routes that neighbors can put in the table. */
import type { ThrottledLog } from "../runtime/log.js";
import type { ClaimTable } from "./claims.js";
import { NONE } from "./columns.js";
import type { Neighbor } from "./neighbors.js";
import type { Route, RouteTable } from "./routes.js";
import type { RipSettings } from "./settings.js";

export class Limits {
  private cursor: Route = 0;

  constructor(
    private readonly routes: RouteTable,
    private readonly claims: ClaimTable,
    private readonly log: ThrottledLog,
  ) {}

  /** Returns the name of the limit that keeps another route from this neighbor out, or undefined. */
  reachedBy(neighbor: Neighbor, { limits }: RipSettings): string | undefined {
    if (this.claims.size >= limits.routes) return "limits.routes";
    return neighbor.claims >= limits.routesPerNeighbor ? "limits.routes-per-neighbor" : undefined;
  }

  refuse(neighbor: Neighbor, limit: string): void {
    neighbor.counters.overLimit++;
    neighbor.overLimitAt = neighbor.heardAt;
    this.log.warn("route refused: over the limit", () => ({ ...neighbor.describe(), limit }));
  }

  /**
   * Withdrawn routes stay until garbage collection. Once the table has twice the limit, this deletes one of them early.
   */
  makeRoomForRoute({ limits }: RipSettings): void {
    const { routes, claims } = this;
    if (routes.size - routes.originated < 2 * limits.routes) return;
    for (let visited = 0; visited < routes.end; visited++) {
      const route = this.cursor;
      this.cursor = (route + 1) % routes.end;
      if (!routes.exists(route) || routes.isReachable(route) || claims.first(route) !== NONE) continue;
      routes.delete(route);
      return;
    }
  }
}
