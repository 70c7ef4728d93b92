/** Checks and converts the prefix lists, and the rules of `import` and `export`. */
import type { PrefixRange, Rule } from "../rip/settings.js";
import { FieldError, hint, type Path } from "./document.js";
import { parseAddress, parseMetrics, parseRange, parseSelector } from "./notation.js";
import type { WrittenSettings } from "./schema.js";

export type WrittenRule = WrittenSettings["export"][number];
export type PrefixLists = ReadonlyMap<string, readonly PrefixRange[]>;

export function prefixListsOf(lists: WrittenSettings["prefix-lists"]): PrefixLists {
  return new Map(Object.entries(lists).map(([name, ranges]) => [name, ranges.map(parseRange)]));
}

export function ruleOf(rule: WrittenRule, lists: PrefixLists, path: Path): Rule {
  const listOf = (key: "prefix-list" | "unless-list") => {
    const name = rule[key];
    if (name === undefined || lists.has(name)) return name === undefined ? undefined : lists.get(name);
    throw new FieldError([...path, key], `is not defined under prefix-lists; ${hint(name, [...lists.keys()])}`);
  };
  const listed = listOf("prefix-list");
  const nextHop = rule["set-next-hop"];
  return {
    action: rule.action,
    families: rule.families,
    prefixes: rule.prefixes ? [...rule.prefixes.map(parseRange), ...(listed ?? [])] : listed,
    unless: listOf("unless-list"),
    from: rule.from?.map(parseSelector),
    to: rule.to?.map(parseSelector),
    interfaces: rule.interfaces,
    tags: rule.tags,
    metrics: rule.metrics?.flatMap(parseMetrics),
    // `show routes` calls both of these origins "connected", so a rule does too.
    origins: rule.origins?.flatMap((origin) => (origin === "connected" ? ([origin, "interface"] as const) : origin)),
    setMetric: rule["set-metric"],
    addMetric: rule["add-metric"],
    setTag: rule["set-tag"],
    setNextHop: nextHop === undefined ? undefined : parseAddress(nextHop),
  };
}

export function rulesOf(
  written: WrittenSettings,
  lineOf: ((path: Path) => number) | undefined,
): Record<"import" | "export", Rule[]> {
  const lists = prefixListsOf(written["prefix-lists"]);
  const rulesFor = (direction: "import" | "export") =>
    written[direction].map((rule, index) => ({
      ...ruleOf(rule, lists, [direction, index]),
      name: `${direction} rule ${index + 1}${lineOf ? ` (line ${lineOf([direction, index])})` : ""}`,
    }));
  return { import: rulesFor("import"), export: rulesFor("export") };
}
