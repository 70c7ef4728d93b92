/**
 * A more-specific route wins by the longest match, whatever its metric, so it never competes with the route whose
 * traffic it takes. This file finds that covering route, so that the two can be compared.
 */
import type { Claim } from "../../rip/claims.js";
import { NONE } from "../../rip/columns.js";
import type { Route } from "../../rip/routes.js";
import type { Speaker } from "../../rip/speaker.js";
import type { PrefixKey } from "../../wire/address.js";
import type { Memory } from "../baseline/memory.js";
import { ownNetworkOf } from "../probe/local-paths.js";
import type { SuspectNeighbors } from "../report/suspect-neighbors.js";
import { newCoveringPath, type Path } from "./path.js";
import type { PathTable } from "./path-table.js";
import { failedChecksOf } from "./probe-state.js";

/** After a start, every neighbor has sent its table within this many update periods, even if it missed our request. */
const START_PERIODS = 1.5;

export class CoveringRoutes {
  /** The paths of more-specific routes, by each prefix that covers them now, or is protected and may return. */
  private readonly watchers = new Map<PrefixKey, Set<Path>>();
  private readonly watchedKeys = new WeakMap<Path, Set<PrefixKey>>();
  /** Until this time, a protected prefix that is missing from the table may just not have been heard yet. */
  readonly startEndsAt: number;

  constructor(
    private readonly speaker: Speaker,
    private readonly memory: Memory,
    private readonly suspects: SuspectNeighbors,
    private readonly paths: PathTable,
  ) {
    this.startEndsAt = speaker.ports.clock.now() + START_PERIODS * speaker.rib.longestTimers.update;
  }

  /** Gives each path to the prefix its covering path, if the prefix is new or the path has stopped answering. */
  assign(route: Route, paths: readonly Path[]): void {
    const { routes, claims } = this.speaker.rib;
    let claimsInUse: Claim[] | undefined;
    for (const path of paths) {
      const isCompared =
        routes.isLearned(route) && (!this.memory.hasAcceptedPath(route) || failedChecksOf(path.state) > 0);
      if (isCompared) this.watch(path);
      else this.release(path);
      const coveringRoute = isCompared ? this.protectedRouteAround(route) : NONE;
      if (coveringRoute === NONE) {
        path.onCoveringRouteChanged(undefined);
        continue;
      }
      claimsInUse ??= claims.of(coveringRoute).filter((claim) => claims.isInUse(claim));
      const sameNextHop = claimsInUse.find((claim) => claims.neighbor(claim) === path.neighbor);
      const claim = claimsInUse.find((each) => each !== sameNextHop) ?? sameNextHop;
      if (sameNextHop !== undefined && !this.isInDoubt(path, sameNextHop)) path.onCoveringRouteChanged(undefined);
      else if (path.covering?.route !== coveringRoute || path.covering.claim !== claim) {
        const now = this.speaker.ports.clock.now();
        const hasSameNextHop = claim !== undefined && claim === sameNextHop;
        const wasAdvertised = path.covering?.wasAdvertised ?? claims.isInUse(path.claim);
        path.onCoveringRouteChanged(newCoveringPath(coveringRoute, claim, now, { wasAdvertised, hasSameNextHop }));
      }
    }
  }

  /**
   * Whether a new route has to wait for its covering route, which the last run knew and this one has not heard yet. If
   * we passed the route on meanwhile, our neighbors would use it too, and no path would be left to compare it with.
   */
  isCoveringRouteAwaited(route: Route): boolean {
    const { rib, ports } = this.speaker;
    if (ports.clock.now() >= this.startEndsAt || this.memory.hasAcceptedPath(route)) return false;
    const around = this.routeAround(route);
    const shortest = around === NONE ? 0 : rib.routes.length(around) + 1;
    return this.memory
      .protectedAround(rib.routes.prefix(route))
      .some(({ length }) => length >= shortest && length < rib.routes.length(route));
  }

  /** Stops watching the routes around the path. */
  release(path: Path): void {
    for (const key of this.watchedKeys.get(path) ?? []) {
      const paths = this.watchers.get(key);
      if (paths?.delete(path) && paths.size === 0) this.watchers.delete(key);
    }
    this.watchedKeys.delete(path);
  }

  /** Whether the path of this claim to a covering route has stopped answering. */
  isSilent(claim: Claim): boolean {
    const path = this.paths.get(claim);
    return path !== undefined && failedChecksOf(path.state) > 0;
  }

  /** A suspect's path that has just fallen silent puts its more-specific routes in doubt. */
  onChecked({ route, neighbor, state }: Path): void {
    if (failedChecksOf(state) === 1 && this.suspects.isSuspect(neighbor)) this.onRouteChanged(route);
  }

  /** A change of a covering route has the more-specific routes decided again. */
  onRouteChanged(route: Route): void {
    if (this.watchers.size > 0 && this.watchers.has(this.speaker.rib.routes.key(route)))
      this.speaker.reconsiderAll("validation");
  }

  /**
   * A more-specific route from the covering route's own next hop moves none of our traffic, and is usually let through.
   * But if that neighbor drops it, passing the route on would draw the traffic of the routers that offer us a spare.
   */
  private isInDoubt({ neighbor, route }: Path, coveringClaim: Claim): boolean {
    return this.hasLearnedAddress(route) || (this.suspects.isSuspect(neighbor) && this.isSilent(coveringClaim));
  }

  private hasLearnedAddress(route: Route): boolean {
    return this.memory.addresses.hasAnyIn(this.speaker.rib.routes.prefix(route));
  }

  private watch(path: Path): void {
    const { routes } = this.speaker.rib;
    const keys = this.memory.baselines.keysAround(routes.address(path.route), routes.length(path.route) - 1);
    const around = this.routeAround(path.route);
    if (around !== NONE) keys.push(routes.key(around));
    for (const key of keys) {
      this.watchers.set(key, (this.watchers.get(key) ?? new Set<Path>()).add(path));
      this.watchedKeys.set(path, (this.watchedKeys.get(path) ?? new Set<PrefixKey>()).add(key));
    }
  }

  private routeAround(route: Route): Route {
    const { routes } = this.speaker.rib;
    return routes.longestMatch(routes.address(route), routes.length(route) - 1);
  }

  /** The route that would carry the prefix's traffic without it, if that is protected or connected. Otherwise NONE. */
  private protectedRouteAround(route: Route): Route {
    const { routes } = this.speaker.rib;
    const around = this.routeAround(route);
    if (around === NONE) return NONE;
    // A route that we redistribute has no baseline, and protects only the addresses that have been learned under it.
    if (!routes.isLearned(around))
      return ownNetworkOf(this.speaker, around) || this.hasLearnedAddress(route) ? around : NONE;
    // A default route covers everything, so even `first-use: doubt` protects it only where it has answered.
    const isProtected =
      routes.length(around) > 0
        ? this.memory.isProtected(around)
        : this.memory.protectedAround(routes.prefix(route)).some(({ length }) => length === 0);
    return isProtected ? around : NONE;
  }
}
