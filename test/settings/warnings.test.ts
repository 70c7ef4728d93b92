import { chmodSync } from "node:fs";
import { dirname } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { matchesName } from "../../src/rip/policy.js";
import { RuleList } from "../../src/rip/rule-list.js";
import { patternCovers, patternsOverlap, ruleCovers } from "../../src/settings/rule-shadowing.js";
import { interpretSettings, readSettings } from "../../src/settings/settings.js";
import { fileWith, riptp } from "../support/files.js";

const KEY = "auth: {type: md5, keys: [{secret: sesame}]}";
const warningsOf = (...lines) =>
  readSettings(fileWith(lines.join("\n")))
    .warnings()
    .map((warning) => warning.replace(/^.*file\.yaml:/, ""));
const chain = (...keys) => [
  "interfaces:\n- name: eth0\n  auth:\n    type: md5\n    keys:",
  ...keys.map((lifetimes, id) => `    - {id: ${id}, secret: sesame, ${lifetimes}}`),
];
const ETH = "interfaces: [eth*]";

test.each([
  [
    /^3: interfaces\[1\]: eth1 is never used: the earlier entry eth\* matches first, so .* WITHOUT/,
    "interfaces:",
    "- eth*",
    `- {name: eth1, ${KEY}}`,
  ],
  [/^3: .* eth1\.\* is never used: the earlier entry e\?h\* matches first\./, "interfaces:", "- e?h*", "- eth1.*"],
  [
    /^3: .* 10\.1\.0\.0\/16 is never used: the earlier entry 10\.0\.0\.0\/8/,
    "interfaces:",
    "- 10.0.0.0/8",
    "- networks: 10.1.0.0/16",
  ],
  [
    /^3: .* eth1 runs without authentication if the earlier entry 10\.0\.0\.0\/8/,
    "interfaces:",
    "- 10.0.0.0/8",
    `- {name: eth1, ${KEY}}`,
  ],
  [/^4: import\[1\]: is never reached: import rule 1 \(line 3\)/, ETH, "import:", "- action: deny", "- tags: 3"],
  [
    /^4: export\[1\]: is never reached/,
    ETH,
    "export:",
    "- prefixes: 10.0.0.0/8 le 24",
    "- {prefixes: 10.1.0.0/16, action: deny}",
  ],
  [/^2: prefix-lists.old: no rule uses/, ETH, "prefix-lists: {old: [10.0.0.0/8]}"],
  [
    /^6: prefix-lists.a\[1\]: is never reached/,
    ETH,
    "import: [{prefix-list: a}]",
    "prefix-lists:",
    "  a:",
    "  - 10.0.0.0/8 le 32",
    "  - deny 10.1.0.0/16",
  ],
  [/^2: import\[0\]: matches nothing/, ETH, "import: [{prefixes: deny 10.0.0.0/8}]"],
  [/^2: import\[0\].interfaces\[0\]: eht0 is not listed under interfaces/, ETH, "import: [{interfaces: eht0}]"],
  [/^2: summaries\[0\].interfaces\[0\]: wg\* is not/, ETH, "summaries: [{prefix: 10.0.0.0/8, interfaces: wg*}]"],
  [/^2: export\[0\].to\[0\]: 10.0.0.9 is not listed under neighbors/, ETH, "export: [{to: 10.0.0.9, action: deny}]"],
  [/^2: export\[0\].origins: matches nothing/, ETH, "export: [{origins: static}]"],
  [/^2: export\[0\]: denies the route, so/, ETH, "export: [{action: deny, add-metric: 2}]"],
  [/^2: timers.timeout: is so short that one lost update .* 180 /, ETH, "timers: {timeout: 45}"],
  [/^1: interfaces\[0\].timers.timeout: .* 600 /, "interfaces: [{name: eth0, timers: {update: 100}}]"],
  [
    /^7: .*\[1\].send-from: no key is sent from 2099-01-01T00:00:00Z until 2099-01-02/,
    ...chain("send-until: 2099-01-01", "send-from: 2099-01-02"),
  ],
  [
    /^6: .*\[0\].accept-from: no key is accepted from 2099-01-01/,
    ...chain("accept-from: 2099-02-01", "accept-until: 2099-01-01"),
  ],
  [/^6: .*send-from: no key is sent until 2099/, ...chain("send-from: 2099-01-01")],
  [/^7: .*send-until: the key chain ends at 2099-06-01/, ...chain("send-until: 2099-01-01", "send-until: 2099-06-01")],
])("one warning: %s", (expected, ...lines) => {
  expect(warningsOf(...lines)).toEqual([expect.stringMatching(expected)]);
});

