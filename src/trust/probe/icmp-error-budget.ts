import { TokenBucket } from "../../runtime/token-bucket.js";
import type { Address } from "../../wire/address.js";

/** Linux sends one requester six ICMP errors at once, and then one a second. */
const BURST = 6;
const INTERVAL = 1000;
/** What a UDP probe must find left, so that the far router's limit is never reached by those alone. */
const URGENT_LEVEL = 2;
const BACKGROUND_LEVEL = 4;

/** For each of our addresses, an estimate of the ICMP errors that far routers will still send to it. */
export class ErrorLimits {
  private readonly limits = new Map<Address, TokenBucket>();

  /** When a UDP probe from this source can hope for an answer. */
  freeAt(source: Address, isUrgent: boolean): number {
    return this.limits.get(source)?.timeOf(isUrgent ? URGENT_LEVEL : BACKGROUND_LEVEL) ?? 0;
  }

  /** For each UDP probe, and each error that an echo has drawn. */
  spend(source: Address, now: number): void {
    const limit = this.limits.get(source) ?? new TokenBucket(BURST, INTERVAL);
    this.limits.set(source, limit);
    limit.drain(now);
  }

  /** Takes back the cost of a UDP probe that has not left after all. */
  refund(source: Address, now: number): void {
    this.limits.get(source)?.fill(1, now);
  }
}
