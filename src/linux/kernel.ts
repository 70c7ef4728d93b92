/**
 * The Router's ports on Linux. Packets pass through `udp-sockets` and `probe-sockets`. This file keeps the routing
 * table and the interfaces in step with the Router: netlink's events come in here, and routes leave through
 * `route-writer`. A route is ours if it has our protocol, table and priority. No other is ever replaced or removed.
 */
import type { Clock, ForwardingTable, NextHop } from "../router/ports.js";
import type { Router } from "../router/router.js";
import { Alarm } from "../runtime/clock.js";
import type { ThrottledLog } from "../runtime/log.js";
import { type Address, formatPrefix, type Prefix, prefixKey, prefixOfKey } from "../wire/address.js";
import { ForeignRoutes } from "./foreign-routes.js";
import { HostInterfaces } from "./host-interfaces.js";
import { AF_INET, BPF } from "./libc.js";
import { dump, type Message, NetlinkSocket, NLM_F_REPLACE } from "./netlink.js";
import { NexthopObjects, RTM_DELNEXTHOP, RTM_NEWNEXTHOP } from "./nexthop-objects.js";
import {
  gatewaysOf,
  type KernelRoute,
  nexthopIdOf,
  parseRoute,
  RTM_DELROUTE,
  RTM_GETROUTE,
  RTM_NEWROUTE,
  RTPROT_RIP,
} from "./route-messages.js";
import { type KernelSettings, RouteWriter } from "./route-writer.js";

/** Links, IPv4 addresses, IPv4 routes and nexthop objects. */
const GROUPS = 0x1 + 0x10 + 0x40 + 0x80000000;
const EVENTS_PER_TURN = 500;
/** Changes come in bunches, and one reading of the table serves a bunch. */
const RESYNC_DELAY = 200;
const RETRY_REFUSED = 5000;
const QUIET = 20;

interface Scan {
  readonly parts: Generator<Message[], boolean>;
  readonly leftovers: Map<number, readonly Address[]>;
}

export class Kernel implements ForwardingTable {
  readonly interfaces = new HostInterfaces();
  readonly sharing: NexthopObjects;
  private readonly events = new NetlinkSocket(GROUPS);
  private readonly writer: RouteWriter;
  private readonly foreign: ForeignRoutes;
  /** The prefixes at which another's route has our priority, so that ours would replace it. */
  private readonly blocked = new Set<number>();
  private readonly resync: Alarm;
  private readonly flushing: Alarm;
  private scan: Scan | undefined;
  private isListening = false;
  /** Until the table is read again, any prefix may be blocked. */
  private hasMissedEvents = false;
  private hastenedAt = 0;
  private rescan = false;
  private mayHaveLostRoutes = false;
  /** Until then, routes that a killed run left keep forwarding while the neighbours confirm them. */
  private keepLeftoversUntil = Infinity;
  /** Their gateways, by the key of the prefix. */
  private leftovers = new Map<number, readonly Address[]>();
  private router: Router | undefined;

  constructor(
    private readonly settings: KernelSettings,
    private readonly clock: Clock,
    private readonly log: ThrottledLog,
  ) {
    this.foreign = new ForeignRoutes(settings.priority);
    this.resync = new Alarm(clock, () => this.continueScan());
    this.flushing = new Alarm(clock, () => this.flush());
    this.writer = new RouteWriter(settings, {
      refused: (route, error) => {
        log.warn("the kernel refused a route", () => ({ prefix: formatPrefix(route), error }));
        this.requestResync(true, RETRY_REFUSED);
      },
      overrun: () => this.requestResync(true, RETRY_REFUSED),
      blocked: () => {
        // Somebody may just have put a route in the place of one that waits to be written.
        this.readEvents();
        return this.hasMissedEvents ? undefined : this.blocked;
      },
    });
    // Our own changes need not come back to us. BPF reads the port id as big-endian.
    const ownId = Buffer.from(Uint32Array.of(this.writer.portId).buffer).readUInt32BE(0);
    this.events.filter([
      [BPF.loadWord, 0, 0, 12],
      [BPF.ifEqual, 0, 1, ownId],
      [BPF.keep, 0, 0, 0],
      [BPF.keep, 0, 0, 0xffffffff],
    ]);
    this.interfaces.load();
    this.sharing = new NexthopObjects(settings, this.writer);
  }

  attach(router: Router, grace: number): void {
    this.router = router;
    this.keepLeftoversUntil = this.clock.now() + grace;
    do this.continueScan();
    while (this.scan);
    router.setInterfaces(this.interfaces.all());
    this.isListening = true;
    this.events.watch(() => this.readEvents());
  }

