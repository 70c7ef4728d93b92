import { type Address, networkOf, type Prefix, prefixKey, prefixOfKey } from "../../wire/address.js";
import type { Owner } from "../measure.js";

const HOUR = 3_600_000;
const LAPSE = 24 * HOUR;

/** What is remembered of a prefix to which some way has answered. */
export interface Guard {
  readonly address: Address;
  readonly owner: Owner;
  /** Our best metric over an answering way. */
  readonly metric: number;
  /** Wall time, to the hour. */
  readonly answeredAt: number;
}

/** The guarded prefixes. A guard lapses after a day in which nothing answered. */
export class Guards {
  /** The longest without an answer first. */
  private readonly guards = new Map<number, Guard>();
  private readonly lengths = new Set<number>();
  /** One decision asks for the same guard many times. */
  private lastKey = -1;
  private last: Guard | undefined;

  constructor(private readonly wallTime: () => number) {}

  get size(): number {
    return this.guards.size;
  }

  get(address: Address, length: number): Guard | undefined {
    const key = prefixKey(address, length);
    if (key !== this.lastKey) this.last = this.guards.get(key);
    this.lastKey = key;
    const guard = this.last;
    return guard && !this.hasLapsed(guard) ? guard : undefined;
  }

  /** Whether the prefix is guarded, or lies inside one that is. */
  covers(address: Address, length: number): boolean {
    if (this.guards.size === 0) return false;
    for (const each of this.lengths) if (each <= length && this.get(networkOf(address, each), each)) return true;
    return false;
  }

  /** Returns whether anything is new. Past the limit nothing is taken, so that nobody can push a guard out. */
  set({ address, length }: Prefix, guard: Guard, limit: number): boolean {
    const known = this.get(address, length);
    const isSame = known?.address === guard.address && known.owner === guard.owner && known.metric === guard.metric;
    if ((isSame && Math.abs(guard.answeredAt - known.answeredAt) < HOUR) || this.hasLapsed(guard)) return false;
    this.lastKey = -1;
    this.guards.delete(prefixKey(address, length));
    for (const [key, oldest] of this.guards) {
      if (!this.hasLapsed(oldest)) break;
      this.guards.delete(key);
    }
    if (!known && this.guards.size >= limit) return false;
    this.guards.set(prefixKey(address, length), guard);
    this.lengths.add(length);
    return true;
  }

  *all(): Generator<Guard & { readonly prefix: Prefix }> {
    for (const [key, guard] of this.guards) if (!this.hasLapsed(guard)) yield { prefix: prefixOfKey(key), ...guard };
  }

  private hasLapsed({ answeredAt }: Guard): boolean {
    return this.wallTime() >= answeredAt + LAPSE + HOUR;
  }
}
