import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { metricAfterRule } from "../../src/rip/policy.js";
import { prefixListPermits } from "../../src/rip/prefix-index.js";
import { RuleList } from "../../src/rip/rule-list.js";
import { formatSettings, importFrr } from "../../src/settings/import/frr.js";
import { parsePrefix, parseRange } from "../../src/settings/notation.js";
import { interpretSettings, readSettings } from "../../src/settings/settings.js";
import { UserError } from "../../src/settings/user-error.js";
import { fileWith, riptp, scratch } from "../support/files.js";
import { imported } from "../support/imports.js";

const IOS = "test/support/frr/ios.conf";
const RIP = "router rip\n network eth0";

test("the RIP part of an IOS configuration keeps its meaning and IOS's defaults", () => {
  const { status, stdout } = riptp("import", "frr", IOS);
  expect([status, readSettings(fileWith(stdout)).warnings()]).toEqual([0, []]);
  const simple = { "split-horizon": "simple" };
  expect(parse(stdout)).toEqual({
    interfaces: [
      { name: "gi0-1", networks: ["172.16.1.0/24"], "split-horizon": "none" },
      { networks: ["10.0.1.0/24"], ...simple, auth: { type: "md5", keys: [{ id: 1, secret: "cisco" }] } },
      { networks: ["10.0.0.0/8", "172.16.0.0/16"], mode: "listen", ...simple },
    ],
    timers: { update: 10, timeout: 60, garbage: 40 },
    "max-paths": 4,
    validation: { mode: "observe" },
    summaries: [{ prefix: "10.32.0.0/11", interfaces: "gi0-1" }],
    redistribute: { static: { metric: 3 }, ospf: { metric: 5 } },
    "originate-default": { "when-route": "0.0.0.0/0", metric: 3 },
    "prefix-lists": { "acl-BRANCHES": ["deny 10.9.0.0/16 any", "0.0.0.0/0 le 32"] },
    import: [
      { "unless-list": "acl-BRANCHES", action: "deny" },
      { interfaces: "gi0-1", action: "permit", "add-metric": 2 },
    ],
  });
});

test("remarks give the line of everything that is not carried over, and never a secret", () => {
  const { stderr } = riptp("import", "frr", IOS);
  for (const remark of [
    /:8: left out, as no part of RIP: enable$/m,
    /:23: look at this: replace gi0-1 with/,
    /:32: left out, as no part of RIP: router ospf \(to line 33\)/,
    /:37: look at this: riptp has no hold-down/,
    /:39: look at this: .*protocol ospf/,
    /:47: not carried over: riptp does not support "distance"/,
    /:50: not carried over: riptp does not support VRFs, and this is in the VRF "guests"/,
    /:57: not carried over: riptp does not support a non-contiguous wildcard/,
  ])
    expect(stderr).toMatch(remark);
  expect(stderr).not.toMatch(/hush|cisco|0822/);
});

test.each(["ios", "filters", "offsets", "keys", "redistribution", "passive", "frr-dual", "ios-dual"])(
  "each line of %s.conf either affects the settings or has a remark",
  (name) => {
    const lines = readFileSync(`test/support/frr/${name}.conf`, "utf8").split("\n");
    const complete = imported(...lines);
    const isSilent = (line, at) => {
      if (complete.remarks.some((remark) => remark.line <= at + 1 && at < remark.lastLine)) return false;
      try {
        return JSON.stringify(imported(...lines.with(at, "!"))) === JSON.stringify(complete) && line;
      } catch {
        return false;
      }
    };
    const hasNoEffect =
      /^ *(!|exit|end$|Building|Current|interface (Serial|Loopback|FastEthernet0\/1)|ip prefix-list \S+ description)/;
    expect(lines.filter(isSilent).filter((line) => !hasNoEffect.test(line))).toEqual([]);
  },
);

