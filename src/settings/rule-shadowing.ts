/**
 * Decides whether one name pattern, prefix range, interface entry or rule covers another, which means that it matches
 * everything that the other matches. The answers are conservative: in doubt, nothing is covered.
 */

import { isScoped, type NeighborSelector, selects } from "../rip/neighbor-id.js";
import type { InterfaceSettings, PrefixRange, Rule } from "../rip/settings.js";
import { contains, overlap, type Prefix } from "../wire/address.js";
import { FAMILIES, type FamilyName } from "../wire/family.js";

/**
 * Matches two glob patterns against each other. A `*` in `a` stands for any run of `b`, and the reverse holds only with
 * `expandsStarsOfB`. `charactersMatch` compares two single characters.
 */
function alignPatterns(
  a: string,
  b: string,
  expandsStarsOfB: boolean,
  charactersMatch: (x: string, y: string) => boolean,
): boolean {
  const failed = new Set<number>();
  const alignsFrom = (i: number, j: number): boolean => {
    if (i > a.length || j > b.length || failed.has(i * 64 + j)) return false;
    const x = a[i];
    const y = b[j];
    if (x === undefined && y === undefined) return true;
    failed.add(i * 64 + j);
    if (x === "*" || (expandsStarsOfB && y === "*")) return alignsFrom(i + 1, j) || alignsFrom(i, j + 1);
    return x !== undefined && y !== undefined && charactersMatch(x, y) && alignsFrom(i + 1, j + 1);
  };
  return alignsFrom(0, 0);
}

export const isPattern = (name: string): boolean => name.includes("*") || name.includes("?");

export function patternCovers(outer: string, inner: string): boolean {
  if (!isPattern(outer)) return outer === inner;
  return alignPatterns(outer, inner, false, (x, y) => x === y || (x === "?" && y !== "*"));
}

/** Returns whether some interface name matches both patterns. */
export function patternsOverlap(a: string, b: string): boolean {
  if (!isPattern(a) && !isPattern(b)) return a === b;
  return alignPatterns(a, b, true, (x, y) => x === y || x === "?" || y === "?");
}

const prefixCovers = (outer: Prefix, inner: Prefix): boolean =>
  outer.length <= inner.length && contains(outer, inner.address);

export const rangeCovers = (outer: PrefixRange, inner: PrefixRange): boolean =>
  outer.ge <= inner.ge && inner.le <= outer.le && prefixCovers(outer.prefix, inner.prefix);

const selectorCovers = (outer: NeighborSelector, inner: NeighborSelector): boolean =>
  isScoped(inner) ? selects(outer, inner.address, inner.on) : outer === inner;

/** Compares two conditions that each list the values they match. An undefined condition matches everything. */
function listCovers<Item>(
  outer: readonly Item[] | undefined,
  inner: readonly Item[] | undefined,
  covers: (a: Item, b: Item) => boolean = (a, b) => a === b,
): boolean {
  if (!outer || outer === inner) return true;
  return inner?.every((item) => outer.some((other) => covers(other, item))) ?? false;
}

export function everyPrefixOf(name: FamilyName): PrefixRange {
  const { unspecified: address, bits } = FAMILIES[name];
  return { prefix: { address, length: 0 }, ge: 0, le: bits };
}

/** Returns whether the prefix list `outer` permits every prefix that `inner` permits. */
export function rangesCover(outer: readonly PrefixRange[], inner: readonly PrefixRange[]): boolean {
  if (outer === inner) return true;
  const isPermitted = (range: PrefixRange) => {
    const first = outer.find((entry) => (entry.denies ? rangesOverlap(entry, range) : rangeCovers(entry, range)));
    return first !== undefined && !first.denies;
  };
  return inner.every((range) => range.denies || isPermitted(range));
}

export function rangesOverlap(a: PrefixRange, b: PrefixRange): boolean {
  return a.ge <= b.le && b.ge <= a.le && overlap(a.prefix, b.prefix);
}

export function entryCovers(outer: InterfaceSettings, inner: InterfaceSettings): boolean {
  // A second entry of the same name is still used if it enables another family.
  const addsFamily = outer.name === inner.name && inner.families.some((family) => !outer.families.includes(family));
  return (
    !addsFamily && patternCovers(outer.name, inner.name) && listCovers(outer.networks, inner.networks, prefixCovers)
  );
}

/** Returns whether `outer` matches every route of the enabled families that `inner` matches. */
export function ruleCovers(outer: Rule, inner: Rule, enabledFamilies: readonly FamilyName[]): boolean {
  const families = inner.families ?? enabledFamilies;
  const coversNeighbors =
    listCovers(outer.from, inner.from, selectorCovers) &&
    listCovers(outer.to, inner.to, selectorCovers) &&
    listCovers(outer.interfaces, inner.interfaces ?? ["*"], patternCovers);
  const coversAttributes =
    listCovers(outer.families, families) &&
    listCovers(outer.tags, inner.tags) &&
    listCovers(outer.metrics, inner.metrics) &&
    listCovers(outer.origins, inner.origins);
  if (!coversNeighbors || !coversAttributes) return false;
  const coversExceptions = !outer.unless || (inner.unless !== undefined && rangesCover(inner.unless, outer.unless));
  return (
    coversExceptions && (!outer.prefixes || rangesCover(outer.prefixes, inner.prefixes ?? families.map(everyPrefixOf)))
  );
}
