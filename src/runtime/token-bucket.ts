export class TokenBucket {
  private tokens: number;
  private countedAt = 0;

  /** Holds `size` tokens, and gains one every `interval` milliseconds. */
  constructor(
    private readonly size: number,
    private readonly interval: number,
  ) {
    this.tokens = size;
  }

  level(now: number): number {
    return Math.min(this.size, this.tokens + (now - this.countedAt) / this.interval);
  }

  /** When the bucket will hold this many, if none is taken. */
  timeOf(level: number): number {
    if (level > this.size) return Infinity;
    return level <= this.tokens ? 0 : Math.ceil(this.countedAt + (level - this.tokens) * this.interval);
  }

  /** Takes the tokens, or what is left of them. */
  drain(now: number, tokens = 1): void {
    this.tokens = Math.max(0, this.level(now) - tokens);
    this.countedAt = now;
  }

  fill(tokens: number, now: number): void {
    this.tokens = Math.min(this.size, this.level(now) + tokens);
    this.countedAt = now;
  }

  take(now: number): boolean {
    if (this.level(now) < 1) return false;
    this.drain(now);
    return true;
  }
}
