/**
 * The Router's ports on Linux. Packets pass through `rip-sockets` and `probe-sockets`. This file keeps the routing
 * table and the interfaces in step with the Router: netlink's events come in here, and routes leave through
 * `route-writer`. A route is ours if it has our protocol, table and priority. No other is ever replaced or removed.
 */
import type { Clock, ForwardingTable, NextHop } from "../router/ports.js";
import type { Router } from "../router/router.js";
import { Alarm } from "../runtime/clock.js";
import type { ThrottledLog } from "../runtime/log.js";
import { type Address, formatPrefix, prefixKey, prefixOfKey } from "../wire/address.js";
import { ForeignRoutes } from "./foreign-routes.js";
import { HostInterfaces } from "./host-interfaces.js";
import { AF_INET, BPF } from "./libc.js";
import { dump, type Message, NetlinkSocket } from "./netlink.js";
import {
  gatewaysOf,
  type KernelRoute,
  parseRoute,
  RTM_DELROUTE,
  RTM_GETROUTE,
  RTM_NEWROUTE,
  RTPROT_RIP,
} from "./route-messages.js";
import { type KernelSettings, RouteWriter } from "./route-writer.js";

/** RTMGRP_LINK, RTMGRP_IPV4_IFADDR and RTMGRP_IPV4_ROUTE. */
const GROUPS = 0x1 | 0x10 | 0x40;
const EVENTS_PER_TURN = 500;
/** Changes come in bunches, and one reading of the table serves a bunch. */
const RESYNC_DELAY = 200;
const RETRY_REFUSED = 5000;

interface Scan {
  readonly parts: Generator<Message[], boolean>;
  readonly foreign: ForeignRoutes;
  readonly leftovers: Map<number, readonly Address[]>;
}

