/**
 * Signs and verifies RIPv2 packets with a plain-text password (RFC 2453 4.1), keyed MD5 (RFC 2082) or HMAC-SHA (RFC
 * 4822).
 */
import { createHash, createHmac, timingSafeEqual } from "node:crypto";
import {
  AUTH_DIGEST,
  AUTH_TEXT,
  bytesOf,
  ENTRY_SIZE,
  FAMILY_AUTH,
  HEADER_SIZE,
  type Layout,
  MAX_SENT_SIZE,
  TRAILER_MARK,
} from "./rip.js";

export const AUTH_TYPES = ["text", "md5", "hmac-sha1", "hmac-sha256", "hmac-sha384", "hmac-sha512"] as const;
export type AuthType = (typeof AUTH_TYPES)[number];
type DigestType = Exclude<AuthType, "text">;

export interface Key {
  readonly id: number;
  readonly type: AuthType;
  readonly secret: Uint8Array;
}

/** Text and MD5 secrets fill a field of this size. */
export const SHORT_SECRET_SIZE = 16;

const DIGEST_SIZE: Record<DigestType, number> = {
  md5: 16,
  "hmac-sha1": 20,
  "hmac-sha256": 32,
  "hmac-sha384": 48,
  "hmac-sha512": 64,
};
const TRAILER_HEADER_SIZE = 4;
/** The constant that fills the digest's field while the digest is computed (RFC 4822 2.5). */
const APAD = Buffer.alloc(64, "878fe1f3", "hex");

export const keyIdOf = (packet: DataView): number => packet.getUint8(HEADER_SIZE + 6);
export const sequenceOf = (packet: DataView): number => packet.getUint32(HEADER_SIZE + 8);

function padded(secret: Uint8Array): Uint8Array {
  const field = new Uint8Array(SHORT_SECRET_SIZE);
  field.set(secret.subarray(0, SHORT_SECRET_SIZE));
  return field;
}

function digestOf(signed: Uint8Array, type: DigestType, secret: Uint8Array): Uint8Array {
  if (type === "md5") return createHash("md5").update(signed).update(padded(secret)).digest();
  // This is plain HMAC, as deployed routers compute it. RFC 4822 would first hash a key that is longer than the digest.
  const hmac = createHmac(type.slice("hmac-".length), secret);
  return hmac.update(signed).update(APAD.subarray(0, DIGEST_SIZE[type])).digest();
}

/** Returns how many route entries fit in a packet that has this type of authentication. */
export function maxEntriesWithAuth(type: AuthType): number {
  const trailer = type === "text" ? 0 : TRAILER_HEADER_SIZE + DIGEST_SIZE[type];
  return Math.floor((MAX_SENT_SIZE - HEADER_SIZE - ENTRY_SIZE - trailer) / ENTRY_SIZE);
}

/** Fills in the first entry and the trailer of a packet whose routes stop at `end`. Returns the packet's size. */
export function sign(packet: DataView, end: number, key: Key, sequence: number): number {
  const bytes = bytesOf(packet);
  packet.setUint16(HEADER_SIZE, FAMILY_AUTH);
  packet.setUint16(HEADER_SIZE + 2, key.type === "text" ? AUTH_TEXT : AUTH_DIGEST);
  if (key.type === "text") {
    bytes.set(padded(key.secret), HEADER_SIZE + 4);
    return end;
  }
  packet.setUint16(HEADER_SIZE + 4, end);
  packet.setUint8(HEADER_SIZE + 6, key.id);
  packet.setUint8(HEADER_SIZE + 7, DIGEST_SIZE[key.type]);
  packet.setUint32(HEADER_SIZE + 8, sequence);
  bytes.fill(0, HEADER_SIZE + 12, HEADER_SIZE + ENTRY_SIZE);
  packet.setUint32(end, TRAILER_MARK);
  const signedEnd = end + TRAILER_HEADER_SIZE;
  bytes.set(digestOf(bytes.subarray(0, signedEnd), key.type, key.secret), signedEnd);
  return signedEnd + DIGEST_SIZE[key.type];
}

/**
 * Whether the packet was signed with this key. The comparison takes constant time. A packet with any byte after its
 * digest fails.
 */
export function verifies(packet: DataView, layout: Layout, key: Key): boolean {
  if (key.type === "text") {
    const password = bytesOf(packet, HEADER_SIZE + 4, HEADER_SIZE + ENTRY_SIZE);
    return layout.auth === "text" && timingSafeEqual(password, padded(key.secret));
  }
  if (layout.auth !== "digest" || keyIdOf(packet) !== key.id) return false;
  const size = DIGEST_SIZE[key.type];
  const signedEnd = layout.end + TRAILER_HEADER_SIZE;
  const statedSize = packet.getUint8(HEADER_SIZE + 7);
  // Routers differ on whether the stated size includes the trailer's header.
  if (statedSize !== size && statedSize !== size + TRAILER_HEADER_SIZE) return false;
  if (packet.byteLength !== signedEnd + size) return false;
  return timingSafeEqual(bytesOf(packet, signedEnd), digestOf(bytesOf(packet, 0, signedEnd), key.type, key.secret));
}
