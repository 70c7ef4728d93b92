/** BFD's control packet (RFC 5880 4.1), and its keyed SHA-1 (4.4 and 6.7.4). Times are in milliseconds. */
import { createHash, timingSafeEqual } from "node:crypto";
import { viewOf } from "./rip.js";

/** RFC 5881: packets go to this port, from one of the 16,384 highest. */
export const BFD_PORT = 3784;
export const FIRST_SOURCE_PORT = 49_152;

const STATES = ["admin-down", "down", "init", "up"] as const;
export type BfdState = (typeof STATES)[number];

/** By their codes. */
export const DIAGNOSTICS = [
  "none",
  "detection time expired",
  "echo failed",
  "neighbor signalled down",
  "forwarding plane reset",
  "path down",
  "concatenated path down",
  "administratively down",
  "reverse concatenated path down",
] as const;
export const Diagnostic = { none: 0, expired: 1, signalled: 3, adminDown: 7 } as const;

/** By their codes, from 1. */
const AUTH_TYPES = ["text", "keyed-md5", "meticulous-keyed-md5", "keyed-sha1", "meticulous-keyed-sha1"] as const;
export const BFD_AUTH_TYPES = ["keyed-sha1", "meticulous-keyed-sha1"] as const;
export type BfdAuthType = (typeof BFD_AUTH_TYPES)[number];

export interface BfdKey {
  readonly id: number;
  readonly secret: Uint8Array;
}

export interface ControlPacket {
  readonly state: BfdState;
  readonly diagnostic: number;
  readonly poll: boolean;
  readonly final: boolean;
  readonly demand: boolean;
  readonly multiplier: number;
  readonly myDiscriminator: number;
  readonly yourDiscriminator: number;
  readonly desiredMinTx: number;
  readonly requiredMinRx: number;
}

export interface AuthSection {
  readonly type: (typeof AUTH_TYPES)[number] | "unknown";
  readonly keyId: number;
  /** Undefined for a password. */
  readonly sequence: number | undefined;
}

export interface ReceivedPacket extends ControlPacket {
  readonly auth: AuthSection | undefined;
}

const VERSION = 1;
const Flag = { poll: 0x20, final: 0x10, auth: 0x04, demand: 0x02, multipoint: 0x01 } as const;
const PLAIN_SIZE = 24;
const DIGEST_AT = PLAIN_SIZE + 8;
/** A secret stands in the digest's place while the digest is computed, and so can be no longer. */
export const SHA1_SIZE = 20;
const SIGNED_SIZE = DIGEST_AT + SHA1_SIZE;

function digestOf(packet: Uint8Array, secret: Uint8Array): Uint8Array {
  const padded = new Uint8Array(SHA1_SIZE);
  padded.set(secret);
  return createHash("sha1").update(packet.subarray(0, DIGEST_AT)).update(padded).digest();
}

export interface Signing {
  readonly type: BfdAuthType;
  readonly key: BfdKey;
  readonly sequence: number;
}

export function encodeControl(packet: ControlPacket, signing?: Signing): Uint8Array {
  const bytes = Buffer.alloc(signing ? SIGNED_SIZE : PLAIN_SIZE);
  const flags = (packet.poll ? Flag.poll : 0) | (packet.final ? Flag.final : 0) | (packet.demand ? Flag.demand : 0);
  bytes[0] = (VERSION << 5) | packet.diagnostic;
  bytes[1] = (STATES.indexOf(packet.state) << 6) | flags | (signing ? Flag.auth : 0);
  bytes[2] = packet.multiplier;
  bytes[3] = bytes.length;
  bytes.writeUInt32BE(packet.myDiscriminator, 4);
  bytes.writeUInt32BE(packet.yourDiscriminator, 8);
  bytes.writeUInt32BE(Math.round(packet.desiredMinTx * 1000), 12);
  bytes.writeUInt32BE(Math.round(packet.requiredMinRx * 1000), 16);
  if (!signing) return bytes;
  bytes.set([AUTH_TYPES.indexOf(signing.type) + 1, SIGNED_SIZE - PLAIN_SIZE, signing.key.id], PLAIN_SIZE);
  bytes.writeUInt32BE(signing.sequence, PLAIN_SIZE + 4);
  bytes.set(digestOf(bytes, signing.key.secret), DIGEST_AT);
  return bytes;
}

function authOf(view: DataView, size: number): AuthSection | string {
  const sectionSize = size < PLAIN_SIZE + 3 ? 0 : view.getUint8(PLAIN_SIZE + 1);
  if (sectionSize < 3 || PLAIN_SIZE + sectionSize > size) return "its authentication section is cut short";
  const type = AUTH_TYPES[view.getUint8(PLAIN_SIZE) - 1] ?? "unknown";
  const isNumbered = type.includes("keyed") && sectionSize >= 8;
  const sequence = isNumbered ? view.getUint32(PLAIN_SIZE + 4) : undefined;
  return { type, keyId: view.getUint8(PLAIN_SIZE + 2), sequence };
}

/** The packet, or why no session may take it (RFC 5880 6.8.6). */
export function decodeControl(bytes: Uint8Array): ReceivedPacket | string {
  if (bytes.length < PLAIN_SIZE) return "shorter than 24 bytes";
  const view = viewOf(bytes);
  const [flags, multiplier, size] = [view.getUint8(1), view.getUint8(2), view.getUint8(3)];
  const [myDiscriminator, yourDiscriminator] = [view.getUint32(4), view.getUint32(8)];
  const state = STATES[flags >> 6] ?? "down";
  if (view.getUint8(0) >> 5 !== VERSION) return "not version 1";
  if (size < PLAIN_SIZE || size > bytes.length) return "its length field is wrong";
  if (multiplier === 0) return "its multiplier is zero";
  if (flags & Flag.multipoint) return "the multipoint bit is set";
  if (flags & Flag.poll && flags & Flag.final) return "both the poll and the final bit are set";
  if (myDiscriminator === 0) return "its own discriminator is zero";
  if (yourDiscriminator === 0 && (state === "init" || state === "up")) return "it names no session, and is not down";
  const auth = flags & Flag.auth ? authOf(view, size) : undefined;
  if (typeof auth === "string") return auth;
  return {
    state,
    diagnostic: view.getUint8(0) & 0x1f,
    poll: (flags & Flag.poll) !== 0,
    final: (flags & Flag.final) !== 0,
    demand: (flags & Flag.demand) !== 0,
    multiplier,
    myDiscriminator,
    yourDiscriminator,
    desiredMinTx: view.getUint32(12) / 1000,
    requiredMinRx: view.getUint32(16) / 1000,
    auth,
  };
}

/** Whether the packet ends in the SHA-1 digest that this secret gives. Compares in constant time. */
export function isSignedWith(bytes: Uint8Array, secret: Uint8Array): boolean {
  const isWhole = bytes[3] === SIGNED_SIZE && bytes[PLAIN_SIZE + 1] === SIGNED_SIZE - PLAIN_SIZE;
  if (!isWhole || bytes.length < SIGNED_SIZE || secret.length > SHA1_SIZE) return false;
  return timingSafeEqual(bytes.subarray(DIGEST_AT, SIGNED_SIZE), digestOf(bytes, secret));
}
