/** The IPv4, UDP and ICMP of probes and their answers (RFC 791, 768, 792). */
import type { Address } from "./address.js";
import { viewOf } from "./rip.js";

export const ICMP = 1;
export const UDP = 17;
const IP_HEADER_SIZE = 20;
const UDP_HEADER_SIZE = 8;
const ICMP_HEADER_SIZE = 8;
export const ECHO_REPLY = 0;
export const ECHO_REQUEST = 8;
/** "rptp": how the data of an echo probe begin, which tells it from other pings in a capture or a filter. */
export const ECHO_MARK = 0x72707470;
const ECHO_SIZE = ICMP_HEADER_SIZE + 8;

/** Probes go to traceroute's ports, of which firewalls mostly open about a hundred. */
export const FIRST_PORT = 33434;
export const PORTS = 90;
/** Probes leave from this port or a higher one. */
export const FIRST_PROBER_PORT = 0x8000;
export const isProbePort = (port: number): boolean => port >= FIRST_PORT && port < FIRST_PORT + PORTS;

interface IpHeader {
  readonly source: Address;
  readonly destination: Address;
  readonly ttl: number;
  readonly id: number;
}

export interface UdpHeaders extends IpHeader {
  readonly sourcePort: number;
  readonly destinationPort: number;
  readonly checksum: number;
}

export interface EchoHeaders extends IpHeader {
  /** ICMP's identifier and sequence number, as one word. */
  readonly echoId: number;
}

/** A probe or its reply. */
export interface Echo extends EchoHeaders {
  readonly isReply: boolean;
  readonly nonce: number;
}

/** What an ICMP error repeats of the probe that caused it: the IP header, and the eight bytes behind it. */
export type ProbeHeaders = UdpHeaders | EchoHeaders;

const ICMP_ERRORS = {
  "time-exceeded": 0x0b00,
  "network-unreachable": 0x0300,
  "host-unreachable": 0x0301,
  "port-unreachable": 0x0303,
  /** Stands for every other code of "destination unreachable". */
  prohibited: 0x030d,
} as const;
export type IcmpErrorKind = keyof typeof ICMP_ERRORS;

export interface IcmpError {
  readonly kind: IcmpErrorKind;
  readonly from: Address;
  readonly quoted: ProbeHeaders;
}

/** A small array of its own is slow to give a DataView. */
const pooled = (size: number): Uint8Array => Buffer.allocUnsafe(size).fill(0);

const SCRATCH = new DataView(new ArrayBuffer(8));
const ECHO_DATA = new Uint8Array(SCRATCH.buffer);
const PROBE_DATA = ECHO_DATA.subarray(4);

/** The Internet checksum (RFC 1071). Over bytes that hold their own checksum it is zero. */
function checksumOf(view: DataView, start: number, end: number, initial = 0): number {
  let sum = initial;
  for (let at = start; at + 1 < end; at += 2) sum += view.getUint16(at);
  if ((end - start) % 2 === 1) sum += view.getUint8(end - 1) << 8;
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >>> 16);
  return ~sum & 0xffff;
}

function writeIpHeader(view: DataView, protocol: number, { source, destination, ttl, id }: IpHeader): void {
  view.setUint8(0, 0x45);
  view.setUint16(2, view.byteLength);
  view.setUint16(4, id);
  view.setUint8(8, ttl);
  view.setUint8(9, protocol);
  view.setUint32(12, source);
  view.setUint32(16, destination);
  view.setUint16(10, checksumOf(view, 0, IP_HEADER_SIZE));
}

/** A whole IP datagram. The random `nonce` is its payload, which makes the UDP checksum unguessable. */
export function encodeProbe(headers: Omit<UdpHeaders, "checksum">, nonce: number): Uint8Array {
  SCRATCH.setUint32(4, nonce);
  return encodeTransport(headers, undefined, headers.sourcePort * 0x10000 + headers.destinationPort, PROBE_DATA);
}

/** A whole IP datagram. */
export function encodeEcho(echo: Echo): Uint8Array {
  SCRATCH.setUint32(0, ECHO_MARK);
  SCRATCH.setUint32(4, echo.nonce);
  return encodeTransport(echo, echo.isReply ? ECHO_REPLY : ECHO_REQUEST, echo.echoId, ECHO_DATA);
}

/** A whole IP datagram of ICMP with this type, or else of UDP. `ports` are UDP's two, or ICMP's second word. */
export function encodeTransport(
  header: IpHeader,
  type: number | undefined,
  ports: number,
  data: Uint8Array,
): Uint8Array {
  const size = UDP_HEADER_SIZE + data.length;
  const bytes = pooled(IP_HEADER_SIZE + size);
  const view = viewOf(bytes);
  writeIpHeader(view, type === undefined ? UDP : ICMP, header);
  bytes.set(data, IP_HEADER_SIZE + UDP_HEADER_SIZE);
  if (type === undefined) {
    view.setUint32(20, ports);
    view.setUint16(24, size);
    // The addresses of the pseudo-header lie right before the UDP header.
    view.setUint16(26, checksumOf(view, 12, bytes.length, UDP + size) || 0xffff);
  } else {
    view.setUint8(20, type);
    view.setUint32(24, ports);
    view.setUint16(22, checksumOf(view, IP_HEADER_SIZE, bytes.length));
  }
  return bytes;
}

/** Where the payload begins, for a first fragment of this protocol with at least eight bytes of it; else -1. */
export function payloadStart(view: DataView, at: number, protocol: number): number {
  if (view.byteLength < at + IP_HEADER_SIZE || view.getUint8(at) >> 4 !== 4) return -1;
  const headerSize = (view.getUint8(at) & 15) * 4;
  if (headerSize < IP_HEADER_SIZE || view.byteLength < at + headerSize + 8) return -1;
  return view.getUint8(at + 9) === protocol && (view.getUint16(at + 6) & 0x1fff) === 0 ? at + headerSize : -1;
}

