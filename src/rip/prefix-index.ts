/** Looks a route up in a prefix list, in a time that depends on the length of an address and not on that of the list. */
import { type Address, bitsOf, isIpv4 } from "../wire/address.js";
import { doubled } from "./columns.js";
import type { PrefixRange } from "./settings.js";

const ROOTS = { ipv4: 1, ipv6: 2 };
/** Node 0 stands for a missing child. */
const NO_NODE = 0;

const rootOf = (address: Address): number => (isIpv4(address) ? ROOTS.ipv4 : ROOTS.ipv6);

/** Bit 0 is the most significant. */
function bitAt(address: Address, bit: number): number {
  return (isIpv4(address) ? address >>> (31 - bit) : address.charCodeAt(bit >> 4) >>> (15 - (bit & 15))) & 1;
}

interface Entry<Value> {
  readonly range: PrefixRange;
  readonly value: Value;
}

/** A binary trie of prefix ranges of both families, each with a value. */
export class RangeTrie<Value> {
  /** The two children of node n are at 2n and 2n + 1. */
  private children = new Int32Array(64);
  /** For each node, the ranges whose prefix ends there. */
  private readonly entries: (Entry<Value>[] | undefined)[] = [undefined, undefined, undefined];

  add(range: PrefixRange, value: Value): void {
    const { address, length } = range.prefix;
    let node = rootOf(address);
    for (let bit = 0; bit < length; bit++) {
      const slot = 2 * node + bitAt(address, bit);
      node = this.children[slot] || this.addNode();
      this.children[slot] = node;
    }
    const entries = this.entries[node] ?? [];
    entries.push({ range, value });
    this.entries[node] = entries;
  }

  /** Folds the values of all ranges that hold the route, in no particular order. */
  reduce<Result>(
    address: Address,
    length: number,
    combine: (result: Result, value: Value) => Result,
    initial: Result,
  ): Result {
    let result = initial;
    const bits = bitsOf(address);
    // The walk goes past the route's own length, because a range written with `any` also holds shorter routes.
    for (let node = rootOf(address), bit = 0; node !== NO_NODE; bit++) {
      const entries = this.entries[node];
      if (entries)
        for (const { range, value } of entries)
          if (length >= range.ge && length <= range.le) result = combine(result, value);
      node = bit < bits ? (this.children[2 * node + bitAt(address, bit)] ?? NO_NODE) : NO_NODE;
    }
    return result;
  }

  private addNode(): number {
    if (2 * this.entries.length >= this.children.length) this.children = doubled(this.children, Int32Array);
    return this.entries.push(undefined) - 1;
  }
}

/** The settings never change a list, so each is indexed once, when it is first used. A value is a position in the list. */
const indexes = new WeakMap<readonly PrefixRange[], RangeTrie<number>>();

function indexOf(ranges: readonly PrefixRange[]): RangeTrie<number> {
  const known = indexes.get(ranges);
  if (known) return known;
  const index = new RangeTrie<number>();
  for (const [position, range] of ranges.entries()) index.add(range, position);
  indexes.set(ranges, index);
  return index;
}

/** Whether the prefix list permits the route. The first entry that holds the route decides. */
export function prefixListPermits(ranges: readonly PrefixRange[], address: Address, length: number): boolean {
  if (ranges.length === 0) return false;
  const first = indexOf(ranges).reduce(address, length, Math.min, ranges.length);
  return first < ranges.length && !ranges[first]?.denies;
}
