/**
 * The part of the probe budget that respects other routers' limits. Linux sends one source address six ICMP errors at
 * once, and then one a second. A UDP probe beyond that would get no answer, and look like a black hole.
 */
import { TokenBucket } from "../../runtime/token-bucket.js";
import type { Address } from "../../wire/address.js";

const BURST = 6;
const INTERVAL_MS = 1000;
/** A UDP probe needs this many errors to be left, so that UDP probes alone never reach the far router's limit. */
const LEFT_FOR_URGENT = 2;
const LEFT_FOR_BACKGROUND = 4;

/** Estimates, for each of our addresses, how many ICMP errors a far router will still send to it. */
export class IcmpErrorBudget {
  private readonly buckets = new Map<Address, TokenBucket>();

  /** When a UDP probe from this source can expect an answer. */
  freeAt(source: Address, isUrgent: boolean): number {
    return this.buckets.get(source)?.timeOf(isUrgent ? LEFT_FOR_URGENT : LEFT_FOR_BACKGROUND) ?? 0;
  }

  /** Counts a UDP probe, or an ICMP error that an echo has caused. */
  spend(source: Address, now: number): void {
    const bucket = this.buckets.get(source) ?? new TokenBucket(BURST, INTERVAL_MS);
    this.buckets.set(source, bucket);
    bucket.drain(now);
  }

  /** Takes back the cost of a UDP probe that has not left after all. */
  refund(source: Address, now: number): void {
    this.buckets.get(source)?.fill(1, now);
  }
}
