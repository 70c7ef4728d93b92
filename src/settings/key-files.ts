/** Reads and writes the key file of a router or an operator, and the keyring. Both are YAML, with keys in base64. */
import { resolve } from "node:path";
import { stringify } from "yaml";
import { ID_PATTERN, type Identity, KEY_SIZE, type Keyring, type KeyringEntry, publicKeyOf } from "../peers/keys.js";
import type { PeerSettings } from "../peers/peers.js";
import { formatPrefix } from "../wire/address.js";
import { FieldError, parseWithSchema, readDocument } from "./document.js";
import { flag, integer, ipv4Prefix, list, mapping, section, textParsedBy } from "./fields.js";
import { parsePrefix } from "./notation.js";
import { messageOf, UserError } from "./user-error.js";

/** The most prefixes that one router can own in the keyring. */
export const MAX_OWNED = 1000;

const id = () =>
  textParsedBy((text) => {
    if (!ID_PATTERN.test(text))
      throw new Error("an id must be a letter followed by up to 31 letters, digits, dots, underscores or hyphens");
  });
const key = () =>
  textParsedBy((text) => {
    if (!/^[A-Za-z0-9+/]{43}=$/.test(text))
      throw new Error(`must be ${KEY_SIZE} bytes in base64, as written by riptp keygen`);
  });

const identitySchema = section({ version: integer(1, 1).default(1), id: id(), secret: key() });
const keyringSchema = section({
  version: integer(1, 1).default(1),
  keys: mapping(
    id(),
    section({ key: key(), operator: flag().default(false), owns: list(ipv4Prefix(), 0, MAX_OWNED).default([]) }, "key"),
  ).default({}),
});

const base64 = (bytes: Uint8Array): string => Buffer.from(bytes).toString("base64");

export function readIdentity(file: string): Identity {
  return readDocument(file, (value) => {
    const parsed = identitySchema.safeParse(value);
    // The schema's own messages would quote the bad value, which may be the secret.
    if (!parsed.success) throw new UserError(`${file} is not a key file; create one with \`riptp keygen\``);
    return { id: parsed.data.id, secret: Buffer.from(parsed.data.secret, "base64") };
  });
}

export function readKeyring(file: string): Keyring {
  return readDocument(file, (value) => {
    const entries = Object.entries(parseWithSchema(keyringSchema, value).keys).map(
      ([name, { key, operator, owns }]) => {
        if (operator && owns.length > 0)
          throw new FieldError(
            ["keys", name, "owns"],
            "only a router can own a prefix, and this key is an operator's; remove owns",
          );
        return [name, { key: Buffer.from(key, "base64"), operator, owns: owns.map(parsePrefix) }] as const;
      },
    );
    return new Map(entries);
  });
}

export const formatIdentity = ({ id: name, secret }: Identity): string =>
  stringify({ version: 1, id: name, secret: base64(secret) });

/** Returns an entry as the keyring file writes it: a bare key, or a mapping if there is more to say. */
export function keyringEntry({ key, operator, owns = [] }: KeyringEntry): string | object {
  if (operator) return { key: base64(key), operator };
  return owns.length > 0 ? { key: base64(key), owns: owns.map(formatPrefix) } : base64(key);
}

export function formatKeyring(keyring: Keyring): string {
  return stringify({
    version: 1,
    keys: Object.fromEntries([...keyring].map(([name, entry]) => [name, keyringEntry(entry)])),
  });
}

/** Reads the key file and the keyring, and checks that they agree. Relative paths are resolved against `folder`. */
export function peerSettingsOf(files: { "key-file": string; keyring: string }, folder: string): PeerSettings {
  const read = <Result>(name: keyof typeof files, reader: (file: string) => Result) => {
    try {
      return reader(resolve(folder, files[name]));
    } catch (error) {
      throw new FieldError(["peers", name], messageOf(error));
    }
  };
  const identity = read("key-file", readIdentity);
  const keyring = read("keyring", readKeyring);
  const ownEntry = keyring.get(identity.id);
  if (ownEntry && !ownEntry.operator && publicKeyOf(identity.secret).equals(ownEntry.key)) return { identity, keyring };
  throw new FieldError(
    ["peers", "keyring"],
    `does not list the key in key-file as the router ${identity.id}; add that router's public key to the keyring`,
  );
}
