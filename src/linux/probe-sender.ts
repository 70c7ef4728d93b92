/**
 * Sends each probe through its next hop, and reports whether it really left through that next hop.
 *
 * A probe waits in the `NextHopResolver` until its next hop is resolved. It then goes out through its interface's own
 * raw socket, so that a stalled link delays no other, and the `DepartureTap` confirms where it went. If the kernel
 * routes probes elsewhere or finds no route, the interface switches to a packet socket, which addresses the frames
 * itself.
 */
import raw from "raw-socket";
import type { Clock, Departure, Timer } from "../router/ports.js";
import { messageOf } from "../settings/user-error.js";
import { type Address, formatAddress } from "../wire/address.js";
import type { Family } from "../wire/family.js";
import { DepartureTap } from "./departure-tap.js";
import { constantsOf } from "./families.js";
import { AF_PACKET, SOCK_DGRAM, SOL_SOCKET, Socket, SystemError, sendto } from "./libc.js";
import { NeighborTable } from "./neighbor-table.js";
import { NextHopResolver } from "./next-hop-resolver.js";

/** A raw socket of this protocol takes our own IP header, and routes by the address given to `send`. */
export const IPPROTO_RAW = 255;
/** The numbers by which the raw-socket package names the families. */
export const ADDRESS_FAMILIES = { ipv4: 1, ipv6: 2 };
const SO_DONTROUTE = 5;
const ON = Buffer.of(1, 0, 0, 0);
const OFF = Buffer.alloc(4);
/**
 * An interface's sockets are closed this often. That forgets deleted interfaces, and gives the raw socket another try.
 */
const SOCKET_LIFETIME_MS = 60_000;
/** These errors come from the firewall or from a full queue. Any other means that the kernel has found no route. */
const NOT_A_ROUTING_ERROR = /not permitted|buffer space|temporarily|too many open/i;

export interface OutgoingProbe {
  readonly gateway: Address;
  readonly datagram: Uint8Array;
  readonly interfaceIndex: number;
  /** Whether the gateway is outside all of the interface's subnets. */
  readonly isOffSubnet: boolean;
}

type RawSocket = ReturnType<typeof raw.createSocket>;

/** The sending state of one interface. Its sockets are opened when they are first needed. */
interface InterfaceSender {
  readonly resolver: NextHopResolver;
  raw?: RawSocket | undefined;
  packetSocket?: Socket | undefined;
}

export class ProbeSender {
  private readonly senders = new Map<number, InterfaceSender>();
  private readonly table = new NeighborTable();
  private tap: DepartureTap | undefined;
  private expiry: Timer | undefined;

  /** `onBypass` is called with the cause when an interface switches to a packet socket. */
  constructor(
    private readonly clock: Clock,
    private readonly family: Family,
    private readonly onBypass: (interfaceIndex: number, cause: string) => void,
  ) {}

  send(probe: OutgoingProbe, done: (departure: Departure) => void): void {
    const sender = this.senderOn(probe.interfaceIndex);
    const reportingErrors = (action: () => void) => {
      try {
        action();
      } catch (error) {
        done({ kind: "failed", cause: messageOf(error) });
      }
    };
    reportingErrors(() =>
      sender.resolver.send(probe.gateway, {
        send: (linkAddress) => reportingErrors(() => this.sendResolved(sender, probe, linkAddress, done)),
        sendUnresolved: () => this.sendRaw(sender, probe),
        done,
      }),
    );
  }

  /** Reports the departures that have happened but have not been read yet. */
  catchUp(): void {
    this.tap?.catchUp();
  }

  close(): void {
    this.expiry?.cancel();
    for (const sender of this.senders.values()) {
      sender.resolver.close();
      closeSockets(sender);
    }
    this.senders.clear();
    this.tap?.close();
    this.tap = undefined;
    this.table.close();
  }

  private senderOn(interfaceIndex: number): InterfaceSender {
    const known = this.senders.get(interfaceIndex);
    if (known) return known;
    const sender = { resolver: new NextHopResolver(this.clock, this.table, interfaceIndex) };
    this.senders.set(interfaceIndex, sender);
    this.expiry ??= this.clock.after(SOCKET_LIFETIME_MS, () => this.expire());
    return sender;
  }