test.each([
  [
    "passive-interface default with an exception",
    [{ name: "a" }, { name: "b", mode: "listen" }],
    "router rip",
    "network a",
    "network b",
    "passive-interface default",
    "no passive-interface a",
  ],
  [
    "a key chain that is not there",
    [{ auth: { keys: [{ "secret-file": "missing.key" }] } }],
    RIP,
    "interface eth0",
    " ip rip authentication mode md5",
    " ip rip authentication key-chain gone",
  ],
  [
    "an encrypted secret",
    [{ auth: { type: "text", keys: [{ "secret-file": "line-4.key" }] } }, {}],
    "version 15.2",
    "key chain k",
    " key 1",
    "  key-string 6 ABC",
    "interface eth0",
    " ip rip authentication key-chain k",
    "router rip",
    " network 10.0.0.0",
  ],
  [
    "a secret with spaces and punctuation",
    [{ auth: { keys: [{ secret: "a  #b: *c" }] } }],
    RIP,
    "interface eth0",
    " ip rip authentication mode text",
    " ip rip authentication string a  #b: *c",
  ],
  [
    "IOS without a version",
    [{ networks: ["172.16.0.0/16"], send: "v1", receive: "both" }],
    "router rip",
    " network 172.16.4.0",
  ],
])("the interfaces are imported from %s", (_, interfaces, ...lines) => {
  expect(parse(formatSettings(imported(...lines).settings)).interfaces).toMatchObject(interfaces);
  expect(imported(...lines).settings.interfaces.map(({ mode }) => mode)).toEqual(interfaces.map(({ mode }) => mode));
});

test.each([
  [/^3 lost riptp needs a timeout from 31 /, RIP, " timers basic 30 30 30"],
  [/^3 lost riptp needs an offset from 1 /, RIP, " offset-list a in 0"],
  [/^3 changed access-list "gone" is not in this file/, RIP, " distribute-list gone in"],
  [
    /^4 lost a match condition .* may get through\n5 lost riptp does not support "match interface"/,
    RIP,
    " redistribute connected route-map m",
    "route-map m deny 1",
    " match interface lo",
  ],
  [/^4 lost riptp does not support extended/, RIP, " distribute-list 100 in", "access-list 100 permit ip any any"],
  [/^4 lost without `ip rip authentication mode`/, RIP, "interface eth0", " ip rip authentication string sesame"],
  [/^3 lost no statement enables RIP on eth1/, RIP, "interface eth1", " ip rip v2-broadcast"],
  [/^3 lost this line is outside any section.*\n4 lost this line is outside/, RIP, "stray", " distribute-list a in"],
  [/^$/, RIP, " --More-- \b\b\b   \b\b\b version 2"],
  [/^3 lost riptp does not support VRFs/, RIP, "router rip vrf red", " network eth1"],
  [/^3 foreign access-list\n4 foreign other settings$/, RIP, "access-list bgp permit any", "sesame"],
])("the remark %s", (expected, ...lines) => {
  const remarks = imported(...lines).remarks.map(({ line, kind, message }) => `${line} ${kind} ${message}`);
  expect(remarks.join("\n")).toMatch(expected);
});

test.each([
  ["has no `router rip`", "router ospf"],
  ["no `network` statement", "router rip"],
  [
    "more than 1000 rules",
    `${RIP}\n route-map m in eth0\n${Array.from({ length: 1100 }, (_, n) => `route-map m permit ${n}\n match tag ${n}\n set tag 1`).join("\n")}`,
  ],
  ["more than 200000 lines", "!\n".repeat(200_000)],
  ["larger than", "!".repeat(5 << 20)],
])("a file is refused with status 2: %s", (cause, text) => {
  expect(riptp("import", "frr", fileWith(text))).toMatchObject({
    status: 2,
    stdout: "",
    stderr: expect.stringContaining(cause),
  });
});

