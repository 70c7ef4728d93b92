/** Encodes and decodes probes and their answers, which are UDP or ICMP, in both families (RFC 768, 792, 4443). */
import { type Address, isIpv4, readAddress, writeAddress } from "./address.js";
import {
  checksumOf,
  destinationOf,
  headerSizeFor,
  ICMP,
  type IpHeader,
  idOf,
  isVersion6,
  payloadStart,
  pseudoHeaderSum,
  sizeOf,
  sourceOf,
  ttlOffsetOf,
  UDP,
  writeIpHeader,
} from "./ip-header.js";
import { viewOf } from "./rip.js";

/** The size of a UDP header, and also of an ICMP header. */
const HEADER_SIZE = 8;
/**
 * The ASCII text "rptp". It begins the data of an echo probe, so that a capture or a filter can tell probes from other
 * pings.
 */
export const ECHO_MARK = 0x72707470;

/** Probes go to traceroute's ports. Most firewalls that allow traceroute open about a hundred of them. */
export const FIRST_PROBE_PORT = 33434;
export const PROBE_PORT_COUNT = 90;
/** Probes leave from this port or a higher one. */
export const FIRST_PROBE_SOURCE_PORT = 0x8000;
export const isProbePort = (port: number): boolean =>
  port >= FIRST_PROBE_PORT && port < FIRST_PROBE_PORT + PROBE_PORT_COUNT;

export interface UdpHeaders extends IpHeader {
  readonly sourcePort: number;
  readonly destinationPort: number;
  readonly checksum: number;
}

export interface EchoHeaders extends IpHeader {
  /** ICMP's identifier and sequence number, as one word. */
  readonly echoId: number;
}

/** An echo probe or its reply. */
export interface Echo extends EchoHeaders {
  readonly isReply: boolean;
  readonly nonce: number;
  /**
   * The probed address. In IPv6 the echo's data repeat it, because the reply for an anycast address comes from another
   * address.
   */
  readonly target?: Address;
}

/** The part of a probe that an ICMP error quotes: the IP header and the next eight bytes. */
export type ProbeHeaders = UdpHeaders | EchoHeaders;

const ERROR_KINDS = [
  "time-exceeded",
  "network-unreachable",
  "host-unreachable",
  "port-unreachable",
  /** This kind also covers every other code of "destination unreachable". */
  "prohibited",
] as const;
export type IcmpErrorKind = (typeof ERROR_KINDS)[number];

export interface IcmpTypes {
  readonly request: number;
  readonly reply: number;
  readonly unreachable: number;
  readonly exceeded: number;
  /** The type and code of each error as one 16-bit word, in the order of `ERROR_KINDS`. */
  readonly errors: readonly number[];
  /** The size of an echo probe's data. */
  readonly dataSize: number;
}

export const ICMP_TYPES: IcmpTypes = {
  ...{ request: 8, reply: 0, unreachable: 3, exceeded: 11 },
  errors: [0x0b00, 0x0300, 0x0301, 0x0303, 0x030d],
  dataSize: 8,
};
export const ICMPV6_TYPES: IcmpTypes = {
  ...{ request: 128, reply: 129, unreachable: 1, exceeded: 3 },
  errors: [0x0300, 0x0100, 0x0103, 0x0104, 0x0101],
  dataSize: 24,
};

const typesFor = (address: Address): IcmpTypes => (isIpv4(address) ? ICMP_TYPES : ICMPV6_TYPES);
const typesIn = (datagram: DataView): IcmpTypes => (isVersion6(datagram) ? ICMPV6_TYPES : ICMP_TYPES);

export interface IcmpError {
  readonly kind: IcmpErrorKind;
  readonly from: Address;
  readonly quoted: ProbeHeaders;
}

/** Returns zeroed bytes from Node's pool, because making a DataView of a small, separately allocated array is slow. */
const pooledBytes = (size: number): Uint8Array => Buffer.allocUnsafe(size).fill(0);

