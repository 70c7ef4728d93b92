/** Hears a UDP port without having it: behind the firewall, a raw socket gets a copy of each datagram, whoever has the port. */
import { IPV4 } from "../wire/family.js";
import { decodeUdpHeaders, isUdpIntact, udpPayload } from "../wire/ip.js";
import { UDP } from "../wire/ip-header.js";
import { bytesOf, viewOf } from "../wire/rip.js";
import { numbersOf } from "./families.js";
import { BPF, SOCK_RAW, Socket } from "./libc.js";
import { UdpSockets } from "./udp-sockets.js";

const UDP_HEADER_SIZE = 8;
const IPV6_CHECKSUM = 7;

/** IPv4's raw socket gives the whole datagram, unchecked. IPv6's gives what follows the IP header, and can check it. */
export class UdpTap extends UdpSockets {
  override send(): void {}

  protected override newSocket(): Socket {
    return new Socket(numbersOf(this.options.family).domain, SOCK_RAW, UDP);
  }

  protected override take(socket: Socket, port: number): void {
    const { family } = this.options;
    if (family !== IPV4) socket.set(numbersOf(family).level, IPV6_CHECKSUM, 6);
    socket.filter([
      family === IPV4 ? [BPF.headerSize, 0, 0, 0] : [BPF.setBase, 0, 0, 0],
      [BPF.loadPayloadHalf, 0, 0, 2],
      [BPF.ifEqual, 0, 1, port],
      [BPF.keep, 0, 0, 0xffff],
      [BPF.keep, 0, 0, 0],
    ]);
  }

  /** What came before the filter was set may be for any port. */
  protected override deliver(interfaceIndex: number, index: number): void {
    const { incoming, options } = this;
    const view = incoming.received(index);
    const [from, to, payload] = options.family === IPV4 ? partsOfIpv4(bytesOf(view)) : partsOfUdp(view);
    if (to !== options.port || !payload) return;
    const { ttl, isMulticast } = incoming;
    options.receiver(interfaceIndex, incoming.remoteAddress(index), from, viewOf(payload), ttl, isMulticast);
  }
}

type Parts = [sourcePort: number, destinationPort: number, payload?: Uint8Array];

function partsOfIpv4(datagram: Uint8Array): Parts {
  const headers = decodeUdpHeaders(datagram);
  return headers && isUdpIntact(datagram)
    ? [headers.sourcePort, headers.destinationPort, udpPayload(datagram)]
    : [0, 0];
}

function partsOfUdp(udp: DataView): Parts {
  return udp.byteLength < UDP_HEADER_SIZE
    ? [0, 0]
    : [udp.getUint16(0), udp.getUint16(2), bytesOf(udp, UDP_HEADER_SIZE)];
}