test("a damaged configuration gives valid settings or a clear error", () => {
  const texts = ["ios", "offsets", "keys", "redistribution", "frr-dual", "ios-dual"].map((name) =>
    readFileSync(`test/support/frr/${name}.conf`, "utf8"),
  );
  const folder = scratch();
  for (const name of ["missing.key", ...Array.from({ length: 70 }, (_, line) => `line-${line}.key`)])
    fileWith("x", name, folder);
  const badWords = fc.constantFrom(
    "",
    "0",
    "16",
    "99999999999",
    "__proto__",
    "*",
    "\n",
    "0.0.0.0/0",
    "1.2.3.4",
    "\u0007",
    "Gi0/1",
  );
  const property = (text, changes) => {
    const words = text.split(/( +|\n)/);
    for (const [at, word] of changes) words[at % words.length] = word;
    let settings: unknown;
    try {
      ({ settings } = importFrr(fileWith(words.join(""), "frr.conf", folder)));
    } catch (error) {
      return void expect(error).toBeInstanceOf(UserError);
    }
    readSettings(fileWith(formatSettings(settings), "riptp.yaml", folder));
  };
  const changes = fc.array(fc.tuple(fc.nat(), badWords), { minLength: 1, maxLength: 6 });
  fc.assert(fc.property(fc.constantFrom(...texts), changes, property), {
    seed: 1,
    numRuns: 400,
  });
});

test("the imported rules treat every route as the filter, the route map and the offset would in sequence", () => {
  const prefixes = ["10.0.0.0/8", "10.0.0.0/9", "10.128.0.0/9", "10.0.0.0/10", "11.0.0.0/8"];
  /** Each pair is an access list entry in FRR's syntax, and the same entry in the syntax of the settings. */
  const ranges = [
    ...prefixes.flatMap((prefix) => [
      [prefix, `${prefix} le 32`],
      [`${prefix} exact-match`, prefix],
    ]),
    ["10.0.0.0 0.63.255.255", "10.0.0.0/10 any"],
  ];
  const action = fc.constantFrom("permit", "permit", "deny");
  const list = fc.array(fc.tuple(action, fc.constantFrom(...ranges)), { minLength: 1, maxLength: 3 });
  const maybe = (...values) => fc.constantFrom(undefined, ...values);
  const entry = fc.record({
    action,
    list: maybe(0, 1, 2),
    tag: maybe(7),
    metric: maybe("3", "+2", "14"),
    setTag: maybe(8),
  });
  const property = (lists, filter, map, offset, ownOffset) => {
    const text = [
      "router rip\n network a\n network b\n route-map m in a",
      filter !== undefined && ` distribute-list l${filter} in`,
      offset !== undefined && ` offset-list l${offset} in 3`,
      ownOffset !== undefined && ` offset-list l${ownOffset} in 5 a`,
      ...lists.flatMap((entries, at) => entries.map(([verb, [theirs]]) => `access-list l${at} ${verb} ${theirs}`)),
      ...map.flatMap((clause, at) => [
        `route-map m ${clause.action} ${at + 1}`,
        clause.list !== undefined && ` match ip address l${clause.list}`,
        clause.tag && " match tag 7",
        clause.metric && ` set metric ${clause.metric}`,
        clause.setTag && " set tag 8",
      ]),
    ];
    const rules = interpretSettings(imported(...text.filter(Boolean)).settings).router.import;
    const permits = (at, { address, length }) =>
      prefixListPermits(
        lists[at].map(([verb, [, ours]]) => parseRange(`${verb} ${ours}`)),
        address,
        length,
      );
    const byStages = (route, on) => {
      const meets = ({ list: at, tag }) => (at === undefined || permits(at, route)) && (!tag || route.tag === tag);
      const met = on === "a" ? map.find(meets) : {};
      if (!met || met.action === "deny" || (filter !== undefined && !permits(filter, route))) return "denied";
      const hasOwnOffset = on === "a" && ownOffset !== undefined;
      const at = hasOwnOffset ? ownOffset : offset;
      const added = hasOwnOffset ? 5 : 3;
      const set = met.metric?.startsWith("+") ? route.metric + 2 : Number(met.metric ?? route.metric);
      const metric = set + (at !== undefined && permits(at, route) ? added : 1);
      return metric > 15 ? "denied" : [metric, met.setTag ?? route.tag];
    };
    const byRules = (route, on) => {
      const rule = new RuleList(rules, ({ interfaces }) => interfaces?.includes(on) ?? true).ruleFor(route, []);
      return metricAfterRule(rule, route.metric, 1) > 15
        ? "denied"
        : [metricAfterRule(rule, route.metric, 1), rule.setTag ?? route.tag];
    };
    const routes = [...prefixes, "10.0.0.0/7", "10.64.0.0/10", "10.1.0.0/16"].flatMap((prefix) =>
      [0, 7].map((tag) => ({ ...parsePrefix(prefix), metric: 2, tag })),
    );
    for (const on of "ab")
      expect(routes.map((route) => byRules(route, on))).toEqual(routes.map((route) => byStages(route, on)));
  };
  const given = [
    fc.tuple(list, list, list),
    maybe(0, 1),
    fc.array(entry, { minLength: 1, maxLength: 3 }),
    maybe(1, 2),
    maybe(0, 2),
  ];
  fc.assert(fc.property(...given, property), { seed: 1, numRuns: 300 });
});

