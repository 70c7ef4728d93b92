/** A prefix gets a baseline when an accepted path to it has answered. From then on it is protected against false claims. */
import { ShardedMap } from "../../runtime/sharded-map.js";
import { type Address, networkOf, type Prefix, type PrefixKey, prefixKey, prefixOfKey } from "../../wire/address.js";

const HOUR_MS = 3_600_000;
/** A baseline expires after this long without an answer, or up to an hour later, since `answeredAt` can lag by that much. */
const LIFETIME_MS = 24 * HOUR_MS;

export interface PrefixBaseline {
  /** The address that has answered. */
  readonly address: Address;
  /** No host has the address, and its last router says so. */
  readonly isHostUnreachable: boolean;
  /** Our best metric by a path that has answered. */
  readonly metric: number;
  /** The fewest hops of such a path. */
  readonly hops: number;
  /** By how many hops the address is beyond an honest metric. */
  readonly extraHops: number;
  /** The wall time of the last answer. It is updated at most once an hour, so that the memory is seldom saved. */
  readonly answeredAt: number;
}

/** A baseline as a `MemoryStore` gets it. The library exports this type, so two fields keep their released names. */
export interface StoredBaseline extends Omit<PrefixBaseline, "isHostUnreachable" | "extraHops"> {
  readonly prefix: Prefix;
  /** This is `isHostUnreachable`. */
  readonly isVacant: boolean;
  /** This is `extraHops`. */
  readonly depth: number;
}

const COMPARED_FIELDS = ["address", "isHostUnreachable", "metric", "hops", "extraHops"] as const;

export class PrefixBaselines {
  /** In each shard, the baseline that has gone longest without an answer comes first. */
  private readonly baselines = new ShardedMap<PrefixBaseline>();
  /** The prefix lengths that occur, so that a search need not try the others. */
  private readonly lengths = new Set<number>();

  constructor(private readonly wallTime: () => number) {}

  get size(): number {
    return this.baselines.size;
  }

  get(key: PrefixKey): PrefixBaseline | undefined {
    const baseline = this.baselines.get(key);
    return baseline && !this.hasExpired(baseline) ? baseline : undefined;
  }

  /** The keys of the prefixes with a baseline that contain this prefix, or are equal to it. */
  keysAround(address: Address, length: number): PrefixKey[] {
    const keys = [...this.lengths]
      .filter((bits) => bits <= length)
      .map((bits) => prefixKey(networkOf(address, bits), bits));
    return keys.filter((key) => this.get(key));
  }

  /** Returns whether anything has changed. Past the limit no baseline is added, so that a flood cannot push one out. */
  set({ address, length }: Prefix, baseline: PrefixBaseline, limit: number): boolean {
    const key = prefixKey(address, length);
    const known = this.get(key);
    const isSame = known && COMPARED_FIELDS.every((field) => known[field] === baseline[field]);
    if (isSame && baseline.answeredAt < known.answeredAt + HOUR_MS) return false;
    this.delete(key);
    this.baselines.deleteOldest((oldest) => this.hasExpired(oldest), this.baselines.size < limit ? key : undefined);
    if (this.baselines.size >= limit) return false;
    this.baselines.set(key, baseline);
    this.lengths.add(length);
    return true;
  }

  /** Takes the baselines of the last run, one at a time. The time in which the daemon did not run is left out of their age. */
  restore(stored: Iterable<StoredBaseline>, limit: number): void {
    let lastAnswerAt = 0;
    for (const { prefix, address, isVacant, metric, hops, depth, answeredAt } of stored) {
      lastAnswerAt = Math.max(lastAnswerAt, answeredAt);
      if (this.baselines.size >= limit) continue;
      const baseline = { address, isHostUnreachable: isVacant, metric, hops, extraHops: depth, answeredAt };
      this.baselines.set(prefixKey(prefix.address, prefix.length), baseline);
      this.lengths.add(prefix.length);
    }
    const downtime = this.wallTime() - lastAnswerAt;
    for (const [, baseline] of this.baselines) Object.assign(baseline, { answeredAt: baseline.answeredAt + downtime });
  }

  delete(key: PrefixKey): void {
    this.baselines.delete(key);
  }

  *all(): Generator<StoredBaseline> {
    for (const [key, baseline] of this.baselines) {
      if (this.hasExpired(baseline)) continue;
      const { address, isHostUnreachable, metric, hops, extraHops, answeredAt } = baseline;
      yield {
        prefix: prefixOfKey(key),
        address,
        isVacant: isHostUnreachable,
        metric,
        hops,
        depth: extraHops,
        answeredAt,
      };
    }
  }

  private hasExpired({ answeredAt }: PrefixBaseline): boolean {
    return this.wallTime() >= answeredAt + LIFETIME_MS + HOUR_MS;
  }
}
