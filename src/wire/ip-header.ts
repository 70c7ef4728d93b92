/** The header of an IP datagram of either version (RFC 791, 8200), and the checksums of what it carries. */
import { type Address, isIpv4, readAddress, writeAddress } from "./address.js";

/** The functions of this file read this protocol number as ICMPv6 in an IPv6 datagram. */
export const ICMP = 1;
export const UDP = 17;
export const ICMPV6 = 58;

export interface IpHeader {
  readonly source: Address;
  readonly destination: Address;
  /** The TTL, or IPv6's hop limit. */
  readonly ttl: number;
  /** IPv4's identification field. IPv6 has none, so the decoders put the UDP or ICMP checksum here. */
  readonly id: number;
}

/**
 * The sizes and field offsets of each header. The destination follows the source, and is the last field before any
 * options.
 */
const V4 = { size: 20, ttl: 8, source: 12, addressSize: 4 };
const V6 = { size: 40, ttl: 7, source: 8, addressSize: 16 };

const Extension = { hopByHop: 0, routing: 43, fragment: 44, authentication: 51, destination: 60 } as const;
const MAX_EXTENSIONS = 8;

export const isVersion6 = (datagram: DataView): boolean => datagram.byteLength > 0 && datagram.getUint8(0) >> 4 === 6;
const layoutOf = (datagram: DataView) => (isVersion6(datagram) ? V6 : V4);

export const headerSizeFor = (address: Address): number => (isIpv4(address) ? V4 : V6).size;
export const ttlOffsetOf = (datagram: DataView): number => layoutOf(datagram).ttl;

/** Returns the datagram's size as its header states it. */
export const sizeOf = (datagram: DataView): number =>
  isVersion6(datagram) ? V6.size + datagram.getUint16(4) : datagram.getUint16(2);

export function sourceOf(datagram: DataView): Address {
  const { source, addressSize } = layoutOf(datagram);
  return readAddress(datagram, source, addressSize);
}

export function destinationOf(datagram: DataView): Address {
  const { source, addressSize } = layoutOf(datagram);
  return readAddress(datagram, source + addressSize, addressSize);
}

/** Returns the value for `IpHeader.id`. `checksumAt` is the offset of the payload's checksum. */
export const idOf = (datagram: DataView, checksumAt: number): number =>
  datagram.getUint16(isVersion6(datagram) ? checksumAt : 4);

/** The Internet checksum (RFC 1071). Over bytes that hold their own checksum it is zero. */
export function checksumOf(view: DataView, start: number, end: number, initial = 0): number {
  let sum = initial;
  for (let at = start; at + 1 < end; at += 2) sum += view.getUint16(at);
  if ((end - start) % 2 === 1) sum += view.getUint8(end - 1) << 8;
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >>> 16);
  return ~sum & 0xffff;
}

/** Returns the pseudo-header's part of the checksum, for a payload of this size. IPv4's ICMP has no pseudo-header. */
export function pseudoHeaderSum(datagram: DataView, protocol: number, size: number): number {
  const layout = layoutOf(datagram);
  if (protocol === ICMP && layout === V4) return 0;
  return ~checksumOf(datagram, layout.source, layout.size, (protocol === ICMP ? ICMPV6 : protocol) + size) & 0xffff;
}

/** Writes the header of a datagram that fills the view. The header's bytes must be zero beforehand. */
export function writeIpHeader(view: DataView, protocol: number, { source, destination, ttl, id }: IpHeader): void {
  const layout = isIpv4(source) ? V4 : V6;
  view.setUint8(layout.ttl, ttl);
  writeAddress(view, writeAddress(view, layout.source, source), destination);
  if (layout === V6) {
    view.setUint8(0, 0x60);
    view.setUint16(4, view.byteLength - V6.size);
    view.setUint8(6, protocol === ICMP ? ICMPV6 : protocol);
    return;
  }
  view.setUint8(0, 0x45);
  view.setUint16(2, view.byteLength);
  view.setUint16(4, id);
  view.setUint8(9, protocol);
  view.setUint16(10, checksumOf(view, 0, V4.size));
}

/**
 * Returns the size of an IPv6 extension header, or undefined for another protocol or a fragment other than the first.
 */
function extensionSize(view: DataView, type: number, at: number): number | undefined {
  if (type === Extension.fragment) return view.getUint16(at + 2) >> 3 === 0 ? 8 : undefined;
  if (type === Extension.authentication) return 4 * (view.getUint8(at + 1) + 2);
  const isOptions = type === Extension.hopByHop || type === Extension.routing || type === Extension.destination;
  return isOptions ? 8 * (view.getUint8(at + 1) + 1) : undefined;
}

function ipv6PayloadStart(view: DataView, protocol: number): number {
  let type = view.getUint8(6);
  let at = V6.size;
  for (let extensions = 0; extensions <= MAX_EXTENSIONS && at + 8 <= view.byteLength; extensions++) {
    if (type === protocol) return at;
    const size = extensionSize(view, type, at) ?? Infinity;
    type = view.getUint8(at);
    at += size;
  }
  return -1;
}

/**
 * Returns the offset of the payload, or -1 unless the datagram carries this protocol, is unfragmented or a first
 * fragment, and has at least eight bytes of payload. It is safe to call with arbitrary bytes.
 */
export function payloadStart(view: DataView, protocol: number): number {
  if (view.byteLength < V4.size) return -1;
  if (isVersion6(view)) return ipv6PayloadStart(view, protocol === ICMP ? ICMPV6 : protocol);
  const headerSize = (view.getUint8(0) & 15) * 4;
  if (view.getUint8(0) >> 4 !== 4 || headerSize < V4.size || view.byteLength < headerSize + 8) return -1;
  return view.getUint8(9) === protocol && (view.getUint16(6) & 0x1fff) === 0 ? headerSize : -1;
}
