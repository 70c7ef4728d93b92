import { ShardedMap } from "../../runtime/sharded-map.js";
import { type Address, networkOf, type Prefix, type PrefixKey, prefixKey, prefixOfKey } from "../../wire/address.js";

const HOUR = 3_600_000;
const LAPSE = 24 * HOUR;

/** What is remembered of a prefix to which an accepted way has answered. */
export interface Guard {
  readonly address: Address;
  /** Nobody has the address, and the last router says so. */
  readonly isVacant: boolean;
  /** Our best metric over such a way, and the fewest hops. */
  readonly metric: number;
  readonly hops: number;
  /** By how many hops the address lies beyond an honest metric. */
  readonly depth: number;
  /** Wall time, to the hour. */
  readonly answeredAt: number;
}

export interface StoredBaseline extends Guard {
  readonly prefix: Prefix;
}

const FIELDS = ["address", "isVacant", "metric", "hops", "depth"] as const;

/** The guarded prefixes. A guard lapses after a day in which nothing answered. */
export class Guards {
  /** In each shard, the guard that has gone longest without an answer comes first. */
  private readonly guards = new ShardedMap<Guard>();
  private readonly lengths = new Set<number>();

  constructor(private readonly wallTime: () => number) {}

  get size(): number {
    return this.guards.size;
  }

  get(key: PrefixKey): Guard | undefined {
    const guard = this.guards.get(key);
    return guard && !this.hasLapsed(guard) ? guard : undefined;
  }

  /** The keys of the guarded prefixes that hold this one, or are it. */
  around(address: Address, length: number): PrefixKey[] {
    const keys = [...this.lengths].map((each) => (each <= length ? prefixKey(networkOf(address, each), each) : -1));
    return keys.filter((key) => this.get(key));
  }

  /** Returns whether anything is new. Past the limit nothing is taken, so that nobody can push a guard out. */
  set({ address, length }: Prefix, guard: Guard, limit: number): boolean {
    const key = prefixKey(address, length);
    const known = this.get(key);
    if (known && FIELDS.every((field) => known[field] === guard[field]) && guard.answeredAt < known.answeredAt + HOUR)
      return false;
    this.delete(key);
    this.guards.deleteOldest((oldest) => this.hasLapsed(oldest), this.guards.size < limit ? key : undefined);
    if (this.guards.size >= limit) return false;
    this.guards.set(key, guard);
    this.lengths.add(length);
    return true;
  }

  /** Takes the guards of the last run, one at a time. The time in which the daemon did not run is left out of their age. */
  restore(stored: Iterable<StoredBaseline>, limit: number): void {
    let lastAnswer = 0;
    for (const { prefix, address, isVacant, metric, hops, depth, answeredAt } of stored) {
      lastAnswer = Math.max(lastAnswer, answeredAt);
      if (this.guards.size >= limit) continue;
      this.guards.set(prefixKey(prefix.address, prefix.length), { address, isVacant, metric, hops, depth, answeredAt });
      this.lengths.add(prefix.length);
    }
    const pause = this.wallTime() - lastAnswer;
    for (const [, guard] of this.guards) Object.assign(guard, { answeredAt: guard.answeredAt + pause });
  }

  delete(key: PrefixKey): void {
    this.guards.delete(key);
  }

  *all(): Generator<StoredBaseline> {
    for (const [key, guard] of this.guards) if (!this.hasLapsed(guard)) yield { prefix: prefixOfKey(key), ...guard };
  }

  private hasLapsed({ answeredAt }: Guard): boolean {
    return this.wallTime() >= answeredAt + LAPSE + HOUR;
  }
}
