/**
 * Sends each probe through its next hop, and reports whether it has left that way.
 *
 * A probe waits in the `NextHopResolver` until its next hop is resolved. It then goes out through its interface's own raw
 * socket, so that a stalled link delays no other, and the `DepartureTap` confirms where it went. Where the kernel's routing
 * takes probes elsewhere or nowhere, the interface changes over to a packet socket, which addresses the frames itself.
 */
import raw from "raw-socket";
import type { Clock, Departure, Timer } from "../router/ports.js";
import { messageOf } from "../settings/user-error.js";
import { type Address, formatAddress } from "../wire/address.js";
import type { Family } from "../wire/family.js";
import { DepartureTap } from "./departure-tap.js";
import { numbersOf } from "./families.js";
import { AF_PACKET, SOCK_DGRAM, SOL_SOCKET, Socket, SystemError, sendto } from "./libc.js";
import { NeighborTable } from "./neighbor-table.js";
import { NextHopResolver } from "./next-hop-resolver.js";

/** A socket of this protocol takes our own IP header, and routes by the address given to `send`. */
export const RAW = 255;
/** raw-socket's own numbers. */
export const ADDRESS_FAMILIES = { ipv4: 1, ipv6: 2 };
const SO_DONTROUTE = 5;
const ON = Buffer.of(1, 0, 0, 0);
const OFF = Buffer.alloc(4);
/** An interface's sockets are closed this often. That forgets deleted interfaces, and tries the raw socket again. */
const SOCKET_LIFETIME_MS = 60_000;
/** These errors come from the firewall or from a full queue. Any other means that the kernel has found no route. */
const NOT_A_ROUTING_ERROR = /not permitted|buffer space|temporarily|too many open/i;

export interface OutgoingProbe {
  readonly gateway: Address;
  readonly datagram: Uint8Array;
  readonly interfaceIndex: number;
  /** The gateway lies in none of the interface's subnets. */
  readonly isOffSubnet: boolean;
}

type RawSocket = ReturnType<typeof raw.createSocket>;

/** What sends on one interface. It has a raw socket or a packet socket, or neither yet. */
interface Outlet {
  readonly resolver: NextHopResolver;
  raw?: RawSocket | undefined;
  frames?: Socket | undefined;
}

export class ProbeSender {
  private readonly outlets = new Map<number, Outlet>();
  private readonly table = new NeighborTable();
  private tap: DepartureTap | undefined;
  private expiry: Timer | undefined;

  /** `onBypass` is told when, and why, an interface changes over to a packet socket. */
  constructor(
    private readonly clock: Clock,
    private readonly family: Family,
    private readonly onBypass: (interfaceIndex: number, cause: string) => void,
  ) {}

  send(probe: OutgoingProbe, done: (departure: Departure) => void): void {
    const outlet = this.outletOn(probe.interfaceIndex);
    const orFail = (action: () => void) => {
      try {
        action();
      } catch (error) {
        done({ kind: "failed", cause: messageOf(error) });
      }
    };
    orFail(() =>
      outlet.resolver.send(probe.gateway, {
        send: (linkAddress) => orFail(() => this.sendResolved(outlet, probe, linkAddress, done)),
        sendUnresolved: () => this.sendRaw(outlet, probe),
        done,
      }),
    );
  }

  /** Reports the departures that have happened, and are still unread. */
  catchUp(): void {
    this.tap?.catchUp();
  }

  close(): void {
    this.expiry?.cancel();
    for (const outlet of this.outlets.values()) {
      outlet.resolver.close();
      closeSockets(outlet);
    }
    this.outlets.clear();
    this.tap?.close();
    this.tap = undefined;
    this.table.close();
  }

  private outletOn(interfaceIndex: number): Outlet {
    const known = this.outlets.get(interfaceIndex);
    if (known) return known;
    const outlet = { resolver: new NextHopResolver(this.clock, this.table, interfaceIndex) };
    this.outlets.set(interfaceIndex, outlet);
    this.expiry ??= this.clock.after(SOCKET_LIFETIME_MS, () => this.expire());
    return outlet;
  }

