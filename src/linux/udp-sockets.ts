/**
 * One UDP port, for RIP, peers or BFD. Each interface has its own socket, since a socket may join only 20 multicast
 * groups.
 */

import type { Envelope, HostInterface, Transport } from "../router/ports.js";
import type { ThrottledLog } from "../runtime/log.js";
import { type Address, formatAddress, writeAddress } from "../wire/address.js";
import { type Family, IPV4, IPV6 } from "../wire/family.js";
import { MAX_RECEIVED_SIZE, viewOf } from "../wire/rip.js";
import { systemClock } from "./clock.js";
import { constantsOf, socketAddressSize, writeSocketAddress } from "./families.js";
import { lastError, recvmmsg, SOCK_DGRAM, SOL_SOCKET, Socket, SystemError, sendmmsg } from "./libc.js";
import { MAX_BATCH_PACKETS, UdpMessages } from "./udp-messages.js";

const SO_REUSEADDR = 2;
const SO_BROADCAST = 6;
const SO_PRIORITY = 12;
const SO_BINDTODEVICE = 25;
const IPV6_V6ONLY = 26;
const IPV6_RECVPKTINFO = 49;
const INTERNETWORK_CONTROL = 0xc0;
/**
 * A queue picks its band by the socket's priority, and not by the TOS. We try TC_PRIO_CONTROL, which needs
 * CAP_NET_ADMIN, and then TC_PRIO_INTERACTIVE.
 */
const PRIORITIES = [7, 6];
const MSG_DONTROUTE = 4;

/** The receive buffer holds an unpaced burst of about 300,000 routes. */
const RECEIVE_BUFFER_BYTES = 8 << 20;
const SEND_BUFFER_BYTES = 1 << 20;
/**
 * Slots are larger than the payload, because a raw socket gets the headers too, and an oversized packet must be
 * noticed.
 */
const SLOT_MARGIN_BYTES = 72;
const MAX_PORT_ATTEMPTS = 10;
/**
 * The router's code is slow until Node has compiled it. So batches begin small, and grow while they fit in this time.
 */
const BATCH_TIME_MS = 5;
const MIN_BATCH_PACKETS = 4;

export type Receiver = (
  interfaceIndex: number,
  source: Address,
  port: number,
  payload: DataView,
  ttl: number | undefined,
  isMulticast: boolean,
) => void;

function joinGroup(socket: Socket, family: Family, host: HostInterface): void {
  // This is a `struct ip_mreqn` or `ipv6_mreq`. Both end with the interface's index.
  const membership = Buffer.alloc(family === IPV4 ? 12 : 20);
  writeAddress(viewOf(membership), 0, family.group);
  membership.writeInt32LE(host.index, membership.length - 4);
  socket.set(constantsOf(family).level, constantsOf(family).option.join, membership);
}

/**
 * Binds the port, and fails if another program has it, so that two daemons never compete unnoticed. If `allowsSharing`
 * is set, a program that comes later can bind it too with SO_REUSEADDR, as BIRD and FRR do.
 */
export function bindPort(socket: Socket, family: Family, port: number, allowsSharing = false): void {
  const address = Buffer.alloc(socketAddressSize(family));
  writeSocketAddress(viewOf(address), 0, family.unspecified, port);
  if (family === IPV6) socket.set(constantsOf(family).level, IPV6_V6ONLY, 1);
  socket.bind(address);
  if (allowsSharing) socket.set(SOL_SOCKET, SO_REUSEADDR, 1);
}

export interface PortOptions {
  readonly family: Family;
  /** The longest payload that is read. The default is RIPv2's. */
  readonly maxPayloadSize?: number;
  /** The port, or a function that picks one at random and is called again if that one is in use. */
  readonly port: number | (() => number);
  readonly receiver: Receiver;
  /** If set, the sockets do not join RIP's multicast group. */
  readonly isUnicast?: boolean;
  /** Whether a program that starts later may bind the port too. */
  readonly allowsSharing?: boolean;
  /** How many batches are read from a socket in one turn. */
  readonly batches?: number;
  /** Whether the packets of a stream may wait a moment, to be read together. */
  readonly coalescesReads?: boolean;
  /** Called for each packet that the kernel refuses to send. */
  readonly notSent?: (interfaceIndex: number, destination: Address, error: string) => void;
  readonly afterBatch?: () => void;
  /**
   * Another port whose waiting packets are handled first. A purge's query must come before the poison that follows it.
   */
  readonly precededBy?: UdpSockets;
}

export class UdpSockets implements Transport {
  private readonly sockets = new Map<number, Socket>();
  protected readonly incoming: UdpMessages;
  private readonly outgoing: UdpMessages;
  private batchSize = MIN_BATCH_PACKETS;
  private queued = 0;
  private queuedOn = 0;
  private queuedFlags = 0;

