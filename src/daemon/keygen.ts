import { randomBytes } from "node:crypto";
import { existsSync, rmSync, writeFileSync } from "node:fs";
import { parseDocument } from "yaml";
import { replaceFile } from "../linux/atomic-files.js";
import { ID_PATTERN, KEY_SIZE, publicKeyOf } from "../peers/keys.js";
import { formatIdentity, formatKeyring, keyringEntry, MAX_OWNED, readKeyring } from "../settings/key-files.js";
import { parseIpv4Prefix } from "../settings/notation.js";
import { causeOf, readText } from "../settings/text-file.js";
import { codeOf, messageOf, UserError } from "../settings/user-error.js";
import type { Prefix } from "../wire/address.js";

export interface KeygenOptions {
  readonly out: string;
  readonly keyring: string;
  readonly operator: boolean;
  /** The prefixes that the router owns, as the user wrote them. */
  readonly owns?: readonly string[];
}

function ownedPrefix(text: string): Prefix {
  try {
    return parseIpv4Prefix(text);
  } catch (error) {
    throw new UserError(`--owns: ${messageOf(error)}`);
  }
}

/** Writes a new key file, and adds its public key to the keyring. Returns that key. Nothing is ever overwritten. */
export function generateKey(id: string, { out, keyring, operator, owns = [] }: KeygenOptions): string {
  if (!ID_PATTERN.test(id)) throw new UserError("an id is a letter and then up to 31 letters, digits, or any of . _ -");
  if (operator && owns.length > 0)
    throw new UserError("only a router can own a prefix: leave out --operator or --owns");
  if (owns.length > MAX_OWNED) throw new UserError(`a router can own at most ${MAX_OWNED} prefixes`);
  const known = existsSync(keyring) ? readKeyring(keyring) : new Map();
  if (known.has(id))
    throw new UserError(`${keyring} has a key for ${id} already; remove it there, or choose another id`);
  const secret = randomBytes(KEY_SIZE);
  const key = publicKeyOf(secret);
  const entry = { key, operator, owns: owns.map(ownedPrefix) };
  // Editing the parsed document preserves the keyring's comments.
  const document = known.size > 0 ? parseDocument(readText(keyring, 1 << 20)) : undefined;
  document?.setIn(["keys", id], keyringEntry(entry));
  try {
    writeFileSync(out, formatIdentity({ id, secret }), { flag: "wx", mode: 0o600 });
  } catch (error) {
    throw new UserError(
      `cannot write ${out}: ${codeOf(error) === "EEXIST" ? "it exists, and may hold a key in use" : causeOf(error)}`,
    );
  }
  try {
    replaceFile(keyring, document?.toString() ?? formatKeyring(new Map([[id, entry]])), 0o644);
  } catch (error) {
    rmSync(out);
    throw new UserError(`cannot write ${keyring}: ${causeOf(error)}`);
  }
  return key.toString("base64");
}
