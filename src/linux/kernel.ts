/**
 * One Router's ports on Linux. Packets pass through `udp-sockets` and `probe-sockets`. This file keeps the routing
 * table and the interfaces in step with the Router. Netlink's events come in here, and go to two mirrors:
 * `host-interfaces` and, through `route-events`, `foreign-routes`. The kernel leaves many changes unreported, so a
 * `table-scan` follows. Routes leave through `own-routes` and `route-writer`, except at `blocked-prefixes`.
 * A route is ours if it has our protocol, table and priority. No other is ever replaced or removed.
 */

import type { Clock, ForwardingTable, NextHop } from "../router/ports.js";
import type { Router } from "../router/router.js";
import { Alarm } from "../runtime/clock.js";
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
import { ForeignRoutes, type Needs } from "./foreign-routes.js";
import { HostInterfaces } from "./host-interfaces.js";
import { Job } from "./job.js";
import { SystemError } from "./libc.js";
import type { Message, NetlinkSocket } from "./netlink.js";
import { NexthopObjects, RTM_DELNEXTHOP, RTM_NEWNEXTHOP } from "./nexthop-objects.js";
import { OwnRoutes } from "./own-routes.js";
import { RETRY_REFUSED, Refusals } from "./refusals.js";
import { readRoutes } from "./route-dump.js";
import { RouteEvents } from "./route-events.js";
import {
  countPaths,
  isOurs,
  type KernelRoute,
  type KernelSettings,
  parseRoute,
  RTM_DELROUTE,
  RTM_NEWROUTE,
} from "./route-messages.js";
import { RouteWriter } from "./route-writer.js";
import { TableScan } from "./table-scan.js";

const EVENTS_PER_TURN = 250;
/** If the interfaces changed too quickly to be listed whole, they are read again after this long. */
const RELOAD_DELAY_MS = 5000;
/** More than the event socket holds. */
const EVENTS_AT_CLOSE = 20_000;
/** No more are gathered, or the pass would be a long turn. */
const CHANGES_PER_PASS = 250;
/** Changes come in bunches, and one reading of the table serves a bunch. */
const SCAN_DELAY = 200;
const QUIET = 20;

export class Kernel implements ForwardingTable {
  readonly interfaces: HostInterfaces;
  readonly sharing: NexthopObjects;
  readonly refusals: Refusals;
  private readonly events: NetlinkSocket;
  private readonly writer: RouteWriter;
  private readonly foreign: ForeignRoutes;
  private readonly table: TableScan;
  private readonly own: OwnRoutes;
  private readonly blocked: BlockedPrefixes;
  private readonly following: Job;
  private readonly scanning: Job;
  private readonly flushing: Alarm;
  private readonly reloading: Alarm;
  /** Events are "lost" until the interfaces are read again. Until the table is too, the mirror may lack routes. */
  private phase: "built" | "listening" | "lost" | "unscanned" | "closing" = "built";
  /** Whether the routes of ours that are in the table may differ from what we wrote. */
  private doubtsAll = false;
  private overruns = 0;
  private hastenedAt = 0;
  private router: Router | undefined;
  private routeEvents: RouteEvents | undefined;

  constructor(
    private readonly settings: KernelSettings,
    needs: Needs,
    private readonly clock: Clock,
    private readonly log: ThrottledLog,
  ) {
    const refused = ({ message }: SystemError) =>
      log.warn("cannot read the kernel's state: routing goes on, and it is tried again", () => ({ cause: message }));
    this.interfaces = new HostInterfaces(settings.family);
    this.refusals = new Refusals(clock);
    this.foreign = new ForeignRoutes(settings.priority, needs, (key) => this.routeEvents?.foreignChanged(key));
    this.following = new Job(clock, () => this.followHost(), refused);
    this.scanning = new Job(clock, () => this.scan(), refused);
    this.flushing = new Alarm(clock, () => this.flush());
    this.reloading = new Alarm(clock, () => {
      if (this.isListening) this.resynchronize();
      else this.reloading.setFor(clock.now() + RELOAD_DELAY_MS);
    });
    this.writer = new RouteWriter(settings, {
      refused: (route, error) => this.routeRefused(route, error),
      overrun: () => this.doubtAll(RETRY_REFUSED),
      blocked: () => this.blockedNow(),
    });
    this.events = openEventSocket(settings.family, this.writer.portId);
    this.blocked = new BlockedPrefixes(settings, this.writer.portId);
    this.own = new OwnRoutes(this.writer);
    this.sharing = new NexthopObjects(settings, this.writer, log);
    this.table = new TableScan(settings, this.interfaces, this.foreign, this.sharing, this.own);
  }

  /** Reads the host's state in steps, and changes nothing. */
  *loading(router: Router): Generator<void> {
    this.router = router;
    const { settings, interfaces, foreign, own, blocked, table, log } = this;
    own.attach(router.speaker.rib.routes);
    this.routeEvents = new RouteEvents(router, {
      ...{ settings, interfaces, foreign, own, blocked, table, log },
      requestScan: () => this.scanning.request(SCAN_DELAY),
      requestFlush: () => this.flushing.setFor(0),
    });
    yield* this.loadInterfaces();
    this.sharing.load();
    yield* this.scan();
  }

