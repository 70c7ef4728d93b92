/** A UDP port: RIP's, the peers' or BFD's. It has a socket for each interface, since one socket may join only 20 multicast groups. */

import type { Envelope, HostInterface, Transport } from "../router/ports.js";
import type { ThrottledLog } from "../runtime/log.js";
import { type Address, formatAddress, writeAddress } from "../wire/address.js";
import { type Family, IPV4, IPV6 } from "../wire/family.js";
import { MAX_RECEIVED_SIZE, viewOf } from "../wire/rip.js";
import { systemClock } from "./clock.js";
import { numbersOf, socketAddressSize, writeSocketAddress } from "./families.js";
import { lastError, recvmmsg, SOCK_DGRAM, SOL_SOCKET, Socket, SystemError, sendmmsg } from "./libc.js";
import { BATCH, UdpMessages } from "./udp-messages.js";

const SO_REUSEADDR = 2;
const SO_BROADCAST = 6;
const SO_PRIORITY = 12;
const SO_BINDTODEVICE = 25;
const IPV6_V6ONLY = 26;
const IPV6_RECVPKTINFO = 49;
const INTERNETWORK_CONTROL = 0xc0;
/** TC_PRIO_CONTROL, which needs CAP_NET_ADMIN, and TC_PRIO_INTERACTIVE. A queue picks its band by this, and not by the TOS. */
const PRIORITIES = [7, 6];
const MSG_DONTROUTE = 4;

/** Holds an unpaced burst of about 300,000 routes. */
const RECEIVE_BUFFER = 8 << 20;
const SEND_BUFFER = 1 << 20;
/** A raw socket gets the headers too, and a longer packet must show as too long. */
const MARGIN = 72;
const MAX_DRAWS = 10;
/** Until Node has compiled it, the router's code is slow. So batches begin small, and grow while they fit this time. */
const BATCH_TIME = 5;
const FIRST_BATCH = 4;

export type Receiver = (
  interfaceIndex: number,
  source: Address,
  port: number,
  payload: DataView,
  ttl: number | undefined,
  isMulticast: boolean,
) => void;

function joinGroup(socket: Socket, family: Family, host: HostInterface): void {
  // A `struct ip_mreqn` or `ipv6_mreq`. Both end with the interface.
  const membership = Buffer.alloc(family === IPV4 ? 12 : 20);
  writeAddress(viewOf(membership), 0, family.group);
  membership.writeInt32LE(host.index, membership.length - 4);
  socket.set(numbersOf(family).level, numbersOf(family).option.join, membership);
}

/**
 * Fails if another program has the port, so that it is an error and not a silent rival. With `lends`, one that comes
 * later can have it too, if it asks to share, as BIRD and FRR do.
 */
export function takePort(socket: Socket, family: Family, port: number, lends = false): void {
  const address = Buffer.alloc(socketAddressSize(family));
  writeSocketAddress(viewOf(address), 0, family.unspecified, port);
  if (family === IPV6) socket.set(numbersOf(family).level, IPV6_V6ONLY, 1);
  socket.bind(address);
  if (lends) socket.set(SOL_SOCKET, SO_REUSEADDR, 1);
}

export interface PortOptions {
  readonly family: Family;
  /** The longest payload that is read. By default RIPv2's. */
  readonly longest?: number;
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
  protected readonly incoming: UdpMessages;
  private readonly outgoing: UdpMessages;
  private batch = FIRST_BATCH;
  private queued = 0;
  private queuedOn = 0;
  private queuedFlags = 0;

  constructor(
    private readonly log: ThrottledLog,
    protected readonly options: PortOptions,
  ) {
    this.incoming = new UdpMessages(options.family, (options.longest ?? MAX_RECEIVED_SIZE) + MARGIN);
    this.outgoing = new UdpMessages(options.family, MAX_RECEIVED_SIZE);
  }

  open(host: HostInterface, draws = 1): string | undefined {
    const { port: given } = this.options;
    const port = typeof given === "number" ? given : given();
    let socket: Socket | undefined;
    try {
      socket = this.newSocket();
      this.prepare(socket, host);
      this.take(socket, port);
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

  protected newSocket(): Socket {
    return new Socket(numbersOf(this.options.family).domain, SOCK_DGRAM, 0);
  }

  protected take(socket: Socket, port: number): void {
    takePort(socket, this.options.family, port, this.options.lends);
  }

  /** Hands over one message of the batch. */
  protected deliver(interfaceIndex: number, index: number): void {
    const { incoming } = this;
    const source = incoming.remoteAddress(index);
    const port = incoming.remotePort(index);
    this.options.receiver(interfaceIndex, source, port, incoming.received(index), incoming.ttl, incoming.isMulticast);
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

  private prepare(socket: Socket, host: HostInterface): void {
    const { family, isUnicast } = this.options;
    const { level, option } = numbersOf(family);
    socket.set(SOL_SOCKET, SO_BINDTODEVICE, Buffer.from(`${host.name}\0`));
    socket.setBuffers(RECEIVE_BUFFER, SEND_BUFFER);
    if (!isUnicast) joinGroup(socket, family, host);
    socket.set(SOL_SOCKET, SO_BROADCAST, 1);
    socket.set(level, option.trafficClass, INTERNETWORK_CONTROL);
    PRIORITIES.some((priority) => socket.trySet(SOL_SOCKET, SO_PRIORITY, priority));
    socket.set(level, option.multicastLoop, 0);
    socket.set(level, option.receiveTtl, 1);
    if (family === IPV6) socket.set(level, IPV6_RECVPKTINFO, 1);
  }

  /** Returns whether more may be waiting. */
  private receive(fd: number, interfaceIndex: number): boolean {
    const { incoming, batch } = this;
    const began = systemClock.now();
    const { precededBy, afterBatch } = this.options;
    const count = recvmmsg(fd, incoming.from(0), batch, 0, null);
    const other = precededBy?.sockets.get(interfaceIndex);
    if (other) precededBy?.receive(other.fd, interfaceIndex);
    for (let index = 0; index < count; index++) {
      incoming.takeControl(index);
      this.deliver(interfaceIndex, index);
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
