/** Remembers the announcements that were kept out of the table, and why. Only `riptp explain` reads them. */
import type { Clock } from "../runtime/clock.js";
import { type Prefix, type PrefixKey, prefixKey } from "../wire/address.js";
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
}

/**
 * A denial is packed into one number. From the highest bits down, it holds the time, the tag (16 bits), the metric (4
 * bits) and the cause (2 bits). The time is multiplied by this factor.
 */
const TIME_FACTOR = 2 ** 22;

export class Denials {
  private readonly byNeighbor = new Map<Neighbor, Map<PrefixKey, number>>();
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
      if (this.isFull) return;
      this.size++;
      this.byNeighbor.set(neighbor, known);
    }
    known.set(key, toTicks(this.clock.now()) * TIME_FACTOR + ((tag << 6) | (metric << 2) | CAUSES.indexOf(cause)));
  }

  forget(neighbor: Neighbor, { address, length }: Prefix): void {
    if (this.size > 0 && this.byNeighbor.get(neighbor)?.delete(prefixKey(address, length))) this.size--;
  }

  of({ address, length }: Prefix): Denial[] {
    return [...this.byNeighbor].flatMap(([neighbor, known]) => {
      const packed = known.get(prefixKey(address, length));
      if (packed === undefined || this.hasExpired(neighbor, packed)) return [];
      const bits = packed % TIME_FACTOR;
      const cause = CAUSES[bits & 3] ?? "import";
      return { neighbor, address, length, metric: (bits >> 2) & 15, tag: bits >> 6, cause };
    });
  }

  /** Forgets the denials of routes that the neighbors no longer announce. */
  expire(): void {
    for (const [neighbor, known] of this.byNeighbor) {
      for (const [key, packed] of known) if (this.hasExpired(neighbor, packed) && known.delete(key)) this.size--;
      if (known.size === 0) this.byNeighbor.delete(neighbor);
    }
  }

  private hasExpired({ gone, link }: Neighbor, packed: number): boolean {
    return gone || fromTicks(Math.floor(packed / TIME_FACTOR)) + link.interface.timers.timeout <= this.clock.now();
  }
}
