const SHARDS = 64;

/** Some shards get three times as many keys as others, or all would grow at the same moment. */
function placeOf(key: number): number {
  const share = (Math.imul(key, 0x9e3779b1) >>> 0) / 2 ** 32;
  return Math.floor((SHARDS * share * (1 + share)) / 2);
}

/** A Map for many numbers, in no order. One Map of 130,000 stalls the loop for 60 ms when it grows or shrinks. */
export class ShardedMap<Value> {
  private readonly shards: (Map<number, Value> | undefined)[] = [];

  get size(): number {
    return this.shards.reduce((sum, shard) => sum + (shard?.size ?? 0), 0);
  }

  get(key: number): Value | undefined {
    return this.shards[placeOf(key)]?.get(key);
  }

  set(key: number, value: Value): void {
    const place = placeOf(key);
    this.shards[place] ??= new Map();
    this.shards[place].set(key, value);
  }

  delete(key: number): void {
    this.shards[placeOf(key)]?.delete(key);
  }

  *keys(): Generator<number> {
    for (const [key] of this) yield key;
  }

  *[Symbol.iterator](): Generator<[number, Value]> {
    for (const shard of this.shards) if (shard) yield* shard;
  }
}
