/**
 * One reading of the kernel's table, in slices. It puts back the routes of ours that are missing, whatever removed
 * them, removes those that we no longer want, and shows every other route to the mirrors.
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
import { readRoutes } from "./route-dump.js";
import { countPaths, detailsOf, isOurs, type KernelRoute, type KernelSettings, nexthopIdOf } from "./route-messages.js";

/** Unread packets extend the time for which the last run's routes are kept by this much, at most this many times. */
const GRACE_EXTENSION_MS = 250;
const MAX_GRACE_EXTENSIONS = 20;

export class TableScan {
  /** The gateways of the routes that a killed run left, by the key of the prefix. */
  readonly leftovers = new Leftovers();
  /** Until then they keep forwarding, while the neighbors confirm them. */
  keepLeftoversUntil = Infinity;
  /** While a scan is due: the rows of the routes that were seen or written since any may last have been lost. */
  private present: RowSet | undefined;
  private routes: RouteTable | undefined;
  private graceExtensions = 0;
  /** The last scan has found another program's next hop in a route of ours. The next will show whose it is. */
  hasFoundMerged = false;

  constructor(
    private readonly settings: KernelSettings,
    private readonly interfaces: HostInterfaces,
    private readonly foreign: ForeignRoutes,
    private readonly sharing: NexthopObjects,
    private readonly own: OwnRoutes,
  ) {}

  suspectLoss(): void {
    this.present = new RowSet();
  }

  /** The write may still wait its turn when the scan passes, and need not be made twice. */
  noteWrite(address: Address, length: number): void {
    const leftover = this.leftovers.size > 0 && this.leftovers.get(prefixKey(address, length));
    if (leftover) {
      this.leftovers.delete(prefixKey(address, length));
      this.own.adopt(address, length, leftover.length);
    }
    if (this.present && this.routes) this.present.add(this.routes.find(address, length));
  }

  /** Returns whether it has seen the whole table. With `doubtsAll`, even the routes that are there are written anew. */
  *run(speaker: Speaker, doubtsAll: boolean, maxDumps?: number): Generator<void, boolean> {
    const { settings, interfaces, foreign, leftovers } = this;
    const { routes } = speaker.rib;
    const present = this.present ?? new RowSet();
    [this.present, this.routes] = [present, routes];
    const left = new PrefixBytes(secureRandom);
    const keepsLeftovers = this.isInGrace(speaker);
    interfaces.beginScan();
    foreign.beginScan();
    this.hasFoundMerged = false;
    const visit = (route: KernelRoute) => {
      if (route.onto !== 0) interfaces.noteRoute(route);
      if (route.table !== settings.table) return;
      if (!isOurs(route, settings)) return foreign.addScanned(route);
      const row = routes.find(route.address, route.length);
      if (row !== NONE && routes.isInstalled(row)) {
        present.add(row);
        this.checkInstalled(speaker, route, row);
      } else if (keepsLeftovers) left.set(this.keep(route), 1);
      else this.replaceLeftover(speaker, route);
    };
    const isWhole = yield* readRoutes(settings.family, visit, maxDumps);
    if (!isWhole) return false;
    const { size } = leftovers;
    for (const key of leftovers.keys()) if (left.get(key) === 0) leftovers.delete(key);
    // They have gone with their link, or by somebody's hand.
    if (leftovers.size < size) speaker.reconsiderAll("the last run's route is gone");
    if (leftovers.size === 0) this.sharing.removeLeft();
    interfaces.endScan();
    yield* foreign.endScan();
    if (this.present === present) this.present = undefined;
    if (doubtsAll) speaker.reinstallAll();
    else speaker.reinstallMissing(present);
    return true;
  }

  private checkInstalled(speaker: Speaker, route: KernelRoute, row: number): void {
    if (this.own.hasForeignPath(route)) {
      this.foreign.addMerged(route);
      this.hasFoundMerged = true;
    } else if (!this.own.has(row)) {
      // An older route of ours has kept the new one out.
      this.own.adopt(route.address, route.length, countPaths(route));
      speaker.reinstall(route.address, route.length);
    }
  }

  /** After a pause of the process, the updates that confirm the last run's routes may be waiting in the socket. */
  private isInGrace({ ports: { clock, transport } }: Speaker): boolean {
    const now = clock.now();
    if (now < this.keepLeftoversUntil) return true;
    const mayExtend = this.leftovers.size > 0 && this.graceExtensions < MAX_GRACE_EXTENSIONS;
    if (!mayExtend || !transport.isBacklogged?.()) return false;
    this.graceExtensions++;
    this.keepLeftoversUntil = now + GRACE_EXTENSION_MS;
    return true;
  }

  private keep(leftover: KernelRoute): PrefixKey {
    const key = keyOf(leftover);
    const gateway = this.sharing.leftGateway(nexthopIdOf(leftover) ?? 0);
    this.leftovers.set(key, gateway === undefined ? detailsOf(leftover).gateways : [gateway]);
    return key;
  }

  /** A claim that was held beside the route takes its place. */
  private replaceLeftover(speaker: Speaker, route: KernelRoute): void {
    const { address, length } = route;
    // The claim's write is to replace the route, and not to find its place taken.
    const key = this.keep(route);
    speaker.rib.reconsiderPrefix(key, "the last run's route is gone");
    this.leftovers.delete(key);
    if (!speaker.installs(address, length)) this.own.remove(address, length, countPaths(route));
  }
}
