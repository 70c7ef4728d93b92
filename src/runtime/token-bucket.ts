/** A rate limiter. The caller passes the time, so the bucket needs no clock or timer. */
export class TokenBucket {
  private tokens: number;
  private countedAt = 0;

  /** The bucket starts full with `size` tokens, and gains one every `interval` milliseconds. */
  constructor(
    private readonly size: number,
    private readonly interval: number,
  ) {
    this.tokens = size;
  }

  /** Returns how many tokens the bucket holds, which may be a fraction. */
  level(now: number): number {
    return Math.min(this.size, this.tokens + (now - this.countedAt) / this.interval);
  }

  /** Returns the time at which the bucket will hold `level` tokens, if none is taken meanwhile. */
  timeOf(level: number): number {
    if (level > this.size) return Infinity;
    return level <= this.tokens ? 0 : Math.ceil(this.countedAt + (level - this.tokens) * this.interval);
  }

  /** Removes the tokens, or empties the bucket if it holds fewer. */
  drain(now: number, tokens = 1): void {
    this.tokens = Math.max(0, this.level(now) - tokens);
    this.countedAt = now;
  }

  fill(tokens: number, now: number): void {
    this.tokens = Math.min(this.size, this.level(now) + tokens);
    this.countedAt = now;
  }

  /** Removes one token if the bucket has one, and returns whether it did. */
  take(now: number): boolean {
    if (this.level(now) < 1) return false;
    this.drain(now);
    return true;
  }
}
