/** RIPng packets (RFC 2080 2.1). The header is RIP's, and an entry is of the same size. */
import { type Address, isLinkLocal, writeAddress } from "./address.js";
import { type Ipv6, ipv6At, ipv6Of, UNSPECIFIED } from "./ipv6.js";
import {
  commandOf,
  ENTRY_SIZE,
  HEADER_SIZE,
  type Packet,
  REQUEST,
  RESPONSE,
  versionOf,
  viewOf,
  writeHeader,
} from "./rip.js";

export const RIPNG_PORT = 521;
/** ff02::9 */
export const RIPNG_GROUP = ipv6Of((unit) => (unit === 0 ? 0xff02 : unit === 7 ? 9 : 0));
export const RIPNG_VERSION = 1;
/** The largest packet that we accept, which is far more than a jumbo frame holds. */
export const MAX_RIPNG_SIZE = 16_384;
/** An entry with this metric names the next hop of the entries that follow (RFC 2080 2.1.1). */
export const NEXT_HOP = 0xff;

/** An entry as it was sent. Its length and its metric may be out of range. */
export interface RipngEntry {
  readonly address: Ipv6;
  readonly length: number;
  readonly tag: number;
  readonly metric: number;
  /** The next hop, where `::` means the sender. */
  readonly nextHop: Ipv6;
}

export interface RipngPacket {
  readonly command: Packet["command"];
  /** The route entries. Next-hop entries appear only in their `nextHop`. */
  readonly entries: readonly RipngEntry[];
}

export const ripngTagAt = (packet: DataView, at: number): number => packet.getUint16(at + 16);
export const ripngLengthAt = (packet: DataView, at: number): number => packet.getUint8(at + 18);
export const ripngMetricAt = (packet: DataView, at: number): number => packet.getUint8(at + 19);

/** Reads the address of a next-hop entry. An address that is not link-local means the sender. */
export function ripngNextHopAt(packet: DataView, at: number): Ipv6 {
  const address = ipv6At(packet, at);
  return isLinkLocal(address) ? address : UNSPECIFIED;
}

export function writeRipngEntry(
  packet: DataView,
  at: number,
  entry: { readonly address: Address } & Pick<RipngEntry, "length" | "tag" | "metric">,
): void {
  writeAddress(packet, at, entry.address);
  packet.setUint16(at + 16, entry.tag);
  packet.setUint8(at + 18, entry.length);
  packet.setUint8(at + 19, entry.metric);
}

/** Returns why the datagram is not a RIPng packet, or undefined. */
export function ripngFault(packet: DataView): string | undefined {
  if (packet.byteLength < HEADER_SIZE) return "too short to hold a header";
  if (packet.byteLength > MAX_RIPNG_SIZE) return `longer than ${MAX_RIPNG_SIZE} bytes`;
  if (commandOf(packet) !== REQUEST && commandOf(packet) !== RESPONSE) return "unknown command";
  if (versionOf(packet) !== RIPNG_VERSION) return "unknown version";
  return (packet.byteLength - HEADER_SIZE) % ENTRY_SIZE === 0 ? undefined : "ends inside an entry";
}

/** Returns the packet, or a string that says why it is malformed. */
export function decodeRipng(bytes: Uint8Array): RipngPacket | string {
  const view = viewOf(bytes);
  const fault = ripngFault(view);
  if (fault) return fault;
  const entries: RipngEntry[] = [];
  for (let at = HEADER_SIZE, nextHop = UNSPECIFIED; at < bytes.length; at += ENTRY_SIZE) {
    const length = ripngLengthAt(view, at);
    const tag = ripngTagAt(view, at);
    const metric = ripngMetricAt(view, at);
    if (metric === NEXT_HOP) nextHop = ripngNextHopAt(view, at);
    else entries.push({ address: ipv6At(view, at), length, tag, metric, nextHop });
  }
  return { command: commandOf(view) === REQUEST ? "request" : "response", entries };
}

/** Encodes the packet, and inserts a next-hop entry wherever the next hop changes. */
export function encodeRipng({ command, entries }: RipngPacket): Uint8Array {
  const rows = entries.flatMap((entry, index) =>
    entry.nextHop === (entries[index - 1]?.nextHop ?? UNSPECIFIED)
      ? [entry]
      : [{ address: entry.nextHop, length: 0, tag: 0, metric: NEXT_HOP }, entry],
  );
  const bytes = new Uint8Array(HEADER_SIZE + rows.length * ENTRY_SIZE);
  const view = viewOf(bytes);
  writeHeader(view, command === "request" ? REQUEST : RESPONSE, RIPNG_VERSION, 0);
  for (const [index, row] of rows.entries()) writeRipngEntry(view, HEADER_SIZE + index * ENTRY_SIZE, row);
  return bytes;
}