test.each([
  ["an exception before its pattern", "interfaces:", `- {name: eth1, ${KEY}}`, "- eth*", "- 10.0.0.0/8", "- wg0"],
  ["patterns that only overlap", "interfaces: [eth*, e*1]", "import: [{interfaces: '*0'}]"],
  [
    "a narrow rule before a wide one",
    ETH,
    "import: [{prefixes: 10.1.0.0/16, action: deny}, {prefixes: 10.0.0.0/8 le 32}]",
  ],
  [
    "a prefix that one rule's list denies and a later rule matches",
    ETH,
    "import:",
    "- prefixes: [deny 10.1.0.0/16, 10.0.0.0/8 le 32]",
    "- prefixes: 10.1.0.0/16",
  ],
  ["a rollover", ...chain("send-until: 2099-01-01, accept-until: 2099-02-01", "send-from: 2099-01-01")],
])("no warning for %s", (_, ...lines) => {
  expect(warningsOf(...lines)).toEqual([]);
});

test("a secret file causes a warning while everyone can read it", () => {
  const secret = fileWith("sesame\n", "key");
  const file = fileWith(
    "interfaces: [{name: a, auth: {type: md5, keys: [{secret-file: key}]}}]",
    "a.yaml",
    dirname(secret),
  );
  const at = (mode) => chmodSync(secret, mode) ?? readSettings(file).warnings();
  expect([at(0o644), at(0o640)]).toEqual([[expect.stringContaining('every user can read "key"')], []]);
});

test("check warns on standard error and succeeds, and fails with --strict", () => {
  const file = fileWith(`interfaces:\n- eth*\n- {name: eth1, ${KEY}}`);
  const { status, stdout, stderr } = riptp("check", file, "--json");
  expect([status, JSON.parse(stdout).version, stderr]).toEqual([0, 1, expect.stringContaining(`${file}:3: `)]);
  expect([file, "deploy/riptp.yaml"].map((item) => riptp("check", "--strict", item).status)).toEqual([1, 0]);
});

test("no more than a hundred warnings are given", () => {
  expect(warningsOf(ETH, "import:", ...Array(1000).fill("- action: deny"))).toHaveLength(101);
});

test("patternCovers and patternsOverlap agree with the names that the patterns match", () => {
  const words = (length) =>
    length === 0 ? [""] : ["", ...words(length - 1).flatMap((rest) => ["a", "b", "c"].map((x) => x + rest))];
  const names = words(6);
  const pattern = fc.string({ unit: fc.constantFrom("a", "b", "*", "?"), minLength: 1, maxLength: 3 });
  const property = (a, b) => {
    const matched = names.filter((name) => matchesName(b, name));
    expect(patternsOverlap(a, b)).toBe(matched.some((name) => matchesName(a, name)));
    if (patternCovers(a, b)) expect(matched.filter((name) => !matchesName(a, name))).toEqual([]);
  };
  fc.assert(fc.property(pattern, pattern, property), { seed: 1, numRuns: 200 });
});

test("no route reaches a rule that is reported as never reached", () => {
  const ranges = [
    "10.0.0.0/8",
    "10.0.0.0/8 le 10",
    "10.0.0.0/8 ge 9",
    "10.128.0.0/9",
    "10.0.0.0/9 any",
    "0.0.0.0/0 le 32",
  ];
  const list = fc.array(fc.constantFrom(...ranges, ...ranges.map((item) => `deny ${item}`)), {
    minLength: 1,
    maxLength: 3,
  });
  const names = fc.constantFrom("a", "b");
  const conditions = { "prefix-list": names, "unless-list": names, metrics: fc.constantFrom("1", "1-2") };
  const rule = fc.record(conditions, { requiredKeys: [] });
  const routes = [0, 7, 8, 9, 10, 11].flatMap((length) =>
    [0, 10, 10.5].flatMap((first) => [1, 2, 3].map((metric) => ({ address: first * 2 ** 24, length, metric, tag: 0 }))),
  );
  let covered = 0;
  const property = (a, b, first, second) => {
    const settings = { interfaces: ["a"], "prefix-lists": { a, b }, import: [first, second] };
    const rules = interpretSettings(settings).router.import;
    if (!ruleCovers(...rules, ["ipv4"])) return;
    covered++;
    expect(routes.filter((route) => new RuleList(rules).ruleFor(route, []) === rules[1])).toEqual([]);
  };
  fc.assert(fc.property(list, list, rule, rule, property), { seed: 1, numRuns: 1000 });
  expect(covered).toBeGreaterThan(100);
});
