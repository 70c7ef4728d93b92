/** Addresses and prefixes of both families. Only the settings and the display handle them as text. */
import {
  formatIpv6,
  hostBitsOf,
  type Ipv6,
  ipv6At,
  ipv6NetworkOf,
  ipv6Of,
  isIpv6Routable,
  parseIpv6,
  writeIpv6,
} from "./ipv6.js";

/** An unsigned 32-bit number. */
export type Ipv4 = number;
/** An address of either family. Both kinds can be compared with `===` and used as the key of a Map. */
export type Address = Ipv4 | Ipv6;

export interface Prefix<Of extends Address = Address> {
  readonly address: Of;
  readonly length: number;
}

export const isIpv4 = (address: Address): address is Ipv4 => typeof address === "number";
export const bitsOf = (address: Address): number => (isIpv4(address) ? 32 : 128);
/** The prefix that holds this address alone. */
export const hostPrefix = (address: Address): Prefix => ({ address, length: bitsOf(address) });

/** Narrows an address in code that only an IPv4 router runs: RIPv2's packets, the peers, and what is built on them. */
export function asIpv4(address: Address): Ipv4 {
  if (isIpv4(address)) return address;
  throw new TypeError(`${formatAddress(address)} is not an IPv4 address`);
}

/** A link-local address is unique only on its own link: every neighbor may be `fe80::1`. */
export const isLinkLocal = (address: Address): boolean =>
  !isIpv4(address) && (address.charCodeAt(0) & 0xffc0) === 0xfe80;

export function maskOf(length: number): Ipv4 {
  return length === 0 ? 0 : (-1 << (32 - length)) >>> 0;
}

/** Returns the prefix length of a mask, or -1 if its bits are not contiguous. */
export function lengthOf(mask: Ipv4): number {
  const hostBits = ~mask;
  return (hostBits & (hostBits + 1)) === 0 ? Math.clz32(hostBits) : -1;
}

export function networkOf(address: Ipv4, length: number): Ipv4;
export function networkOf(address: Address, length: number): Address;
export function networkOf(address: Address, length: number): Address {
  return typeof address === "number" ? (address & maskOf(length)) >>> 0 : ipv6NetworkOf(address, length);
}

export function lastAddressOf({ address, length }: Prefix): Address {
  if (isIpv4(address)) return (address | ~maskOf(length)) >>> 0;
  return ipv6Of((unit) => address.charCodeAt(unit) | hostBitsOf(unit, length));
}

/** Returns the address that is `count` addresses higher, or lower if `count` is negative. */
export function offset(address: Address, count: number): Address {
  if (isIpv4(address)) return address + count;
  const carryInto = (unit: number): number =>
    unit === 7 ? count : Math.floor((address.charCodeAt(unit + 1) + carryInto(unit + 1)) / 0x10000);
  return ipv6Of((unit) => (address.charCodeAt(unit) + carryInto(unit)) & 0xffff);
}

/** A prefix never contains an address of the other family. */
export function contains(prefix: Prefix, address: Address): boolean {
  return networkOf(address, prefix.length) === prefix.address;
}

export function overlap(a: Prefix, b: Prefix): boolean {
  return contains(a, b.address) || contains(b, a.address);
}

/** Whether a host in the prefix can have this address. A /31 (RFC 3021) and IPv6 have no broadcast address. */
export function isUsableIn(prefix: Prefix, address: Address): boolean {
  if (!contains(prefix, address)) return false;
  return prefix.length >= 31 || !isIpv4(address) || (address !== prefix.address && address !== lastAddressOf(prefix));
}

/** Orders addresses or prefix keys as a routing table lists them, with IPv4 first. */
export function compare(a: Address | PrefixKey, b: Address | PrefixKey): number {
  if (typeof a !== typeof b) return typeof a === "number" ? -1 : 1;
  return a < b ? -1 : Number(a > b);
}

/** A prefix packed into one primitive value, for use as the key of a Map. */
export type PrefixKey = number | string;

export function prefixKey(address: Ipv4, length: number): number;
export function prefixKey(address: Address, length: number): PrefixKey;
export function prefixKey(address: Address, length: number): PrefixKey {
  return typeof address === "number" ? address * 64 + length : address + String.fromCharCode(length);
}

export const keyOf = ({ address, length }: Prefix): PrefixKey => prefixKey(address, length);

export function prefixOfKey(key: number): Prefix<Ipv4>;
export function prefixOfKey(key: PrefixKey): Prefix;
export function prefixOfKey(key: PrefixKey): Prefix {
  if (typeof key === "number") return { address: Math.floor(key / 64), length: key % 64 };
  return { address: ipv6Of((unit) => key.charCodeAt(unit)), length: key.charCodeAt(8) };
}

/** RFC 2453 3.9.2: a destination is the default route, or unicast and in neither net 0 nor net 127. */
export function isRoutable(address: Address, length: number): boolean {
  if (typeof address !== "number") return isIpv6Routable(address, length);
  const first = address >>> 24;
  return length === 0 || (first !== 0 && first !== 127 && first < 224);
}

/** Reads an IPv4 address if `size` is 4, and an IPv6 address if it is 16. */
export function readAddress(view: DataView, at: number, size: number): Address {
  return size === 4 ? view.getUint32(at) : ipv6At(view, at);
}

/** Writes the address, and returns the offset of the byte after it. */
export function writeAddress(view: DataView, at: number, address: Address): number {
  if (typeof address === "number") view.setUint32(at, address);
  else writeIpv6(view, at, address);
  return at + (typeof address === "number" ? 4 : 16);
}

export function formatAddress(address: Address): string {
  if (!isIpv4(address)) return formatIpv6(address);
  return `${address >>> 24}.${(address >>> 16) & 255}.${(address >>> 8) & 255}.${address & 255}`;
}

export function formatPrefix(prefix: Prefix): string {
  return `${formatAddress(prefix.address)}/${prefix.length}`;
}

/** Formats a neighbor's address as an operator writes it: `10.0.0.2`, or `fe80::1%eth0` if it is link-local. */
export function withZone(address: Address, interfaceName: string): string {
  return isLinkLocal(address) ? `${formatAddress(address)}%${interfaceName}` : formatAddress(address);
}

const OCTET = "(25[0-5]|2[0-4]\\d|1?\\d?\\d)";
const DOTTED = new RegExp(`^${OCTET}\\.${OCTET}\\.${OCTET}\\.${OCTET}$`);

/** Parses the output of `formatAddress` or `formatPrefix`. It is fast enough to use on a whole table. */
export function parseFormatted(text: string): Prefix | undefined {
  const [written = "", bits] = text.split("/");
  const [, a, b, c, d] = DOTTED.exec(written) ?? [];
  const address = d ? ((Number(a) * 256 + Number(b)) * 256 + Number(c)) * 256 + Number(d) : parseIpv6(written);
  if (address === undefined || (bits !== undefined && !/^\d+$/.test(bits))) return undefined;
  const length = Number(bits ?? bitsOf(address));
  return length <= bitsOf(address) && networkOf(address, length) === address ? { address, length } : undefined;
}
