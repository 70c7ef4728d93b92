/** IPv6 addresses. Most code takes an address of either family, through `address`. */

/**
 * An IPv6 address as a string of eight 16-bit units. A string compares by value and is a fast key for a Map, unlike a
 * `bigint`.
 */
export type Ipv6 = string & { readonly brand: unique symbol };

export function ipv6Of(unitAt: (index: number) => number): Ipv6 {
  return String.fromCharCode(
    unitAt(0),
    unitAt(1),
    unitAt(2),
    unitAt(3),
    unitAt(4),
    unitAt(5),
    unitAt(6),
    unitAt(7),
  ) as Ipv6;
}

/** The address `::`. As a next hop, it means the sender of the packet. */
export const UNSPECIFIED = ipv6Of(() => 0);

/** Reads an address. This avoids `ipv6Of` and its closure, because it runs for every entry of every update. */
export function ipv6At(view: DataView, at: number): Ipv6 {
  return String.fromCharCode(
    view.getUint16(at),
    view.getUint16(at + 2),
    view.getUint16(at + 4),
    view.getUint16(at + 6),
    view.getUint16(at + 8),
    view.getUint16(at + 10),
    view.getUint16(at + 12),
    view.getUint16(at + 14),
  ) as Ipv6;
}

export function isIpv6At(view: DataView, at: number, address: Ipv6): boolean {
  for (let unit = 0; unit < 8; unit++) if (view.getUint16(at + 2 * unit) !== address.charCodeAt(unit)) return false;
  return true;
}

export function writeIpv6(view: DataView, at: number, address: Ipv6): void {
  for (let unit = 0; unit < 8; unit++) view.setUint16(at + 2 * unit, address.charCodeAt(unit));
}

/** Returns the mask of the host bits in one 16-bit unit, for a prefix of this length. */
export function hostBitsOf(unit: number, length: number): number {
  return 0xffff >> Math.max(0, Math.min(16, length - 16 * unit));
}

export function ipv6NetworkOf(address: Ipv6, length: number): Ipv6 {
  for (let unit = length >> 4; unit < 8; unit++) {
    if (address.charCodeAt(unit) & hostBitsOf(unit, length))
      return ipv6Of((index) => address.charCodeAt(index) & ~hostBitsOf(index, length));
  }
  return address;
}

/**
 * A destination must not be multicast or link-local (RFC 2080 2.4.2). We also refuse `::`, `::1` and IPv4 addresses in
 * IPv6 notation.
 */
export function isIpv6Routable(address: Ipv6, length: number): boolean {
  const first = address.charCodeAt(0);
  return first < 0xff00 && (first & 0xffc0) !== 0xfe80 && !(length >= 80 && address.startsWith("\0\0\0\0\0"));
}

/** RFC 5952 4: `::` stands for the longest run of two zeros or more, and for the first of equal runs. */
export function formatIpv6(address: Ipv6): string {
  const units = Array.from({ length: 8 }, (_, unit) => address.charCodeAt(unit).toString(16));
  let longest = { start: 0, end: 0 };
  for (let start = 0, end = 1; end <= units.length; end++) {
    if (units[end - 1] !== "0") start = end;
    else if (end - start > Math.max(1, longest.end - longest.start)) longest = { start, end };
  }
  if (longest.end === 0) return units.join(":");
  return `${units.slice(0, longest.start).join(":")}::${units.slice(longest.end).join(":")}`;
}

/** Parses only the form that `formatIpv6` writes. `settings/notation` parses what users write. */
export function parseIpv6(text: string): Ipv6 | undefined {
  const [head = [], tail = []] = text.split("::").map((half) => (half ? half.split(":") : []));
  const address = ipv6Of((unit) => Number.parseInt(head[unit] ?? tail[unit - 8 + tail.length] ?? "0", 16));
  return formatIpv6(address) === text ? address : undefined;
}
