/** Which keys of an interface's chain count at a given time (RFC 4822 5.1). */
import type { ChainKey, InterfaceSettings, Lifetime } from "./settings.js";

type KeyChain = Pick<InterfaceSettings, "keys" | "failSecure">;

export function isAlive({ from, until }: Lifetime, time: number): boolean {
  return from <= time && time < until;
}

/** A reload makes every key anew. */
export function isSameKey(a: ChainKey, b: ChainKey | undefined): boolean {
  return a === b || (a.id === b?.id && a.type === b.type && Buffer.compare(a.secret, b.secret) === 0);
}

/** The keys that are alive; or if none is, those that expired last, since routing is not to end with them. */
function inForce({ keys, failSecure }: KeyChain, use: "send" | "accept", time: number): ChainKey[] {
  const alive = keys.filter((key) => isAlive(key[use], time));
  if (alive.length > 0 || failSecure) return alive;
  const lastEnd = Math.max(...keys.map((key) => key[use].until).filter((until) => until <= time));
  return keys.filter((key) => key[use].until === lastEnd);
}

/** The youngest. Without one the interface is silent: it never falls back to no authentication. */
export function sendingKey(chain: KeyChain, time: number): ChainKey | undefined {
  let youngest: ChainKey | undefined;
  for (const key of inForce(chain, "send", time)) if (!youngest || key.send.from > youngest.send.from) youngest = key;
  return youngest;
}

export function accepts(chain: KeyChain, key: ChainKey, time: number): boolean {
  if (isAlive(key.accept, time) || inForce(chain, "accept", time).includes(key)) return true;
  // A neighbor with the same chain goes on sending the same expired key as we do.
  return !isAlive(key.send, time) && key === sendingKey(chain, time);
}

/** The sending key, and after it each older one that a neighbor still uses and we still accept. */
export function sendingKeys(chain: KeyChain, inUse: Iterable<ChainKey>, time: number): ChainKey[] {
  const current = sendingKey(chain, time);
  if (!current) return [];
  const used = [...inUse];
  const isNeeded = (key: ChainKey) =>
    key !== current && key.send.from <= time && used.some((each) => isSameKey(key, each)) && accepts(chain, key, time);
  return [current, ...chain.keys.filter(isNeeded)];
}

/** When the keys first fail to cover both sending and accepting, from this time on, and the key that ends then. */
export function endOfChain({ keys }: KeyChain, time: number): { at: number; key: ChainKey | undefined } | undefined {
  const ends = (["send", "accept"] as const).map((use) => {
    let key: ChainKey | undefined;
    for (const each of keys.toSorted((a, b) => a[use].from - b[use].from || 0)) {
      const end = key?.[use].until ?? -Infinity;
      if (each[use].from <= Math.max(time, end) && each[use].until > end) key = each;
    }
    return { at: key?.[use].until ?? time, key };
  });
  return keys.length > 0 ? ends.find(({ at }) => ends.every((other) => at <= other.at)) : undefined;
}
