import { Option } from "commander";
import { UserError } from "../settings/user-error.js";
import { AUTH_TYPES, type Key } from "../wire/auth.js";

export const keyOption = () =>
  new Option("--key <id:secret>", "verify authentication with this key, of any type (repeatable)")
    .argParser((text, texts: string[]) => [...texts, text])
    .default([], "none");

/** Parsed here and not by the option, whose errors would repeat the secret. */
export function keysOf(texts: readonly string[]): Key[] {
  return texts.flatMap((text) => {
    const [, id, secret] = /^(\d{1,3}):(.+)$/s.exec(text) ?? [];
    if (!secret || Number(id) > 255) throw new UserError("--key must be ID:SECRET, with an id from 0 to 255");
    return AUTH_TYPES.map((type) => ({ id: Number(id), type, secret: Buffer.from(secret) }));
  });
}
