/**
 * This folder converts between bytes and values, and keeps no protocol state.
 *
 * - `address`, `ipv6` and `family` define the addresses and prefixes that all other code uses.
 * - This file has RIPv1 and RIPv2 packets (RFC 2453 3.6 and 4), `auth` their authentication, and `ripng` RIPng packets.
 * - `ip-header` and `ip` have probes and the ICMP that answers them, and `challenge` has the probes that owners sign.
 * - `traffic` classifies a captured datagram as RIP, a probe or an answer.
 * - `bfd` has BFD's control packets, and `fields` the building blocks of peer messages.
 *
 * A RIP packet is a four-byte header and a list of 20-byte entries. If it is authenticated, the first entry holds the
 * password or describes the digest, and the digest follows the last entry. A receiver calls `headerFault` and
 * `layoutOf`, and then reads each entry in place with `addressAt`, `metricAt` and the like, which allocate nothing.
 * `decodePacket` and `encodePacket` offer the same packets as plain objects, for tools and tests.
 *
 * The packet decoders never throw on bad input. They return undefined, or a string that gives the reason.
 */
import type { Ipv4 } from "./address.js";

export const RIP_PORT = 520;
/** 224.0.0.9 */
export const RIP_GROUP: Ipv4 = 0xe0000009;
export const INFINITY = 16;

export const REQUEST = 1;
export const RESPONSE = 2;
export const FAMILY_IP = 2;
export const FAMILY_AUTH = 0xffff;

export const HEADER_SIZE = 4;
export const ENTRY_SIZE = 20;
/** The most entries that we send in one packet. */
export const MAX_ENTRIES = 25;
export const MAX_SENT_SIZE = 512;
/** BIRD can be configured to fill the MTU, so we accept larger packets than we send: up to one Ethernet frame. */
export const MAX_RECEIVED_SIZE = 1472;

export interface Entry {
  readonly family: number;
  readonly tag: number;
  readonly address: Ipv4;
  readonly mask: Ipv4;
  readonly nextHop: Ipv4;
  readonly metric: number;
}

export interface Packet {
  readonly command: "request" | "response";
  readonly version: 1 | 2;
  /** This field is zero in plain RIP. RIP-TP uses it for the number of leading entries that the sender has verified. */
  readonly reserved: number;
  readonly entries: readonly Entry[];
}

/** The only entry of a request for the whole table (RFC 2453 3.9.1). */
export const WHOLE_TABLE: Entry = { family: 0, tag: 0, address: 0, mask: 0, nextHop: 0, metric: INFINITY };

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function bytesOf(view: DataView, start = 0, end = view.byteLength): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset + start, end - start);
}

export const commandOf = (packet: DataView): number => packet.getUint8(0);
export const versionOf = (packet: DataView): number => packet.getUint8(1);
export const reservedOf = (packet: DataView): number => packet.getUint16(2);
export const familyAt = (packet: DataView, at: number): number => packet.getUint16(at);
export const tagAt = (packet: DataView, at: number): number => packet.getUint16(at + 2);
export const addressAt = (packet: DataView, at: number): Ipv4 => packet.getUint32(at + 4);
export const maskAt = (packet: DataView, at: number): Ipv4 => packet.getUint32(at + 8);
export const nextHopAt = (packet: DataView, at: number): Ipv4 => packet.getUint32(at + 12);
export const metricAt = (packet: DataView, at: number): number => packet.getUint32(at + 16);

/**
 * Returns why the datagram is not a RIP packet, or undefined. `layoutOf` checks the entries' size, which depends on
 * authentication.
 */
export function headerFault(packet: DataView): string | undefined {
  if (packet.byteLength < HEADER_SIZE + ENTRY_SIZE) return "too short to hold an entry";
  if (packet.byteLength > MAX_RECEIVED_SIZE) return `longer than ${MAX_RECEIVED_SIZE} bytes`;
  const command = commandOf(packet);
  const version = versionOf(packet);
  if (command !== REQUEST && command !== RESPONSE) return "unknown command";
  if (version !== 1 && version !== 2) return "unknown version";
  if (version === 1 && reservedOf(packet) !== 0) return "RIPv1 header field that must be zero is not";
  return undefined;
}

export function writeHeader(packet: DataView, command: number, version: number, reserved: number): void {
  packet.setUint8(0, command);
  packet.setUint8(1, version);
  packet.setUint16(2, reserved);
}

export function readEntry(packet: DataView, at: number): Entry {
  return {
    family: familyAt(packet, at),
    tag: tagAt(packet, at),
    address: addressAt(packet, at),
    mask: maskAt(packet, at),
    nextHop: nextHopAt(packet, at),
    metric: metricAt(packet, at),
  };
}

export function writeEntry(packet: DataView, at: number, entry: Entry): void {
  packet.setUint16(at, entry.family);
  packet.setUint16(at + 2, entry.tag);
  packet.setUint32(at + 4, entry.address);
  packet.setUint32(at + 8, entry.mask);
  packet.setUint32(at + 12, entry.nextHop);
  packet.setUint32(at + 16, entry.metric);
}

export function encodePacket(packet: Packet): Uint8Array {
  const bytes = new Uint8Array(HEADER_SIZE + packet.entries.length * ENTRY_SIZE);
  const view = viewOf(bytes);
  writeHeader(view, packet.command === "request" ? REQUEST : RESPONSE, packet.version, packet.reserved);
  for (const [index, entry] of packet.entries.entries()) writeEntry(view, HEADER_SIZE + index * ENTRY_SIZE, entry);
  return bytes;
}

/** Returns the packet, or a string that says why it is malformed. Authentication is left out, and is not verified. */
export function decodePacket(bytes: Uint8Array): Packet | string {
  const view = viewOf(bytes);
  const layout = headerFault(view) ?? layoutOf(view);
  if (typeof layout === "string") return layout;
  const entries: Entry[] = [];
  for (let at = layout.start; at < layout.end; at += ENTRY_SIZE) entries.push(readEntry(view, at));
  const command = commandOf(view) === REQUEST ? "request" : "response";
  return { command, version: versionOf(view) === 1 ? 1 : 2, reserved: reservedOf(view), entries };
}

export const AUTH_TEXT = 2;
export const AUTH_DIGEST = 3;
export const TRAILER_MARK = 0xffff0001;

/** The offsets at which a packet's route entries start and end, and the packet's kind of authentication. */
export interface Layout {
  readonly auth: "none" | "text" | "digest";
  readonly start: number;
  readonly end: number;
}

/** Returns the layout, or why the packet is malformed. Only the first entry can hold authentication (RFC 2453 4.1). */
export function layoutOf(packet: DataView): Layout | string {
  const size = packet.byteLength;
  const authenticated = versionOf(packet) === 2 && familyAt(packet, HEADER_SIZE) === FAMILY_AUTH;
  const type = authenticated ? tagAt(packet, HEADER_SIZE) : 0;
  if (authenticated && type !== AUTH_TEXT && type !== AUTH_DIGEST) return "unknown type of authentication";
  const start = authenticated ? HEADER_SIZE + ENTRY_SIZE : HEADER_SIZE;
  const end = type === AUTH_DIGEST ? packet.getUint16(HEADER_SIZE + 4) : size;
  if (end < start || (end - HEADER_SIZE) % ENTRY_SIZE !== 0) return "ends inside an entry";
  if (type !== AUTH_DIGEST) return { auth: authenticated ? "text" : "none", start, end };
  if (end + 4 > size || packet.getUint32(end) !== TRAILER_MARK) return "authentication trailer is missing";
  return { auth: "digest", start, end };
}
