/**
 * Writes our routes to the kernel in batches. No acknowledgement is asked for: errors are reported all the same.
 * The kernel can keep a write for a tenth of a second while it rebuilds its trie, so another thread does the waiting.
 */
import { MAX_PATHS } from "../rip/settings.js";
import type { NextHop } from "../router/ports.js";
import { type Address, isIpv4, type PrefixKey, prefixKey, writeAddress } from "../wire/address.js";
import type { Family } from "../wire/family.js";
import { viewOf } from "../wire/rip.js";
import { addressIn, numbersOf } from "./families.js";
import { errorName, sendAside } from "./libc.js";
import {
  MESSAGE_HEADER_SIZE,
  NetlinkSocket,
  NLM_F_CREATE,
  NLM_F_EXCL,
  NLM_F_REPLACE,
  NLM_F_REQUEST,
  NLMSG_ERROR,
  NLMSG_NOOP,
} from "./netlink.js";
import {
  type KernelRoute,
  type KernelSettings,
  parseRoute,
  RTM_DELROUTE,
  RTM_NEWROUTE,
  RTN_UNICAST,
  RTNH_F_ONLINK,
  RTPROT_RIP,
  Rta,
} from "./route-messages.js";

const RTN_BLACKHOLE = 6;
const RT_SCOPE_NOWHERE = 255;
const RT_TABLE_MAIN = 254;
/** About 2,000 routes of IPv4. */
const BATCH_SIZE = 104_000;
/** Up to this much, a few routes, is written at once. */
const SMALL = 512;
/** Room for one more message, with the most next hops that the settings allow. */
const SLACK = 2048;
/** The sequence number of a message whose error is waited for. All others have 0. */
const AWAITED = 1;

export interface WriteListener {
  /** Asked before each write: the keys of the prefixes that must not be written. Undefined holds all back. */
  blocked(): ReadonlySet<PrefixKey> | undefined;
  refused(route: KernelRoute, error: string): void;
  /** A whole write has failed, or so many routes that the kernel could not tell of them all. */
  overrun(): void;
}

function leaveOut(batch: Buffer, family: Family, blocked: ReadonlySet<PrefixKey>): void {
  for (let at = 0; at < batch.length; at += batch.readUInt32LE(at)) {
    const isRoute = batch.readUInt16LE(at + 4) === RTM_NEWROUTE;
    if (isRoute && blocked.has(prefixKey(addressIn(batch, at + 32, family), batch.readUInt8(at + 17))))
      batch.writeUInt16LE(NLMSG_NOOP, at + 4);
  }
}

export class RouteWriter {
  /** The preferred source of the routes that are written from now on. */
  source: Address | undefined;
  private readonly socket = new NetlinkSocket();
  private readonly bytes = Buffer.allocUnsafeSlow(BATCH_SIZE + SLACK);
  private readonly view = viewOf(this.bytes);
  private readonly domain: number;
  private size = 0;
  private readonly waiting: ArrayBuffer[] = [];
  /** The first that waits is with the kernel. */
  private isWriting = false;
  private whenWritten: (() => void) | undefined;

  constructor(
    private readonly settings: KernelSettings,
    private readonly listener: WriteListener,
  ) {
    this.domain = numbersOf(settings.family).domain;
  }

  get portId(): number {
    return this.socket.portId;
  }

  get isEmpty(): boolean {
    return this.size === 0;
  }

  /** `nexthopId` stands for the next hops. Unless it `replaces`, the write fails with EEXIST where a route has our priority. */
  install(
    address: Address,
    length: number,
    nextHops: readonly NextHop[],
    nexthopId: number | undefined,
    replaces: boolean,
  ): void {
    const { view } = this;
    const start = this.begin(RTM_NEWROUTE, NLM_F_CREATE | (replaces ? NLM_F_REPLACE : NLM_F_EXCL), address, length);
    const first = nextHops[0];
    view.setUint8(start + 23, first ? RTN_UNICAST : RTN_BLACKHOLE);
    if (first && this.source !== undefined) this.address(Rta.source, this.source);
    if (nexthopId !== undefined) this.attribute(Rta.nexthopId, nexthopId);
    else if (first && nextHops.length === 1) {
      if (first.onlink) view.setUint32(start + 24, RTNH_F_ONLINK, true);
      this.address(Rta.gateway, first.gateway);
      this.attribute(Rta.interface, first.interfaceIndex);
    } else if (first) {
      const hopSize = 12 + this.settings.family.bits / 8;
      view.setUint32(this.size, (4 + hopSize * nextHops.length) | (Rta.multipath << 16), true);
      this.size += 4;
      for (const { gateway, interfaceIndex, onlink } of nextHops) {
        view.setUint32(this.size, hopSize | (onlink ? RTNH_F_ONLINK << 16 : 0), true);
        view.setInt32(this.size + 4, interfaceIndex, true);
        this.size += 8;
        this.address(Rta.gateway, gateway);
      }
    }
    this.end(start);
  }

  /**
   * The kernel matches the protocol and the priority too, so only our own route can go. But IPv6 would remove a multipath
   * route whole, with any next hop that another program has appended. It is therefore asked for one next hop at a time,
   * whichever that is, up to the number of `paths`.
   */
  remove(address: Address, length: number, paths = MAX_PATHS): void {
    const start = this.begin(RTM_DELROUTE, 0, address, length);
    this.view.setUint8(start + 22, RT_SCOPE_NOWHERE);
    if (!isIpv4(address)) {
      this.view.setUint32(this.size, (4 + 8 * paths) | (Rta.multipath << 16), true);
      this.size += 4;
      for (let hop = 0; hop < paths; hop++, this.size += 8) this.view.setBigUint64(this.size, 8n, true);
    }
    this.end(start);
  }

