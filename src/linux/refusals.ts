/** The kernel may refuse a route for a moment, as its link goes. This tells that from a refusal that lasts. */
import type { Clock } from "../runtime/clock.js";
import { formatPrefix, type Prefix } from "../wire/address.js";

/** A route that was refused is written again after so long. */
export const RETRY_REFUSED = 5000;

export class Refusals {
  private last: { prefix: Prefix; error: string; since: number; at: number } | undefined;

  constructor(private readonly clock: Clock) {}

  note({ address, length }: Prefix, error: string): void {
    const [{ last }, at] = [this, this.clock.now()];
    const since = last && at < last.at + 3 * RETRY_REFUSED ? last.since : at;
    this.last = { prefix: { address, length }, error, since, at };
  }

  /** A route and its error, while routes are refused at one try after another. */
  get lasting(): string | undefined {
    if (!this.last) return undefined;
    const { prefix, error, since, at } = this.last;
    const lasts = at >= since + RETRY_REFUSED && this.clock.now() < at + 2 * RETRY_REFUSED;
    return lasts ? `${formatPrefix(prefix)} (${error})` : undefined;
  }
}
