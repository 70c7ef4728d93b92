/** The memory that `recvmmsg` and `sendmmsg` work on: an array of `struct mmsghdr`, and a slot for each message. */
import type { Envelope } from "../router/ports.js";
import type { Address } from "../wire/address.js";
import { viewOf } from "../wire/rip.js";
import { AF_INET, pinned } from "./libc.js";

/** Packets to a system call. It also bounds the work of one turn: 800 routes. */
export const BATCH = 32;

const IP_TTL = 2;
const IP_PKTINFO = 8;
const HEADER_SIZE = 64;
/** Where the parts of a message lie in its slot. */
const Slot = { iovec: 0, name: 16, control: 32, ttl: 64, payload: 88 } as const;
/** A control message with a TTL, which lies at its 16th byte. */
const TTL_MESSAGE_SIZE = 24;

export function writeSocketAddress(view: DataView, at: number, address: Address, port: number): void {
  view.setUint16(at, AF_INET, true);
  view.setUint16(at + 2, port);
  view.setUint32(at + 4, address);
}

export class UdpMessages {
  private readonly bytes: Buffer;
  private readonly view: DataView;
  private readonly address: bigint;
  private readonly slotSize: number;
  /** Making a view costs more than reading a packet, and most packets are of one size. */
  private readonly payloads: DataView[] = [];

  constructor(payloadSize: number) {
    this.slotSize = Slot.payload + payloadSize;
    ({ bytes: this.bytes, address: this.address } = pinned(BATCH * (HEADER_SIZE + this.slotSize)));
    const view = viewOf(this.bytes);
    this.view = view;
    const point = (at: number, to: number) => view.setBigUint64(at, this.address + BigInt(to), true);
    for (let index = 0; index < BATCH; index++) {
      const [header, slot] = [index * HEADER_SIZE, this.slot(index)];
      point(header, slot + Slot.name);
      view.setUint32(header + 8, 16, true);
      point(header + 16, slot + Slot.iovec);
      view.setUint32(header + 24, 1, true);
      point(header + 32, slot + Slot.control);
      view.setUint32(header + 40, TTL_MESSAGE_SIZE, true);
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
    return this.view.getUint32(this.slot(index) + Slot.name + 4);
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

  /** The kernel gives back the size that it has used, so this must be asked of every message received. */
  takeTtl(index: number): number | undefined {
    const { view } = this;
    const isTold = view.getUint32(index * HEADER_SIZE + 40, true) > 0;
    view.setUint32(index * HEADER_SIZE + 40, TTL_MESSAGE_SIZE, true);
    return isTold ? view.getInt32(this.slot(index) + Slot.control + 16, true) : undefined;
  }

  /** A TTL of 0 leaves the socket's own. */
  put(index: number, { interfaceIndex, source, destination, port }: Envelope, ttl: number, payload: Uint8Array): void {
    const { view } = this;
    const slot = this.slot(index);
    view.setUint32(index * HEADER_SIZE + 40, (ttl ? Slot.payload : Slot.ttl) - Slot.control, true);
    writeSocketAddress(view, slot + Slot.name, destination, port);
    // A control message of 28 bytes with `struct in_pktinfo`, which names the source address.
    view.setUint32(slot + Slot.control, 28, true);
    view.setInt32(slot + Slot.control + 12, IP_PKTINFO, true);
    view.setInt32(slot + Slot.control + 16, interfaceIndex, true);
    view.setUint32(slot + Slot.control + 20, source);
    view.setUint32(slot + Slot.ttl, 20, true);
    view.setInt32(slot + Slot.ttl + 12, IP_TTL, true);
    view.setInt32(slot + Slot.ttl + 16, ttl, true);
    view.setUint32(slot + Slot.iovec + 8, payload.length, true);
    this.bytes.set(payload, slot + Slot.payload);
  }

  private slot(index: number): number {
    return BATCH * HEADER_SIZE + index * this.slotSize;
  }
}
