/** A router's or an operator's key file, and the keyring. Both are YAML, with keys in base64. */
import { resolve } from "node:path";
import { stringify } from "yaml";
import { ID, type Identity, KEY_SIZE, type Keyring, publicKeyOf } from "../peers/keys.js";
import type { PeerSettings } from "../peers/peers.js";
import { conform, Mistake, readDocument } from "./document.js";
import { flag, section, table, whole, written } from "./fields.js";
import { messageOf, UserError } from "./user-error.js";

const id = () =>
  written((text) => {
    if (!ID.test(text)) throw new Error("an id is a letter and then up to 31 letters, digits, or any of . _ -");
  });
const key = () =>
  written((text) => {
    if (!/^[A-Za-z0-9+/]{43}=$/.test(text))
      throw new Error(`must be ${KEY_SIZE} bytes in base64, as riptp keygen writes it`);
  });

const identitySchema = section({ version: whole(1, 1).default(1), id: id(), secret: key() });
const keyringSchema = section({
  version: whole(1, 1).default(1),
  keys: table(id(), section({ key: key(), operator: flag().default(false) }, "key")).default({}),
});

const base64 = (bytes: Uint8Array): string => Buffer.from(bytes).toString("base64");

export function readIdentity(file: string): Identity {
  return readDocument(file, (value) => {
    const parsed = identitySchema.safeParse(value);
    // The usual messages quote what they find, which here may be the secret.
    if (!parsed.success) throw new UserError(`${file} is not a key file as \`riptp keygen\` writes one`);
    return { id: parsed.data.id, secret: Buffer.from(parsed.data.secret, "base64") };
  });
}

export function readKeyring(file: string): Keyring {
  const { keys } = readDocument(file, (value) => conform(keyringSchema, value));
  return new Map(
    Object.entries(keys).map(([name, entry]) => [name, { ...entry, key: Buffer.from(entry.key, "base64") }]),
  );
}

export const formatIdentity = ({ id: name, secret }: Identity): string =>
  stringify({ version: 1, id: name, secret: base64(secret) });

export const keyringEntry = (publicKey: Uint8Array, operator: boolean) =>
  operator ? { key: base64(publicKey), operator } : base64(publicKey);

export function formatKeyring(keyring: Keyring): string {
  return stringify({
    version: 1,
    keys: Object.fromEntries([...keyring].map(([name, entry]) => [name, keyringEntry(entry.key, entry.operator)])),
  });
}

/** Relative paths begin at `folder`. */
export function peerSettingsOf(files: { "key-file": string; keyring: string }, folder: string): PeerSettings {
  const read = <Result>(name: keyof typeof files, reader: (file: string) => Result) => {
    try {
      return reader(resolve(folder, files[name]));
    } catch (error) {
      throw new Mistake(["peers", name], messageOf(error));
    }
  };
  const [identity, keyring] = [read("key-file", readIdentity), read("keyring", readKeyring)];
  const own = keyring.get(identity.id);
  if (own && !own.operator && publicKeyOf(identity.secret).equals(own.key)) return { identity, keyring };
  throw new Mistake(["peers", "keyring"], `does not hold this key as that of the router ${identity.id}`);
}