  private expire(): void {
    for (const [index, sender] of this.senders) {
      closeSockets(sender);
      if (sender.resolver.isIdle) this.senders.delete(index);
    }
    this.expiry = this.senders.size > 0 ? this.clock.after(SOCKET_LIFETIME_MS, () => this.expire()) : undefined;
  }

  private sendResolved(
    sender: InterfaceSender,
    probe: OutgoingProbe,
    linkAddress: Buffer | undefined,
    done: (departure: Departure) => void,
  ): void {
    if (sender.packetSocket) {
      this.sendFrame(sender.packetSocket, probe, linkAddress);
      done({ kind: "sent" });
      return;
    }
    const { datagram, interfaceIndex } = probe;
    this.tap ??= new DepartureTap(this.clock, this.family);
    const onDeparture = (isViaNextHop: boolean) =>
      done(
        isViaNextHop ? { kind: "sent" } : this.bypass(sender, interfaceIndex, "the kernel routed a probe elsewhere"),
      );
    try {
      this.tap.watch(datagram, { interfaceIndex, linkAddress }, () => this.sendRaw(sender, probe), onDeparture);
    } catch (error) {
      if (NOT_A_ROUTING_ERROR.test(messageOf(error))) throw error;
      done(this.bypass(sender, interfaceIndex, messageOf(error)));
    }
  }

  private bypass(sender: InterfaceSender, interfaceIndex: number, cause: string): Departure {
    try {
      sender.packetSocket ??= new Socket(AF_PACKET, SOCK_DGRAM, 0);
      this.onBypass(interfaceIndex, cause);
      return { kind: "misrouted" };
    } catch (error) {
      return { kind: "failed", cause: `${cause}, and a packet socket cannot be opened: ${messageOf(error)}` };
    }
  }

  /**
   * Sends with SO_DONTROUTE, because the gateway is on the link even if a route says that it is behind another router.
   * An off-subnet gateway needs its route on that interface, though: without one, the kernel sends ARP for the probed
   * address.
   */
  private sendRaw(sender: InterfaceSender, { gateway, datagram, interfaceIndex, isOffSubnet }: OutgoingProbe): void {
    sender.raw ??= this.openRaw(sender, interfaceIndex);
    const socket = sender.raw;
    socket.setOption(SOL_SOCKET, SO_DONTROUTE, isOffSubnet ? OFF : ON, 4);
    let failure: Error | null = null;
    socket.send(Buffer.from(datagram), 0, datagram.length, formatAddress(gateway), (error) => (failure = error));
    // By default, raw-socket would queue the probe, and send only one in each turn of the event loop.
    socket.onSendReady();
    if (failure) throw failure;
  }

  private openRaw(sender: InterfaceSender, interfaceIndex: number): RawSocket {
    const socket = raw.createSocket({ protocol: IPPROTO_RAW, addressFamily: ADDRESS_FAMILIES[this.family.name] });
    // raw-socket closes a socket on any error. The next probe opens a new one.
    socket.on("error", () => {}).on("close", () => (sender.raw = undefined));
    const { level, option } = constantsOf(this.family);
    const index = Buffer.alloc(4);
    index.writeUInt32BE(interfaceIndex);
    try {
      socket.setOption(level, option.unicastInterface, index, index.length);
    } catch (error) {
      socket.close();
      throw error;
    }
    return socket;
  }

  private sendFrame(socket: Socket, { datagram, interfaceIndex }: OutgoingProbe, linkAddress = NO_LINK_ADDRESS): void {
    // This is a `struct sockaddr_ll`, with room for the longest link-layer address.
    const to = Buffer.alloc(12 + 32);
    to.writeUInt16LE(AF_PACKET, 0);
    to.writeUInt16LE(constantsOf(this.family).etherType, 2);
    to.writeInt32LE(interfaceIndex, 4);
    to.writeUInt8(linkAddress.length, 11);
    to.set(linkAddress, 12);
    if (sendto(socket.fd, datagram, datagram.length, 0, to, to.length) < 0) throw new SystemError("packet socket");
  }
}

const NO_LINK_ADDRESS: Buffer = Buffer.alloc(0);

function closeSockets(sender: InterfaceSender): void {
  sender.raw?.close();
  sender.packetSocket?.close();
  sender.raw = sender.packetSocket = undefined;
}
