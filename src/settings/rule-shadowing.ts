/** Whether one pattern, prefix range, entry or rule takes all that another would. When in doubt, it does not. */

import { isScoped, type NeighborSelector, selects } from "../rip/neighbor-id.js";
import type { InterfaceSettings, PrefixRange, Rule } from "../rip/settings.js";
import { contains, overlap, type Prefix } from "../wire/address.js";
import { FAMILIES, type FamilyName } from "../wire/family.js";

/** Walks two patterns side by side. `pairs` says whether two single characters can stand for the same. */
function patternsMeet(a: string, b: string, bothStretch: boolean, pairs: (x: string, y: string) => boolean): boolean {
  const failed = new Set<number>();
  const from = (i: number, j: number): boolean => {
    if (i > a.length || j > b.length || failed.has(i * 64 + j)) return false;
    const [x, y] = [a[i], b[j]];
    if (x === undefined && y === undefined) return true;
    failed.add(i * 64 + j);
    if (x === "*" || (bothStretch && y === "*")) return from(i + 1, j) || from(i, j + 1);
    return x !== undefined && y !== undefined && pairs(x, y) && from(i + 1, j + 1);
  };
  return from(0, 0);
}

export const isPattern = (name: string): boolean => name.includes("*") || name.includes("?");

export function patternCovers(outer: string, inner: string): boolean {
  if (!isPattern(outer)) return outer === inner;
  return patternsMeet(outer, inner, false, (x, y) => x === y || (x === "?" && y !== "*"));
}

/** Whether some name matches both. */
export function patternsOverlap(a: string, b: string): boolean {
  if (!isPattern(a) && !isPattern(b)) return a === b;
  return patternsMeet(a, b, true, (x, y) => x === y || x === "?" || y === "?");
}

const prefixCovers = (outer: Prefix, inner: Prefix): boolean =>
  outer.length <= inner.length && contains(outer, inner.address);

export const rangeCovers = (outer: PrefixRange, inner: PrefixRange): boolean =>
  outer.ge <= inner.ge && inner.le <= outer.le && prefixCovers(outer.prefix, inner.prefix);

const selectorCovers = (outer: NeighborSelector, inner: NeighborSelector): boolean =>
  isScoped(inner) ? selects(outer, inner.address, inner.on) : outer === inner;

/** For a condition that lists what it takes, and takes everything where it is left out. */
function listCovers<Item>(
  outer: readonly Item[] | undefined,
  inner: readonly Item[] | undefined,
  covers: (a: Item, b: Item) => boolean = (a, b) => a === b,
): boolean {
  if (!outer || outer === inner) return true;
  return inner?.every((each) => outer.some((other) => covers(other, each))) ?? false;
}

export function everyPrefixOf(name: FamilyName): PrefixRange {
  const { unspecified: address, bits } = FAMILIES[name];
  return { prefix: { address, length: 0 }, ge: 0, le: bits };
}

export function rangesCover(outer: readonly PrefixRange[], inner: readonly PrefixRange[]): boolean {
  if (outer === inner) return true;
  const isTaken = (range: PrefixRange) => {
    const first = outer.find((each) => (each.denies ? rangesOverlap(each, range) : rangeCovers(each, range)));
    return first !== undefined && !first.denies;
  };
  return inner.every((range) => range.denies || isTaken(range));
}

export function rangesOverlap(a: PrefixRange, b: PrefixRange): boolean {
  return a.ge <= b.le && b.ge <= a.le && overlap(a.prefix, b.prefix);
}

export function entryCovers(outer: InterfaceSettings, inner: InterfaceSettings): boolean {
  const isNamesake = outer.name === inner.name && inner.families.some((family) => !outer.families.includes(family));
  return (
    !isNamesake && patternCovers(outer.name, inner.name) && listCovers(outer.networks, inner.networks, prefixCovers)
  );
}

/** Among the routes of these families. */
export function ruleCovers(outer: Rule, inner: Rule, spoken: readonly FamilyName[]): boolean {
  const families = inner.families ?? spoken;
  return (
    listCovers(outer.families, families) &&
    listCovers(outer.from, inner.from, selectorCovers) &&
    listCovers(outer.to, inner.to, selectorCovers) &&
    listCovers(outer.tags, inner.tags) &&
    listCovers(outer.metrics, inner.metrics) &&
    listCovers(outer.origins, inner.origins) &&
    listCovers(outer.interfaces, inner.interfaces ?? ["*"], patternCovers) &&
    (!outer.unless || (inner.unless !== undefined && rangesCover(inner.unless, outer.unless))) &&
    (!outer.prefixes || rangesCover(outer.prefixes, inner.prefixes ?? families.map(everyPrefixOf)))
  );
}