  install(address: Address, length: number, nextHops: readonly NextHop[]): void {
    if (this.leftovers.size > 0) this.leftovers.delete(prefixKey(address, length));
    const isFirst = this.writer.isEmpty;
    const only = nextHops.length === 1 ? nextHops[0] : undefined;
    this.writer.replace(address, length, nextHops, only && this.sharing.idOf(only));
    if (isFirst) this.hasten();
  }

  remove(address: Address, length: number): void {
    if (this.writer.isEmpty) this.flushing.setFor(0);
    this.writer.remove(address, length);
  }

  leftover(address: Address, length: number): readonly Address[] | undefined {
    const isKept = this.leftovers.size > 0 && this.clock.now() < this.keepLeftoversUntil;
    return isKept ? this.leftovers.get(prefixKey(address, length)) : undefined;
  }

  hasForeign({ address, length }: Prefix): boolean {
    return this.foreign.forwards(prefixKey(address, length));
  }

  placeOfForeign({ address, length }: Prefix): "ahead" | "behind" | undefined {
    return this.foreign.placeOf(prefixKey(address, length));
  }

  gatewaysOfForeign({ address, length }: Prefix): readonly Address[] | undefined {
    return this.foreign.gatewaysOf(prefixKey(address, length));
  }

  *foreignPrefixes(): Iterable<Prefix> {
    for (const key of this.foreign.keys()) yield prefixOfKey(key);
  }

  flush(): void {
    this.writer.flush();
  }

  /** Writes nothing of what has gathered. */
  abandon(): void {
    this.isListening = false;
    this.events.close();
    this.resync.cancel();
    this.flushing.cancel();
  }

  /** For after the router has removed its routes. What a killed run left goes too. */
  async close(): Promise<void> {
    this.isListening = false;
    this.hasMissedEvents = false;
    this.events.close();
    this.resync.cancel();
    const mayHaveLeftovers = this.leftovers.size > 0 || this.scan !== undefined;
    this.scan?.parts.return(false);
    await this.writer.drain();
    for (const messages of mayHaveLeftovers ? dump(RTM_GETROUTE, AF_INET) : []) {
      for (const route of this.inOurTable(messages))
        if (this.isOurs(route)) this.writer.remove(route.address, route.length);
    }
    this.sharing.removeAll();
    await this.writer.drain();
    this.resync.cancel();
    this.flushing.cancel();
    this.writer.close();
  }

  /** A route that comes out of the blue is written before the router has done its other work on it. */
  private hasten(): void {
    const now = this.clock.now();
    const isAlone = now >= this.hastenedAt + QUIET;
    this.hastenedAt = now;
    // Events cannot be handled in the middle of the router's work.
    if (isAlone && this.isListening && !this.hasMissedEvents && !this.events.hasWaiting)
      this.writer.write(this.blocked);
    if (!this.writer.isEmpty) this.flushing.setFor(0);
  }

  private isOurs(route: KernelRoute): boolean {
    return route.protocol === RTPROT_RIP && route.priority === this.settings.priority;
  }

  private inOurTable(messages: readonly Message[]): KernelRoute[] {
    return messages
      .flatMap(({ body }) => parseRoute(body) ?? [])
      .filter((route) => route.table === this.settings.table);
  }

  private readEvents(): void {
    for (let count = 0; this.isListening && count < EVENTS_PER_TURN; count++) {
      const messages = this.events.read();
      if (messages === "empty") return;
      if (messages === "overrun") this.recoverFromOverrun();
      else for (const message of messages) this.handle(message);
    }
  }

  private recoverFromOverrun(): void {
    this.log.warn("netlink overrun: reading the kernel's state anew", () => ({}));
    // What is still queued is older than what we are about to read.
    while (this.events.read() !== "empty");
    this.interfaces.load();
    this.router?.setInterfaces(this.interfaces.all());
    this.hasMissedEvents = true;
    this.checkNexthops();
    this.requestResync(true, 0);
  }

  private handle(message: Message): void {
    const { type } = message;
    if (type === RTM_NEWROUTE || type === RTM_DELROUTE) {
      for (const route of this.inOurTable([message])) this.routeChanged(route, message);
      return;
    }
    // Routes go with their link, their address or their nexthop object, or lose their carrier, without a word.
    if (type === RTM_NEWNEXTHOP || type === RTM_DELNEXTHOP || this.interfaces.concernsRoutes(message))
      this.requestResync(false, RESYNC_DELAY);
    if (this.interfaces.apply(message)) this.router?.setInterfaces(this.interfaces.all());
    this.checkNexthops();
  }

