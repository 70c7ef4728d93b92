/** The timers for periodic updates. Interfaces that have the same update interval share one. */
import { Alarm } from "../runtime/clock.js";
import type { RipPorts } from "./ports.js";
import type { RipSettings } from "./settings.js";

export class UpdateTimers {
  private readonly alarms = new Map<number, Alarm>();

  constructor(
    private readonly ports: Pick<RipPorts, "clock" | "random">,
    private readonly onUpdateDue: (period: number) => void,
  ) {}

  configure({ interfaces, timers }: RipSettings): void {
    const periods = new Set(interfaces.map((entry) => (entry.timers ?? timers).update));
    for (const [period, alarm] of this.alarms) if (!periods.has(period) && this.alarms.delete(period)) alarm.cancel();
    for (const period of periods) this.schedule(period);
  }

  stop(): void {
    for (const alarm of this.alarms.values()) alarm.cancel();
  }

  private schedule(period: number): void {
    const { clock, random } = this.ports;
    const alarm = this.alarms.get(period) ?? new Alarm(clock, () => this.onAlarm(period));
    this.alarms.set(period, alarm);
    // The jitter is 30 s ± 5 s in RFC 2453 3.8, and in proportion for other intervals.
    alarm.setFor(clock.now() + period * (1 + (random() * 2 - 1) / 6));
  }

  private onAlarm(period: number): void {
    this.schedule(period);
    this.onUpdateDue(period);
  }
}
