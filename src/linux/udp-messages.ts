/** The memory that `recvmmsg` and `sendmmsg` work on: an array of `struct mmsghdr`, and a slot for each message. */
import type { Envelope } from "../router/ports.js";
import { type Address, isIpv4, writeAddress } from "../wire/address.js";
import type { Family } from "../wire/family.js";
import { viewOf } from "../wire/rip.js";
import {
  addressAt,
  addressOffset,
  constantsOf,
  type FamilyConstants,
  socketAddressSize,
  writeSocketAddress,
} from "./families.js";
import { pinned } from "./libc.js";

/** The most packets in one system call. It also bounds the work of one event loop turn, to 800 RIPv2 routes. */
export const MAX_BATCH_PACKETS = 32;

const HEADER_SIZE = 64;
/** The offsets of a message's parts within its slot. */
const Slot = { iovec: 0, name: 16, control: 48, payload: 112 } as const;
const CONTROL_SIZE = Slot.payload - Slot.control;
/** The size of a control message's header, which holds its length, its level and its type. */
const CONTROL_HEADER_SIZE = 16;

const aligned = (size: number): number => (size + 7) & ~7;

export class UdpMessages {
  private readonly bytes: Buffer;
  private readonly view: DataView;
  private readonly address: bigint;
  private readonly slotSize: number;
  private readonly constants: FamilyConstants;
  /**
   * The views are cached, because creating one costs more than reading a packet, and most packets have the same size.
   */
  private readonly payloads: DataView[] = [];
  /** These two fields describe the message for which `readControl` was last called. */
  ttl: number | undefined;
  isMulticast = false;

  constructor(
    private readonly family: Family,
    payloadSize: number,
  ) {
    this.constants = constantsOf(family);
    this.slotSize = Slot.payload + aligned(payloadSize);
    ({ bytes: this.bytes, address: this.address } = pinned(MAX_BATCH_PACKETS * (HEADER_SIZE + this.slotSize)));
    const view = viewOf(this.bytes);
    this.view = view;
    const point = (at: number, to: number) => view.setBigUint64(at, this.address + BigInt(to), true);
    for (let index = 0; index < MAX_BATCH_PACKETS; index++) {
      const header = index * HEADER_SIZE;
      const slot = this.slot(index);
      point(header, slot + Slot.name);
      view.setUint32(header + 8, socketAddressSize(family), true);
      point(header + 16, slot + Slot.iovec);
      view.setUint32(header + 24, 1, true);
      point(header + 32, slot + Slot.control);
      view.setUint32(header + 40, CONTROL_SIZE, true);
      point(slot + Slot.iovec, slot + Slot.payload);
      view.setUint32(slot + Slot.iovec + 8, payloadSize, true);
    }
  }

  /** Returns the pointer for a system call that is to begin with this message. */
  pointerTo(index: number): bigint {
    return index === 0 ? this.address : this.address + BigInt(index * HEADER_SIZE);
  }

  /** Returns the source of a received message, or the destination of an outgoing one. */
  remoteAddress(index: number): Address {
    return addressAt(this.bytes, this.slot(index) + Slot.name + addressOffset(this.family), this.family);
  }

  remotePort(index: number): number {
    return this.view.getUint16(this.slot(index) + Slot.name + 2);
  }

  received(index: number): DataView {
    const size = this.view.getUint32(index * HEADER_SIZE + 56, true);
    let payload = this.payloads[index];
    if (payload?.byteLength !== size) {
      payload = new DataView(this.bytes.buffer, this.slot(index) + Slot.payload, size);
      this.payloads[index] = payload;
    }
    return payload;
  }

  /**
   * Reads a message's TTL and whether it was multicast. The kernel overwrites the size of the control buffer, and this
   * restores it, so it must be called for every message received.
   */
  readControl(index: number): void {
    const { view } = this;
    const start = this.slot(index) + Slot.control;
    const end = start + view.getUint32(index * HEADER_SIZE + 40, true);
    view.setUint32(index * HEADER_SIZE + 40, CONTROL_SIZE, true);
    this.ttl = undefined;
    this.isMulticast = false;
    for (let at = start; at < end; at += Math.max(CONTROL_HEADER_SIZE, aligned(view.getUint32(at, true)))) {
      // The only other control message is IPV6_PKTINFO, which begins with the destination address.
      if (view.getInt32(at + 12, true) === this.constants.message.ttl) this.ttl = view.getInt32(at + 16, true);
      else this.isMulticast = view.getUint8(at + 16) === 0xff;
    }
  }

  /** Stores an outgoing message. A TTL of 0 selects the socket's default. */
  put(index: number, { interfaceIndex, source, destination, port }: Envelope, ttl: number, payload: Uint8Array): void {
    const { view } = this;
    const { message } = this.constants;
    const slot = this.slot(index);
    writeSocketAddress(view, slot + Slot.name, destination, port);
    // This is a `struct in_pktinfo` or `in6_pktinfo`, which names the source address and the interface.
    const info = slot + Slot.control + CONTROL_HEADER_SIZE;
    view.setInt32(isIpv4(source) ? info : info + 16, interfaceIndex, true);
    writeAddress(view, isIpv4(source) ? info + 4 : info, source);
    const second = this.putControl(slot + Slot.control, message.packetInfo, isIpv4(source) ? 12 : 20);
    view.setInt32(second + CONTROL_HEADER_SIZE, ttl, true);
    const end = ttl ? this.putControl(second, message.ttl, 4) : second;
    view.setUint32(index * HEADER_SIZE + 40, end - slot - Slot.control, true);
    view.setUint32(slot + Slot.iovec + 8, payload.length, true);
    this.bytes.set(payload, slot + Slot.payload);
  }

  /** Writes a control message's header, and returns the offset of the next control message. */
  private putControl(at: number, type: number, size: number): number {
    this.view.setUint32(at, CONTROL_HEADER_SIZE + size, true);
    this.view.setInt32(at + 8, this.constants.level, true);
    this.view.setInt32(at + 12, type, true);
    return at + aligned(CONTROL_HEADER_SIZE + size);
  }

  private slot(index: number): number {
    return MAX_BATCH_PACKETS * HEADER_SIZE + index * this.slotSize;
  }
}
