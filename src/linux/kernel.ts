/**
 * This folder implements a Router's ports on Linux, and makes all of riptp's native calls (`libc`). RIP, peer and BFD
 * packets pass through `udp-sockets`, and probes through `probe-sockets`. This file is the forwarding table of one
 * family. It connects the parts that keep the kernel and the Router in step.
 *
 * A route is ours if it has our protocol, table and priority (`ownership`). No other route is ever replaced or removed.
 *
 * From the kernel to the Router: `event-stream` reads netlink events, which update two mirrors. Links and addresses go
 * to `host-interfaces`, and `interface-sync` passes them to the Router. Other programs' routes go through
 * `route-events` to `foreign-routes`, which the Router consults for redistribution and validation. Routes that match
 * on the source go to `source-routes` instead.
 *
 * From the Router to the kernel: `own-routes` chooses a safe request for each change, `route-writer` queues it, and
 * `write-scheduler` decides when the queue is written. Routes with a single next hop share `nexthop-objects`. A prefix
 * at which another program's route has our priority is in `blocked-prefixes`, and is not written.
 *
 * Repair: the kernel deletes routes silently, for example with their link, and drops events when the socket overflows.
 * After anything that may have had that effect, `scan-scheduler` runs a `table-scan`, which corrects the mirrors and
 * restores our routes. The first scan also finds the `leftovers`: routes from the previous run, which keep forwarding
 * for a grace period while the neighbors confirm them. `route-expiry` asks for scans while a mirrored route can expire.
 */

import type { ForeignDetails } from "../rip/ports.js";
import type { Clock, ForwardingTable, NextHop } from "../router/ports.js";
import type { Router } from "../router/router.js";
import type { ThrottledLog } from "../runtime/log.js";
import {
  type Address,
  formatPrefix,
  keyOf,
  type Prefix,
  type PrefixKey,
  prefixKey,
  prefixOfKey,
} from "../wire/address.js";
import { BlockedPrefixes } from "./blocked-prefixes.js";
import { openEventSocket } from "./event-socket.js";
import { EventStream } from "./event-stream.js";
import { ForeignRoutes, foreignDetailsOf, type MirrorNeeds } from "./foreign-routes.js";
import { HostInterfaces } from "./host-interfaces.js";
import { InterfaceSync } from "./interface-sync.js";
import { SystemError } from "./libc.js";
import type { Message } from "./netlink.js";
import { NexthopObjects, RTM_DELNEXTHOP, RTM_NEWNEXTHOP } from "./nexthop-objects.js";
import { OwnRoutes } from "./own-routes.js";
import type { Ownership } from "./ownership.js";
import { REFUSED_ROUTE_RETRY_MS, Refusals } from "./refusals.js";
import { readRoutes } from "./route-dump.js";
import { RouteEvents } from "./route-events.js";
import { RouteExpiry } from "./route-expiry.js";
import { lookUpNextHop } from "./route-lookup.js";
import {
  countPaths,
  isDead,
  type KernelRoute,
  type KernelSettings,
  parseRoute,
  RTM_DELROUTE,
  RTM_NEWROUTE,
} from "./route-messages.js";
import { RouteWriter } from "./route-writer.js";
import { ScanScheduler } from "./scan-scheduler.js";
import { SourceRoutes } from "./source-routes.js";
import { TableScan } from "./table-scan.js";
import { WriteScheduler } from "./write-scheduler.js";

export class Kernel implements ForwardingTable {
  readonly interfaces: HostInterfaces;
  readonly sharing: NexthopObjects;
  readonly refusals: Refusals;
  private readonly writer: RouteWriter;
  private readonly foreign: ForeignRoutes;
  private readonly sourceRoutes: SourceRoutes;
  private readonly table: TableScan;
  private readonly own: OwnRoutes;
  private readonly blocked: BlockedPrefixes;
  private readonly events: EventStream;
  private readonly writes: WriteScheduler;
  private readonly scans: ScanScheduler;
  private readonly interfaceSync: InterfaceSync;
  private router: Router | undefined;
  private routeEvents: RouteEvents | undefined;