  /** Starts the router. For the time of `grace`, the routes that a killed run left keep forwarding. */
  start(grace: number): void {
    this.table.keepLeftoversUntil = this.clock.now() + grace;
    if (this.table.leftovers.size > 0) this.scanning.request(grace);
    this.passOnInterfaces();
    this.listen("listening");
    this.flushing.setFor(0);
  }

  /** Comes before the router's own `configure`, which is to find in the mirror what its new settings need. */
  configure(needs: Needs): void {
    if (JSON.stringify(needs) === JSON.stringify(this.foreign.needs)) return;
    this.foreign.needs = needs;
    // This scan takes a single turn, so it is not repeated here. If it may have skipped routes, another follows.
    this.scanning.runNow(() => this.scan(1));
    for (const key of this.foreign.keys())
      this.router?.speaker.origins.setForeign(prefixOfKey(key), this.foreign.kindOf(key));
  }

  install(address: Address, length: number, nextHops: readonly NextHop[]): void {
    this.table.noteWrite(address, length);
    const isFirst = this.writer.isEmpty;
    const only = nextHops.length === 1 ? nextHops[0] : undefined;
    this.own.install(address, length, nextHops, only && this.sharing.idOf(only));
    if (isFirst) this.hasten();
  }

  remove(address: Address, length: number): void {
    if (this.writer.isEmpty) this.flushing.setFor(0);
    this.own.remove(address, length);
  }

  leftover(address: Address, length: number): readonly Address[] | undefined {
    const { leftovers, keepLeftoversUntil } = this.table;
    const isKept = leftovers.size > 0 && this.clock.now() < keepLeftoversUntil;
    return isKept ? leftovers.get(prefixKey(address, length)) : undefined;
  }

