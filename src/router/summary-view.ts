/** The router in a few numbers, for a bare `riptp show`. */
import { HELD } from "../rip/claims.js";
import { NONE } from "../rip/columns.js";
import type { ProblemView } from "./problems/problem.js";
import { countProtection, type ProtectionCounts } from "./protection.js";
import type { Router, Routers } from "./router.js";
import { type InterfaceView, interfaceViews, type RouteView, trustOf } from "./views.js";

export interface SummaryView {
  readonly problems: readonly ProblemView[];
  readonly validation: Router["mode"];
  /** The time since the start, in seconds. */
  readonly uptime: number;
  readonly interfaces: Record<InterfaceView["state"], number>;
  readonly neighbors: number;
  readonly routes: Record<RouteView["trust"], number>;
  /** The learned routes in use. */
  readonly protection: ProtectionCounts;
  /** The doubted claims. In `observe` mode, `refused` counts those that `enforce` would refuse. */
  readonly claims: { held: number; refused: number };
  readonly openFindings: Router["findings"]["open"];
  readonly quarantined: number;
}

const ROUTES_PER_PAUSE = 32;

/** Yields undefined now and then, so that the caller can pause in a large table, and yields the summary last. */
export function* summaryView(routers: Routers, problems: readonly ProblemView[]): Generator<SummaryView | undefined> {
  const byTrust = { verified: 0, unverified: 0, corrected: 0, exempt: 0, local: 0 };
  const protection = { protected: 0, unprotected: 0 };
  const doubted = { held: 0, refused: 0 };
  for (const router of routers) {
    const { routes, claims } = router.speaker.rib;
    for (let route = 0; route < routes.end; route++) {
      if (route % ROUTES_PER_PAUSE === 0) yield undefined;
      if (!routes.exists(route)) continue;
      if (routes.isReachable(route)) byTrust[trustOf(router, route)]++;
      if (!routes.isLearned(route)) continue;
      countProtection(protection, router, route);
      for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
        if (router.validator?.record(claim).isRefused) doubted.refused++;
        else if (claims.rank(claim) === HELD) doubted.held++;
      }
    }
  }
  const interfaces = { up: 0, passive: 0, down: 0, failed: 0 };
  for (const { state } of routers.flatMap(interfaceViews)) interfaces[state]++;
  const sum = (countOf: (router: Router) => number) => routers.reduce((total, router) => total + countOf(router), 0);
  yield {
    problems,
    validation: routers[0].mode,
    uptime: Math.round(routers[0].ports.clock.now() / 1000),
    interfaces,
    neighbors: sum(({ speaker }) => speaker.neighbors.all().length),
    routes: byTrust,
    protection,
    claims: doubted,
    openFindings: {
      alert: sum(({ findings }) => findings.open.alert),
      notice: sum(({ findings }) => findings.open.notice),
    },
    quarantined: sum(({ quarantine }) => quarantine.active().length),
  };
}
