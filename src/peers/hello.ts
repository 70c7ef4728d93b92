/** A hello is the signed datagram in which a router tells one link its id, its boot number and its session key. */
import { type Address, asIpv4 } from "../wire/address.js";
import { FieldReader, FieldWriter } from "../wire/fields.js";
import { DatagramType, VERSION } from "./channel.js";
import { type Identity, KEY_SIZE, withSignature } from "./keys.js";

export interface Hello {
  readonly id: string;
  readonly boot: number;
  readonly address: Address;
  /** The sender's public X25519 key, which is new at each boot. */
  readonly sessionKey: Buffer;
}

export function signHello(identity: Identity, { boot, address, sessionKey }: Omit<Hello, "id">): Buffer {
  const fields = new FieldWriter().number(1, VERSION).number(1, DatagramType.hello).text(identity.id);
  return withSignature(identity, "hello", fields.number(4, boot).number(4, asIpv4(address)).raw(sessionKey).finish());
}

/** Decodes a hello without checking its signature. */
export function decodeHello(datagram: Uint8Array): Hello {
  const fields = new FieldReader(datagram.subarray(2));
  return {
    id: fields.text(),
    boot: fields.number(4),
    address: fields.number(4),
    sessionKey: Buffer.from(fields.raw(KEY_SIZE)),
  };
}

/**
 * Builds a reminder, which returns an earlier hello to the router that signed it. That proves to a router which has
 * lost its state that it has already used a boot number at least as high as its current one.
 */
export const reminderOf = (hello: Buffer): Buffer => Buffer.concat([Buffer.of(VERSION, DatagramType.reminder), hello]);
