/** The indexes of prefix lists and of rules must give the same results as a linear scan. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { neighborId, selects } from "../../src/rip/neighbor-id.js";
import { PERMIT } from "../../src/rip/policy.js";
import { prefixListPermits } from "../../src/rip/prefix-index.js";
import { RuleList } from "../../src/rip/rule-list.js";
import { parsePrefix, parseRange, parseSelector } from "../../src/settings/notation.js";
import { bitsOf, contains, networkOf } from "../../src/wire/address.js";
import { ip } from "../support/packets.js";

const IPV4 = ["0.0.0.0", "10.0.0.0", "10.0.0.1", "10.0.1.128", "10.200.3.0", "192.168.1.0", "255.255.255.255"];
const IPV6 = ["::", "2001:db8::", "2001:db8::1", "2001:db8:0:1::", "2001:db8:8000::8000", "fd00::", "ffff::ffff"];

const prefix = fc
  .tuple(fc.constantFrom(...[...IPV4, ...IPV6].map(ip)), fc.constantFrom(0, 1, 8, 9, 16, 23, 24, 25, 31, 32))
  .chain(([address, length]) =>
    fc
      .constantFrom(length, (length * bitsOf(address)) / 32)
      .map((bits) => ({ address: networkOf(address, bits), length: bits })),
  );
const range = prefix.chain((prefix) => {
  const bits = bitsOf(prefix.address);
  const length = fc.integer({ min: prefix.length, max: bits });
  const between = fc.tuple(length, length).map((pair) => pair.toSorted((a, b) => a - b));
  const lengths = fc.oneof(between, fc.constantFrom([prefix.length, prefix.length], [prefix.length, bits], [0, bits]));
  return fc.tuple(lengths, fc.boolean()).map(([[ge, le], denies]) => ({ prefix, ge, le, denies }));
});
const listOf = (item, maxLength, minLength = 1) => fc.array(item, { minLength, maxLength, size: "max" });

function scan(ranges, { address, length }) {
  const first = ranges.find(({ prefix, ge, le }) => length >= ge && length <= le && contains(prefix, address));
  return first !== undefined && !first.denies;
}

test("a prefix list of both families permits what a scan permits", () => {
  const outcomes = { true: 0, false: 0 };
  const holds = (ranges, routes) => {
    const expected = routes.map((route) => scan(ranges, route));
    expect(routes.map(({ address, length }) => prefixListPermits(ranges, address, length))).toEqual(expected);
    for (const outcome of expected) outcomes[outcome]++;
  };
  fc.assert(fc.property(listOf(range, 60), listOf(prefix, 30), holds), { seed: 1, numRuns: 300 });
  expect(Math.min(outcomes.true, outcomes.false)).toBeGreaterThan(1000);
});

test("the index finds the same first matching rule as a scan", () => {
  const names = ["10.0.0.2%a", "10.0.0.2%b", "10.0.0.3%a", "fe80::1%a", "fe80::1%b"];
  const neighbors = names.map(parseSelector).map(({ address, on }) => ({ address, on, id: neighborId(address, on) }));
  const small = fc.integer({ min: 1, max: 6 });
  const origin = fc.constantFrom("rip", "static");
  const conditions = {
    prefixes: listOf(range, 3),
    unless: listOf(range, 3),
    from: listOf(fc.constantFrom(...[...names, "10.0.0.2", "fe80::1"].map(parseSelector)), 2),
    tags: listOf(small, 2),
    metrics: listOf(small, 2),
    origins: listOf(origin, 1),
    isElsewhere: fc.boolean(),
  };
  const route = fc.record({
    prefix,
    tag: small,
    metric: small,
    origin,
    from: fc.subarray(neighbors, { maxLength: 2 }),
  });
  const matches = (rule, route) =>
    !rule.isElsewhere &&
    (!rule.prefixes || scan(rule.prefixes, route.prefix)) &&
    !scan(rule.unless ?? [], route.prefix) &&
    (rule.from?.some((selector) => route.from.some(({ address, on }) => selects(selector, address, on))) ?? true) &&
    (rule.tags?.includes(route.tag) ?? true) &&
    (rule.metrics?.includes(route.metric) ?? true) &&
    (rule.origins?.includes(route.origin) ?? true);
  const positions = new Set();
  const holds = (rules, routes) => {
    const list = new RuleList(rules, ({ isElsewhere }) => !isElsewhere);
    for (const route of routes) {
      const position = rules.findIndex((rule) => matches(rule, route));
      positions.add(position);
      expect(list.ruleFor({ ...route, ...route.prefix }, route.from, route.origin)).toBe(rules[position] ?? PERMIT);
      expect(list.mayApplyTo(route.prefix.address, route.prefix.length)).toBe(
        rules.some(({ isElsewhere, prefixes }) => !isElsewhere && (!prefixes || scan(prefixes, route.prefix))),
      );
    }
  };
  const rules = listOf(fc.record(conditions, { requiredKeys: [] }), 100);
  fc.assert(fc.property(rules, listOf(route, 30), holds), { seed: 1, numRuns: 150 });
  // The runs must have reached the first and last bits of a word, a later word, and the case of no matching rule.
  expect([...positions]).toEqual(expect.arrayContaining([0, 31, 32, -1]));
});

test.each([
  ["IPv4", (n) => `10.${n >> 8}.${n & 255}.0/24`],
  ["IPv6", (n) => `2001:db8:${(n + 1).toString(16)}::/48`],
])("in %s, a lookup reads as many entries and rules among 1,000 as among 10", (_, prefixAt) => {
  const readsAmong = (size) => {
    let reads = 0;
    const counted = (item) => new Proxy(item, { get: (target, key) => ++reads && target[key] });
    const ranges = Array.from({ length: size }, (_, n) => counted(parseRange(prefixAt(n))));
    const rules = ranges.map((range) => counted({ prefixes: [range] }));
    const list = new RuleList(rules);
    const route = { ...parsePrefix(prefixAt(size - 1)), metric: 1, tag: 0 };
    const lookUp = () => [
      prefixListPermits(ranges, route.address, route.length),
      rules.indexOf(list.ruleFor(route, [])),
    ];
    lookUp();
    reads = 0;
    expect(lookUp()).toEqual([true, size - 1]);
    return reads;
  };
  expect(readsAmong(1000)).toBe(readsAmong(10));
});
