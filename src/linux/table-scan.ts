/**
 * Reads the kernel's table in slices. A scan restores those of our routes that are missing, whatever removed them,
 * removes those that we no longer want, and passes every other route to the mirrors.
 */
import { NONE, RowSet } from "../rip/columns.js";
import { PrefixBytes } from "../rip/prefix-bytes.js";
import type { RouteTable } from "../rip/routes.js";
import type { Speaker } from "../rip/speaker.js";
import { type Address, keyOf, type PrefixKey, prefixKey } from "../wire/address.js";
import { secureRandom } from "./clock.js";
import type { ForeignRoutes } from "./foreign-routes.js";
import type { HostInterfaces } from "./host-interfaces.js";
import { Leftovers } from "./leftovers.js";
import type { NexthopObjects } from "./nexthop-objects.js";
import type { OwnRoutes } from "./own-routes.js";
import type { Ownership } from "./ownership.js";
import { readRoutes } from "./route-dump.js";
import type { RouteExpiry } from "./route-expiry.js";
import {
  countPaths,
  detailsOf,
  isExpired,
  type KernelRoute,
  type KernelSettings,
  nexthopIdOf,
} from "./route-messages.js";
import type { SourceRoutes } from "./source-routes.js";

/**
 * Unread packets extend the time for which the previous run's routes are kept by this much, at most this many times.
 */
const GRACE_EXTENSION_MS = 250;
const MAX_GRACE_EXTENSIONS = 20;

/** The replacement of an earlier protocol's last routes is confirmed by another scan after this time. */
const TAKEOVER_CHECK_MS = 1000;

interface Dependencies {
  readonly settings: KernelSettings;
  readonly ownership: Ownership;
  readonly interfaces: HostInterfaces;
  readonly foreign: ForeignRoutes;
  readonly sourceRoutes: SourceRoutes;
  readonly expiry: RouteExpiry;
  readonly sharing: NexthopObjects;
  readonly own: OwnRoutes;
}

export class TableScan {
  /** The gateways of the routes that the previous run left, by prefix. */
  readonly leftovers = new Leftovers();
  /** The time until which leftover routes keep forwarding, while the neighbors confirm them. */
  keepLeftoversUntil = Infinity;
  /**
   * The rows of the routes seen or written since a loss was last suspected. Undefined unless a scan is due or running.
   */
  private present: RowSet | undefined;
  private routes: RouteTable | undefined;
  private graceExtensions = 0;
  /**
   * Whether the last scan has raised a question for the next: whose next hop it found in a route of ours, or which
   * narrower routes a subnet has that has lost its own.
   */
  needsRepeat = false;

  constructor(private readonly dependencies: Dependencies) {}

  /** Returns the time after which leftovers or expiring routes need another scan, which is Infinity if none do. */
  nextScanDelay(now: number): number {
    const { ownership, expiry } = this.dependencies;
    const takeoverDelay = ownership.isTakingOver ? TAKEOVER_CHECK_MS : Infinity;
    return Math.min(expiry.scanDelay(), this.leftovers.size > 0 ? this.keepLeftoversUntil - now : takeoverDelay);
  }

  /** Notes the route's expiry time if it has one and a mirror needs the route, and returns whether it did. */
  noteExpiry(route: KernelRoute): boolean {
    if (route.expiresIn === undefined) return false;
    const { settings, interfaces, foreign, sourceRoutes, expiry } = this.dependencies;
    const isMirrored = route.table === settings.table && (route.from ? sourceRoutes : foreign).isNeeded(route);
    if (!isMirrored && !interfaces.dependsOn(route)) return false;
    expiry.note(route);
    return true;
  }

  suspectLoss(): void {
    this.present = new RowSet();
  }

  /** Records a write, so that a scan does not repeat it if it is still queued when the scan passes its prefix. */
  noteWrite(address: Address, length: number): void {
    const leftover = this.leftovers.size > 0 && this.leftovers.get(prefixKey(address, length));
    if (leftover) {
      this.leftovers.delete(prefixKey(address, length));
      this.dependencies.own.adopt(address, length, leftover.length);
    }
    if (this.present && this.routes) this.present.add(this.routes.find(address, length));
  }

