/** BFD's control packet (RFC 5880 4.1), and its keyed SHA-1 (4.4 and 6.7.4). Times are in milliseconds. */
import { createHash, timingSafeEqual } from "node:crypto";
import { viewOf } from "./rip.js";

/** Control packets go to this port, from one of the 16,384 highest ports (RFC 5881). */
export const BFD_PORT = 3784;
export const FIRST_SOURCE_PORT = 49_152;

const STATES = ["admin-down", "down", "init", "up"] as const;
export type BfdState = (typeof STATES)[number];

/** The texts of the diagnostics, indexed by their code. */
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

/** The authentication types in the order of their codes, which start at 1. */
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
  /** The sequence number. A plain-text password has none. */
  readonly sequence: number | undefined;
}

export interface ReceivedPacket extends ControlPacket {
  readonly auth: AuthSection | undefined;
}

const VERSION = 1;
const Flag = { poll: 0x20, final: 0x10, auth: 0x04, demand: 0x02, multipoint: 0x01 } as const;
const UNSIGNED_SIZE = 24;
const DIGEST_OFFSET = UNSIGNED_SIZE + 8;
/** The size of the digest, and the longest secret: the secret fills the digest's field while the digest is computed. */
export const SHA1_SIZE = 20;
const SIGNED_SIZE = DIGEST_OFFSET + SHA1_SIZE;

function digestOf(packet: Uint8Array, secret: Uint8Array): Uint8Array {
  const padded = new Uint8Array(SHA1_SIZE);
  padded.set(secret);
  return createHash("sha1").update(packet.subarray(0, DIGEST_OFFSET)).update(padded).digest();
}

export interface Signing {
  readonly type: BfdAuthType;
  readonly key: BfdKey;
  readonly sequence: number;
}

export function encodeControl(packet: ControlPacket, signing?: Signing): Uint8Array {
  const bytes = Buffer.alloc(signing ? SIGNED_SIZE : UNSIGNED_SIZE);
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
  bytes.set([AUTH_TYPES.indexOf(signing.type) + 1, SIGNED_SIZE - UNSIGNED_SIZE, signing.key.id], UNSIGNED_SIZE);
  bytes.writeUInt32BE(signing.sequence, UNSIGNED_SIZE + 4);
  bytes.set(digestOf(bytes, signing.key.secret), DIGEST_OFFSET);
  return bytes;
}

function decodeAuthSection(view: DataView, size: number): AuthSection | string {
  const sectionSize = size < UNSIGNED_SIZE + 3 ? 0 : view.getUint8(UNSIGNED_SIZE + 1);
  if (sectionSize < 3 || UNSIGNED_SIZE + sectionSize > size) return "its authentication section is cut short";
  const type = AUTH_TYPES[view.getUint8(UNSIGNED_SIZE) - 1] ?? "unknown";
  const hasSequence = type.includes("keyed") && sectionSize >= 8;
  const sequence = hasSequence ? view.getUint32(UNSIGNED_SIZE + 4) : undefined;
  return { type, keyId: view.getUint8(UNSIGNED_SIZE + 2), sequence };
}

/** Returns the packet, or the reason why it must be discarded (RFC 5880 6.8.6). */
export function decodeControl(bytes: Uint8Array): ReceivedPacket | string {
  if (bytes.length < UNSIGNED_SIZE) return "shorter than 24 bytes";
  const view = viewOf(bytes);
  const flags = view.getUint8(1);
  const multiplier = view.getUint8(2);
  const size = view.getUint8(3);
  const myDiscriminator = view.getUint32(4);
  const yourDiscriminator = view.getUint32(8);
  const state = STATES[flags >> 6] ?? "down";
  if (view.getUint8(0) >> 5 !== VERSION) return "not version 1";
  if (size < UNSIGNED_SIZE || size > bytes.length) return "its length field is wrong";
  if (multiplier === 0) return "its multiplier is zero";
  if (flags & Flag.multipoint) return "the multipoint bit is set";
  if (flags & Flag.poll && flags & Flag.final) return "both the poll and the final bit are set";
  if (myDiscriminator === 0) return "its own discriminator is zero";
  if (yourDiscriminator === 0 && (state === "init" || state === "up")) return "it names no session, and is not down";
  const auth = flags & Flag.auth ? decodeAuthSection(view, size) : undefined;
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

/** Whether the packet ends in the SHA-1 digest that this secret gives. The comparison takes constant time. */
export function isSignedWith(bytes: Uint8Array, secret: Uint8Array): boolean {
  const hasSha1Sizes = bytes[3] === SIGNED_SIZE && bytes[UNSIGNED_SIZE + 1] === SIGNED_SIZE - UNSIGNED_SIZE;
  if (!hasSha1Sizes || bytes.length < SIGNED_SIZE || secret.length > SHA1_SIZE) return false;
  return timingSafeEqual(bytes.subarray(DIGEST_OFFSET, SIGNED_SIZE), digestOf(bytes, secret));
}