export function decodeUdpHeaders(bytes: Uint8Array): UdpHeaders | undefined {
  const view = viewOf(bytes);
  const udp = payloadStart(view, 0, UDP);
  if (udp < 0) return undefined;
  return {
    source: view.getUint32(12),
    destination: view.getUint32(16),
    ttl: view.getUint8(8),
    id: view.getUint16(4),
    sourcePort: view.getUint16(udp),
    destinationPort: view.getUint16(udp + 2),
    checksum: view.getUint16(udp + 6),
  };
}

function echoHeadersAt(view: DataView, icmp: number): EchoHeaders {
  return {
    source: view.getUint32(12),
    destination: view.getUint32(16),
    ttl: view.getUint8(8),
    id: view.getUint16(4),
    echoId: view.getUint32(icmp + 4),
  };
}

/** Anything but an intact echo or reply that bears our mark gives undefined. */
export function decodeEcho(bytes: Uint8Array): Echo | undefined {
  const view = viewOf(bytes);
  const icmp = payloadStart(view, 0, ICMP);
  if (icmp < 0 || bytes.length < icmp + ECHO_SIZE || view.getUint32(icmp + ICMP_HEADER_SIZE) !== ECHO_MARK)
    return undefined;
  const type = view.getUint8(icmp);
  if ((type !== ECHO_REQUEST && type !== ECHO_REPLY) || checksumOf(view, icmp, icmp + ECHO_SIZE) !== 0)
    return undefined;
  const { source, destination, ttl, id, echoId } = echoHeadersAt(view, icmp);
  return { source, destination, ttl, id, echoId, isReply: type === ECHO_REPLY, nonce: view.getUint32(icmp + 12) };
}

/** A quotation may end before the mark, so any echo request will do. */
function decodeQuotation(bytes: Uint8Array): ProbeHeaders | undefined {
  const view = viewOf(bytes);
  const icmp = payloadStart(view, 0, ICMP);
  return icmp >= 0 && view.getUint8(icmp) === ECHO_REQUEST ? echoHeadersAt(view, icmp) : decodeUdpHeaders(bytes);
}

/** Of a datagram that `decodeUdpHeaders` has accepted. */
export function udpPayload(bytes: Uint8Array): Uint8Array {
  const view = viewOf(bytes);
  const udp = payloadStart(view, 0, UDP);
  return bytes.subarray(udp + UDP_HEADER_SIZE, udp + view.getUint16(udp + 4));
}

/** Whether a whole UDP datagram has no checksum, the right one, or the part that a virtual link leaves to no hardware. */
export function isUdpIntact(bytes: Uint8Array): boolean {
  const view = viewOf(bytes);
  const udp = payloadStart(view, 0, UDP);
  const [size, checksum] = [view.getUint16(udp + 4), view.getUint16(udp + 6)];
  if (size < UDP_HEADER_SIZE || udp + size > bytes.length) return false;
  const partial = ~checksumOf(view, 12, IP_HEADER_SIZE, UDP + size) & 0xffff;
  return checksum === 0 || checksum === partial || checksumOf(view, udp, udp + size, partial) === 0;
}

function kindOf(typeAndCode: number): IcmpErrorKind | undefined {
  if (typeAndCode === ICMP_ERRORS["time-exceeded"]) return "time-exceeded";
  if (typeAndCode === ICMP_ERRORS["network-unreachable"]) return "network-unreachable";
  if (typeAndCode === ICMP_ERRORS["host-unreachable"]) return "host-unreachable";
  if (typeAndCode === ICMP_ERRORS["port-unreachable"]) return "port-unreachable";
  return typeAndCode >> 8 === 3 ? "prohibited" : undefined;
}

/** Reads a whole IP datagram. Anything but an intact ICMP error about UDP or an echo gives undefined. */
export function decodeIcmpError(bytes: Uint8Array): IcmpError | undefined {
  const view = viewOf(bytes);
  const icmp = payloadStart(view, 0, ICMP);
  if (icmp < 0) return undefined;
  const end = view.getUint16(2);
  const kind = kindOf(view.getUint16(icmp));
  if (!kind || end > bytes.length || end < icmp || checksumOf(view, icmp, end) !== 0) return undefined;
  const quoted = decodeQuotation(bytes.subarray(icmp + ICMP_HEADER_SIZE, end));
  return quoted && { kind, from: view.getUint32(12), quoted };
}

/** A copy of the datagram as it is after some hops, but for the header's checksum. */
export function withTtl(datagram: Uint8Array, ttl: number): Uint8Array {
  return Buffer.from(datagram).fill(ttl, 8, 9);
}

/** The answer that a router at `from` gives to `datagram`, which reached it with `ttl` left. */
export function encodeIcmpError(kind: IcmpErrorKind, from: Address, datagram: Uint8Array, ttl: number): Uint8Array {
  const quoteAt = IP_HEADER_SIZE + ICMP_HEADER_SIZE;
  const bytes = pooled(quoteAt + datagram.length);
  const view = viewOf(bytes);
  bytes.set(datagram, quoteAt);
  view.setUint8(quoteAt + 8, ttl);
  writeIpHeader(view, ICMP, { source: from, destination: view.getUint32(quoteAt + 12), ttl: 64, id: 0 });
  view.setUint16(IP_HEADER_SIZE, ICMP_ERRORS[kind]);
  view.setUint16(IP_HEADER_SIZE + 2, checksumOf(view, IP_HEADER_SIZE, bytes.length));
  return bytes;
}
