/** A UDP port: RIP's, the peers' or BFD's. It has a socket for each interface, since one socket may join only 20 multicast groups. */
import type { Envelope, HostInterface, Transport } from "../router/ports.js";
import type { ThrottledLog } from "../runtime/log.js";
import { type Address, formatAddress } from "../wire/address.js";
import { MAX_RECEIVED_SIZE, RIP_GROUP, viewOf } from "../wire/rip.js";
import { systemClock } from "./clock.js";
import { AF_INET, lastError, recvmmsg, SOCK_DGRAM, SOL_SOCKET, Socket, SystemError, sendmmsg } from "./libc.js";
import { BATCH, UdpMessages, writeSocketAddress } from "./udp-messages.js";

const SO_REUSEADDR = 2;
const SO_BROADCAST = 6;
const SO_PRIORITY = 12;
const SO_BINDTODEVICE = 25;
const SOL_IP = 0;
const IP_TOS = 1;
const IP_RECVTTL = 12;
const IP_MULTICAST_LOOP = 34;
const IP_ADD_MEMBERSHIP = 35;
const INTERNETWORK_CONTROL = 0xc0;
/** TC_PRIO_CONTROL, which needs CAP_NET_ADMIN, and TC_PRIO_INTERACTIVE. A queue picks its band by this, and not by the TOS. */
const PRIORITIES = [7, 6];
const MSG_DONTROUTE = 4;

/** Holds an unpaced burst of about 300,000 routes. */
const RECEIVE_BUFFER = 8 << 20;
const SEND_BUFFER = 1 << 20;
const MAX_DRAWS = 10;
/** Until Node has compiled it, the router's code is twenty times slower. So batches begin small, and grow while they fit this time. */
const BATCH_TIME = 5;
const FIRST_BATCH = 4;

export type Receiver = (interfaceIndex: number, source: Address, port: number, payload: DataView, ttl?: number) => void;

