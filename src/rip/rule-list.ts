/**
 * Finds the first import or export rule that a route meets, without trying each. An index gives the rules that the
 * route's prefix, its tag and its neighbors allow, as three sets of bits. Only the rules in all three are tried.
 */
import type { Address } from "../wire/address.js";
import { isScoped, type NeighborId, neighborId } from "./neighbor-id.js";
import { PERMIT, type RouteFacts } from "./policy.js";
import { inRanges, RangeTrie } from "./prefix-index.js";
import type { Origin } from "./routes.js";
import type { PrefixRange, Rule } from "./settings.js";

/** One bit for each position in the list of rules. */
type RuleBits = Int32Array;

const noRules = (count: number): RuleBits => new Int32Array(Math.ceil(count / 32));

function include(bits: RuleBits, position: number): void {
  bits[position >> 5] = (bits[position >> 5] ?? 0) | (1 << position);
}

function unite(bits: RuleBits, more: RuleBits | undefined): RuleBits {
  if (more) for (let word = 0; word < bits.length; word++) bits[word] = (bits[word] ?? 0) | (more[word] ?? 0);
  return bits;
}

/** The rules by the values that they list for one condition. */
class Condition<Key> {
  readonly listing = new Map<Key, RuleBits>();
  private readonly unconditional: RuleBits;
  private readonly scratch: RuleBits;

  constructor(rules: readonly Rule[], keysOf: (rule: Rule) => readonly Key[] | undefined) {
    this.unconditional = noRules(rules.length);
    this.scratch = noRules(rules.length);
    for (const [position, rule] of rules.entries()) {
      const keys = keysOf(rule);
      if (!keys) include(this.unconditional, position);
      for (const key of keys ?? []) {
        const bits = this.listing.get(key) ?? noRules(rules.length);
        include(bits, position);
        this.listing.set(key, bits);
      }
    }
  }

  /** The rules without this condition, for the caller to add to. The next call overwrites the result. */
  begin(): RuleBits {
    this.scratch.fill(0);
    return unite(this.scratch, this.unconditional);
  }
}

class RuleIndex {
  private readonly tags: Condition<number>;
  private readonly addresses: Condition<Address>;
  private readonly ids: Condition<NeighborId>;
  private readonly lists: Condition<readonly PrefixRange[]>;
  private readonly ranges = new RangeTrie<RuleBits>();

  constructor(rules: readonly Rule[]) {
    this.tags = new Condition(rules, ({ tags }) => tags);
    this.addresses = new Condition(rules, ({ from }) => from?.flatMap((each) => (isScoped(each) ? [] : each)));
    this.ids = new Condition(rules, ({ from }) =>
      from?.filter(isScoped).map((each) => neighborId(each.address, each.on)),
    );
    this.lists = new Condition(rules, ({ prefixes }) => prefixes && [prefixes]);
    for (const [list, bits] of this.lists.listing)
      for (const range of list) if (!range.denies) this.ranges.add(range, bits);
  }

  byTag(tag: number): RuleBits {
    return unite(this.tags.begin(), this.tags.listing.get(tag));
  }

  byNeighbors(neighbors: readonly RouteSource[]): RuleBits {
    const bits = this.addresses.begin();
    for (const { address, id } of neighbors) {
      unite(bits, this.addresses.listing.get(address));
      unite(bits, this.ids.listing.get(id));
    }
    return bits;
  }

  /** The result may include a rule whose list denies the route in an earlier entry. */
  byPrefix(address: Address, length: number): RuleBits {
    return this.ranges.reduce(address, length, unite, this.lists.begin());
  }
}

/** All interfaces share the index of one list of rules. */
const indexes = new WeakMap<readonly Rule[], RuleIndex>();

/** A neighbor that a route came from. */
interface RouteSource {
  readonly address: Address;
  readonly id: NeighborId;
}

/** Checks the conditions that the index does not decide. */
function meets(rule: Rule, { address, length, metric }: RouteFacts, origin: Origin): boolean {
  if (rule.metrics && !rule.metrics.includes(metric)) return false;
  if (rule.origins && !rule.origins.includes(origin)) return false;
  if (rule.unless && inRanges(rule.unless, address, length)) return false;
  return !rule.prefixes || inRanges(rule.prefixes, address, length);
}

/** The rules of `import` or `export` that apply at one place, such as an interface. */
export class RuleList {
  readonly isEmpty: boolean;
  private readonly index: RuleIndex;
  private readonly applicable: RuleBits;

  constructor(
    private readonly rules: readonly Rule[],
    applies: (rule: Rule) => boolean = () => true,
  ) {
    this.index = indexes.get(rules) ?? new RuleIndex(rules);
    indexes.set(rules, this.index);
    this.applicable = noRules(rules.length);
    for (const [position, rule] of rules.entries()) if (applies(rule)) include(this.applicable, position);
    this.isEmpty = this.applicable.every((word) => word === 0);
  }

  /**
   * The first rule that the route meets. A route that meets none is permitted. A multipath route comes `from` several
   * neighbors, and meets a rule that names any of them.
   */
  ruleFor(route: RouteFacts, from: readonly RouteSource[], origin: Origin = "rip"): Rule {
    if (this.isEmpty) return PERMIT;
    const { index, applicable } = this;
    const byPrefix = index.byPrefix(route.address, route.length);
    const byTag = index.byTag(route.tag);
    const byNeighbors = index.byNeighbors(from);
    for (let word = 0; word < applicable.length; word++) {
      let bits = (applicable[word] ?? 0) & (byPrefix[word] ?? 0) & (byTag[word] ?? 0) & (byNeighbors[word] ?? 0);
      for (; bits !== 0; bits &= bits - 1) {
        const rule = this.rules[32 * word + 31 - Math.clz32(bits & -bits)];
        if (rule && meets(rule, route, origin)) return rule;
      }
    }
    return PERMIT;
  }

  /** Whether a route to this prefix could meet a rule, whatever its other properties. */
  mayApplyTo(address: Address, length: number): boolean {
    if (this.isEmpty) return false;
    const byPrefix = this.index.byPrefix(address, length);
    for (let word = 0; word < byPrefix.length; word++) {
      for (let bits = (this.applicable[word] ?? 0) & (byPrefix[word] ?? 0); bits !== 0; bits &= bits - 1) {
        const { prefixes } = this.rules[32 * word + 31 - Math.clz32(bits & -bits)] ?? {};
        if (!prefixes || inRanges(prefixes, address, length)) return true;
      }
    }
    return false;
  }
}
