/**
 * The kernel may refuse a route briefly while its link goes down. This class tells that apart from persistent refusals.
 */
import type { Clock } from "../runtime/clock.js";
import { formatPrefix, type Prefix } from "../wire/address.js";

/** A route that was refused is written again after this long. */
export const REFUSED_ROUTE_RETRY_MS = 5000;

export class Refusals {
  private last: { prefix: Prefix; error: string; since: number; at: number } | undefined;

  constructor(private readonly clock: Clock) {}

  note({ address, length }: Prefix, error: string): void {
    const { last } = this;
    const at = this.clock.now();
    const since = last && at < last.at + 3 * REFUSED_ROUTE_RETRY_MS ? last.since : at;
    this.last = { prefix: { address, length }, error, since, at };
  }

  /** The last refused prefix and its error, if retries keep failing. */
  get persistent(): string | undefined {
    if (!this.last) return undefined;
    const { prefix, error, since, at } = this.last;
    const isPersistent = at >= since + REFUSED_ROUTE_RETRY_MS && this.clock.now() < at + 2 * REFUSED_ROUTE_RETRY_MS;
    return isPersistent ? `${formatPrefix(prefix)} (${error})` : undefined;
  }
}
