import { resolve } from "node:path";
import type { ChainKey, Lifetime } from "../rip/settings.js";
import { SHORT_SECRET_SIZE } from "../wire/auth.js";
import { Mistake, type Path } from "./document.js";
import { parseHex } from "./hex.js";
import { parseTime } from "./notation.js";
import type { WrittenSettings } from "./schema.js";
import { readText } from "./text-file.js";
import { messageOf } from "./user-error.js";

const MAX_SECRET_SIZE = 1024;

type WrittenAuth = NonNullable<WrittenSettings["interfaces"][number]["auth"]>;
type WrittenKey = WrittenAuth["keys"][number];

function secretOf(key: WrittenKey, path: Path, folder: string): string {
  const file = key["secret-file"];
  if (key.secret !== undefined && file === undefined) return key.secret;
  if (key.secret !== undefined || file === undefined) throw new Mistake(path, "needs either secret or secret-file");
  let secret: string;
  try {
    secret = readText(resolve(folder, file), 4 * MAX_SECRET_SIZE).replace(/\n+$/, "");
  } catch (error) {
    throw new Mistake([...path, "secret-file"], messageOf(error));
  }
  if (/^[^\n\ufffd]+$/.test(secret)) return secret;
  throw new Mistake([...path, "secret-file"], "the file must hold the secret as one line of UTF-8 text");
}

function lifetimeOf(key: WrittenKey, use: "send" | "accept", path: Path): Lifetime {
  const [from, until] = [key[`${use}-from`], key[`${use}-until`]];
  const lifetime = { from: from ? parseTime(from) : -Infinity, until: until ? parseTime(until) : Infinity };
  if (lifetime.from < lifetime.until) return lifetime;
  throw new Mistake([...path, `${use}-until`], `must be later than ${use}-from`);
}

/** A relative secret-file lies in `folder`. */
export function keyChainOf(auth: WrittenAuth, authPath: Path, folder: string): ChainKey[] {
  return auth.keys.map((key, index) => {
    const path = [...authPath, "keys", index];
    const type = key.type ?? auth.type;
    const secretPath = [...path, key.secret ? "secret" : "secret-file"];
    const written = secretOf(key, path, folder);
    const secret = key.encoding === "hex" ? parseHex(written) : Buffer.from(written);
    if (!secret) throw new Mistake(secretPath, "with `encoding: hex` it must be pairs of hexadecimal digits");
    const limit = type === "text" || type === "md5" ? SHORT_SECRET_SIZE : MAX_SECRET_SIZE;
    if (secret.length > limit) throw new Mistake(secretPath, `${type} takes at most ${limit} bytes; shorten it`);
    if (type !== "text" && auth.keys.findIndex((other) => other.id === key.id) < index) {
      throw new Mistake([...path, "id"], "an earlier key has this id; give each key its own");
    }
    return { id: key.id, type, secret, send: lifetimeOf(key, "send", path), accept: lifetimeOf(key, "accept", path) };
  });
}
