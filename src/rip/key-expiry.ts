/** Logs the id of each key as its lifetime ends (RFC 4822 5.1). */
import { Alarm } from "../runtime/clock.js";
import type { RipPorts } from "./ports.js";
import type { RipSettings } from "./settings.js";

/** The keys are checked at least this often, because the wall clock may be set at any time. */
const MAX_CHECK_INTERVAL_MS = 60_000;

export class KeyExpiry {
  private readonly alarm: Alarm;
  private checkedAt = Infinity;

  constructor(
    private readonly ports: Pick<RipPorts, "clock" | "log">,
    private readonly settings: () => RipSettings,
  ) {
    this.alarm = new Alarm(ports.clock, () => this.check());
  }

  /** Must be called at the start and after each change of the settings. It then schedules itself. */
  check(): void {
    const { clock, log } = this.ports;
    const time = clock.wallTime();
    for (const { name, keys } of this.settings().interfaces) {
      for (const key of keys) {
        for (const use of ["send", "accept"] as const) {
          const { until } = key[use];
          if (until > this.checkedAt && until <= time)
            log.warn({ interface: name, keyId: key.id }, `a key has expired: its ${use}-until has passed`);
          if (until !== Infinity)
            this.alarm.setFor(clock.now() + Math.min(MAX_CHECK_INTERVAL_MS, until > time ? until - time : Infinity));
        }
      }
    }
    this.checkedAt = time;
  }

  stop(): void {
    this.alarm.cancel();
  }
}
