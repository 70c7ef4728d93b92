import { type Address, contains } from "../wire/address.js";
import type { PrefixRange, Rule } from "./settings.js";

const PERMIT: Rule = { action: "permit", addMetric: 0 };

export function inRanges(ranges: readonly PrefixRange[], address: Address, length: number): boolean {
  for (const range of ranges) {
    if (length >= range.ge && length <= range.le && contains(range.prefix, address)) return true;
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

/** The first rule that a route from this neighbour meets. A route that meets none is permitted. */
export function ruleFor(rules: readonly Rule[], address: Address, length: number, tag: number, from: Address): Rule {
  for (const rule of rules) {
    if (rule.tags && !rule.tags.includes(tag)) continue;
    if (rule.from && !rule.from.includes(from)) continue;
    if (!rule.prefixes || inRanges(rule.prefixes, address, length)) return rule;
  }
  return PERMIT;
}
