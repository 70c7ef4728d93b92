import type { Address } from "../wire/address.js";
import { INFINITY } from "../wire/rip.js";
import type { Rule } from "./settings.js";

export const PERMIT: Rule = { action: "permit", addMetric: 0 };

/** `*` stands for any text and `?` for one character. */
export function matchesName(pattern: string, name: string): boolean {
  if (!/[*?]/.test(pattern)) return pattern === name;
  const expression = pattern.replace(/[.+^${}()|[\]\\]/g, "\\$&").replace(/\*+/g, ".*");
  return new RegExp(`^${expression.replaceAll("?", ".")}$`).test(name);
}

/** Whether something limited to these interface patterns, or not limited, applies to the named one. */
export function appliesTo(patterns: readonly string[] | undefined, name: string): boolean {
  return patterns?.some((pattern) => matchesName(pattern, name)) ?? true;
}

/** What rules ask of a route. */
export interface RouteFacts {
  readonly address: Address;
  readonly length: number;
  readonly metric: number;
  readonly tag: number;
}

/** What the rule makes of a metric: infinity if it denies. Bad news stays bad. */
export function metricAfterRule(rule: Rule, metric: number, cost = 0): number {
  if (rule.action === "deny" || metric >= INFINITY) return INFINITY;
  return Math.min(INFINITY, (rule.setMetric ?? metric + cost) + rule.addMetric);
}
