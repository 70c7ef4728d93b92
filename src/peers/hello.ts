/** The signed datagram by which a router says, on one link, who it is and which of its runs this is. */
import { type Address, asIpv4 } from "../wire/address.js";
import { FieldReader, FieldWriter } from "../wire/fields.js";
import { Datagram, VERSION } from "./channel.js";
import { type Identity, KEY_SIZE, signed } from "./keys.js";

export interface Hello {
  readonly id: string;
  readonly boot: number;
  readonly address: Address;
  /** Its X25519 key for this run. */
  readonly sessionKey: Buffer;
}

export function signHello(identity: Identity, { boot, address, sessionKey }: Omit<Hello, "id">): Buffer {
  const fields = new FieldWriter().number(1, VERSION).number(1, Datagram.hello).text(identity.id);
  return signed(identity, "hello", fields.number(4, boot).number(4, asIpv4(address)).raw(sessionKey).finish());
}

/** The signature is not checked. */
export function decodeHello(datagram: Uint8Array): Hello {
  const fields = new FieldReader(datagram.subarray(2));
  return {
    id: fields.text(),
    boot: fields.number(4),
    address: fields.number(4),
    sessionKey: Buffer.from(fields.raw(KEY_SIZE)),
  };
}

/** Shows a router its own hello of a run that was numbered no lower than its present one. */
export const reminderOf = (hello: Buffer): Buffer => Buffer.concat([Buffer.of(VERSION, Datagram.reminder), hello]);
