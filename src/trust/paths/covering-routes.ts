/** More specific prefixes: the route from which a new one would take traffic. */

import type { Claim } from "../../rip/claims.js";
import { NONE } from "../../rip/columns.js";
import type { Network } from "../../rip/interfaces.js";
import { holdsNeighbor, samePrefix } from "../../rip/links.js";
import type { Route } from "../../rip/routes.js";
import type { Speaker } from "../../rip/speaker.js";
import type { PrefixKey } from "../../wire/address.js";
import { INFINITY } from "../../wire/rip.js";
import type { Memory } from "../baseline/memory.js";
import { Cover, type Way } from "./path.js";
import { isQuiet } from "./probe-state.js";

export class Covers {
  /** The ways to new parts, by the keys of the prefixes that cover them or may come back to. */
  private readonly parts = new Map<PrefixKey, Set<Way>>();
  private readonly keys = new WeakMap<Way, Set<PrefixKey>>();

  constructor(
    private readonly speaker: Speaker,
    private readonly memory: Memory,
  ) {}

  /** Gives each path to the prefix its cover, if it has one. Evidence from one path says nothing of another. */
  bind(part: Route, ways: readonly Way[]): void {
    const { routes, claims } = this.speaker.rib;
    let used: Claim[] | undefined;
    for (const way of ways) {
      const isOpen = routes.isLearned(part) && (this.isNew(way) || isQuiet(way.standing));
      const route = isOpen ? this.around(way) : NONE;
      if (route !== NONE) used ??= claims.of(route).filter((claim) => claims.isInUse(claim));
      if (!isOpen) this.release(way);
      if (route === NONE || used?.some((claim) => claims.neighbor(claim) === way.neighbor)) way.cover = undefined;
      else if (way.cover?.route !== route || way.cover.claim !== used?.[0])
        way.cover = new Cover(route, used?.[0], this.speaker.ports.clock.now());
    }
  }

  /** Whether no way to its prefix has been accepted. */
  isNew({ route }: Way): boolean {
    return this.memory.bestMetric(route) === INFINITY;
  }

  release(way: Way): void {
    for (const key of this.keys.get(way) ?? []) {
      const ways = this.parts.get(key);
      if (ways?.delete(way) && ways.size === 0) this.parts.delete(key);
    }
    this.keys.delete(way);
  }

  /** Of a connected route. */
  networkOf(cover: Route): Network | undefined {
    const prefix = this.speaker.rib.routes.prefix(cover);
    return this.speaker.interfaces.networks().find((each) => samePrefix(each.subnet, prefix) && holdsNeighbor(each));
  }

  routeChanged(route: Route): void {
    if (this.parts.size > 0 && this.parts.has(this.speaker.rib.routes.key(route)))
      this.speaker.reconsiderAll("validation");
  }

  /** The guarded or connected route that carries the part's traffic without it, or NONE. */
  private around(way: Way): Route {
    const { routes } = this.speaker.rib;
    const [address, length] = [routes.address(way.route), routes.length(way.route) - 1];
    const cover = routes.longestMatch(address, length);
    for (const key of [...this.memory.guards.around(address, length), ...(cover === NONE ? [] : [routes.key(cover)])]) {
      this.parts.set(key, (this.parts.get(key) ?? new Set<Way>()).add(way));
      this.keys.set(way, (this.keys.get(way) ?? new Set<PrefixKey>()).add(key));
    }
    if (cover === NONE || !routes.isLearned(cover)) return cover !== NONE && this.networkOf(cover) ? cover : NONE;
    // A default route covers everything, and is guarded only by an answer.
    return (routes.length(cover) > 0 ? this.memory.isGuarded(cover) : this.memory.guardOf(cover)) ? cover : NONE;
  }
}