  private expire(): void {
    for (const [index, outlet] of this.outlets) {
      closeSockets(outlet);
      if (outlet.resolver.isIdle) this.outlets.delete(index);
    }
    this.expiry = this.outlets.size > 0 ? this.clock.after(SOCKET_LIFETIME_MS, () => this.expire()) : undefined;
  }

  private sendResolved(
    outlet: Outlet,
    probe: OutgoingProbe,
    linkAddress: Buffer | undefined,
    done: (departure: Departure) => void,
  ): void {
    if (outlet.frames) {
      this.sendFrame(outlet.frames, probe, linkAddress);
      done({ kind: "sent" });
      return;
    }
    const { datagram, interfaceIndex } = probe;
    this.tap ??= new DepartureTap(this.clock, this.family);
    const onDeparture = (isAsMeant: boolean) =>
      done(isAsMeant ? { kind: "sent" } : this.bypass(outlet, interfaceIndex, "the kernel routed a probe elsewhere"));
    try {
      this.tap.watch(datagram, { interfaceIndex, linkAddress }, () => this.sendRaw(outlet, probe), onDeparture);
    } catch (error) {
      if (NOT_A_ROUTING_ERROR.test(messageOf(error))) throw error;
      done(this.bypass(outlet, interfaceIndex, messageOf(error)));
    }
  }

  private bypass(outlet: Outlet, interfaceIndex: number, cause: string): Departure {
    try {
      outlet.frames ??= new Socket(AF_PACKET, SOCK_DGRAM, 0);
      this.onBypass(interfaceIndex, cause);
      return { kind: "misrouted" };
    } catch (error) {
      return { kind: "failed", cause: `${cause}, and a packet socket cannot be opened: ${messageOf(error)}` };
    }
  }

  /**
   * The gateway is on the link, even if some route says that its address is behind another router. But one that is off
   * the subnets needs its route on that interface: with none, the kernel asks ARP for the probed address instead.
   */
  private sendRaw(outlet: Outlet, { gateway, datagram, interfaceIndex, isOffSubnet }: OutgoingProbe): void {
    outlet.raw ??= this.openRaw(outlet, interfaceIndex);
    const socket = outlet.raw;
    socket.setOption(SOL_SOCKET, SO_DONTROUTE, isOffSubnet ? OFF : ON, 4);
    let failure: Error | null = null;
    socket.send(Buffer.from(datagram), 0, datagram.length, formatAddress(gateway), (error) => (failure = error));
    // Left to itself, raw-socket would queue the probe, and send one in each turn of the event loop.
    socket.onSendReady();
    if (failure) throw failure;
  }

  private openRaw(outlet: Outlet, interfaceIndex: number): RawSocket {
    const socket = raw.createSocket({ protocol: RAW, addressFamily: ADDRESS_FAMILIES[this.family.name] });
    // raw-socket closes a socket on any error. The next probe opens a new one.
    socket.on("error", () => {}).on("close", () => (outlet.raw = undefined));
    const { level, option } = numbersOf(this.family);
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

  private sendFrame(socket: Socket, { datagram, interfaceIndex }: OutgoingProbe, linkAddress = EMPTY): void {
    // This is a `struct sockaddr_ll`, with room for the longest link-layer address.
    const to = Buffer.alloc(12 + 32);
    to.writeUInt16LE(AF_PACKET, 0);
    to.writeUInt16LE(numbersOf(this.family).frames, 2);
    to.writeInt32LE(interfaceIndex, 4);
    to.writeUInt8(linkAddress.length, 11);
    to.set(linkAddress, 12);
    if (sendto(socket.fd, datagram, datagram.length, 0, to, to.length) < 0) throw new SystemError("packet socket");
  }
}

const EMPTY: Buffer = Buffer.alloc(0);

function closeSockets(outlet: Outlet): void {
  outlet.raw?.close();
  outlet.frames?.close();
  outlet.raw = outlet.frames = undefined;
}
