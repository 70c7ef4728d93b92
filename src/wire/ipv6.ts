/** IPv6 addresses, and the UDP inside an IPv6 datagram. */
import { UDP } from "./ip.js";
import { viewOf } from "./rip.js";

/** Eight 16-bit units. As a string it compares by value and keys a Map, where a `bigint` would be slow. */
export type Ipv6 = string & { readonly brand: unique symbol };

const HEADER_SIZE = 40;
const UDP_HEADER_SIZE = 8;
const Extension = { hopByHop: 0, routing: 43, fragment: 44, authentication: 51, destination: 60 } as const;
const MAX_EXTENSIONS = 8;

export function ipv6At(view: DataView, at: number): Ipv6 {
  return String.fromCharCode(...Array.from({ length: 8 }, (_, unit) => view.getUint16(at + 2 * unit))) as Ipv6;
}

export const UNSPECIFIED = ipv6At(new DataView(new ArrayBuffer(16)), 0);

export const isLinkLocal = (address: Ipv6): boolean => (address.charCodeAt(0) & 0xffc0) === 0xfe80;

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

export interface Udp6 {
  readonly source: Ipv6;
  readonly destination: Ipv6;
  readonly hopLimit: number;
  readonly sourcePort: number;
  readonly destinationPort: number;
  /** Undefined if only a part of it is here, as in a first fragment. */
  readonly payload: Uint8Array | undefined;
}

/** Undefined for another protocol, and for a later fragment. */
function extensionSize(view: DataView, type: number, at: number): number | undefined {
  if (type === Extension.fragment) return view.getUint16(at + 2) >> 3 === 0 ? 8 : undefined;
  if (type === Extension.authentication) return 4 * (view.getUint8(at + 1) + 2);
  const isOptions = type === Extension.hopByHop || type === Extension.routing || type === Extension.destination;
  return isOptions ? 8 * (view.getUint8(at + 1) + 1) : undefined;
}

/** Of any bytes. It looks behind extension headers. */
export function decodeUdp6(datagram: Uint8Array): Udp6 | undefined {
  const view = viewOf(datagram);
  if (datagram.length < HEADER_SIZE || view.getUint8(0) >> 4 !== 6) return undefined;
  const end = Math.min(datagram.length, HEADER_SIZE + view.getUint16(4));
  let [type, at] = [view.getUint8(6), HEADER_SIZE];
  for (let extensions = 0; type !== UDP; extensions++) {
    const size = extensions < MAX_EXTENSIONS && at + 8 <= end ? extensionSize(view, type, at) : undefined;
    if (size === undefined) return undefined;
    [type, at] = [view.getUint8(at), at + size];
  }
  if (at + UDP_HEADER_SIZE > end) return undefined;
  const payloadEnd = at + view.getUint16(at + 4);
  return {
    source: ipv6At(view, 8),
    destination: ipv6At(view, 24),
    hopLimit: view.getUint8(7),
    sourcePort: view.getUint16(at),
    destinationPort: view.getUint16(at + 2),
    payload: payloadEnd <= end ? datagram.subarray(at + UDP_HEADER_SIZE, payloadEnd) : undefined,
  };
}
