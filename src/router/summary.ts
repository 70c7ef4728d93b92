/** The router in a few numbers, for a bare `riptp show`. */
import { HELD } from "../rip/claims.js";
import { NONE } from "../rip/columns.js";
import type { ProblemView } from "./problems/problem.js";
import type { Router } from "./router.js";
import { type InterfaceView, interfaceViews, type RouteView, trustOf } from "./views.js";

export interface SummaryView {
  readonly problems: readonly ProblemView[];
  readonly validation: Router["mode"];
  /** Seconds. */
  readonly uptime: number;
  readonly interfaces: Record<InterfaceView["state"], number>;
  readonly neighbors: number;
  readonly routes: Record<RouteView["trust"], number>;
  /** In `observe`, those that `enforce` would refuse. */
  readonly claims: { held: number; refused: number };
  readonly openFindings: Router["findings"]["open"];
  readonly quarantined: number;
}

/** Routes between two pauses. */
const STRIDE = 32;

/** Pauses, by giving undefined, so that a large table need not be counted in one go. */
export function* summaryView(router: Router, problems: readonly ProblemView[]): Generator<SummaryView | undefined> {
  const { routes, claims } = router.speaker.rib;
  const byTrust = { verified: 0, unverified: 0, corrected: 0, exempt: 0, local: 0 };
  const doubted = { held: 0, refused: 0 };
  for (let route = 0; route < routes.end; route++) {
    if (route % STRIDE === 0) yield undefined;
    if (!routes.exists(route)) continue;
    if (routes.isReachable(route)) byTrust[trustOf(router, route)]++;
    for (let claim = routes.isLearned(route) ? claims.first(route) : NONE; claim !== NONE; claim = claims.next(claim)) {
      if (router.validator?.record(claim).isRefused) doubted.refused++;
      else if (claims.rank(claim) === HELD) doubted.held++;
    }
  }
  const interfaces = { up: 0, passive: 0, down: 0, failed: 0 };
  for (const { state } of interfaceViews(router)) interfaces[state]++;
  yield {
    problems,
    validation: router.mode,
    uptime: Math.round(router.ports.clock.now() / 1000),
    interfaces,
    neighbors: router.speaker.neighbors.all().length,
    routes: byTrust,
    claims: doubted,
    openFindings: { ...router.findings.open },
    quarantined: router.quarantine.active().length,
  };
}
