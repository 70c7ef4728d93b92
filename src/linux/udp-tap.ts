/**
 * Receives a UDP port's traffic without binding the port. A raw socket gets a copy of each datagram that passes the
 * firewall, whichever program has the port.
 */
import { IPV4 } from "../wire/family.js";
import { decodeUdpHeaders, isUdpIntact, udpPayload } from "../wire/ip.js";
import { UDP } from "../wire/ip-header.js";
import { bytesOf, viewOf } from "../wire/rip.js";
import { constantsOf } from "./families.js";
import { BPF, SOCK_RAW, Socket } from "./libc.js";
import { UdpSockets } from "./udp-sockets.js";

const UDP_HEADER_SIZE = 8;
const IPV6_CHECKSUM = 7;

/**
 * An IPv4 raw socket returns the whole datagram, unverified. An IPv6 one omits the IP header, and can verify the
 * checksum.
 */
export class UdpTap extends UdpSockets {
  override send(): void {}

  protected override newSocket(): Socket {
    return new Socket(constantsOf(this.options.family).domain, SOCK_RAW, UDP);
  }

  protected override attachToPort(socket: Socket, port: number): void {
    const { family } = this.options;
    if (family !== IPV4) socket.set(constantsOf(family).level, IPV6_CHECKSUM, 6);
    socket.filter([
      family === IPV4 ? [BPF.headerSize, 0, 0, 0] : [BPF.setBase, 0, 0, 0],
      [BPF.loadPayloadHalf, 0, 0, 2],
      [BPF.ifEqual, 0, 1, port],
      [BPF.return, 0, 0, 0xffff],
      [BPF.return, 0, 0, 0],
    ]);
  }

  /** Checks the port again, because a datagram that arrived before the filter was attached may be for any port. */
  protected override deliver(interfaceIndex: number, index: number): void {
    const { incoming, options } = this;
    const view = incoming.received(index);
    const [from, to, payload] = options.family === IPV4 ? parseIpv4Udp(bytesOf(view)) : parseUdp(view);
    if (to !== options.port || !payload) return;
    const { ttl, isMulticast } = incoming;
    options.receiver(interfaceIndex, incoming.remoteAddress(index), from, viewOf(payload), ttl, isMulticast);
  }
}

type UdpParts = [sourcePort: number, destinationPort: number, payload?: Uint8Array];

function parseIpv4Udp(datagram: Uint8Array): UdpParts {
  const headers = decodeUdpHeaders(datagram);
  return headers && isUdpIntact(datagram)
    ? [headers.sourcePort, headers.destinationPort, udpPayload(datagram)]
    : [0, 0];
}

function parseUdp(udp: DataView): UdpParts {
  return udp.byteLength < UDP_HEADER_SIZE
    ? [0, 0]
    : [udp.getUint16(0), udp.getUint16(2), bytesOf(udp, UDP_HEADER_SIZE)];
}
