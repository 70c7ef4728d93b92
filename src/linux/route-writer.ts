/**
 * Writes our routes to the kernel in batches. It requests no acknowledgements, since the kernel reports errors anyway.
 * A write can block for a tenth of a second while the kernel rebuilds its trie, so large batches go through another
 * thread.
 */
import { MAX_PATHS } from "../rip/settings.js";
import type { NextHop } from "../router/ports.js";
import { type Address, isIpv4, type PrefixKey, prefixKey, writeAddress } from "../wire/address.js";
import type { Family } from "../wire/family.js";
import { viewOf } from "../wire/rip.js";
import { addressAt, constantsOf } from "./families.js";
import { errorName, sendAsync } from "./libc.js";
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
import type { Ownership } from "./ownership.js";
import {
  type KernelRoute,
  type KernelSettings,
  parseRoute,
  RTM_DELROUTE,
  RTM_NEWROUTE,
  RTN_UNICAST,
  RTNH_F_ONLINK,
  Rta,
} from "./route-messages.js";

const RTN_BLACKHOLE = 6;
const RT_SCOPE_NOWHERE = 255;
const RT_TABLE_MAIN = 254;
/** A batch holds about 2,000 IPv4 routes. */
const BATCH_BYTES = 104_000;
/** Up to this many bytes, which is a few routes, are written synchronously. */
const MAX_SYNC_BYTES = 512;
/** The buffer has room for one more message, with the most next hops that the settings allow. */
const MAX_MESSAGE_BYTES = 2048;
/** The sequence number of the message whose result `writeNow` returns. All other messages have 0. */
const AWAITED_SEQUENCE = 1;

export interface WriteListener {
  /**
   * Returns the prefixes that must not be written, or undefined to postpone the write. It is called before each write.
   */
  blocked(): ReadonlySet<PrefixKey> | undefined;
  refused(route: KernelRoute, error: string): void;
  /** Called when a whole write has failed, or when so many routes were refused that some errors were lost. */
  overrun(): void;
}

/** Turns each request that would install a blocked prefix into a no-op. */
function skipBlocked(batch: Buffer, family: Family, blocked: ReadonlySet<PrefixKey>): void {
  for (let at = 0; at < batch.length; at += batch.readUInt32LE(at)) {
    const isRoute = batch.readUInt16LE(at + 4) === RTM_NEWROUTE;
    if (isRoute && blocked.has(prefixKey(addressAt(batch, at + 32, family), batch.readUInt8(at + 17))))
      batch.writeUInt16LE(NLMSG_NOOP, at + 4);
  }
}

export class RouteWriter {
  /** The preferred source of the routes that are written from now on. */
  source: Address | undefined;
  private readonly socket = new NetlinkSocket();
  private readonly bytes = Buffer.allocUnsafeSlow(BATCH_BYTES + MAX_MESSAGE_BYTES);
  private readonly view = viewOf(this.bytes);
  private readonly domain: number;
  private size = 0;
  private readonly queuedBatches: ArrayBuffer[] = [];
  /** Whether another thread is sending the first queued batch. */
  private isWriting = false;
  private whenWritten: (() => void) | undefined;

  constructor(
    private readonly settings: KernelSettings,
    private readonly ownership: Ownership,
    private readonly listener: WriteListener,
  ) {
    this.domain = constantsOf(settings.family).domain;
  }

  get portId(): number {
    return this.socket.portId;
  }

  get isEmpty(): boolean {
    return this.size === 0;
  }

  /**
   * Queues a route. `nexthopId`, if given, is written instead of the next hops. Unless `replaces` is set, the write
   * fails with EEXIST if the prefix has a route at our priority.
   */
  install(
    address: Address,
    length: number,
    nextHops: readonly NextHop[],
    nexthopId: number | undefined,
    replaces: boolean,
  ): void {
    const { view } = this;
    const start = this.beginMessage(
      RTM_NEWROUTE,
      NLM_F_CREATE | (replaces ? NLM_F_REPLACE : NLM_F_EXCL),
      this.settings.protocol,
      address,
      length,
    );
    const first = nextHops[0];
    view.setUint8(start + 23, first ? RTN_UNICAST : RTN_BLACKHOLE);
    if (first && this.source !== undefined) this.putAddress(Rta.source, this.source);
    if (nexthopId !== undefined) this.putAttribute(Rta.nexthopId, nexthopId);
    else if (first && nextHops.length === 1) {
      if (first.onlink) view.setUint32(start + 24, RTNH_F_ONLINK, true);
      this.putAddress(Rta.gateway, first.gateway);
      this.putAttribute(Rta.interface, first.interfaceIndex);
    } else if (first) {
      const hopSize = 12 + this.settings.family.bits / 8;
      view.setUint32(this.size, (4 + hopSize * nextHops.length) | (Rta.multipath << 16), true);
      this.size += 4;
      for (const { gateway, interfaceIndex, onlink } of nextHops) {
        view.setUint32(this.size, hopSize | (onlink ? RTNH_F_ONLINK << 16 : 0), true);
        view.setInt32(this.size + 4, interfaceIndex, true);
        this.size += 8;
        this.putAddress(Rta.gateway, gateway);
      }
    }
    this.endMessage(start);
  }