  /**
   * Returns whether the scan has seen the whole table. If `rewritesAll` is set, even the routes that it finds are
   * rewritten.
   */
  *run(speaker: Speaker, rewritesAll: boolean, maxDumps?: number): Generator<void, boolean> {
    const { settings, ownership, interfaces, foreign, sourceRoutes, expiry, sharing } = this.dependencies;
    const { leftovers } = this;
    const { routes } = speaker.rib;
    const present = this.present ?? new RowSet();
    this.present = present;
    this.routes = routes;
    const seenLeftovers = new PrefixBytes(secureRandom);
    const keepsLeftovers = this.isInGracePeriod(speaker);
    interfaces.beginScan();
    foreign.beginScan();
    sourceRoutes.beginScan();
    expiry.beginScan();
    this.needsRepeat = false;
    let mayHaveEarlierProtocol = sharing.hasLeftovers;
    let tableSize = 0;
    const visit = (route: KernelRoute) => {
      tableSize++;
      this.noteExpiry(route);
      if (route.directInterface !== 0 && !isExpired(route)) interfaces.noteRoute(route);
      if (route.table !== settings.table) return;
      if (route.from) return sourceRoutes.addScanned(route);
      if (!ownership.isOurs(route)) return foreign.addScanned(route);
      mayHaveEarlierProtocol ||= route.protocol !== settings.protocol;
      const row = routes.find(route.address, route.length);
      if (row !== NONE && routes.isInstalled(row)) {
        present.add(row);
        this.checkInstalled(speaker, route, row);
      } else if (keepsLeftovers) seenLeftovers.set(this.recordLeftover(route), 1);
      else this.replaceLeftover(speaker, route);
    };
    const isComplete = yield* readRoutes(settings.family, visit, maxDumps);
    if (!isComplete) return false;
    const { size } = leftovers;
    for (const key of leftovers.keys()) if (seenLeftovers.get(key) === 0) leftovers.delete(key);
    // Some leftover routes were deleted with their link, or by an operator.
    if (leftovers.size < size) speaker.reconsiderAll("the last run's route is gone");
    if (leftovers.size === 0) sharing.removeLeftovers();
    if (!mayHaveEarlierProtocol) ownership.endTakeover();
    if (interfaces.endScan()) this.needsRepeat = true;
    expiry.endScan(tableSize);
    sourceRoutes.endScan();
    yield* foreign.endScan();
    if (this.present === present) this.present = undefined;
    if (rewritesAll) speaker.reinstallAll();
    else speaker.reinstallMissing(present);
    return true;
  }

  private checkInstalled(speaker: Speaker, route: KernelRoute, row: number): void {
    const { own, foreign } = this.dependencies;
    if (own.hasForeignPath(route)) {
      foreign.addMerged(route);
      this.needsRepeat = true;
    } else if (!own.has(row)) {
      // An older route of ours made the kernel refuse the new one.
      own.adopt(route.address, route.length, countPaths(route));
      speaker.reinstall(route.address, route.length);
    }
  }

  /**
   * Returns whether leftover routes are still kept. After the process was suspended, the updates that confirm them may
   * be waiting in the socket, so unread packets extend the grace period.
   */
  private isInGracePeriod({ ports: { clock, transport } }: Speaker): boolean {
    const now = clock.now();
    if (now < this.keepLeftoversUntil) return true;
    const mayExtend = this.leftovers.size > 0 && this.graceExtensions < MAX_GRACE_EXTENSIONS;
    if (!mayExtend || !transport.isBacklogged?.()) return false;
    this.graceExtensions++;
    this.keepLeftoversUntil = now + GRACE_EXTENSION_MS;
    return true;
  }

  private recordLeftover(leftover: KernelRoute): PrefixKey {
    const key = keyOf(leftover);
    const gateway = this.dependencies.sharing.leftoverGateway(nexthopIdOf(leftover) ?? 0);
    this.leftovers.set(key, gateway === undefined ? detailsOf(leftover).gateways : [gateway]);
    return key;
  }

  /** Replaces a leftover route with a claim that was held meanwhile, or else removes it. */
  private replaceLeftover(speaker: Speaker, route: KernelRoute): void {
    const { address, length } = route;
    // The route is recorded first, so that the claim's write replaces it instead of failing with EEXIST.
    const key = this.recordLeftover(route);
    speaker.rib.reconsiderPrefix(key, "the last run's route is gone");
    this.leftovers.delete(key);
    if (!speaker.installs(address, length)) this.dependencies.own.remove(address, length, countPaths(route));
  }
}
