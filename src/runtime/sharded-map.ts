type Key = number | string;

const SHARDS = 64;

function hashOf(key: string): number {
  let hash = 0;
  for (let at = 0; at < key.length; at++) hash = Math.imul(hash, 0x01000193) ^ key.charCodeAt(at);
  return hash;
}

/** Some shards get three times as many keys as others, or all would grow at the same moment. */
function placeOf(key: Key): number {
  const share = (Math.imul(typeof key === "number" ? key : hashOf(key), 0x9e3779b1) >>> 0) / 2 ** 32;
  return Math.floor((SHARDS * share * (1 + share)) / 2);
}

/** A Map for many keys, in no order. One Map of 130,000 stalls the loop for 60 ms when it grows or shrinks. */
export class ShardedMap<Value> {
  private readonly shards: (Map<Key, Value> | undefined)[] = [];
  private count = 0;

  get size(): number {
    return this.count;
  }

  get(key: Key): Value | undefined {
    return this.shards[placeOf(key)]?.get(key);
  }

  set(key: Key, value: Value): void {
    const place = placeOf(key);
    this.shards[place] ??= new Map();
    const shard = this.shards[place];
    const before = shard.size;
    this.count += shard.set(key, value).size - before;
  }

  delete(key: Key): void {
    if (this.shards[placeOf(key)]?.delete(key)) this.count--;
  }

  /** Deletes each shard's oldest entries for as long as they are stale. Given a key, it looks only at that key's shard. */
  deleteOldest(isStale: (value: Value) => boolean, near?: Key): void {
    for (const shard of near === undefined ? this.shards : [this.shards[placeOf(near)]]) {
      for (const [key, value] of shard ?? []) {
        if (!isStale(value)) break;
        this.delete(key);
      }
    }
  }

  *keys(): Generator<Key> {
    for (const [key] of this) yield key;
  }

  *[Symbol.iterator](): Generator<[Key, Value]> {
    for (const shard of this.shards) if (shard) yield* shard;
  }
}
