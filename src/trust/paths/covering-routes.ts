/**
 * A more-specific route wins by the longest match, whatever its metric, so it never competes with the route whose
 * traffic it takes. This file finds that covering route, so that the two can be compared.
 */
import type { Claim } from "../../rip/claims.js";
import { NONE } from "../../rip/columns.js";
import type { Network } from "../../rip/interfaces.js";
import { hasRoomForNeighbor, samePrefix } from "../../rip/links.js";
import type { Route } from "../../rip/routes.js";
import type { Speaker } from "../../rip/speaker.js";
import type { PrefixKey } from "../../wire/address.js";
import type { Memory } from "../baseline/memory.js";
import { START_PERIODS } from "./hold.js";
import { newCoveringPath, type Path } from "./path.js";
import { failedChecksOf } from "./probe-state.js";

export class CoveringRoutes {
  /** The paths of more-specific routes, by each prefix that covers them now, or is protected and may return. */
  private readonly watchers = new Map<PrefixKey, Set<Path>>();
  private readonly watchedKeys = new WeakMap<Path, Set<PrefixKey>>();
  /** Until this time, a protected prefix that is missing from the table may just not have been heard yet. */
  readonly startEndsAt: number;

  constructor(
    private readonly speaker: Speaker,
    private readonly memory: Memory,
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
      if (coveringRoute !== NONE) claimsInUse ??= claims.of(coveringRoute).filter((claim) => claims.isInUse(claim));
      // A more-specific route from the covering route's own next hop moves no traffic.
      const hasSameNextHop = claimsInUse?.some((claim) => claims.neighbor(claim) === path.neighbor);
      if (coveringRoute === NONE || hasSameNextHop) path.onCoveringRouteChanged(undefined);
      else if (path.covering?.route !== coveringRoute || path.covering.claim !== claimsInUse?.[0]) {
        const wasAdvertised = path.covering?.wasAdvertised ?? claims.isInUse(path.claim);
        const now = this.speaker.ports.clock.now();
        path.onCoveringRouteChanged(newCoveringPath(coveringRoute, claimsInUse?.[0], now, wasAdvertised));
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

  /** The network of ours that a connected route stands for, if other hosts can be on it. */
  ownNetworkOf(route: Route): Network | undefined {
    const prefix = this.speaker.rib.routes.prefix(route);
    return this.speaker.interfaces
      .networks()
      .find((network) => samePrefix(network.subnet, prefix) && hasRoomForNeighbor(network));
  }

  /** A change of a covering route has the more-specific routes decided again. */
  onRouteChanged(route: Route): void {
    if (this.watchers.size > 0 && this.watchers.has(this.speaker.rib.routes.key(route)))
      this.speaker.reconsiderAll("validation");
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
    if (!routes.isLearned(around)) return this.ownNetworkOf(around) ? around : NONE;
    // A default route covers everything, so even `first-use: doubt` protects it only where it has answered.
    const isProtected =
      routes.length(around) > 0
        ? this.memory.isProtected(around)
        : this.memory.protectedAround(routes.prefix(route)).some(({ length }) => length === 0);
    return isProtected ? around : NONE;
  }
}
