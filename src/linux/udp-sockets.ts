/** A UDP port: RIP's, the peers' or BFD's. It has a socket for each interface, since one socket may join only 20 multicast groups. */
import type { Envelope, HostInterface, Transport } from "../router/ports.js";
import type { ThrottledLog } from "../runtime/log.js";
import { type Address, formatAddress } from "../wire/address.js";
import { MAX_RECEIVED_SIZE, RIP_GROUP } from "../wire/rip.js";
import { AF_INET, lastError, pinned, recvmmsg, SOCK_DGRAM, SOL_SOCKET, Socket, SystemError, sendmmsg } from "./libc.js";

const SO_BROADCAST = 6;
const SO_BINDTODEVICE = 25;
const SOL_IP = 0;
const IP_TOS = 1;
const IP_TTL = 2;
const IP_PKTINFO = 8;
const IP_RECVTTL = 12;
const IP_MULTICAST_LOOP = 34;
const IP_ADD_MEMBERSHIP = 35;
const INTERNETWORK_CONTROL = 0xc0;
const MSG_DONTROUTE = 4;

/** Holds an unpaced burst of about 300,000 routes. */
const RECEIVE_BUFFER = 8 << 20;
const SEND_BUFFER = 1 << 20;
/** Packets to a system call. It also bounds the work of one turn: 800 routes. */
const BATCH = 32;
const MAX_DRAWS = 10;

const HEADER_SIZE = 64;
/** Where the parts of a message lie in its slot. */
const Slot = { iovec: 0, name: 16, control: 32, ttl: 64, payload: 88 } as const;
/** A control message with a TTL, which lies at its 16th byte. */
const TTL_MESSAGE_SIZE = 24;

/** An array of `struct mmsghdr`, and behind it a slot for each message. */
class Messages {
  readonly bytes: Buffer;
  readonly address: bigint;
  private readonly slotSize: number;

  constructor(payloadSize: number) {
    this.slotSize = Slot.payload + payloadSize;
    ({ bytes: this.bytes, address: this.address } = pinned(BATCH * (HEADER_SIZE + this.slotSize)));
    const point = (at: number, to: number) => this.bytes.writeBigUInt64LE(this.address + BigInt(to), at);
    for (let index = 0; index < BATCH; index++) {
      const [header, slot] = [index * HEADER_SIZE, this.slot(index)];
      point(header, slot + Slot.name);
      this.bytes.writeUInt32LE(16, header + 8);
      point(header + 16, slot + Slot.iovec);
      this.bytes.writeUInt32LE(1, header + 24);
      point(header + 32, slot + Slot.control);
      this.setControlSize(index, TTL_MESSAGE_SIZE);
      point(slot + Slot.iovec, slot + Slot.payload);
      this.bytes.writeUInt32LE(payloadSize, slot + Slot.iovec + 8);
    }
  }

  slot(index: number): number {
    return BATCH * HEADER_SIZE + index * this.slotSize;
  }

  setControlSize(index: number, size: number): void {
    this.bytes.writeUInt32LE(size, index * HEADER_SIZE + 40);
  }

  /** The kernel gives back the size that it has used. */
  receivedTtl(index: number): number | undefined {
    const isTold = this.bytes.readUInt32LE(index * HEADER_SIZE + 40) > 0;
    this.setControlSize(index, TTL_MESSAGE_SIZE);
    return isTold ? this.bytes.readInt32LE(this.slot(index) + Slot.control + 16) : undefined;
  }

  receivedSize(index: number): number {
    return this.bytes.readUInt32LE(index * HEADER_SIZE + 56);
  }
}

export type Receiver = (interfaceIndex: number, source: Address, port: number, payload: DataView, ttl?: number) => void;

export function writeSocketAddress(bytes: Buffer, at: number, address: Address, port: number): void {
  bytes.writeUInt16LE(AF_INET, at);
  bytes.writeUInt16BE(port, at + 2);
  bytes.writeUInt32BE(address, at + 4);
}

function bindToInterface(socket: Socket, host: HostInterface): void {
  socket.set(SOL_SOCKET, SO_BINDTODEVICE, Buffer.from(`${host.name}\0`));
  socket.setBuffers(RECEIVE_BUFFER, SEND_BUFFER);
}

/** Binds the socket to the interface, and joins RIP's multicast group there. */
export function listenOn(socket: Socket, host: HostInterface): void {
  bindToInterface(socket, host);
  const membership = Buffer.alloc(12);
  membership.writeUInt32BE(RIP_GROUP, 0);
  membership.writeInt32LE(host.index, 8);
  socket.set(SOL_IP, IP_ADD_MEMBERSHIP, membership);
}

export interface PortOptions {
  /** Or a function that draws one, which is asked again if that is taken. */
  readonly port: number | (() => number);
  readonly receiver: Receiver;
  /** It does not join RIP's multicast group. */
  readonly isUnicast?: boolean;
  /** How many batches are read from a socket in one turn. */
  readonly batches?: number;
  readonly afterBatch?: () => void;
  /** What waits there is handled first. A purge's query must come before the poison that follows it. */
  readonly precededBy?: UdpSockets;
}

export class UdpSockets implements Transport {
  private readonly sockets = new Map<number, Socket>();
  // A little larger than the limit, so that a longer packet shows as too long.
  private readonly incoming = new Messages(MAX_RECEIVED_SIZE + 8);
  private readonly outgoing = new Messages(MAX_RECEIVED_SIZE);
  private queued = 0;
  private queuedOn = 0;
  private queuedFlags = 0;

