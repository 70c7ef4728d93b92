/** What neighbors announce and the table keeps out. Only `riptp explain` reads it. */
import type { Clock } from "../runtime/clock.js";
import { type Prefix, type PrefixKey, prefixKey } from "../wire/address.js";
import { fromTicks, toTicks } from "./columns.js";
import type { Neighbor } from "./neighbors.js";
import type { RouteFacts } from "./policy.js";

/** Over all neighbors. Past it, further ones are not noted. */
export const MAX_DENIALS = 65_536;

/** The import rules or the cost made it unreachable; a route limit; an influence denied it, or discarded it. */
const CAUSES = ["import", "limit", "influence", "discarded"] as const;
export type DenialCause = (typeof CAUSES)[number];

export interface Denial extends RouteFacts {
  readonly neighbor: Neighbor;
  readonly cause: DenialCause;
}

/** An entry is one number: from the top down the time, the tag in 16 bits, the metric in 4 and the cause in 2. */
const TIME = 2 ** 22;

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

  /** Of a finite metric. */
  note(neighbor: Neighbor, { address, length, metric, tag }: RouteFacts, cause: DenialCause): void {
    const key = prefixKey(address, length);
    const known = this.byNeighbor.get(neighbor) ?? new Map<PrefixKey, number>();
    if (!known.has(key)) {
      if (this.isFull) return;
      this.size++;
      this.byNeighbor.set(neighbor, known);
    }
    known.set(key, toTicks(this.clock.now()) * TIME + ((tag << 6) | (metric << 2) | CAUSES.indexOf(cause)));
  }

  forget(neighbor: Neighbor, { address, length }: Prefix): void {
    if (this.size > 0 && this.byNeighbor.get(neighbor)?.delete(prefixKey(address, length))) this.size--;
  }

  of({ address, length }: Prefix): Denial[] {
    return [...this.byNeighbor].flatMap(([neighbor, known]) => {
      const packed = known.get(prefixKey(address, length));
      if (packed === undefined || this.hasExpired(neighbor, packed)) return [];
      const bits = packed % TIME;
      const cause = CAUSES[bits & 3] ?? "import";
      return { neighbor, address, length, metric: (bits >> 2) & 15, tag: bits >> 6, cause };
    });
  }

  /** Forgets what is no longer announced. */
  expire(): void {
    for (const [neighbor, known] of this.byNeighbor) {
      for (const [key, packed] of known) if (this.hasExpired(neighbor, packed) && known.delete(key)) this.size--;
      if (known.size === 0) this.byNeighbor.delete(neighbor);
    }
  }

  private hasExpired({ gone, link }: Neighbor, packed: number): boolean {
    return gone || fromTicks(Math.floor(packed / TIME)) + link.interface.timers.timeout <= this.clock.now();
  }
}