  constructor(
    private readonly settings: KernelSettings,
    private readonly ownership: Ownership,
    needs: MirrorNeeds,
    private readonly clock: Clock,
    private readonly log: ThrottledLog,
  ) {
    const onError = ({ message }: SystemError) =>
      log.warn("cannot read the kernel's state: routing goes on, and it is tried again", () => ({ cause: message }));
    this.interfaces = new HostInterfaces(settings.family);
    this.refusals = new Refusals(clock);
    const foreignChanged = (key: PrefixKey) => this.routeEvents?.foreignChanged(key);
    this.foreign = new ForeignRoutes(settings.priority, needs, foreignChanged);
    this.sourceRoutes = new SourceRoutes(this.foreign, foreignChanged);
    this.writer = new RouteWriter(settings, ownership, {
      refused: (route, error) => this.onRouteRefused(route, error),
      overrun: () => this.scans.requestRewrite(REFUSED_ROUTE_RETRY_MS),
      blocked: () => this.writes.blockedPrefixes(),
    });
    this.events = new EventStream(openEventSocket(settings, this.writer.portId), log, {
      onMessage: (message) => this.onEvent(message),
      afterBatch: () => this.interfaceSync.requestIfChanged(),
      onReloadNeeded: () => this.interfaceSync.runSoon(),
    });
    this.blocked = new BlockedPrefixes(settings, this.writer.portId);
    this.own = new OwnRoutes(this.writer);
    this.sharing = new NexthopObjects(settings, ownership, this.writer, log);
    const { interfaces, foreign, sourceRoutes, sharing, own } = this;
    const expiry = new RouteExpiry(clock);
    this.table = new TableScan({ settings, ownership, interfaces, foreign, sourceRoutes, expiry, sharing, own });
    this.writes = new WriteScheduler(clock, this.writer, this.events, this.blocked);
    this.scans = new ScanScheduler(clock, this.table, this.events, {
      afterScan: () => {
        this.interfaceSync.requestIfChanged();
        this.writes.requestFlush();
      },
      onError,
    });
    const { writer, events, scans } = this;
    this.interfaceSync = new InterfaceSync({
      settings,
      clock,
      log,
      interfaces,
      sharing,
      writer,
      events,
      scans,
      onError,
    });
  }

  /** Reads the host's state in steps, and changes nothing. */
  *loading(router: Router): Generator<void> {
    this.router = router;
    const { settings, ownership, interfaces, foreign, sourceRoutes, own, blocked, table, log } = this;
    own.attach(router.speaker.rib.routes);
    this.scans.attach(router.speaker);
    this.interfaceSync.attach(router);
    this.routeEvents = new RouteEvents(router, {
      ...{ settings, ownership, interfaces, foreign, sourceRoutes, own, blocked, table, log },
      requestScan: () => this.scans.request(),
      requestScanWhenDue: () => this.scans.requestWhenDue(),
      requestFlush: () => this.writes.requestFlush(),
    });
    yield* this.interfaceSync.load();
    this.sharing.load();
    yield* this.scans.scan();
  }

  /** Starts the router. The routes that the previous run left keep forwarding for `graceMs`. */
  start(graceMs: number): void {
    this.table.keepLeftoversUntil = this.clock.now() + graceMs;
    if (this.table.leftovers.size > 0) this.scans.request(graceMs);
    this.interfaceSync.updateRouter();
    this.events.listen("synchronized");
    this.writes.requestFlush();
  }

  /** Call this before the router's own `configure`, so that the mirror holds the routes that the new settings need. */
  configure(needs: MirrorNeeds): void {
    if (JSON.stringify(needs) === JSON.stringify(this.foreign.needs)) return;
    this.foreign.needs = needs;
    this.scans.scanNow();
    for (const key of this.foreign.keys())
      this.router?.speaker.origins.setForeign(prefixOfKey(key), this.foreign.kindOf(key));
  }

  /** Makes every route name its gateway itself, for the rest of this run. Returns false if that is so already. */
  stopSharing(): boolean {
    if (!this.sharing.isEnabled) return false;
    this.sharing.isEnabled = false;
    if (this.sharing.hasObjects) this.scans.requestRewrite();
    return true;
  }

  install(address: Address, length: number, nextHops: readonly NextHop[]): void {
    this.table.noteWrite(address, length);
    const beginsBatch = this.writer.isEmpty;
    const onlyHop = nextHops.length === 1 ? nextHops[0] : undefined;
    this.own.install(address, length, nextHops, onlyHop && this.sharing.idOf(onlyHop));
    if (beginsBatch) this.writes.flushIfIdle();
  }

  remove(address: Address, length: number): void {
    if (this.writer.isEmpty) this.writes.requestFlush();
    this.own.remove(address, length);
  }

  nextHopTo(address: Address): NextHop | undefined {
    return lookUpNextHop(this.settings.family, address);
  }

