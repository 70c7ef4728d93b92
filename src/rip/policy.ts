/** The parts of import and export policy that apply to a single rule. `rule-list.ts` finds the rule for a route. */
import type { Address } from "../wire/address.js";
import { INFINITY } from "../wire/rip.js";
import type { Rule } from "./settings.js";

export const PERMIT: Rule = { action: "permit", addMetric: 0 };

/** Whether an interface name matches a pattern, in which `*` stands for any text and `?` for one character. */
export function matchesName(pattern: string, name: string): boolean {
  if (!/[*?]/.test(pattern)) return pattern === name;
  const expression = pattern.replace(/[.+^${}()|[\]\\]/g, "\\$&").replace(/\*+/g, ".*");
  return new RegExp(`^${expression.replaceAll("?", ".")}$`).test(name);
}

/** Whether the interface matches any of the patterns. Without patterns, every interface does. */
export function appliesTo(patterns: readonly string[] | undefined, name: string): boolean {
  return patterns?.some((pattern) => matchesName(pattern, name)) ?? true;
}

/** The properties of a route that rules can match. */
export interface RouteFacts {
  readonly address: Address;
  readonly length: number;
  readonly metric: number;
  readonly tag: number;
}

/**
 * Returns the metric after the rule, which is infinity if the rule denies. No rule makes an unreachable route
 * reachable.
 */
export function metricAfterRule(rule: Rule, metric: number, cost = 0): number {
  if (rule.action === "deny" || metric >= INFINITY) return INFINITY;
  return Math.min(INFINITY, (rule.setMetric ?? metric + cost) + rule.addMetric);
}
