/** The header of an IP datagram of either version (RFC 791, 8200), and the checksums of what it carries. */
import { type Address, isIpv4, readAddress, writeAddress } from "./address.js";

/** Stands for ICMPv6 too. */
export const ICMP = 1;
export const UDP = 17;
export const ICMPV6 = 58;

export interface IpHeader {
  readonly source: Address;
  readonly destination: Address;
  /** Or hop limit. */
  readonly ttl: number;
  /** IPv6 has none: there the checksum of the UDP or ICMP is read in its place. */
  readonly id: number;
}

/** Where the fields lie. The destination follows the source, and ends a header without options. */
const V4 = { size: 20, ttl: 8, source: 12, addressSize: 4 };
const V6 = { size: 40, ttl: 7, source: 8, addressSize: 16 };

const Extension = { hopByHop: 0, routing: 43, fragment: 44, authentication: 51, destination: 60 } as const;
const MAX_EXTENSIONS = 8;

export const isVersion6 = (datagram: DataView): boolean => datagram.byteLength > 0 && datagram.getUint8(0) >> 4 === 6;
const layoutOf = (datagram: DataView) => (isVersion6(datagram) ? V6 : V4);

export const headerSizeFor = (address: Address): number => (isIpv4(address) ? V4 : V6).size;
export const ttlOffsetOf = (datagram: DataView): number => layoutOf(datagram).ttl;

/** By its header. */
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

/** `checksumAt` is the place of the payload's checksum. */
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

/** What the addresses add to the checksum of a payload of this size. IPv4's ICMP leaves them out. */
export function pseudoSumOf(datagram: DataView, protocol: number, size: number): number {
  const layout = layoutOf(datagram);
  if (protocol === ICMP && layout === V4) return 0;
  return ~checksumOf(datagram, layout.source, layout.size, (protocol === ICMP ? ICMPV6 : protocol) + size) & 0xffff;
}

/** Into zeros, for a datagram that fills the view. */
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

/** Undefined for another protocol, and for a later fragment. */
function extensionSize(view: DataView, type: number, at: number): number | undefined {
  if (type === Extension.fragment) return view.getUint16(at + 2) >> 3 === 0 ? 8 : undefined;
  if (type === Extension.authentication) return 4 * (view.getUint8(at + 1) + 2);
  const isOptions = type === Extension.hopByHop || type === Extension.routing || type === Extension.destination;
  return isOptions ? 8 * (view.getUint8(at + 1) + 1) : undefined;
}

function startBehindExtensions(view: DataView, protocol: number): number {
  let [type, at] = [view.getUint8(6), V6.size];
  for (let extensions = 0; extensions <= MAX_EXTENSIONS && at + 8 <= view.byteLength; extensions++) {
    if (type === protocol) return at;
    [type, at] = [view.getUint8(at), at + (extensionSize(view, type, at) ?? Infinity)];
  }
  return -1;
}

/** Of any bytes: where the payload begins, for a first fragment of this protocol with eight bytes of it; else -1. */
export function payloadStart(view: DataView, protocol: number): number {
  if (view.byteLength < V4.size) return -1;
  if (isVersion6(view)) return startBehindExtensions(view, protocol === ICMP ? ICMPV6 : protocol);
  const headerSize = (view.getUint8(0) & 15) * 4;
  if (view.getUint8(0) >> 4 !== 4 || headerSize < V4.size || view.byteLength < headerSize + 8) return -1;
  return view.getUint8(9) === protocol && (view.getUint16(6) & 0x1fff) === 0 ? headerSize : -1;
}
