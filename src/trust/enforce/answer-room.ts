import { TokenBucket } from "../../rip/token-bucket.js";

/** Linux gives one requester six ICMP errors at once, and then one a second. We allow for a little less. */
const BURST = 6;
const INTERVAL = 1050;

/**
 * How many more answers far routers will give to one source address. Many addresses may be one router's, so every
 * answer counts against a single bucket. It paces what is not urgent, and tells a rate limit from a real silence.
 */
export class AnswerRoom {
  private readonly bucket = new TokenBucket(BURST, INTERVAL);
  private dryUntil = -1;
  /** Probes within their timer, whose answers are about to take room. */
  awaited = 0;
  /** Probes that may yet be answered at all. */
  inFlight = 0;

  answered(now: number): void {
    this.bucket.drain(now);
    if (this.bucket.level(now) < 1) this.dryUntil = this.bucket.timeOf(1);
  }

  /** When there is room for this many answers beside those awaited. */
  timeOf(answers: number): number {
    return this.bucket.timeOf(answers + this.awaited);
  }

  /** Whether a probe sent at this time would have been answered, had it arrived. */
  wasOpenSince(sentAt: number): boolean {
    return sentAt > this.dryUntil;
  }
}