  /** Makes the writes that wait unable to replace any route, for when nobody can tell any more what is blocked. */
  forbidReplacing(): void {
    for (const batch of [
      ...this.waiting.slice(this.isWriting ? 1 : 0).map((each) => Buffer.from(each)),
      this.bytes.subarray(0, this.size),
    ]) {
      for (let at = 0; at < batch.length; at += batch.readUInt32LE(at))
        if (batch.readUInt16LE(at + 4) === RTM_NEWROUTE)
          batch.writeUInt16LE(NLM_F_REQUEST | NLM_F_CREATE | NLM_F_EXCL, at + 6);
    }
  }

  /** A message that is no route, behind those that wait. It may take long, so it is left to the other thread. */
  append(message: Uint8Array): void {
    this.bytes.set(message, this.size);
    this.size += message.length;
    this.endBatch();
    queueMicrotask(() => this.flush());
  }

  /** The same, ahead of those that wait. Returns the kernel's error, if any. */
  writeNow(message: Buffer): string | undefined {
    message.writeUInt32LE(AWAITED, 8);
    return this.socket.write(message, message.length) ?? this.readErrors();
  }

  /** While the kernel is busy, routes go on gathering, and follow when it is done. */
  flush(): void {
    if (this.isWriting || (this.size === 0 && this.waiting.length === 0)) return;
    const blocked = this.listener.blocked();
    if (blocked) this.write(blocked);
  }

  /** The same, for one who knows what is blocked. */
  write(blocked: ReadonlySet<PrefixKey>): void {
    if (this.isWriting) return;
    if (this.waiting.length === 0 && this.size > SMALL) this.endBatch();
    const [batch] = this.waiting;
    if (blocked.size > 0)
      leaveOut(batch ? Buffer.from(batch) : this.bytes.subarray(0, this.size), this.settings.family, blocked);
    if (batch) this.writeAside(batch);
    else {
      if (this.socket.write(this.bytes, this.size)) this.listener.overrun();
      this.size = 0;
      this.readErrors();
    }
  }

  /** Resolves when the kernel has everything. */
  async drain(): Promise<void> {
    this.flush();
    if (this.waiting.length > 0) await new Promise<void>((resolve) => (this.whenWritten = resolve));
  }

  close(): void {
    this.socket.close();
  }

  private endBatch(): void {
    const batch = new ArrayBuffer(this.size, { maxByteLength: this.size });
    new Uint8Array(batch).set(this.bytes.subarray(0, this.size));
    this.waiting.push(batch);
    this.size = 0;
  }

  private writeAside(batch: ArrayBuffer): void {
    this.isWriting = true;
    sendAside(this.socket.fd, new Uint8Array(batch), batch.byteLength, (isSent) => {
      this.isWriting = false;
      // Its memory goes back at once, and not at the next collection.
      this.waiting.shift()?.resize(0);
      if (!isSent) this.listener.overrun();
      this.readErrors();
      this.flush();
      if (this.waiting.length === 0) this.whenWritten?.();
    });
  }

  /** Returns that of the awaited message. */
  private readErrors(): string | undefined {
    let awaited: string | undefined;
    for (let messages = this.socket.read(); messages !== "empty"; messages = this.socket.read()) {
      if (messages === "overrun") {
        this.listener.overrun();
        awaited ??= "ENOBUFS";
        continue;
      }
      for (const { body } of messages.filter(({ type }) => type === NLMSG_ERROR)) {
        const error = errorName(-body.readInt32LE(0));
        if (body.readUInt32LE(12) === AWAITED) awaited = error;
        // A removal fails when the kernel has dropped the route with its link.
        const route =
          body.readUInt16LE(8) === RTM_NEWROUTE &&
          parseRoute(body.subarray(4 + MESSAGE_HEADER_SIZE), this.settings.family);
        if (route) this.listener.refused(route, error);
      }
    }
    return awaited;
  }

  private begin(type: number, flags: number, address: Address, length: number): number {
    const { view, size: start } = this;
    const { table, priority } = this.settings;
    view.setUint32(start + 4, type | ((NLM_F_REQUEST | flags) << 16), true);
    view.setUint32(start + 8, 0, true);
    view.setUint32(start + 12, 0, true);
    view.setUint32(start + 16, this.domain | (length << 8), true);
    view.setUint32(start + 20, RT_TABLE_MAIN | (RTPROT_RIP << 8), true);
    view.setUint32(start + 24, 0, true);
    this.size += 28;
    this.address(Rta.destination, address);
    this.attribute(Rta.priority, priority);
    if (table !== RT_TABLE_MAIN) this.attribute(Rta.table, table);
    return start;
  }

  private attribute(type: number, value: number): void {
    this.view.setUint32(this.size, 8 | (type << 16), true);
    this.view.setUint32(this.size + 4, value, true);
    this.size += 8;
  }

  private address(type: number, address: Address): void {
    const end = writeAddress(this.view, this.size + 4, address);
    this.view.setUint32(this.size, (end - this.size) | (type << 16), true);
    this.size = end;
  }

  private end(start: number): void {
    this.view.setUint32(start, this.size - start, true);
    if (this.size >= BATCH_SIZE) this.endBatch();
  }
}