  constructor(
    private readonly log: ThrottledLog,
    protected readonly options: PortOptions,
  ) {
    this.incoming = new UdpMessages(options.family, (options.maxPayloadSize ?? MAX_RECEIVED_SIZE) + SLOT_MARGIN_BYTES);
    this.outgoing = new UdpMessages(options.family, MAX_RECEIVED_SIZE);
  }

  open(host: HostInterface, attempt = 1): string | undefined {
    const { port: given } = this.options;
    const port = typeof given === "number" ? given : given();
    let socket: Socket | undefined;
    try {
      socket = this.newSocket();
      this.setOptions(socket, host);
      this.attachToPort(socket, port);
    } catch (error) {
      socket?.close();
      if (!(error instanceof SystemError)) throw error;
      if (error.code !== "EADDRINUSE") return error.message;
      if (port !== given && attempt < MAX_PORT_ATTEMPTS) return this.open(host, attempt + 1);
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
    // A tunnel delivers to its far end whatever the address. If that is a different router, it must not forward the
    // packet.
    const ttl = envelope.ttl ?? (onlink ? 1 : 0);
    const flags = onlink || direct ? MSG_DONTROUTE : 0;
    if (this.queued === MAX_BATCH_PACKETS || interfaceIndex !== this.queuedOn || flags !== this.queuedFlags)
      this.flush();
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
    return new Socket(constantsOf(this.options.family).domain, SOCK_DGRAM, 0);
  }

  protected attachToPort(socket: Socket, port: number): void {
    bindPort(socket, this.options.family, port, this.options.allowsSharing);
  }

  /** Passes one message of the batch to the receiver. */
  protected deliver(interfaceIndex: number, index: number): void {
    const { incoming } = this;
    const source = incoming.remoteAddress(index);
    const port = incoming.remotePort(index);
    this.options.receiver(interfaceIndex, source, port, incoming.received(index), incoming.ttl, incoming.isMulticast);
  }

  private watch(socket: Socket, interfaceIndex: number): void {
    const { batches = 1, coalescesReads = false } = this.options;
    const read = () => {
      let remaining = batches;
      while (remaining > 0 && this.receive(socket.fd, interfaceIndex)) remaining--;
      return remaining > 0;
    };
    if (coalescesReads && socket.receiveBuffer >= RECEIVE_BUFFER_BYTES) socket.watchStream(read);
    else socket.watch(read);
  }

  private setOptions(socket: Socket, host: HostInterface): void {
    const { family, isUnicast } = this.options;
    const { level, option } = constantsOf(family);
    socket.set(SOL_SOCKET, SO_BINDTODEVICE, Buffer.from(`${host.name}\0`));
    socket.setBuffers(RECEIVE_BUFFER_BYTES, SEND_BUFFER_BYTES);
    if (!isUnicast) joinGroup(socket, family, host);
    socket.set(SOL_SOCKET, SO_BROADCAST, 1);
    socket.set(level, option.trafficClass, INTERNETWORK_CONTROL);
    PRIORITIES.some((priority) => socket.trySet(SOL_SOCKET, SO_PRIORITY, priority));
    socket.set(level, option.multicastLoop, 0);
    socket.set(level, option.receiveTtl, 1);
    if (family === IPV6) socket.set(level, IPV6_RECVPKTINFO, 1);
  }

  /** Reads and delivers one batch. Returns whether more packets may be waiting. */
  private receive(fd: number, interfaceIndex: number): boolean {
    const { incoming, batchSize } = this;
    const began = systemClock.now();
    const { precededBy, afterBatch } = this.options;
    const count = recvmmsg(fd, incoming.pointerTo(0), batchSize, 0, null);
    const other = precededBy?.sockets.get(interfaceIndex);
    if (other) precededBy?.receive(other.fd, interfaceIndex);
    for (let index = 0; index < count; index++) {
      incoming.readControl(index);
      this.deliver(interfaceIndex, index);
    }
    afterBatch?.();
    if (count < batchSize) return false;
    const fits = systemClock.now() < began + BATCH_TIME_MS;
    this.batchSize = fits ? Math.min(MAX_BATCH_PACKETS, 2 * batchSize) : Math.max(MIN_BATCH_PACKETS, batchSize / 2);
    return true;
  }

  flush(): void {
    const { outgoing, queued } = this;
    const socket = this.sockets.get(this.queuedOn);
    this.queued = 0;
    for (let done = 0; socket && done < queued; ) {
      const sent = sendmmsg(socket.fd, outgoing.pointerTo(done), queued - done, this.queuedFlags);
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
