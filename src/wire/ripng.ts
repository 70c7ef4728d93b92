/** RIPng packets (RFC 2080 2.1). The header is RIP's, and an entry is of the same size. */
import { type Ipv6, ipv6At, isLinkLocal, UNSPECIFIED } from "./ipv6.js";
import { commandOf, ENTRY_SIZE, HEADER_SIZE, type Packet, REQUEST, RESPONSE, versionOf, viewOf } from "./rip.js";

export const RIPNG_PORT = 521;
/** In place of a metric: the entry names the next hop of those that follow (2.1.1). */
const NEXT_HOP = 0xff;

/** As it was sent: its length and its metric may be out of range. */
export interface RipngEntry {
  readonly address: Ipv6;
  readonly length: number;
  readonly tag: number;
  readonly metric: number;
  /** `::` for the sender. */
  readonly nextHop: Ipv6;
}

export interface RipngPacket {
  readonly command: Packet["command"];
  /** Without the next-hop entries. */
  readonly entries: readonly RipngEntry[];
}

/** The packet, or a string that says why it is none. */
export function decodeRipng(bytes: Uint8Array): RipngPacket | string {
  const view = viewOf(bytes);
  if (bytes.length < HEADER_SIZE) return "too short to hold a header";
  if (commandOf(view) !== REQUEST && commandOf(view) !== RESPONSE) return "unknown command";
  if (versionOf(view) !== 1) return "unknown version";
  if ((bytes.length - HEADER_SIZE) % ENTRY_SIZE !== 0) return "ends inside an entry";
  const entries: RipngEntry[] = [];
  for (let at = HEADER_SIZE, nextHop = UNSPECIFIED; at < bytes.length; at += ENTRY_SIZE) {
    const [address, metric] = [ipv6At(view, at), view.getUint8(at + 19)];
    // A next hop that is not link-local means the sender.
    if (metric === NEXT_HOP) nextHop = isLinkLocal(address) ? address : UNSPECIFIED;
    else entries.push({ address, length: view.getUint8(at + 18), tag: view.getUint16(at + 16), metric, nextHop });
  }
  return { command: commandOf(view) === REQUEST ? "request" : "response", entries };
}
