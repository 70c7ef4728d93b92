/** Remembers the announcements that were kept out of the table, and why. Only the operator's commands read them. */
import type { Clock } from "../runtime/clock.js";
import { type Prefix, type PrefixKey, prefixKey, prefixOfKey } from "../wire/address.js";
import { fromTicks, toTicks } from "./columns.js";
import type { Neighbor } from "./neighbors.js";
import type { RouteFacts } from "./policy.js";

/** The most denials that are remembered, over all neighbors. Further ones are not recorded. */
export const MAX_DENIALS = 65_536;

/**
 * Why an announcement was kept out: the import rules or the interface's cost made it unreachable ("import"), a route
 * limit was reached ("limit"), an influence denied it ("influence"), or strict validation discarded it ("discarded").
 */
const CAUSES = ["import", "limit", "influence", "discarded"] as const;
export type DenialCause = (typeof CAUSES)[number];

export interface Denial extends RouteFacts {
  readonly neighbor: Neighbor;
  readonly cause: DenialCause;
  readonly heardAt: number;
}

/**
 * A denial is packed into one number. From the highest bits down, it holds the time, the tag (16 bits), the metric (4
 * bits) and the cause (2 bits). The time is multiplied by this factor.
 */
const TIME_FACTOR = 2 ** 22;

const timeOf = (packed: number): number => fromTicks(Math.floor(packed / TIME_FACTOR));

export class Denials {
  private readonly byNeighbor = new Map<Neighbor, Map<PrefixKey, number>>();
  /** When a denial of each neighbor was last left out because the limit was reached. */
  private readonly omittedAt = new WeakMap<Neighbor, number>();
  private size = 0;

  constructor(private readonly clock: Clock) {}

  get isEmpty(): boolean {
    return this.size === 0;
  }

  get isFull(): boolean {
    return this.size >= MAX_DENIALS;
  }

  /** Records a denial. The metric must be below infinity. */
  note(neighbor: Neighbor, { address, length, metric, tag }: RouteFacts, cause: DenialCause): void {
    const key = prefixKey(address, length);
    const known = this.byNeighbor.get(neighbor) ?? new Map<PrefixKey, number>();
    if (!known.has(key)) {
      if (this.isFull) {
        this.omittedAt.set(neighbor, this.clock.now());
        return;
      }
      this.size++;
      this.byNeighbor.set(neighbor, known);
    }
    known.set(key, toTicks(this.clock.now()) * TIME_FACTOR + ((tag << 6) | (metric << 2) | CAUSES.indexOf(cause)));
  }

  forget(neighbor: Neighbor, { address, length }: Prefix): void {
    if (this.size > 0 && this.byNeighbor.get(neighbor)?.delete(prefixKey(address, length))) this.size--;
  }

  of(prefix: Prefix): Denial[] {
    return this.isEmpty ? [] : [...this.byNeighbor.keys()].flatMap((neighbor) => this.find(neighbor, prefix) ?? []);
  }

  find(neighbor: Neighbor, { address, length }: Prefix): Denial | undefined {
    const packed = this.byNeighbor.get(neighbor)?.get(prefixKey(address, length));
    if (packed === undefined || this.hasExpired(neighbor, packed)) return undefined;
    const bits = packed % TIME_FACTOR;
    const cause = CAUSES[bits & 3] ?? "import";
    return { neighbor, address, length, metric: (bits >> 2) & 15, tag: bits >> 6, cause, heardAt: timeOf(packed) };
  }

  /** Yields the prefix of each recorded denial of these neighbors, or of all. The denial may have expired. */
  *prefixes(neighbors: Iterable<Neighbor> = this.byNeighbor.keys()): Generator<Prefix> {
    for (const neighbor of neighbors)
      for (const key of this.byNeighbor.get(neighbor)?.keys() ?? []) yield prefixOfKey(key);
  }

  /** Whether the neighbor may still announce a denied route that was not recorded, because the limit was reached. */
  hasOmitted(neighbor: Neighbor): boolean {
    return this.clock.now() < (this.omittedAt.get(neighbor) ?? -Infinity) + neighbor.link.interface.timers.timeout;
  }

  /** Forgets the denials of routes that the neighbors no longer announce. */
  expire(): void {
    for (const [neighbor, known] of this.byNeighbor) {
      for (const [key, packed] of known) if (this.hasExpired(neighbor, packed) && known.delete(key)) this.size--;
      if (known.size === 0) this.byNeighbor.delete(neighbor);
    }
  }

  private hasExpired({ gone, link }: Neighbor, packed: number): boolean {
    return gone || timeOf(packed) + link.interface.timers.timeout <= this.clock.now();
  }
}
