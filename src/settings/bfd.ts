/** Checks and converts the `bfd` settings of an interface. */
import type { BfdSettings } from "../rip/settings.js";
import { SHA1_SIZE } from "../wire/bfd.js";
import { ensureUniqueKeyId, secretOf } from "./auth-keys.js";
import { ensure, type Path } from "./document.js";
import type { WrittenSettings } from "./schema.js";

type WrittenBfd = NonNullable<WrittenSettings["interfaces"][number]["bfd"]>;

export const MIN_BFD_INTERVAL_MS = 50;
/**
 * A BFD packet may be late by (multiplier − 1) × interval. That slack must outlast our longest turn of the event loop.
 */
const MIN_SLACK_MS = 150;

export const minBfdMultiplier = (interval: number): number => 1 + Math.ceil(MIN_SLACK_MS / interval);

/** A relative secret-file is resolved against `folder`. */
export function bfdOf({ interval: seconds, multiplier, auth }: WrittenBfd, path: Path, folder: string): BfdSettings {
  const interval = Math.round(seconds * 1e6) / 1000;
  const risk = "or BFD could declare a busy router down";
  ensure(
    interval >= MIN_BFD_INTERVAL_MS,
    [...path, "interval"],
    `must be at least ${MIN_BFD_INTERVAL_MS / 1000} s, ${risk}`,
  );
  const minMultiplier = minBfdMultiplier(interval);
  ensure(
    multiplier >= minMultiplier,
    [...path, "multiplier"],
    `must be at least ${minMultiplier} at this interval, ${risk}`,
  );
  const [first, ...more] =
    auth?.keys.map((key, index) => {
      const keyPath = [...path, "auth", "keys", index];
      ensureUniqueKeyId(auth.keys, index, keyPath);
      return { id: key.id, secret: secretOf(key, auth.type, SHA1_SIZE, keyPath, folder) };
    }) ?? [];
  return { interval, multiplier, auth: auth && first && { type: auth.type, keys: [first, ...more] } };
}
