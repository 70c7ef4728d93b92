/** The memory that `recvmmsg` and `sendmmsg` work on: an array of `struct mmsghdr`, and a slot for each message. */
import type { Envelope } from "../router/ports.js";
import { type Address, isIpv4, writeAddress } from "../wire/address.js";
import type { Family } from "../wire/family.js";
import { viewOf } from "../wire/rip.js";
import { addressIn, addressPlace, type Numbers, numbersOf, socketAddressSize, writeSocketAddress } from "./families.js";
import { pinned } from "./libc.js";

/** Packets to a system call. It also bounds the work of one turn: 800 routes of RIPv2. */
export const BATCH = 32;

const HEADER_SIZE = 64;
/** Where the parts of a message lie in its slot. */
const Slot = { iovec: 0, name: 16, control: 48, payload: 112 } as const;
const CONTROL_SIZE = Slot.payload - Slot.control;
/** Of a control message: its size, its level and its type. */
const CONTROL_HEADER = 16;

const aligned = (size: number): number => (size + 7) & ~7;

export class UdpMessages {
  private readonly bytes: Buffer;
  private readonly view: DataView;
  private readonly address: bigint;
  private readonly slotSize: number;
  private readonly numbers: Numbers;
  /** Making a view costs more than reading a packet, and most packets are of one size. */
  private readonly payloads: DataView[] = [];
  /** Of the message whose control messages were taken last. */
  ttl: number | undefined;
  isMulticast = false;

  constructor(
    private readonly family: Family,
    payloadSize: number,
  ) {
    this.numbers = numbersOf(family);
    this.slotSize = Slot.payload + aligned(payloadSize);
    ({ bytes: this.bytes, address: this.address } = pinned(BATCH * (HEADER_SIZE + this.slotSize)));
    const view = viewOf(this.bytes);
    this.view = view;
    const point = (at: number, to: number) => view.setBigUint64(at, this.address + BigInt(to), true);
    for (let index = 0; index < BATCH; index++) {
      const [header, slot] = [index * HEADER_SIZE, this.slot(index)];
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

  /** For a system call that is to begin with this message. */
  from(index: number): bigint {
    return index === 0 ? this.address : this.address + BigInt(index * HEADER_SIZE);
  }

  /** The sender's, or the destination. */
  remoteAddress(index: number): Address {
    return addressIn(this.bytes, this.slot(index) + Slot.name + addressPlace(this.family), this.family);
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

  /** The kernel gives back the size that it has used, so this must be called for every message received. */
  takeControl(index: number): void {
    const { view } = this;
    const start = this.slot(index) + Slot.control;
    const end = start + view.getUint32(index * HEADER_SIZE + 40, true);
    view.setUint32(index * HEADER_SIZE + 40, CONTROL_SIZE, true);
    this.ttl = undefined;
    this.isMulticast = false;
    for (let at = start; at < end; at += Math.max(CONTROL_HEADER, aligned(view.getUint32(at, true)))) {
      // The other is asked for in IPv6 alone, and begins with the destination.
      if (view.getInt32(at + 12, true) === this.numbers.message.ttl) this.ttl = view.getInt32(at + 16, true);
      else this.isMulticast = view.getUint8(at + 16) === 0xff;
    }
  }

  /** A TTL of 0 leaves the socket's own. */
  put(index: number, { interfaceIndex, source, destination, port }: Envelope, ttl: number, payload: Uint8Array): void {
    const { view } = this;
    const { message } = this.numbers;
    const slot = this.slot(index);
    writeSocketAddress(view, slot + Slot.name, destination, port);
    // `struct in_pktinfo` or `in6_pktinfo`, which names the source address and the interface.
    const info = slot + Slot.control + CONTROL_HEADER;
    view.setInt32(isIpv4(source) ? info : info + 16, interfaceIndex, true);
    writeAddress(view, isIpv4(source) ? info + 4 : info, source);
    const second = this.putControl(slot + Slot.control, message.packetInfo, isIpv4(source) ? 12 : 20);
    view.setInt32(second + CONTROL_HEADER, ttl, true);
    const end = ttl ? this.putControl(second, message.ttl, 4) : second;
    view.setUint32(index * HEADER_SIZE + 40, end - slot - Slot.control, true);
    view.setUint32(slot + Slot.iovec + 8, payload.length, true);
    this.bytes.set(payload, slot + Slot.payload);
  }

  /** Writes its header, and returns where the next begins. */
  private putControl(at: number, type: number, size: number): number {
    this.view.setUint32(at, CONTROL_HEADER + size, true);
    this.view.setInt32(at + 8, this.numbers.level, true);
    this.view.setInt32(at + 12, type, true);
    return at + aligned(CONTROL_HEADER + size);
  }

  private slot(index: number): number {
    return BATCH * HEADER_SIZE + index * this.slotSize;
  }
}
