import type { Clock } from "./clock.js";
import { TokenBucket } from "./token-bucket.js";

export type LogFields = Readonly<Record<string, unknown>>;

export interface Log {
  info(fields: LogFields, message: string): void;
  warn(fields: LogFields, message: string): void;
}

const BURST = 10;
const INTERVAL = 5000;

/**
 * For lines that a neighbour can cause. Each message, which must be a constant, has a limit of its own,
 * and a line that gets through counts those that did not.
 */
export class ThrottledLog {
  private readonly limits = new Map<string, { bucket: TokenBucket; suppressed: number }>();

  constructor(
    private readonly log: Log,
    private readonly clock: Clock,
  ) {}

  info(message: string, fields: () => LogFields): void {
    this.write("info", message, fields);
  }

  warn(message: string, fields: () => LogFields): void {
    this.write("warn", message, fields);
  }

  private write(level: keyof Log, message: string, fields: () => LogFields): void {
    let limit = this.limits.get(message);
    if (!limit) {
      limit = { bucket: new TokenBucket(BURST, INTERVAL), suppressed: 0 };
      this.limits.set(message, limit);
    }
    if (!limit.bucket.take(this.clock.now())) {
      limit.suppressed++;
      return;
    }
    this.log[level](limit.suppressed > 0 ? { ...fields(), suppressed: limit.suppressed } : fields(), message);
    limit.suppressed = 0;
  }
}
