/** Peers sign with Ed25519, and agree on shared secrets with X25519. A key is held as its raw 32 bytes. */
import {
  createHash,
  createPrivateKey,
  createPublicKey,
  diffieHellman,
  type KeyObject,
  sign,
  verify,
} from "node:crypto";
import type { Prefix } from "../wire/address.js";
import { Malformed } from "../wire/fields.js";

export const KEY_SIZE = 32;
export const SIGNATURE_SIZE = 64;
export const ID_PATTERN = /^[a-z][\w.-]{0,31}$/i;

export interface Identity {
  readonly id: string;
  readonly secret: Uint8Array;
}

export interface KeyringEntry {
  readonly key: Uint8Array;
  readonly operator: boolean;
  /** The prefixes for which the router signs its answers to challenges. */
  readonly owns?: readonly Prefix[];
}

export type Keyring = ReadonlyMap<string, KeyringEntry>;

/** The last byte of each curve's object identifier, in hexadecimal (RFC 8410). */
const CURVES = { signing: "70", agreement: "6e" } as const;
type KeyUse = keyof typeof CURVES;

/** A signature covers its purpose, so that it is not valid for any other purpose. */
export type Purpose = "hello" | "statement" | "summary" | "answer";

const der = (head: string, bytes: Uint8Array) => Buffer.concat([Buffer.from(head, "hex"), bytes]);
const keyObjects = new WeakMap<Uint8Array, KeyObject>();

function keyObject(bytes: Uint8Array, use: KeyUse, kind: "secret" | "public"): KeyObject {
  const key =
    keyObjects.get(bytes) ??
    (kind === "secret"
      ? createPrivateKey({
          key: der(`302e020100300506032b65${CURVES[use]}04220420`, bytes),
          format: "der",
          type: "pkcs8",
        })
      : createPublicKey({ key: der(`302a300506032b65${CURVES[use]}032100`, bytes), format: "der", type: "spki" }));
  keyObjects.set(bytes, key);
  return key;
}

export function publicKeyOf(secret: Uint8Array, use: KeyUse = "signing"): Buffer {
  return createPublicKey(keyObject(secret, use, "secret"))
    .export({ format: "der", type: "spki" })
    .subarray(-KEY_SIZE);
}

const withPurpose = (purpose: Purpose, bytes: Uint8Array) =>
  Buffer.concat([Buffer.from(`riptp 1 ${purpose}\0`), bytes]);

/** Returns the bytes followed by their signature. */
export function withSignature({ secret }: Identity, purpose: Purpose, bytes: Uint8Array): Buffer {
  return Buffer.concat([bytes, sign(null, withPurpose(purpose, bytes), keyObject(secret, "signing", "secret"))]);
}

/** Whether the bytes end in a valid signature by the key that the keyring has for `id`. */
export function isSignedBy(keyring: Keyring, id: string, purpose: Purpose, bytes: Uint8Array): boolean {
  const known = keyring.get(id);
  if (!known || bytes.length < SIGNATURE_SIZE) return false;
  const text = withPurpose(purpose, bytes.subarray(0, -SIGNATURE_SIZE));
  return verify(null, text, keyObject(known.key, "signing", "public"), bytes.subarray(-SIGNATURE_SIZE));
}

export function sharedSecret(secret: Uint8Array, theirs: Uint8Array): Buffer {
  try {
    const keys = {
      privateKey: keyObject(secret, "agreement", "secret"),
      publicKey: keyObject(theirs, "agreement", "public"),
    };
    return createHash("sha256").update(diffieHellman(keys)).digest();
  } catch {
    // The key agreement fails if the other router's key is a point of small order.
    throw new Malformed();
  }
}