  constructor(
    private readonly log: ThrottledLog,
    private readonly options: PortOptions,
  ) {}

  open(host: HostInterface, draws = 1): string | undefined {
    const { port: given, batches = 1 } = this.options;
    const port = typeof given === "number" ? given : given();
    let socket: Socket | undefined;
    try {
      socket = new Socket(AF_INET, SOCK_DGRAM, 0);
      this.prepare(socket, host, port);
    } catch (error) {
      socket?.close();
      if (!(error instanceof SystemError)) throw error;
      if (error.code !== "EADDRINUSE") return error.message;
      if (port !== given && draws < MAX_DRAWS) return this.open(host, draws + 1);
      return `UDP port ${port} is taken. Stop the other daemon; \`ss -ulpn sport = :${port}\` names it`;
    }
    const { fd } = socket;
    socket.watch(() => {
      for (let left = batches; left > 0 && this.receive(fd, host.index); ) left--;
    });
    this.sockets.set(host.index, socket);
    return undefined;
  }

  close(interfaceIndex: number): void {
    this.flush();
    this.sockets.get(interfaceIndex)?.close();
    this.sockets.delete(interfaceIndex);
  }

  send(envelope: Envelope, payload: Uint8Array): void {
    const { interfaceIndex, source, destination, port, onlink } = envelope;
    // A tunnel hands the packet to its far end whatever the address. If that is another router, it must go no further.
    const ttl = envelope.ttl ?? (onlink ? 1 : 0);
    const flags = onlink ? MSG_DONTROUTE : 0;
    if (this.queued === BATCH || interfaceIndex !== this.queuedOn || flags !== this.queuedFlags) this.flush();
    if (this.queued === 0) queueMicrotask(() => this.flush());
    const { bytes } = this.outgoing;
    this.outgoing.setControlSize(this.queued, (ttl ? Slot.payload : Slot.ttl) - Slot.control);
    const slot = this.outgoing.slot(this.queued++);
    this.queuedOn = interfaceIndex;
    this.queuedFlags = flags;
    writeSocketAddress(bytes, slot + Slot.name, destination, port);
    // A control message of 28 bytes with `struct in_pktinfo`, which names the source address.
    bytes.writeUInt32LE(28, slot + Slot.control);
    bytes.writeInt32LE(IP_PKTINFO, slot + Slot.control + 12);
    bytes.writeInt32LE(interfaceIndex, slot + Slot.control + 16);
    bytes.writeUInt32BE(source, slot + Slot.control + 20);
    if (ttl) {
      bytes.writeUInt32LE(20, slot + Slot.ttl);
      bytes.writeInt32LE(IP_TTL, slot + Slot.ttl + 12);
      bytes.writeInt32LE(ttl, slot + Slot.ttl + 16);
    }
    bytes.writeUInt32LE(payload.length, slot + Slot.iovec + 8);
    bytes.set(payload, slot + Slot.payload);
  }

  isBacklogged(interfaceIndex?: number): boolean {
    if (interfaceIndex !== undefined) return this.sockets.get(interfaceIndex)?.hasWaiting ?? false;
    return [...this.sockets.values()].some((socket) => socket.hasWaiting);
  }

  private prepare(socket: Socket, host: HostInterface, port: number): void {
    if (this.options.isUnicast) bindToInterface(socket, host);
    else listenOn(socket, host);
    socket.set(SOL_SOCKET, SO_BROADCAST, 1);
    socket.set(SOL_IP, IP_TOS, INTERNETWORK_CONTROL);
    socket.set(SOL_IP, IP_MULTICAST_LOOP, 0);
    socket.set(SOL_IP, IP_RECVTTL, 1);
    const address = Buffer.alloc(16);
    writeSocketAddress(address, 0, 0, port);
    // Without SO_REUSEADDR, so that another daemon on the interface is an error and not a silent rival.
    socket.bind(address);
  }

  /** Returns whether more may be waiting. */
  private receive(fd: number, interfaceIndex: number): boolean {
    const { incoming } = this;
    const { receiver, precededBy, afterBatch } = this.options;
    const { bytes } = incoming;
    const count = recvmmsg(fd, incoming.address, BATCH, 0, null);
    const other = precededBy?.sockets.get(interfaceIndex);
    if (other) precededBy?.receive(other.fd, interfaceIndex);
    for (let index = 0; index < count; index++) {
      const slot = incoming.slot(index);
      const payload = new DataView(bytes.buffer, slot + Slot.payload, incoming.receivedSize(index));
      receiver(
        interfaceIndex,
        bytes.readUInt32BE(slot + Slot.name + 4),
        bytes.readUInt16BE(slot + Slot.name + 2),
        payload,
        incoming.receivedTtl(index),
      );
    }
    afterBatch?.();
    return count === BATCH;
  }

  flush(): void {
    const { outgoing, queued } = this;
    const socket = this.sockets.get(this.queuedOn);
    this.queued = 0;
    for (let done = 0; socket && done < queued; ) {
      const sent = sendmmsg(socket.fd, outgoing.address + BigInt(done * HEADER_SIZE), queued - done, this.queuedFlags);
      if (sent < 0) {
        const error = lastError();
        const destination = formatAddress(outgoing.bytes.readUInt32BE(outgoing.slot(done) + Slot.name + 4));
        this.log.warn("packet not sent", () => ({ destination, error }));
      }
      done += Math.max(1, sent);
    }
  }
}
