import { Option } from "commander";
import { parseHex } from "../settings/hex.js";
import { UserError } from "../settings/user-error.js";
import { AUTH_TYPES, type Key } from "../wire/auth.js";

export interface KeyOptions {
  readonly key: readonly string[];
  readonly hexKey: readonly string[];
}

const repeatable = (flags: string, description: string) =>
  new Option(flags, `${description} (repeatable)`)
    .argParser((text, texts: string[]) => [...texts, text])
    .default([], "none");

export const keyOption = () =>
  repeatable("--key <id:secret>", "verify authentication with this key, whatever its algorithm");
export const hexKeyOption = () => repeatable("--hex-key <id:hex>", "like --key, but with the secret in hexadecimal");

function parseKey(text: string, decode: (secret: string) => Buffer | undefined, usage: string): Key[] {
  const [, id, written] = /^(\d{1,3}):(.+)$/s.exec(text) ?? [];
  const secret = written && decode(written);
  if (!secret || Number(id) > 255) throw new UserError(`${usage}, with an id from 0 to 255`);
  return AUTH_TYPES.map((type) => ({ id: Number(id), type, secret }));
}

/** The keys are parsed here and not by Commander, whose error messages would repeat the secret. */
export function keysOf({ key, hexKey }: KeyOptions): Key[] {
  return [
    ...key.flatMap((text) => parseKey(text, (secret) => Buffer.from(secret), "--key must be ID:SECRET")),
    ...hexKey.flatMap((text) => parseKey(text, parseHex, "--hex-key must be ID: and pairs of hexadecimal digits")),
  ];
}
