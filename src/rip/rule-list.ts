/**
 * Finds the first import or export rule that matches a route, without trying every rule. An index gives three bit sets:
 * the rules that can match the route's prefix, its tag and its neighbors. Only the rules in all three sets are tried.
 */
import type { Address } from "../wire/address.js";
import { isScoped, type NeighborId, neighborId } from "./neighbor-id.js";
import { PERMIT, type RouteFacts } from "./policy.js";
import { prefixListPermits, RangeTrie } from "./prefix-index.js";
import type { Origin } from "./routes.js";
import type { PrefixRange, Rule } from "./settings.js";

/** One bit for each position in the list of rules. */
type RuleBits = Int32Array;

const noRules = (count: number): RuleBits => new Int32Array(Math.ceil(count / 32));

function include(bits: RuleBits, position: number): void {
  bits[position >> 5] = (bits[position >> 5] ?? 0) | (1 << position);
}

function addAll(bits: RuleBits, more: RuleBits | undefined): RuleBits {
  if (more) for (let word = 0; word < bits.length; word++) bits[word] = (bits[word] ?? 0) | (more[word] ?? 0);
  return bits;
}

/** The index for one condition, such as `tags`. It maps each value to the rules that list it. */
class Condition<Key> {
  readonly byValue = new Map<Key, RuleBits>();
  private readonly unconditional: RuleBits;
  private readonly scratch: RuleBits;

  constructor(rules: readonly Rule[], keysOf: (rule: Rule) => readonly Key[] | undefined) {
    this.unconditional = noRules(rules.length);
    this.scratch = noRules(rules.length);
    for (const [position, rule] of rules.entries()) {
      const keys = keysOf(rule);
      if (!keys) include(this.unconditional, position);
      for (const key of keys ?? []) {
        const bits = this.byValue.get(key) ?? noRules(rules.length);
        include(bits, position);
        this.byValue.set(key, bits);
      }
    }
  }

  /** Returns the rules that lack this condition, for the caller to add to. The next call overwrites the result. */
  startingSet(): RuleBits {
    this.scratch.fill(0);
    return addAll(this.scratch, this.unconditional);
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
    this.addresses = new Condition(rules, ({ from }) =>
      from?.flatMap((selector) => (isScoped(selector) ? [] : selector)),
    );
    this.ids = new Condition(rules, ({ from }) =>
      from?.filter(isScoped).map((selector) => neighborId(selector.address, selector.on)),
    );
    this.lists = new Condition(rules, ({ prefixes }) => prefixes && [prefixes]);
    for (const [list, bits] of this.lists.byValue)
      for (const range of list) if (!range.denies) this.ranges.add(range, bits);
  }

  byTag(tag: number): RuleBits {
    return addAll(this.tags.startingSet(), this.tags.byValue.get(tag));
  }

  byNeighbors(neighbors: readonly RouteSource[]): RuleBits {
    const bits = this.addresses.startingSet();
    for (const { address, id } of neighbors) {
      addAll(bits, this.addresses.byValue.get(address));
      addAll(bits, this.ids.byValue.get(id));
    }
    return bits;
  }

  /** The result may include a rule whose list denies the route in an earlier entry. */
  byPrefix(address: Address, length: number): RuleBits {
    return this.ranges.reduce(address, length, addAll, this.lists.startingSet());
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
function matchesRemainingConditions(rule: Rule, { address, length, metric }: RouteFacts, origin: Origin): boolean {
  if (rule.metrics && !rule.metrics.includes(metric)) return false;
  if (rule.origins && !rule.origins.includes(origin)) return false;
  if (rule.unless && prefixListPermits(rule.unless, address, length)) return false;
  return !rule.prefixes || prefixListPermits(rule.prefixes, address, length);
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
   * Returns the first rule that matches the route. A route that matches none is permitted. A multipath route comes
   * `from` several neighbors, and matches a rule that names any of them.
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
        if (rule && matchesRemainingConditions(rule, route, origin)) return rule;
      }
    }
    return PERMIT;
  }

  /** Whether any rule could match a route to this prefix, whatever the route's other properties. */
  mayApplyTo(address: Address, length: number): boolean {
    if (this.isEmpty) return false;
    const byPrefix = this.index.byPrefix(address, length);
    for (let word = 0; word < byPrefix.length; word++) {
      for (let bits = (this.applicable[word] ?? 0) & (byPrefix[word] ?? 0); bits !== 0; bits &= bits - 1) {
        const { prefixes } = this.rules[32 * word + 31 - Math.clz32(bits & -bits)] ?? {};
        if (!prefixes || prefixListPermits(prefixes, address, length)) return true;
      }
    }
    return false;
  }
}
