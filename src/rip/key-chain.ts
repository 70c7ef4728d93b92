/** Decides which keys of an interface's key chain are valid at a given time (RFC 4822 5.1). */
import type { ChainKey, InterfaceSettings, Lifetime } from "./settings.js";

type KeyChain = Pick<InterfaceSettings, "keys" | "failSecure">;

export function isWithinLifetime({ from, until }: Lifetime, time: number): boolean {
  return from <= time && time < until;
}

/** Compares keys by value, because a reload creates new key objects. */
export function isSameKey(a: ChainKey, b: ChainKey | undefined): boolean {
  return a === b || (a.id === b?.id && a.type === b.type && Buffer.compare(a.secret, b.secret) === 0);
}

/**
 * Returns the keys that are within their lifetime. If none is, it returns those that expired last, so that routing
 * continues, unless the chain is fail-secure.
 */
function validKeys({ keys, failSecure }: KeyChain, use: "send" | "accept", time: number): ChainKey[] {
  const current = keys.filter((key) => isWithinLifetime(key[use], time));
  if (current.length > 0 || failSecure) return current;
  const lastEnd = Math.max(...keys.map((key) => key[use].until).filter((until) => until <= time));
  return keys.filter((key) => key[use].until === lastEnd);
}

/**
 * Returns the newest key that may send. Without one the interface sends nothing: it never falls back to no
 * authentication.
 */
export function sendingKey(chain: KeyChain, time: number): ChainKey | undefined {
  let newest: ChainKey | undefined;
  for (const key of validKeys(chain, "send", time)) if (!newest || key.send.from > newest.send.from) newest = key;
  return newest;
}

export function accepts(chain: KeyChain, key: ChainKey, time: number): boolean {
  if (isWithinLifetime(key.accept, time) || validKeys(chain, "accept", time).includes(key)) return true;
  // A neighbor with the same chain goes on sending the same expired key as we do.
  return !isWithinLifetime(key.send, time) && key === sendingKey(chain, time);
}

/** Returns the sending key, followed by each older key that a neighbor still uses and we still accept. */
export function sendingKeys(chain: KeyChain, inUse: Iterable<ChainKey>, time: number): ChainKey[] {
  const current = sendingKey(chain, time);
  if (!current) return [];
  const used = [...inUse];
  const isNeeded = (key: ChainKey) =>
    key !== current &&
    key.send.from <= time &&
    used.some((other) => isSameKey(key, other)) &&
    accepts(chain, key, time);
  return [current, ...chain.keys.filter(isNeeded)];
}

/** Returns the time from which the keys no longer cover both sending and accepting, and the key that ends then. */
export function endOfChain({ keys }: KeyChain, time: number): { at: number; key: ChainKey | undefined } | undefined {
  const ends = (["send", "accept"] as const).map((use) => {
    let key: ChainKey | undefined;
    for (const candidate of keys.toSorted((a, b) => a[use].from - b[use].from || 0)) {
      const end = key?.[use].until ?? -Infinity;
      if (candidate[use].from <= Math.max(time, end) && candidate[use].until > end) key = candidate;
    }
    return { at: key?.[use].until ?? time, key };
  });
  return keys.length > 0 ? ends.find(({ at }) => ends.every((other) => at <= other.at)) : undefined;
}
