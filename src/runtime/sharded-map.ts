type Key = number | string;

const SHARDS = 64;

function hashOf(key: string): number {
  let hash = 0;
  for (let at = 0; at < key.length; at++) hash = Math.imul(hash, 0x01000193) ^ key.charCodeAt(at);
  return hash;
}

/**
 * The shards are uneven on purpose: some get three times as many keys as others, or all would grow at the same moment.
 */
function shardIndexOf(key: Key): number {
  const share = (Math.imul(typeof key === "number" ? key : hashOf(key), 0x9e3779b1) >>> 0) / 2 ** 32;
  return Math.floor((SHARDS * share * (1 + share)) / 2);
}

/**
 * An unordered map for many keys, split into small Maps. A single Map of 130,000 entries stalls the event loop for 60
 * ms when it grows or shrinks.
 */
export class ShardedMap<Value> {
  private readonly shards: (Map<Key, Value> | undefined)[] = [];
  private count = 0;

  get size(): number {
    return this.count;
  }

  get(key: Key): Value | undefined {
    return this.shards[shardIndexOf(key)]?.get(key);
  }

  set(key: Key, value: Value): void {
    const index = shardIndexOf(key);
    this.shards[index] ??= new Map();
    const shard = this.shards[index];
    const before = shard.size;
    this.count += shard.set(key, value).size - before;
  }

  delete(key: Key): void {
    if (this.shards[shardIndexOf(key)]?.delete(key)) this.count--;
  }

  /**
   * Deletes each shard's oldest entries, up to the first that is not stale. `inShardOf` limits this to one key's shard.
   */
  deleteOldest(isStale: (value: Value) => boolean, inShardOf?: Key): void {
    for (const shard of inShardOf === undefined ? this.shards : [this.shards[shardIndexOf(inShardOf)]]) {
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
