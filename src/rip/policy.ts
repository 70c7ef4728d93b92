import { type Address, contains } from "../wire/address.js";
import { INFINITY } from "../wire/rip.js";
import type { Origin } from "./routes.js";
import type { PrefixRange, Rule } from "./settings.js";

export const PERMIT: Rule = { action: "permit", addMetric: 0 };

/** The first entry that holds the prefix decides. */
export function inRanges(ranges: readonly PrefixRange[], address: Address, length: number): boolean {
  for (const range of ranges) {
    if (length >= range.ge && length <= range.le && contains(range.prefix, address)) return !range.denies;
  }
  return false;
}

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

/** The first rule that a route from this neighbour meets. A route that meets none is permitted. */
export function ruleFor(
  rules: readonly Rule[],
  route: RouteFacts,
  from: Address | undefined,
  origin: Origin = "rip",
): Rule {
  for (const rule of rules) {
    if (rule.tags && !rule.tags.includes(route.tag)) continue;
    if (rule.from && (from === undefined || !rule.from.includes(from))) continue;
    if (rule.metrics && !rule.metrics.includes(route.metric)) continue;
    if (rule.origins && !rule.origins.includes(origin)) continue;
    if (rule.unless && inRanges(rule.unless, route.address, route.length)) continue;
    if (!rule.prefixes || inRanges(rule.prefixes, route.address, route.length)) return rule;
  }
  return PERMIT;
}

/** What the rule makes of a metric: infinity if it denies. Bad news stays bad. */
export function metricUnder(rule: Rule, metric: number, cost = 0): number {
  if (rule.action === "deny" || metric >= INFINITY) return INFINITY;
  return Math.min(INFINITY, (rule.setMetric ?? metric + cost) + rule.addMetric);
}