  leftover(address: Address, length: number): readonly Address[] | undefined {
    const { leftovers, keepLeftoversUntil } = this.table;
    const isKept = leftovers.size > 0 && this.clock.now() < keepLeftoversUntil;
    return isKept ? leftovers.get(prefixKey(address, length)) : undefined;
  }

  hasForeign(prefix: Prefix): boolean {
    return this.foreign.forwards(keyOf(prefix)) || this.sourceRoutes.forwards(keyOf(prefix));
  }

  placeOfForeign(prefix: Prefix): "ahead" | "behind" | undefined {
    return this.foreign.placeOf(keyOf(prefix));
  }

  gatewaysOfForeign(prefix: Prefix): readonly Address[] | undefined {
    return this.foreign.gatewaysOf(keyOf(prefix));
  }

  *foreignPrefixes(): Iterable<Prefix> {
    for (const key of this.foreign.keys()) yield prefixOfKey(key);
  }

  /** A failure only ends the survey early, so that the operator can still see the router's own routes. */
  *surveyForeign(found: (prefix: Prefix, isAhead: boolean, details: ForeignDetails) => void): Generator<void> {
    const { settings } = this;
    try {
      yield* readRoutes(settings.family, (route) => {
        if (route.table !== settings.table || route.from || this.ownership.isOurs(route)) return;
        // A route at our own priority keeps ours out of the table, even while it is dead.
        if (route.priority === settings.priority || !isDead(route))
          found(route, route.priority <= settings.priority, foreignDetailsOf(route));
      });
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.log.warn("cannot read the kernel's table: a command's answer ignores other programs' routes", () => ({
        cause: error.message,
      }));
    }
  }

  flush(): void {
    this.writer.flush();
  }

  /** Stops after a failed start, without writing any of the queued routes. */
  abandon(): void {
    this.stopListening("inactive");
    this.writes.cancelFlush();
  }

  /** Finishes the writes after the router has stopped. Unless `keepsRoutes` is set, leftover routes are removed too. */
  async close(keepsRoutes: boolean): Promise<void> {
    const { writer } = this;
    const mayHaveLeftovers = this.table.leftovers.size > 0 || this.scans.isRunning || this.ownership.isTakingOver;
    this.writes.prepareToClose();
    this.stopListening("closing");
    await writer.drain();
    if (!keepsRoutes) this.removeLeftoversAndObjects(mayHaveLeftovers);
    await writer.drain();
    this.writes.cancelFlush();
    writer.close();
  }

  private removeLeftoversAndObjects(mayHaveLeftovers: boolean): void {
    const remove = (route: KernelRoute) =>
      this.ownership.isOurs(route) && this.writer.remove(route.address, route.length, countPaths(route));
    try {
      for (const _ of mayHaveLeftovers ? readRoutes(this.settings.family, remove) : []);
      this.sharing.removeAll();
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.log.warn("cannot read the kernel's state: some of ours may stay", () => ({ cause: error.message }));
    }
  }

  private stopListening(phase: "inactive" | "closing"): void {
    this.events.close(phase);
    this.blocked.close();
    this.interfaceSync.stop();
    this.scans.stop();
  }

  private onRouteRefused(route: KernelRoute, error: string): void {
    if (error === "EEXIST") {
      // A route at our priority was there first. The scan shows whose it is.
      this.own.forget(route);
      this.scans.suspectLoss();
      return;
    }
    this.log.warn("the kernel refused a route", () => ({ prefix: formatPrefix(route), error }));
    this.refusals.note(route, error);
    this.scans.requestRewrite(REFUSED_ROUTE_RETRY_MS);
  }

  private onEvent(message: Message): void {
    const { type, body } = message;
    if (type === RTM_NEWROUTE || type === RTM_DELROUTE) {
      const route = parseRoute(body, this.settings.family);
      if (route) this.routeEvents?.routeChanged(route, message, this.events.phase !== "rescanning");
      return;
    }
    const isNexthop = type === RTM_NEWNEXTHOP || type === RTM_DELNEXTHOP;
    const mayAffectRoutes = isNexthop ? !this.sharing.isOfOtherFamily(message) : this.interfaces.apply(message);
    if (!mayAffectRoutes) return;
    // The kernel sends no event when routes lose their carrier, or go with their link, address or nexthop object.
    this.scans.suspectLoss();
    if (isNexthop) this.sharing.objectChanged(message);
    else this.sharing.interfaceChanged(body.readInt32LE(4));
  }
}