  private checkNexthops(): void {
    if (this.sharing.check((index) => this.interfaces.isUp(index))) this.requestResync(true, 0);
  }

  private routeChanged(route: KernelRoute, { type, flags }: Message): void {
    const isAdded = type === RTM_NEWROUTE;
    const replaces = (flags & NLM_F_REPLACE) !== 0;
    if (this.isOurs(route)) {
      if (this.router?.speaker.installs(route.address, route.length))
        this.router.speaker.reinstall(route.address, route.length);
      else if (isAdded) this.remove(route.address, route.length);
      // It may stand where another's was.
      if (replaces) this.requestResync(false, RESYNC_DELAY);
      return;
    }
    if (!isAdded) this.foreign.remove(route);
    else if (!this.foreign.add(route, replaces) || (replaces && this.hasMissedEvents))
      this.requestResync(false, RESYNC_DELAY);
    this.foreignChanged(prefixKey(route.address, route.length));
  }

  private foreignChanged(key: number): void {
    const prefix = prefixOfKey(key);
    if (!this.foreign.blocks(key)) {
      if (this.blocked.delete(key)) this.router?.speaker.reinstall(prefix.address, prefix.length);
    } else if (!this.blocked.has(key)) this.giveWay(prefix);
    this.router?.speaker.origins.setForeign(prefix, this.foreign.kindOf(key));
    this.router?.foreignChanged(prefix);
  }

  /** Ours can no longer be kept up to date, so it must not stay in front of the other. */
  private giveWay({ address, length }: Prefix): void {
    const key = prefixKey(address, length);
    this.blocked.add(key);
    this.leftovers.delete(key);
    this.remove(address, length);
  }

  private requestResync(mayHaveLostRoutes: boolean, delay: number): void {
    this.mayHaveLostRoutes ||= mayHaveLostRoutes;
    if (this.scan) this.rescan = true;
    else this.resync.setFor(this.clock.now() + delay);
  }

  /** Reads a part of the kernel's table, and removes what we no longer want in it. */
  private continueScan(): void {
    if (!this.scan) this.foreign.beginDump();
    this.scan ??= { parts: dump(RTM_GETROUTE, AF_INET), leftovers: new Map() };
    const { parts, leftovers } = this.scan;
    const part = parts.next();
    const now = this.clock.now();
    for (const route of part.done ? [] : this.inOurTable(part.value)) {
      if (!this.isOurs(route)) this.foreign.addDumped(route);
      else if (this.router?.speaker.installs(route.address, route.length)) continue;
      else if (now < this.keepLeftoversUntil) leftovers.set(prefixKey(route.address, route.length), this.waysOf(route));
      else this.replaceLeftover(route);
    }
    this.resync.cancel();
    if (part.done) this.finishScan(this.scan, part.value);
    else this.resync.setFor(now);
  }

  private waysOf(leftover: KernelRoute): Address[] {
    const gateway = this.sharing.leftGateway(nexthopIdOf(leftover) ?? 0);
    return gateway === undefined ? gatewaysOf(leftover) : [gateway];
  }

  /** A claim that was held beside the route takes its place. */
  private replaceLeftover({ address, length }: KernelRoute): void {
    this.router?.speaker.rib.reconsiderPrefix(prefixKey(address, length), "the last run's route is gone");
    if (!this.router?.speaker.installs(address, length)) this.remove(address, length);
  }

  private finishScan({ leftovers }: Scan, isWhole: boolean): void {
    this.rescan ||= !isWhole;
    const lost = [...this.leftovers.keys()].filter((key) => !leftovers.has(key));
    this.scan = undefined;
    this.leftovers = leftovers;
    // They have gone with their link, or by somebody's hand.
    if (lost.length > 0) this.router?.speaker.reconsiderAll("the last run's route is gone");
    for (const key of this.foreign.endDump()) this.foreignChanged(key);
    if (this.mayHaveLostRoutes) this.router?.speaker.reinstallAll();
    if (this.rescan) this.resync.setFor(this.clock.now() + RESYNC_DELAY);
    if (leftovers.size > 0) this.resync.setFor(this.keepLeftoversUntil);
    else if (isWhole) this.sharing.removeLeft();
    this.mayHaveLostRoutes &&= this.rescan;
    this.rescan = false;
    this.hasMissedEvents = false;
    this.flushing.setFor(0);
  }
}
