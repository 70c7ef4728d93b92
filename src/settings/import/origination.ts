/** The routes that begin here. Each family says its own, and the settings have one entry for both. */
import type { FamilyName } from "../../wire/family.js";

interface Shared {
  readonly metric: number;
  readonly families: FamilyName[];
}

export class Origination {
  readonly listed: string[] = [];
  private readonly entries = new Map<string, Shared>();
  private readonly conditions: string[] = [];

  /** `originate-default` cannot have a condition in one family alone. */
  constructor(
    readonly families: number,
    readonly hasCondition: boolean,
  ) {}

  /** Returns whether the entry has another metric, so that a rule must set this one. */
  add(key: string, family: FamilyName, metric: number, condition?: string): boolean {
    const entry = this.entries.get(key) ?? { metric, families: [] };
    this.entries.set(key, entry);
    entry.families.push(family);
    if (condition) this.conditions.push(condition);
    return entry.metric !== metric;
  }

  settings(): Record<string, unknown> {
    const { conditions } = this;
    const written = [...this.entries].map(([key, { metric, families }]) => {
      const options = {
        ...(key === "default" && conditions[0] && { "when-route": conditions[1] ? conditions : conditions[0] }),
        ...(metric > 1 && { metric }),
        ...(families.length < this.families && { families: families[0] }),
      };
      return [key, Object.keys(options).length > 0 ? options : true];
    });
    const { default: byDefault, ...redistribute } = Object.fromEntries(written);
    return { redistribute, originate: this.listed, "originate-default": byDefault };
  }
}
