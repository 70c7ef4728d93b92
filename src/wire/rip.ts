/**
 * Bytes to values and back. This file has RIP packets (RFC 2453 3.6 and 4), `auth` their authentication, and `ip` the
 * probes and their answers; `traffic` tells them apart. The router reads and writes entries in place, with no
 * allocation; `decodePacket` and `encodePacket` give the same bytes as plain values.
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
/** The most that we send in one packet. */
export const MAX_ENTRIES = 25;
export const MAX_SENT_SIZE = 512;
/** BIRD can be set to fill the MTU, so we read more than we send: up to one Ethernet frame. */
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
  /** Zero in plain RIP. RIP-TP counts here the leading entries that the sender has verified. */
  readonly reserved: number;
  readonly entries: readonly Entry[];
}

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

/** Why a datagram cannot be RIP, if so. The size of the entries depends on authentication, and is checked there. */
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

/** The packet without its authentication, which is not checked here; or a string that says why it is none. */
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

/** Where a packet's route entries lie, and what authenticates them. */
export interface Layout {
  readonly auth: "none" | "text" | "digest";
  readonly start: number;
  readonly end: number;
}

/** Only a first entry can authenticate (RFC 2453 4.1). */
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