  /**
   * Queues a removal. The kernel matches the protocol and the priority too, so only our own route can be removed. But
   * IPv6 would remove a whole multipath route, with any next hop that another program has appended. So the request
   * lists `paths` wildcard next hops, each of which removes one of ours.
   */
  remove(address: Address, length: number, paths = MAX_PATHS): void {
    for (const protocol of this.ownership.protocols) {
      const start = this.beginMessage(RTM_DELROUTE, 0, protocol, address, length);
      this.view.setUint8(start + 22, RT_SCOPE_NOWHERE);
      if (!isIpv4(address)) {
        this.view.setUint32(this.size, (4 + 8 * paths) | (Rta.multipath << 16), true);
        this.size += 4;
        for (let hop = 0; hop < paths; hop++, this.size += 8) this.view.setBigUint64(this.size, 8n, true);
      }
      this.endMessage(start);
    }
  }

  /** Makes the queued writes unable to replace any route. Call it when the blocked prefixes can no longer be known. */
  forbidReplacing(): void {
    for (const batch of [
      ...this.queuedBatches.slice(this.isWriting ? 1 : 0).map((queued) => Buffer.from(queued)),
      this.bytes.subarray(0, this.size),
    ]) {
      for (let at = 0; at < batch.length; at += batch.readUInt32LE(at))
        if (batch.readUInt16LE(at + 4) === RTM_NEWROUTE)
          batch.writeUInt16LE(NLM_F_REQUEST | NLM_F_CREATE | NLM_F_EXCL, at + 6);
    }
  }

  /** Queues a message that is not a route. The kernel may take long over it, so it is sent on the other thread. */
  append(message: Uint8Array): void {
    this.bytes.set(message, this.size);
    this.size += message.length;
    this.endBatch();
    queueMicrotask(() => this.flush());
  }

  /** Sends a message that is not a route immediately, ahead of the queue. Returns the kernel's error, if any. */
  writeNow(message: Buffer): string | undefined {
    message.writeUInt32LE(AWAITED_SEQUENCE, 8);
    return this.socket.write(message, message.length) ?? this.readErrors();
  }

  /** Starts writing what is queued. If a batch is being sent, the rest follows when that is done. */
  flush(): void {
    if (this.isWriting || (this.size === 0 && this.queuedBatches.length === 0)) return;
    const blocked = this.listener.blocked();
    if (blocked) this.write(blocked);
  }

  /** Works like `flush`, for a caller that already knows the blocked prefixes. */
  write(blocked: ReadonlySet<PrefixKey>): void {
    if (this.isWriting) return;
    if (this.queuedBatches.length === 0 && this.size > MAX_SYNC_BYTES) this.endBatch();
    const [batch] = this.queuedBatches;
    if (blocked.size > 0)
      skipBlocked(batch ? Buffer.from(batch) : this.bytes.subarray(0, this.size), this.settings.family, blocked);
    if (batch) this.writeAsync(batch);
    else {
      if (this.socket.write(this.bytes, this.size)) this.listener.overrun();
      this.size = 0;
      this.readErrors();
    }
  }

  /** Resolves when everything queued has been written. */
  async drain(): Promise<void> {
    this.flush();
    if (this.queuedBatches.length > 0) await new Promise<void>((resolve) => (this.whenWritten = resolve));
  }

  close(): void {
    this.socket.close();
  }

  private endBatch(): void {
    const batch = new ArrayBuffer(this.size, { maxByteLength: this.size });
    new Uint8Array(batch).set(this.bytes.subarray(0, this.size));
    this.queuedBatches.push(batch);
    this.size = 0;
  }

  private writeAsync(batch: ArrayBuffer): void {
    this.isWriting = true;
    sendAsync(this.socket.fd, new Uint8Array(batch), batch.byteLength, (isSent) => {
      this.isWriting = false;
      // Resizing frees the memory now, instead of at the next garbage collection.
      this.queuedBatches.shift()?.resize(0);
      if (!isSent) this.listener.overrun();
      this.readErrors();
      this.flush();
      if (this.queuedBatches.length === 0) this.whenWritten?.();
    });
  }

  /** Reports the waiting errors to the listener. Returns the error of the message that `writeNow` has sent, if any. */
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
        if (body.readUInt32LE(12) === AWAITED_SEQUENCE) awaited = error;
        // Failed removals are ignored, because the kernel may already have deleted the route with its link.
        const route =
          body.readUInt16LE(8) === RTM_NEWROUTE &&
          parseRoute(body.subarray(4 + MESSAGE_HEADER_SIZE), this.settings.family);
        if (route) this.listener.refused(route, error);
      }
    }
    return awaited;
  }

  private beginMessage(type: number, flags: number, protocol: number, address: Address, length: number): number {
    const { view, size: start } = this;
    const { table, priority } = this.settings;
    view.setUint32(start + 4, type | ((NLM_F_REQUEST | flags) << 16), true);
    view.setUint32(start + 8, 0, true);
    view.setUint32(start + 12, 0, true);
    view.setUint32(start + 16, this.domain | (length << 8), true);
    view.setUint32(start + 20, RT_TABLE_MAIN | (protocol << 8), true);
    view.setUint32(start + 24, 0, true);
    this.size += 28;
    this.putAddress(Rta.destination, address);
    this.putAttribute(Rta.priority, priority);
    if (table !== RT_TABLE_MAIN) this.putAttribute(Rta.table, table);
    return start;
  }

  private putAttribute(type: number, value: number): void {
    this.view.setUint32(this.size, 8 | (type << 16), true);
    this.view.setUint32(this.size + 4, value, true);
    this.size += 8;
  }

  private putAddress(type: number, address: Address): void {
    const end = writeAddress(this.view, this.size + 4, address);
    this.view.setUint32(this.size, (end - this.size) | (type << 16), true);
    this.size = end;
  }

  private endMessage(start: number): void {
    this.view.setUint32(start, this.size - start, true);
    if (this.size >= BATCH_BYTES) this.endBatch();
  }
}
