/** The update timers: one for each period that the settings have. */
import { Alarm } from "../runtime/clock.js";
import type { RipPorts } from "./ports.js";
import type { RipSettings } from "./settings.js";

export class Periodic {
  private readonly alarms = new Map<number, Alarm>();

  constructor(
    private readonly ports: Pick<RipPorts, "clock" | "random">,
    private readonly ring: (period: number) => void,
  ) {}

  configure({ interfaces, timers }: RipSettings): void {
    const periods = new Set(interfaces.map((each) => (each.timers ?? timers).update));
    for (const [period, alarm] of this.alarms) if (!periods.has(period) && this.alarms.delete(period)) alarm.cancel();
    for (const period of periods) this.plan(period);
  }

  stop(): void {
    for (const alarm of this.alarms.values()) alarm.cancel();
  }

  private plan(period: number): void {
    const { clock, random } = this.ports;
    const alarm = this.alarms.get(period) ?? new Alarm(clock, () => this.repeat(period));
    this.alarms.set(period, alarm);
    // 30 s ± 5 s in RFC 2453 3.8, and in proportion for other periods.
    alarm.setFor(clock.now() + period * (1 + (random() * 2 - 1) / 6));
  }

  private repeat(period: number): void {
    this.plan(period);
    this.ring(period);
  }
}
