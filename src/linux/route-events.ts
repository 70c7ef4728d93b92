/**
 * Handles other programs' changes to routes. It updates the mirrors, restores our routes, and removes those that clash.
 */
import type { Router } from "../router/router.js";
import type { ThrottledLog } from "../runtime/log.js";
import { formatPrefix, type PrefixKey, prefixOfKey } from "../wire/address.js";
import type { BlockedPrefixes } from "./blocked-prefixes.js";
import type { ForeignRoutes } from "./foreign-routes.js";
import type { HostInterfaces } from "./host-interfaces.js";
import { type Message, NLM_F_REPLACE } from "./netlink.js";
import type { OwnRoutes } from "./own-routes.js";
import type { Ownership } from "./ownership.js";
import { type KernelRoute, type KernelSettings, RTM_NEWROUTE } from "./route-messages.js";
import type { SourceRoutes } from "./source-routes.js";
import type { TableScan } from "./table-scan.js";

interface Dependencies {
  readonly settings: KernelSettings;
  readonly interfaces: HostInterfaces;
  readonly foreign: ForeignRoutes;
  readonly sourceRoutes: SourceRoutes;
  readonly ownership: Ownership;
  readonly own: OwnRoutes;
  readonly blocked: BlockedPrefixes;
  readonly table: TableScan;
  readonly log: ThrottledLog;
  requestScan(): void;
  /** Called for a new route with an expiry time, which a later scan must check. */
  requestScanWhenDue(): void;
  requestFlush(): void;
}

export class RouteEvents {
  constructor(
    private readonly router: Router,
    private readonly dependencies: Dependencies,
  ) {}

  /** Handles a route event. `isMirrorComplete` is false after events were lost, until the table has been scanned. */
  routeChanged(route: KernelRoute, { type, flags }: Message, isMirrorComplete: boolean): void {
    const { settings, ownership, interfaces, foreign, sourceRoutes, own, table, requestScan } = this.dependencies;
    const isAdded = type === RTM_NEWROUTE;
    const replaces = (flags & NLM_F_REPLACE) !== 0;
    if (isAdded) interfaces.noteRoute(route);
    if (isAdded && table.noteExpiry(route)) this.dependencies.requestScanWhenDue();
    if ((!isAdded || replaces) && interfaces.dependsOn(route)) requestScan();
    if (route.table !== settings.table) return;
    if (route.from) {
      if (sourceRoutes.isNeeded(route)) requestScan();
      return;
    }
    // A write of ours may have raced with this one, so only a scan can tell which of the two routes is there.
    if (isAdded && route.priority === settings.priority && this.router.speaker.installs(route.address, route.length))
      requestScan();
    if (!ownership.isOurs(route)) {
      const isUnambiguous = isAdded ? foreign.add(route, replaces) : foreign.remove(route);
      if (!isUnambiguous || (replaces && !isMirrorComplete)) requestScan();
    } else if (isAdded && !replaces && own.hasForeignPath(route)) foreign.addMerged(route);
    else {
      this.ownRouteChanged(route, isAdded);
      // The route may have replaced another program's.
      if (replaces) requestScan();
    }
  }

  /** Handles a change at this prefix in the mirror of other programs' routes. */
  foreignChanged(key: PrefixKey): void {
    const { foreign, own, blocked, table, requestFlush } = this.dependencies;
    const prefix = prefixOfKey(key);
    if (!foreign.blocks(key)) {
      if (blocked.keys.delete(key)) {
        own.forget(prefix);
        this.router.speaker.reinstall(prefix.address, prefix.length);
      }
    } else if (!blocked.keys.has(key)) {
      // Our route can no longer be updated, so it must not stay in front of the other program's.
      blocked.keys.add(key);
      table.leftovers.delete(key);
      own.yieldToForeign(prefix);
      requestFlush();
    }
    this.router.speaker.origins.setForeign(prefix, foreign.kindOf(key));
    this.router.foreignChanged(prefix);
  }

  private ownRouteChanged(route: KernelRoute, isAdded: boolean): void {
    const { own, log, requestFlush } = this.dependencies;
    const { address, length } = route;
    const isWanted = this.router.speaker.installs(address, length);
    // A program that has removed our route may be about to add its own, so ours goes back as a new route.
    if (isWanted ? !isAdded : isAdded) {
      own.remove(address, length);
      requestFlush();
    }
    if (!isWanted) return;
    log.warn("another program has changed a route of ours: it is put back", () => ({ prefix: formatPrefix(route) }));
    this.router.speaker.reinstall(address, length);
  }
}