const SCRATCH = new DataView(new ArrayBuffer(ICMPV6_TYPES.dataSize));
const ECHO_DATA = new Uint8Array(SCRATCH.buffer);
const SHORT_ECHO_DATA = ECHO_DATA.subarray(0, ICMP_TYPES.dataSize);
const PROBE_DATA = ECHO_DATA.subarray(4, 8);

const checksumOfPayload = (view: DataView, protocol: number, start: number, end: number): number =>
  checksumOf(view, start, end, pseudoHeaderSum(view, protocol, end - start));

/**
 * Returns a UDP probe as a complete IP datagram. The random `nonce` is its payload, which makes the UDP checksum
 * unguessable.
 */
export function encodeProbe(headers: Omit<UdpHeaders, "checksum">, nonce: number): Uint8Array {
  SCRATCH.setUint32(4, nonce);
  return encodeTransport(headers, undefined, headers.sourcePort * 0x10000 + headers.destinationPort, PROBE_DATA);
}

/** Returns an echo probe or its reply as a complete IP datagram. */
export function encodeEcho(echo: Echo): Uint8Array {
  const { isReply, source, destination, target = isReply ? source : destination } = echo;
  const { request, reply } = typesFor(source);
  SCRATCH.setUint32(0, ECHO_MARK);
  SCRATCH.setUint32(4, echo.nonce);
  writeAddress(SCRATCH, 8, target);
  return encodeTransport(echo, isReply ? reply : request, echo.echoId, isIpv4(source) ? SHORT_ECHO_DATA : ECHO_DATA);
}

/**
 * Returns a complete IP datagram: ICMP if `type` is given, and otherwise UDP. `ports` holds both UDP ports, or the
 * second word of the ICMP header.
 */
export function encodeTransport(
  header: IpHeader,
  type: number | undefined,
  ports: number,
  data: Uint8Array,
  code = 0,
): Uint8Array {
  const start = headerSizeFor(header.source);
  const size = HEADER_SIZE + data.length;
  const bytes = pooledBytes(start + size);
  const view = viewOf(bytes);
  writeIpHeader(view, type === undefined ? UDP : ICMP, header);
  bytes.set(data, start + HEADER_SIZE);
  if (type === undefined) {
    view.setUint32(start, ports);
    view.setUint16(start + 4, size);
    view.setUint16(start + 6, checksumOfPayload(view, UDP, start, bytes.length) || 0xffff);
  } else {
    view.setUint16(start, (type << 8) | code);
    view.setUint32(start + 4, ports);
    view.setUint16(start + 2, checksumOfPayload(view, ICMP, start, bytes.length));
  }
  return bytes;
}

export function decodeUdpHeaders(bytes: Uint8Array): UdpHeaders | undefined {
  const view = viewOf(bytes);
  const udp = payloadStart(view, UDP);
  if (udp < 0) return undefined;
  return {
    source: sourceOf(view),
    destination: destinationOf(view),
    ttl: view.getUint8(ttlOffsetOf(view)),
    id: idOf(view, udp + 6),
    sourcePort: view.getUint16(udp),
    destinationPort: view.getUint16(udp + 2),
    checksum: view.getUint16(udp + 6),
  };
}

function echoHeadersAt(view: DataView, icmp: number): EchoHeaders {
  return {
    source: sourceOf(view),
    destination: destinationOf(view),
    ttl: view.getUint8(ttlOffsetOf(view)),
    id: idOf(view, icmp + 2),
    echoId: view.getUint32(icmp + 4),
  };
}

/** Returns undefined unless the datagram is an intact echo request or reply whose data begin with `ECHO_MARK`. */
export function decodeEcho(bytes: Uint8Array): Required<Echo> | undefined {
  const view = viewOf(bytes);
  const icmp = payloadStart(view, ICMP);
  const { request, reply, dataSize } = typesIn(view);
  const data = icmp + HEADER_SIZE;
  const end = icmp + HEADER_SIZE + dataSize;
  if (icmp < 0 || bytes.length < end || view.getUint32(data) !== ECHO_MARK) return undefined;
  const type = view.getUint8(icmp);
  if ((type !== request && type !== reply) || checksumOfPayload(view, ICMP, icmp, end) !== 0) return undefined;
  const { source, destination, ttl, id, echoId } = echoHeadersAt(view, icmp);
  const isReply = type === reply;
  const target = isVersion6(view) ? readAddress(view, data + 8, 16) : isReply ? source : destination;
  return { source, destination, ttl, id, echoId, isReply, nonce: view.getUint32(data + 4), target };
}