export function bindToInterface(socket: Socket, host: HostInterface): void {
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

/**
 * Fails if another program has the port, so that it is an error and not a silent rival. With `lends`, one that comes
 * later can have it too, if it asks to share, as BIRD and FRR do.
 */
export function takePort(socket: Socket, port: number, lends = false): void {
  const address = Buffer.alloc(16);
  writeSocketAddress(viewOf(address), 0, 0, port);
  socket.bind(address);
  if (lends) socket.set(SOL_SOCKET, SO_REUSEADDR, 1);
}

export interface PortOptions {
  /** Or a function that draws one, which is asked again if that is taken. */
  readonly port: number | (() => number);
  readonly receiver: Receiver;
  /** It does not join RIP's multicast group. */
  readonly isUnicast?: boolean;
  /** As `takePort` has it. */
  readonly lends?: boolean;
  /** How many batches are read from a socket in one turn. */
  readonly batches?: number;
  /** Whether the packets of a stream may wait a moment, to be read together. */
  readonly rests?: boolean;
  /** Hears of each packet that the kernel refuses. */
  readonly notSent?: (interfaceIndex: number, destination: Address, error: string) => void;
  readonly afterBatch?: () => void;
  /** What waits there is handled first. A purge's query must come before the poison that follows it. */
  readonly precededBy?: UdpSockets;
}

export class UdpSockets implements Transport {
  private readonly sockets = new Map<number, Socket>();
  // A little larger than the limit, so that a longer packet shows as too long.
  private readonly incoming = new UdpMessages(MAX_RECEIVED_SIZE + 8);
  private readonly outgoing = new UdpMessages(MAX_RECEIVED_SIZE);
  private batch = FIRST_BATCH;
  private queued = 0;
  private queuedOn = 0;
  private queuedFlags = 0;

  constructor(
    private readonly log: ThrottledLog,
    private readonly options: PortOptions,
  ) {}

  open(host: HostInterface, draws = 1): string | undefined {
    const { port: given } = this.options;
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
    this.watch(socket, host.index);
    this.sockets.set(host.index, socket);
    return undefined;
  }

  close(interfaceIndex: number): void {
    this.flush();
    this.sockets.get(interfaceIndex)?.close();
    this.sockets.delete(interfaceIndex);
  }

  send(envelope: Envelope, payload: Uint8Array): void {
    const { interfaceIndex, onlink, direct } = envelope;
    // A tunnel hands the packet to its far end whatever the address. If that is another router, it must go no further.
    const ttl = envelope.ttl ?? (onlink ? 1 : 0);
    const flags = onlink || direct ? MSG_DONTROUTE : 0;
    if (this.queued === BATCH || interfaceIndex !== this.queuedOn || flags !== this.queuedFlags) this.flush();
    if (this.queued === 0) queueMicrotask(() => this.flush());
    this.outgoing.put(this.queued++, envelope, ttl, payload);
    this.queuedOn = interfaceIndex;
    this.queuedFlags = flags;
  }

  isBacklogged(interfaceIndex?: number): boolean {
    if (interfaceIndex !== undefined) return this.sockets.get(interfaceIndex)?.hasWaiting ?? false;
    return [...this.sockets.values()].some((socket) => socket.hasWaiting);
  }

  private watch(socket: Socket, interfaceIndex: number): void {
    const { batches = 1, rests = false } = this.options;
    const read = () => {
      let left = batches;
      while (left > 0 && this.receive(socket.fd, interfaceIndex)) left--;
      return left > 0;
    };
    if (rests && socket.receiveBuffer >= RECEIVE_BUFFER) socket.watchStream(read);
    else socket.watch(read);
  }

  private prepare(socket: Socket, host: HostInterface, port: number): void {
    if (this.options.isUnicast) bindToInterface(socket, host);
    else listenOn(socket, host);
    socket.set(SOL_SOCKET, SO_BROADCAST, 1);
    socket.set(SOL_IP, IP_TOS, INTERNETWORK_CONTROL);
    PRIORITIES.some((priority) => socket.trySet(SOL_SOCKET, SO_PRIORITY, priority));
    socket.set(SOL_IP, IP_MULTICAST_LOOP, 0);
    socket.set(SOL_IP, IP_RECVTTL, 1);
    takePort(socket, port, this.options.lends);
  }

  /** Returns whether more may be waiting. */
  private receive(fd: number, interfaceIndex: number): boolean {
    const { incoming, batch } = this;
    const began = systemClock.now();
    const { receiver, precededBy, afterBatch } = this.options;
    const count = recvmmsg(fd, incoming.from(0), batch, 0, null);
    const other = precededBy?.sockets.get(interfaceIndex);
    if (other) precededBy?.receive(other.fd, interfaceIndex);
    for (let index = 0; index < count; index++) {
      const source = incoming.remoteAddress(index);
      receiver(interfaceIndex, source, incoming.remotePort(index), incoming.received(index), incoming.takeTtl(index));
    }
    afterBatch?.();
    if (count < batch) return false;
    const fits = systemClock.now() < began + BATCH_TIME;
    this.batch = fits ? Math.min(BATCH, 2 * batch) : Math.max(FIRST_BATCH, batch / 2);
    return true;
  }

  flush(): void {
    const { outgoing, queued } = this;
    const socket = this.sockets.get(this.queuedOn);
    this.queued = 0;
    for (let done = 0; socket && done < queued; ) {
      const sent = sendmmsg(socket.fd, outgoing.from(done), queued - done, this.queuedFlags);
      if (sent < 0) {
        const error = lastError();
        const destination = outgoing.remoteAddress(done);
        this.log.warn("packet not sent", () => ({ destination: formatAddress(destination), error }));
        this.options.notSent?.(this.queuedOn, destination, error);
      }
      done += Math.max(1, sent);
    }
  }
}
