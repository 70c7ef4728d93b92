import type { Clock } from "./clock.js";
import { TokenBucket } from "./token-bucket.js";

export type LogFields = Readonly<Record<string, unknown>>;

export interface Log {
  info(fields: LogFields, message: string): void;
  warn(fields: LogFields, message: string): void;
  /** Called only while `isLevelEnabled` says so. */
  debug?(fields: LogFields, message: string): void;
  isLevelEnabled?(level: "debug"): boolean;
}

/** Returns a log that adds the fields in `more` to every line. */
export function withFields(log: Log, more: LogFields): Log {
  return {
    info: (fields, message) => log.info({ ...more, ...fields }, message),
    warn: (fields, message) => log.warn({ ...more, ...fields }, message),
    debug: (fields, message) => log.debug?.({ ...more, ...fields }, message),
    isLevelEnabled: (level) => log.isLevelEnabled?.(level) ?? false,
  };
}

type Level = "debug" | "info" | "warn";

/** For each level, the lines that may be written in a burst, and the interval between lines after that. */
const RATE_LIMITS = {
  debug: { burst: 1000, intervalMs: 5 },
  info: { burst: 10, intervalMs: 5000 },
  warn: { burst: 10, intervalMs: 5000 },
};

/**
 * A rate-limited log, for lines that a neighbor can cause. Each message has a limit of its own, and so must be a
 * constant string. The next line that is written reports in `suppressed` how many were dropped.
 */
export class ThrottledLog {
  private readonly limits = new Map<string, { bucket: TokenBucket; suppressed: number }>();

  constructor(
    private readonly log: Log,
    private readonly clock: Clock,
  ) {}

  get isDebugging(): boolean {
    return this.log.isLevelEnabled?.("debug") === true;
  }

  debug(message: string, fields: () => LogFields): void {
    if (this.isDebugging) this.write("debug", message, fields);
  }

  info(message: string, fields: () => LogFields): void {
    this.write("info", message, fields);
  }

  warn(message: string, fields: () => LogFields): void {
    this.write("warn", message, fields);
  }

  private write(level: Level, message: string, fields: () => LogFields): void {
    let limit = this.limits.get(message);
    if (!limit) {
      const { burst, intervalMs } = RATE_LIMITS[level];
      limit = { bucket: new TokenBucket(burst, intervalMs), suppressed: 0 };
      this.limits.set(message, limit);
    }
    if (!limit.bucket.take(this.clock.now())) {
      limit.suppressed++;
      return;
    }
    this.log[level]?.(limit.suppressed > 0 ? { ...fields(), suppressed: limit.suppressed } : fields(), message);
    limit.suppressed = 0;
  }
}