test("BFD is carried over from FRR's profiles, with a remark for what is unsupported", () => {
  const { settings, remarks } = imported(
    ...["interface eth0", " ip rip bfd", " ip rip bfd profile fast", "interface eth1", " ip rip bfd"],
    ...["interface eth2", " ip rip bfd profile fast", "router rip", " network eth0", " network eth1", " network eth2"],
    ...[
      " bfd default-profile slow",
      "bfd",
      " profile fast",
      "  transmit-interval 10",
      "  receive-interval 10",
      " exit",
    ],
    ...[" profile slow", "  detect-multiplier 5", "  echo-mode", " exit", " peer 10.0.0.9", "  no shutdown"],
  );
  expect(settings.interfaces.map(({ bfd }) => bfd)).toEqual([
    { interval: 0.05, multiplier: 4 },
    { interval: 0.3, multiplier: 5 },
    undefined,
  ]);
  expect(remarks.map(({ line, kind, message }) => `${line} ${kind}: ${message}`)).toEqual([
    "14 changed: BFD runs at 4 × 50 ms, because riptp does not support faster timers",
    "20 lost: only the timers of a BFD profile are imported",
    "22 foreign: bfd",
  ]);
});

test("BFD is carried over from IOS where an interface has timers for it", () => {
  const iosInterface = (n, ...more) => [`interface Gi0/${n}`, ` ip address 10.0.${n}.1 255.255.255.0`, ...more];
  const { settings, remarks } = imported(
    ...["bfd-template single-hop T", " interval both 250 multiplier 4", " authentication sha-1 keychain hush"],
    ...iosInterface(1, " bfd interval 100 min_rx 200 multiplier 3"),
    ...iosInterface(2, " bfd template T"),
    ...iosInterface(3, " bfd template T", " ip rip bfd disable"),
    ...iosInterface(4),
    ...["router rip", " version 2", " no auto-summary", " network 10.0.0.0", " bfd all-interfaces"],
  );
  expect(settings.interfaces.map(({ bfd }) => bfd)).toEqual([
    { interval: 0.2, multiplier: 3 },
    { interval: 0.25, multiplier: 4 },
    undefined,
  ]);
  expect(remarks.filter(({ kind }) => kind !== "foreign").map(({ line, message }) => `${line} ${message}`)).toEqual([
    "3 BFD authentication is not imported; add the key under the interface's bfd.auth by hand",
    "6 BFD runs at 3 × 200 ms, because riptp uses one interval for both directions",
  ]);
});