  hasForeign(prefix: Prefix): boolean {
    return this.foreign.forwards(keyOf(prefix));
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

  *surveyForeign(found: (prefix: Prefix, isAhead: boolean) => void): Generator<void> {
    const { settings } = this;
    yield* readRoutes(settings.family, (route) => {
      if (route.table === settings.table && !isOurs(route, settings)) found(route, route.priority <= settings.priority);
    });
  }

  flush(): void {
    this.writer.flush();
  }

  /** Writes nothing of what has gathered. */
  abandon(): void {
    this.stopListening("built");
    this.flushing.cancel();
  }

  /** For after the router has stopped. Unless it `keepsRoutes`, what a killed run left goes too. */
  async close(keepsRoutes: boolean): Promise<void> {
    const { writer } = this;
    const mayHaveLeftovers = this.table.leftovers.size > 0 || this.scanning.isRunning;
    if (!this.blocked.update(() => this.catchUp(EVENTS_AT_CLOSE))) writer.forbidReplacing();
    this.stopListening("closing");
    await writer.drain();
    if (!keepsRoutes) this.removeTheRest(mayHaveLeftovers);
    await writer.drain();
    this.flushing.cancel();
    writer.close();
  }

  private removeTheRest(mayHaveLeftovers: boolean): void {
    const remove = (route: KernelRoute) =>
      isOurs(route, this.settings) && this.writer.remove(route.address, route.length, countPaths(route));
    try {
      for (const _ of mayHaveLeftovers ? readRoutes(this.settings.family, remove) : []);
      this.sharing.removeAll();
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.log.warn("cannot read the kernel's state: some of ours may stay", () => ({ cause: error.message }));
    }
  }

  private stopListening(phase: "built" | "closing"): void {
    this.phase = phase;
    this.events.close();
    this.blocked.close();
    this.reloading.cancel();
    this.following.stop();
    this.scanning.stop();
  }

  /** A route that comes out of the blue is written before the router has done its other work on it. */
  private hasten(): void {
    const now = this.clock.now();
    const isAlone = now >= this.hastenedAt + QUIET;
    this.hastenedAt = now;
    // Events cannot be handled in the middle of the router's work.
    if (isAlone && this.phase === "listening" && !this.events.hasWaiting) this.writer.write(this.blocked.keys);
    if (!this.writer.isEmpty) this.flushing.setFor(0);
  }

  /** Somebody may just have put a route in the place of one that waits to be written. Undefined until that is known. */
  private blockedNow(): ReadonlySet<PrefixKey> | undefined {
    if (this.phase === "built") return undefined;
    if (this.phase === "closing" || this.blocked.update(() => this.catchUp())) return this.blocked.keys;
    // After an overrun, the end of the scan flushes.
    if (this.phase === "listening") this.flushing.setFor(0);
    return undefined;
  }

  /** Returns whether the mirror has every change so far. */
  private catchUp(most = EVENTS_PER_TURN): boolean {
    return this.readEvents(most) && this.phase === "listening";
  }

  private routeRefused(route: KernelRoute, error: string): void {
    if (error === "EEXIST") {
      // A route at our priority was there first. The scan shows whose it is.
      this.own.forget(route);
      this.table.suspectLoss();
      this.scanning.request(SCAN_DELAY);
      return;
    }
    this.log.warn("the kernel refused a route", () => ({ prefix: formatPrefix(route), error }));
    this.refusals.note(route, error);
    this.doubtAll(RETRY_REFUSED);
  }

  private get isListening(): boolean {
    return this.phase === "listening" || this.phase === "unscanned";
  }

  private listen(phase: "listening" | "unscanned"): void {
    this.phase = phase;
    this.events.watchStream(() => this.readEvents());
  }

  /** Returns whether it has read all. */
  private readEvents(most = EVENTS_PER_TURN): boolean {
    let count = 0;
    for (; this.isListening && count < most; count++) {
      const messages = this.events.read();
      if (messages === "empty") break;
      if (messages !== "overrun") for (const message of messages) this.handle(message);
      else {
        this.log.warn("netlink overrun: reading the kernel's state anew", () => ({}));
        this.resynchronize();
      }
    }
    this.followIfChanged();
    return count < most;
  }

  /** Reads the interfaces and then the table anew, because the mirrors may have missed something. */
  private resynchronize(): void {
    this.phase = "lost";
    this.overruns++;
    this.events.unwatch();
    this.following.urge();
  }

  private *loadInterfaces(): Generator<void> {
    if (!(yield* this.interfaces.loading())) this.reloading.setFor(this.clock.now() + RELOAD_DELAY_MS);
  }

  private followIfChanged(): void {
    if (!this.isListening) return;
    if (this.interfaces.changes >= CHANGES_PER_PASS) this.following.urge();
    else if (this.interfaces.changes > 0 || this.sharing.isInDoubt) this.following.request();
  }

  private handle(message: Message): void {
    const { type, body } = message;
    if (type === RTM_NEWROUTE || type === RTM_DELROUTE) {
      const route = parseRoute(body, this.settings.family);
      if (route) this.routeEvents?.routeChanged(route, message, this.phase !== "unscanned");
      return;
    }
    const isNexthop = type === RTM_NEWNEXTHOP || type === RTM_DELNEXTHOP;
    if (isNexthop ? this.sharing.isOfOtherFamily(message) : !this.interfaces.apply(message)) return;
    // Routes go with their link, their address or their nexthop object, or lose their carrier, without a word.
    this.table.suspectLoss();
    this.scanning.request(SCAN_DELAY);
    if (isNexthop) this.sharing.objectChanged(message);
    else this.sharing.interfaceChanged(body.readInt32LE(4));
  }

  private doubtAll(delay: number): void {
    this.doubtsAll = true;
    if (delay > 0) this.scanning.request(delay);
    else this.scanning.urge();
  }

  /** Tells the router of a burst of changes to the interfaces, in one pass. */
  private *followHost(): Generator<void> {
    if (this.phase === "lost") {
      // What is still queued is older than what we are about to read.
      yield* this.events.discard();
      yield* this.loadInterfaces();
      this.listen("unscanned");
      this.sharing.doubt();
      this.doubtAll(0);
    }
    if (this.interfaces.changes > 0) this.passOnInterfaces();
    if (this.sharing.check((index) => this.interfaces.isUp(index))) this.doubtAll(0);
  }

  /** The kernel refuses a source that the host lacks, and forgets or drops the routes that had it. */
  private passOnInterfaces(): void {
    const { source } = this.settings;
    for (const hosts of this.interfaces.takeChanges()) {
      const isThere =
        source !== undefined && hosts.some(({ addresses }) => addresses.some(({ local }) => local === source));
      const [isFirst, wasThere] = [this.phase === "built", this.writer.source !== undefined];
      if (source !== undefined && !isThere && (wasThere || isFirst))
        this.log.warn("kernel.source is no address of this host: routes go in without it until it is", () => ({}));
      this.writer.source = isThere ? source : undefined;
      if (isThere !== wasThere && !isFirst) this.doubtAll(0);
      this.router?.setInterfaces(hosts);
    }
  }

  private *scan(maxDumps?: number): Generator<void> {
    const { router, doubtsAll, table, overruns } = this;
    if (!router) return;
    const mendsLoss = this.phase === "unscanned";
    let isWhole = false;
    this.doubtsAll = false;
    try {
      isWhole = yield* table.run(router.speaker, doubtsAll, maxDumps);
    } finally {
      this.doubtsAll ||= doubtsAll && !isWhole;
    }
    if (isWhole && mendsLoss && overruns === this.overruns && this.phase === "unscanned") this.phase = "listening";
    if (!isWhole || table.hasFoundMerged) this.scanning.request(SCAN_DELAY);
    if (table.leftovers.size > 0) this.scanning.request(table.keepLeftoversUntil - this.clock.now());
    this.followIfChanged();
    this.flushing.setFor(0);
  }
}