/**
 * Decodes a probe, or the quotation in an ICMP error. A quotation may end before `ECHO_MARK`, so any echo request is
 * accepted.
 */
export function decodeProbeHeaders(bytes: Uint8Array): ProbeHeaders | undefined {
  const view = viewOf(bytes);
  const icmp = payloadStart(view, ICMP);
  const isEcho = icmp >= 0 && view.getUint8(icmp) === typesIn(view).request;
  return isEcho ? echoHeadersAt(view, icmp) : decodeUdpHeaders(bytes);
}

/** Returns as much of the payload as is present. `decodeUdpHeaders` must have accepted the datagram. */
export function udpPayload(bytes: Uint8Array): Uint8Array {
  const view = viewOf(bytes);
  const udp = payloadStart(view, UDP);
  return bytes.subarray(udp + HEADER_SIZE, udp + view.getUint16(udp + 4));
}

/**
 * Returns false for a first fragment, or for a datagram that a capture has truncated. `decodeUdpHeaders` must have
 * accepted it.
 */
export function isUdpWhole(bytes: Uint8Array): boolean {
  const view = viewOf(bytes);
  const udp = payloadStart(view, UDP);
  const size = view.getUint16(udp + 4);
  return size >= HEADER_SIZE && udp + size <= Math.min(bytes.length, sizeOf(view));
}

/**
 * Whether a UDP datagram is complete and its checksum is absent, correct or partial. A virtual link delivers partial
 * checksums, because the sender leaves the rest to a network card that does not exist.
 */
export function isUdpIntact(bytes: Uint8Array): boolean {
  if (!isUdpWhole(bytes)) return false;
  const view = viewOf(bytes);
  const udp = payloadStart(view, UDP);
  const size = view.getUint16(udp + 4);
  const checksum = view.getUint16(udp + 6);
  const partial = pseudoHeaderSum(view, UDP, size);
  return checksum === 0 || checksum === partial || checksumOf(view, udp, udp + size, partial) === 0;
}

/** Returns undefined unless the IP datagram is an intact ICMP error that quotes UDP or an echo request. */
export function decodeIcmpError(bytes: Uint8Array): IcmpError | undefined {
  const view = viewOf(bytes);
  const icmp = payloadStart(view, ICMP);
  if (icmp < 0) return undefined;
  const end = sizeOf(view);
  const { errors, unreachable } = typesIn(view);
  const fallbackKind = view.getUint8(icmp) === unreachable ? "prohibited" : undefined;
  const kind = ERROR_KINDS[errors.indexOf(view.getUint16(icmp))] ?? fallbackKind;
  if (!kind || end > bytes.length || end < icmp || checksumOfPayload(view, ICMP, icmp, end) !== 0) return undefined;
  const quoted = decodeProbeHeaders(bytes.subarray(icmp + HEADER_SIZE, end));
  return quoted && { kind, from: sourceOf(view), quoted };
}

/** Returns a copy of the datagram with another TTL. The header's checksum is not updated. */
export function withTtl(datagram: Uint8Array, ttl: number): Uint8Array {
  const offset = ttlOffsetOf(viewOf(datagram));
  return Buffer.from(datagram).fill(ttl, offset, offset + 1);
}

/** Returns the ICMP error that a router at `from` sends about `datagram`, which reached it with `ttl` left. */
export function encodeIcmpError(kind: IcmpErrorKind, from: Address, datagram: Uint8Array, ttl: number): Uint8Array {
  const header = { source: from, destination: sourceOf(viewOf(datagram)), ttl: 64, id: 0 };
  const typeAndCode = typesFor(from).errors[ERROR_KINDS.indexOf(kind)] ?? 0;
  return encodeTransport(header, typeAndCode >> 8, 0, withTtl(datagram, ttl), typeAndCode & 255);
}
