/** Checks and converts the authentication keys of RIP and BFD, and loads their secrets. */
import { resolve } from "node:path";
import type { ChainKey, Lifetime } from "../rip/settings.js";
import { SHORT_SECRET_SIZE } from "../wire/auth.js";
import { ensure, FieldError, type Path } from "./document.js";
import { parseHex } from "./hex.js";
import { parseTime } from "./notation.js";
import type { WrittenSettings } from "./schema.js";
import { readText } from "./text-file.js";
import { messageOf } from "./user-error.js";

const MAX_SECRET_SIZE = 1024;

type WrittenAuth = NonNullable<WrittenSettings["interfaces"][number]["auth"]>;
type WrittenKey = WrittenAuth["keys"][number];
type WrittenSecret = Pick<WrittenKey, "id" | "secret" | "secret-file" | "encoding">;

function secretTextOf(key: WrittenSecret, path: Path, folder: string): string {
  const file = key["secret-file"];
  if (key.secret !== undefined && file === undefined) return key.secret;
  if (key.secret !== undefined || file === undefined)
    throw new FieldError(path, "needs either secret or secret-file, but not both");
  let secret: string;
  try {
    secret = readText(resolve(folder, file), 4 * MAX_SECRET_SIZE).replace(/\n+$/, "");
  } catch (error) {
    throw new FieldError([...path, "secret-file"], messageOf(error));
  }
  if (/^[^\n\ufffd]+$/.test(secret)) return secret;
  throw new FieldError([...path, "secret-file"], "the file must hold the secret as one line of UTF-8 text");
}

/**
 * Returns the key's secret as bytes. `limit` is the longest secret that this type of authentication allows, in bytes. A
 * relative secret-file is resolved against `folder`.
 */
export function secretOf(key: WrittenSecret, type: string, limit: number, path: Path, folder: string): Uint8Array {
  const secretPath = [...path, key.secret ? "secret" : "secret-file"];
  const written = secretTextOf(key, path, folder);
  const secret = key.encoding === "hex" ? parseHex(written) : Buffer.from(written);
  if (!secret) throw new FieldError(secretPath, "with `encoding: hex` it must be pairs of hexadecimal digits");
  if (secret.length > limit) throw new FieldError(secretPath, `${type} takes at most ${limit} bytes; shorten it`);
  return secret;
}

export function ensureUniqueKeyId(keys: readonly WrittenSecret[], index: number, path: Path): void {
  const isFirst = keys.findIndex(({ id }) => id === keys[index]?.id) === index;
  ensure(isFirst, [...path, "id"], "an earlier key has this id; give each key its own");
}

function lifetimeOf(key: WrittenKey, use: "send" | "accept", path: Path): Lifetime {
  const from = key[`${use}-from`];
  const until = key[`${use}-until`];
  const lifetime = { from: from ? parseTime(from) : -Infinity, until: until ? parseTime(until) : Infinity };
  if (lifetime.from < lifetime.until) return lifetime;
  throw new FieldError([...path, `${use}-until`], `must be later than ${use}-from`);
}

/** A relative secret-file is resolved against `folder`. */
export function keyChainOf(auth: WrittenAuth, authPath: Path, folder: string): ChainKey[] {
  return auth.keys.map((key, index) => {
    const path = [...authPath, "keys", index];
    const type = key.type ?? auth.type;
    const limit = type === "text" || type === "md5" ? SHORT_SECRET_SIZE : MAX_SECRET_SIZE;
    const secret = secretOf(key, type, limit, path, folder);
    if (type !== "text") ensureUniqueKeyId(auth.keys, index, path);
    return { id: key.id, type, secret, send: lifetimeOf(key, "send", path), accept: lifetimeOf(key, "accept", path) };
  });
}
