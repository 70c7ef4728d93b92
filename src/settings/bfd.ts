/** An interface's `bfd`. */
import type { BfdSettings } from "../rip/settings.js";
import { SHA1_SIZE } from "../wire/bfd.js";
import { demandOwnId, secretOf } from "./auth-keys.js";
import { demand, type Path } from "./document.js";
import type { WrittenSettings } from "./schema.js";

type WrittenBfd = NonNullable<WrittenSettings["interfaces"][number]["bfd"]>;

/** In milliseconds. A packet can be late by (multiplier − 1) × interval, and that must outlast our longest turn. */
export const LEAST_INTERVAL = 50;
const LEAST_LEEWAY = 150;

export const leastMultiplier = (interval: number): number => 1 + Math.ceil(LEAST_LEEWAY / interval);

/** A relative secret-file lies in `folder`. */
export function bfdOf({ interval: seconds, multiplier, auth }: WrittenBfd, path: Path, folder: string): BfdSettings {
  const interval = Math.round(seconds * 1e6) / 1000;
  const risk = "or a busy router could be taken for dead";
  demand(interval >= LEAST_INTERVAL, [...path, "interval"], `must be at least ${LEAST_INTERVAL / 1000} s, ${risk}`);
  const least = leastMultiplier(interval);
  demand(multiplier >= least, [...path, "multiplier"], `must be at least ${least} at this interval, ${risk}`);
  const [first, ...more] =
    auth?.keys.map((key, index) => {
      const at = [...path, "auth", "keys", index];
      demandOwnId(auth.keys, index, at);
      return { id: key.id, secret: secretOf(key, auth.type, SHA1_SIZE, at, folder) };
    }) ?? [];
  return { interval, multiplier, auth: auth && first && { type: auth.type, keys: [first, ...more] } };
}
