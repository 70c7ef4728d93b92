/**
 * One reading of the kernel's table, in slices. It puts back the routes of ours that are missing, whatever removed
 * them, removes those that we no longer want, and shows every other route to the mirrors.
 */
import { NONE, RowSet } from "../rip/columns.js";
import type { RouteTable } from "../rip/routes.js";
import type { Speaker } from "../rip/speaker.js";
import { type Address, keyOf, type PrefixKey, prefixKey } from "../wire/address.js";
import type { ForeignRoutes } from "./foreign-routes.js";
import type { HostInterfaces } from "./host-interfaces.js";
import type { NexthopObjects } from "./nexthop-objects.js";
import { detailsOf, isOurs, type KernelRoute, type KernelSettings, nexthopIdOf, readRoutes } from "./route-messages.js";

export class TableScan {
  /** The gateways of the routes that a killed run left, by the key of the prefix. */
  readonly leftovers = new Map<PrefixKey, readonly Address[]>();
  /** Until then they keep forwarding, while the neighbours confirm them. */
  keepLeftoversUntil = Infinity;
  /** While a scan is due: the rows of the routes that were seen or written since any may last have been lost. */
  private present: RowSet | undefined;
  private routes: RouteTable | undefined;

  constructor(
    private readonly settings: KernelSettings,
    private readonly interfaces: HostInterfaces,
    private readonly foreign: ForeignRoutes,
    private readonly sharing: NexthopObjects,
  ) {}

  suspectLoss(): void {
    this.present = new RowSet();
  }

  /** The write may still wait its turn when the scan passes, and need not be made twice. */
  noteWrite(address: Address, length: number): void {
    if (this.leftovers.size > 0) this.leftovers.delete(prefixKey(address, length));
    if (this.present && this.routes) this.present.add(this.routes.find(address, length));
  }

  /** Returns whether it has seen the whole table. With `doubtsAll`, even the routes that are there are written anew. */
  *run(speaker: Speaker, doubtsAll: boolean): Generator<void, boolean> {
    const { settings, interfaces, foreign, leftovers } = this;
    const { routes } = speaker.rib;
    const present = this.present ?? new RowSet();
    [this.present, this.routes] = [present, routes];
    const left = new Set<PrefixKey>();
    interfaces.beginScan();
    foreign.beginScan();
    const isWhole = yield* readRoutes(settings.family, (route) => {
      if (route.onto !== 0) interfaces.noteRoute(route);
      if (route.table !== settings.table) return;
      if (!isOurs(route, settings)) return foreign.addScanned(route);
      const row = routes.find(route.address, route.length);
      if (row !== NONE && routes.isInstalled(row)) present.add(row);
      else if (speaker.ports.clock.now() < this.keepLeftoversUntil) left.add(this.keep(route));
      else replaceLeftover(speaker, route);
    });
    if (!isWhole) return false;
    const { size } = leftovers;
    for (const key of leftovers.keys()) if (!left.has(key)) leftovers.delete(key);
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

  private keep(leftover: KernelRoute): PrefixKey {
    const key = keyOf(leftover);
    const gateway = this.sharing.leftGateway(nexthopIdOf(leftover) ?? 0);
    this.leftovers.set(key, gateway === undefined ? detailsOf(leftover).gateways : [gateway]);
    return key;
  }
}

/** A claim that was held beside the route takes its place. */
function replaceLeftover(speaker: Speaker, { address, length }: KernelRoute): void {
  speaker.rib.reconsiderPrefix(prefixKey(address, length), "the last run's route is gone");
  if (!speaker.installs(address, length)) speaker.ports.forwarding.remove(address, length);
}
