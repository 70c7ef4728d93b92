/** An IPv4 address as an unsigned 32-bit number. Text stays at the edges: settings and display. */
export type Address = number;

export interface Prefix {
  readonly address: Address;
  readonly length: number;
}

export function maskOf(length: number): Address {
  return length === 0 ? 0 : (-1 << (32 - length)) >>> 0;
}

/** The length of a mask, or -1 if it has holes. */
export function lengthOf(mask: Address): number {
  const hostBits = ~mask;
  return (hostBits & (hostBits + 1)) === 0 ? Math.clz32(hostBits) : -1;
}

export function networkOf(address: Address, length: number): Address {
  return (address & maskOf(length)) >>> 0;
}

export function lastAddressOf(prefix: Prefix): Address {
  return (prefix.address | ~maskOf(prefix.length)) >>> 0;
}

export function contains(prefix: Prefix, address: Address): boolean {
  return networkOf(address, prefix.length) === prefix.address;
}

export function overlap(a: Prefix, b: Prefix): boolean {
  return contains(a, b.address) || contains(b, a.address);
}

/** Whether a host in the prefix can have this address. Both addresses of a /31 can be used (RFC 3021). */
export function isUsableIn(prefix: Prefix, address: Address): boolean {
  if (!contains(prefix, address)) return false;
  return prefix.length >= 31 || (address !== prefix.address && address !== lastAddressOf(prefix));
}

/** One number for a prefix, to key a Map with. Keys sort as routing tables do. */
export function prefixKey(address: Address, length: number): number {
  return address * 64 + length;
}

export const keyOf = ({ address, length }: Prefix): number => prefixKey(address, length);

export function prefixOfKey(key: number): Prefix {
  return { address: Math.floor(key / 64), length: key % 64 };
}

/** RFC 2453 3.9.2: a destination is the default route, or unicast and in neither net 0 nor net 127. */
export function isRoutable(address: Address, length: number): boolean {
  const first = address >>> 24;
  return length === 0 || (first !== 0 && first !== 127 && first < 224);
}

export function formatAddress(address: Address): string {
  return `${address >>> 24}.${(address >>> 16) & 255}.${(address >>> 8) & 255}.${address & 255}`;
}

export function formatPrefix(prefix: Prefix): string {
  return `${formatAddress(prefix.address)}/${prefix.length}`;
}
