/**
 * Collects the routes that this router originates. FRR and IOS configure each family separately, but the settings have
 * one entry for both.
 */
import type { FamilyName } from "../../wire/family.js";

interface SharedEntry {
  readonly metric: number;
  readonly families: FamilyName[];
}

export class Origination {
  /** The prefixes for `originate`. */
  readonly prefixes: string[] = [];
  private readonly entries = new Map<string, SharedEntry>();
  private readonly conditions: string[] = [];

  /**
   * `hasCondition` says whether the default route is conditional in any family. That matters to both, because
   * `originate-default` cannot have a condition in only one.
   */
  constructor(
    readonly familyCount: number,
    readonly hasCondition: boolean,
  ) {}

  /**
   * Enables an origin in a family. Returns true if the other family has already given it a different metric, in which
   * case the caller must set its metric with a rule.
   */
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
        ...(key === "kernel" && { "except-frr": true }),
        ...(metric > 1 && { metric }),
        ...(families.length < this.familyCount && { families: families[0] }),
      };
      return [key, Object.keys(options).length > 0 ? options : true];
    });
    const { default: originateDefault, ...redistribute } = Object.fromEntries(written);
    return { redistribute, originate: this.prefixes, "originate-default": originateDefault };
  }
}