export class Kernel implements ForwardingTable {
  readonly interfaces = new HostInterfaces();
  private readonly events = new NetlinkSocket(GROUPS);
  private readonly writer: RouteWriter;
  private foreign = new ForeignRoutes();
  /** The prefixes at which another's route has our priority, so that ours would replace it. */
  private readonly blocked = new Set<number>();
  private readonly resync: Alarm;
  private readonly flushing: Alarm;
  private scan: Scan | undefined;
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
    this.resync = new Alarm(clock, () => this.continueScan());
    this.flushing = new Alarm(clock, () => this.flush());
    this.writer = new RouteWriter(settings, {
      refused: (route, error) => {
        log.warn("the kernel refused a route", () => ({ prefix: formatPrefix(route), error }));
        this.requestResync(true, RETRY_REFUSED);
      },
      overrun: () => this.requestResync(true, RETRY_REFUSED),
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
  }

  attach(router: Router, grace: number): void {
    this.router = router;
    this.keepLeftoversUntil = this.clock.now() + grace;
    do this.continueScan();
    while (this.scan);
    router.setInterfaces(this.interfaces.all());
    this.events.watch(() => this.readEvents());
  }

  install(address: Address, length: number, nextHops: readonly NextHop[]): void {
    if (this.leftovers.size > 0) this.leftovers.delete(prefixKey(address, length));
    if (this.blocked.size > 0 && this.blocked.has(prefixKey(address, length))) return;
    if (this.writer.isEmpty) this.flushing.setFor(0);
    this.writer.replace(address, length, nextHops);
  }

  remove(address: Address, length: number): void {
    if (this.writer.isEmpty) this.flushing.setFor(0);
    this.writer.remove(address, length);
  }

  leftover(address: Address, length: number): readonly Address[] | undefined {
    const isKept = this.leftovers.size > 0 && this.clock.now() < this.keepLeftoversUntil;
    return isKept ? this.leftovers.get(prefixKey(address, length)) : undefined;
  }

  flush(): void {
    this.writer.flush();
  }

  /** For after the router has removed its routes. What a killed run left goes too. */
  async close(): Promise<void> {
    this.events.close();
    this.resync.cancel();
    const mayHaveLeftovers = this.leftovers.size > 0 || this.scan !== undefined;
    this.scan?.parts.return(false);
    await this.writer.drain();
    for (const messages of mayHaveLeftovers ? dump(RTM_GETROUTE, AF_INET) : []) {
      for (const route of this.inOurTable(messages))
        if (this.isOurs(route)) this.writer.remove(route.address, route.length);
    }
    await this.writer.drain();
    this.resync.cancel();
    this.flushing.cancel();
    this.writer.close();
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
    for (let count = 0; count < EVENTS_PER_TURN; count++) {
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
    this.requestResync(true, RESYNC_DELAY);
  }

  private handle(message: Message): void {
    if (message.type === RTM_NEWROUTE || message.type === RTM_DELROUTE) {
      for (const route of this.inOurTable([message])) this.routeChanged(route, message.type === RTM_NEWROUTE);
    } else if (this.interfaces.apply(message)) {
      this.router?.setInterfaces(this.interfaces.all());
      // The kernel drops the routes through a lost link or address without a word.
      this.requestResync(false, RESYNC_DELAY);
    }
  }

  private routeChanged(route: KernelRoute, isAdded: boolean): void {
    if (this.isOurs(route)) {
      if (this.router?.speaker.installs(route.address, route.length))
        this.router.speaker.reinstall(route.address, route.length);
      else if (isAdded) this.remove(route.address, route.length);
      return;
    }
    for (const foreign of this.scan ? [this.foreign, this.scan.foreign] : [this.foreign]) {
      if (isAdded) foreign.add(route);
      else foreign.remove(route);
    }
    this.foreignChanged(prefixKey(route.address, route.length));
  }

  private foreignChanged(key: number): void {
    const prefix = prefixOfKey(key);
    if (this.foreign.has(key, this.settings.priority)) this.blocked.add(key);
    else if (this.blocked.delete(key)) this.router?.speaker.reinstall(prefix.address, prefix.length);
    this.router?.speaker.origins.setForeign(prefix, this.foreign.kindOf(key));
  }

  private requestResync(mayHaveLostRoutes: boolean, delay: number): void {
    this.mayHaveLostRoutes ||= mayHaveLostRoutes;
    if (this.scan) this.rescan = true;
    else this.resync.setFor(this.clock.now() + delay);
  }

  /** Reads a part of the kernel's table, and removes what we no longer want in it. */
  private continueScan(): void {
    this.scan ??= { parts: dump(RTM_GETROUTE, AF_INET), foreign: new ForeignRoutes(), leftovers: new Map() };
    const { parts, foreign, leftovers } = this.scan;
    const part = parts.next();
    const now = this.clock.now();
    for (const route of part.done ? [] : this.inOurTable(part.value)) {
      if (!this.isOurs(route)) foreign.add(route);
      else if (this.router?.speaker.installs(route.address, route.length)) continue;
      else if (now < this.keepLeftoversUntil) leftovers.set(prefixKey(route.address, route.length), gatewaysOf(route));
      else this.replaceLeftover(route);
    }
    this.resync.cancel();
    if (part.done) this.finishScan(this.scan);
    else this.resync.setFor(now);
  }

  /** A claim that was held beside the route takes its place. */
  private replaceLeftover({ address, length }: KernelRoute): void {
    this.router?.speaker.rib.reconsiderPrefix(prefixKey(address, length));
    if (!this.router?.speaker.installs(address, length)) this.remove(address, length);
  }

  private finishScan({ foreign, leftovers }: Scan): void {
    const before = this.foreign;
    const lost = [...this.leftovers.keys()].filter((key) => !leftovers.has(key));
    const { priority } = this.settings;
    this.scan = undefined;
    this.foreign = foreign;
    this.leftovers = leftovers;
    // They have gone with their link, or by somebody's hand.
    if (lost.length > 0) this.router?.speaker.reconsiderAll();
    for (const key of new Set([...before.keys(), ...foreign.keys()])) {
      const isSame =
        before.kindOf(key) === foreign.kindOf(key) && before.has(key, priority) === foreign.has(key, priority);
      if (!isSame) this.foreignChanged(key);
    }
    if (this.mayHaveLostRoutes) this.router?.speaker.reinstallAll();
    if (this.rescan) this.resync.setFor(this.clock.now() + RESYNC_DELAY);
    if (leftovers.size > 0) this.resync.setFor(this.keepLeftoversUntil);
    this.mayHaveLostRoutes &&= this.rescan;
    this.rescan = false;
  }
}
