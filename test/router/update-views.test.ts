import { describe, expect, test } from "vitest";
import { rowsFor } from "../../src/daemon/control/topics.js";
import { MAX_DENIALS } from "../../src/rip/denials.js";
import { formatAddress } from "../../src/wire/address.js";
import { LoneRouter } from "../support/lone-router.js";
import { entry, many, signed } from "../support/packets.js";
import { LAN, twoPaths } from "../support/validation-stories.js";
import { VirtualWorld } from "../support/virtual-world.js";

function answerTo({ router }, request) {
  const rows = rowsFor({ routers: () => [router] }, request);
  return typeof rows === "string" ? rows : [...rows()];
}
const ask = (r, request) => answerTo(r, request).filter(Boolean);
const HOST = { a: ["10.0.0.1/24"], b: ["10.0.1.1/24"] };

describe.each([
  {
    family: "ipv4",
    host: { a: ["10.0.0.1/24"], b: ["10.0.1.1/24", "10.0.2.1/24"] },
    ...{ onA: "10.0.0.2", onB: "10.0.1.2", third: "10.0.0.9", range: "172.20.0.0/16" },
    net: (n) => `172.20.${n}.0/24`,
  },
  {
    family: "ipv6",
    host: { a: ["fe80::1/64", "fd00:a::1/64"], b: ["fe80::1/64", "fd00:b::1/64"] },
    ...{ onA: "fe80::2", onB: "fe80::3", third: "fe80::9", range: "2001:db8::/32" },
    net: (n) => `2001:db8:${n}::/64`,
  },
])("in $family", ({ family, host, onA, onB, third, range, net }) => {
  const settingsWith = (settings = {}, options = {}) => ({
    interfaces: [
      { name: "a", families: family },
      { name: "b", families: family, ...options },
    ],
    ...settings,
  });
  function announce(r) {
    r.hear("a", onA, { [net(1)]: 1, [net(2)]: 4 }, { tag: 7 });
    r.hear("b", onB, { [net(3)]: 2 });
  }
  const listed = (r) =>
    ask(r, "advertised b")
      .map(({ from, to, prefix, metric, tag, nextHop }) => `${from} ${to} ${prefix} ${metric} ${tag} ${nextHop}`)
      .sort();
  function sentNext(r) {
    const lines = r.pass(36).flatMap(({ on, from, to, byPrefix }) =>
      Object.entries(on === "b" ? byPrefix : {}).map(([prefix, { metric, tag, nextHop }]) => {
        const named = /^(0\.0\.0\.0|::)$/.test(formatAddress(nextHop)) ? null : formatAddress(nextHop);
        return `${from} ${to} ${prefix} ${metric} ${tag} ${named}`;
      }),
    );
    return [...new Set(lines)].sort();
  }

  test.each([
    ["poisoned reverse", {}, {}, `${net(3)} 16 0`],
    ["simple split horizon", {}, { "split-horizon": "simple" }, `${net(1)} 2 7`],
    ["no split horizon", {}, { "split-horizon": "none" }, `${net(3)} 3 0 ${onB}`],
    ["export rules", { export: [{ prefixes: net(1), "add-metric": 3, "set-tag": 9 }, { action: "deny" }] }, {}, " 5 9"],
    ["a summary", { summaries: [range] }, {}, `${range} 5`],
    ["a default route", { "originate-default": { metric: 6 } }, {}, "/0 6"],
    ["a rule for a unicast neighbor", { export: [{ to: `${onB}%b`, "set-metric": 9 }] }, { neighbors: [onB] }, " 9 7"],
    ["a lie", { misbehave: { claims: [{ prefix: net(9), metric: 1 }] } }, {}, `${net(9)} 1`],
  ])("`show advertised` lists what the next update holds, with %s", (_, settings, options, expected) => {
    const r = new LoneRouter(settingsWith(settings, options), host);
    announce(r);
    r.pass(6);
    const lines = listed(r);
    expect(lines.join("\n")).toContain(expected);
    expect(lines).toEqual(sentNext(r));
  });

  test("a route that a reload denies is listed as poisoned, but only if it was sent and not merely listed", () => {
    const r = new LoneRouter(settingsWith(), host);
    announce(r);
    r.pass(6);
    r.hear("a", onA, { [net(4)]: 1 });
    expect(listed(r).join()).toContain(`${net(4)} 2`);
    r.configure(settingsWith({ export: [{ prefixes: [net(1), net(4)], action: "deny" }] }));
    const lines = listed(r);
    expect([lines.join().includes(`${net(1)} 16`), lines.join().includes(net(4))]).toEqual([true, false]);
    expect(lines).toEqual(sentNext(r));
  });

  test("a passive interface advertises nothing, and a wrong name is an error", () => {
    const r = new LoneRouter(settingsWith({}, { passive: true }), host);
    expect(ask(r, "advertised b")).toEqual([]);
    expect(answerTo(r, "advertised c")).toContain("does not run on an interface named c");
    expect(answerTo(r, `received ${onA}`)).toContain("is not a neighbor");
  });

  function withDenials() {
    const rules = [{ prefixes: [net(2), net(3)], from: `${onA}%a`, action: "deny" }, { "add-metric": 1 }];
    const r = new LoneRouter(settingsWith({ import: rules, limits: { "routes-per-neighbor": 1 } }), host);
    r.hear("a", onA, { [net(1)]: 3 }, { tag: 7, nextHop: third });
    r.hear("a", onA, { [net(2)]: 4, [net(3)]: 1, [net(4)]: 15, [net(5)]: 1, [net(6)]: 16 });
    r.hear("b", onB, { [net(3)]: 2, [net(4)]: 15 });
    return r;
  }

  test("`show received` has the metrics of the wire, and says why a route is denied", () => {
    const r = withDenials();
    const received = () => ask(r, `received ${onA}`).sort((a, b) => a.prefix.localeCompare(b.prefix));
    r.pass(10);
    expect(received()).toMatchObject([
      { prefix: net(1), metric: 3, tag: 7, nextHop: third, state: "in-use", interface: "a", age: 10 },
      { prefix: net(2), metric: 4, state: "denied", deniedBy: "import-rule", age: 10 },
      { prefix: net(3), metric: 1, state: "denied", deniedBy: "import-rule" },
      { prefix: net(4), metric: 15, state: "denied", deniedBy: "metric" },
      { prefix: net(5), metric: 1, state: "denied", deniedBy: "limit" },
    ]);
    r.hear("a", onA, { [net(2)]: 16 });
    expect(received().map(({ prefix }) => prefix)).toEqual([1, 3, 4, 5].map(net));
    r.router.quarantine.impose(`${onA}%a`, "purge");
    expect(answerTo(r, `received ${onA}%a`)).toContain("is in quarantine");
  });

  test("`show routes --claims` lists each prefix once, with its denied claims", () => {
    const r = withDenials();
    const states = (request) =>
      ask(r, request)
        .map(({ prefix, metric, claims }) => `${prefix} ${metric} ${claims.map(({ state }) => state)}`)
        .sort();
    expect(states(`routes claims ${range}`)).toEqual([
      `${net(1)} 5 in-use`,
      `${net(2)} 16 denied`,
      `${net(3)} 4 in-use,denied`,
      `${net(4)} 16 denied,denied`,
      `${net(5)} 16 denied`,
    ]);
    expect(states(`routes claims ${net(2)}`)).toEqual([`${net(2)} 16 denied`]);
    expect(states("routes doubted")).toEqual([]);
    r.pass(181);
    expect(states(`routes claims ${range}`)).toEqual([]);
  });
});

test("RIPv1 is listed with its classful summaries, and without tags", () => {
  const r = new LoneRouter({ interfaces: ["a", { name: "b", send: "v1" }] }, HOST);
  r.hear("a", "10.0.0.2", { [LAN]: 2, "10.0.7.0/24": 1 }, { tag: 7 });
  expect(ask(r, "advertised b").filter(({ metric }) => metric > 1)).toMatchObject([
    { prefix: "10.0.7.0/24", metric: 2, tag: 0, protocol: "RIPv1", to: "10.0.1.255" },
    { prefix: "172.20.0.0/16", metric: 3 },
  ]);
});

test("an interface without a valid key advertises nothing", () => {
  const auth = { type: "md5", "fail-secure": true, keys: [{ secret: "old", "send-until": "2001-01-01" }] };
  const r = new LoneRouter({ interfaces: ["a", { name: "b", auth }] }, HOST);
  expect([ask(r, "advertised a").length, ask(r, "advertised b").length]).toEqual([1, 0]);
});

test("`show advertised` can pause in a large table, even if policy leaves every route out", () => {
  const r = new LoneRouter({ interfaces: ["a", "b"], export: [{ interfaces: "b", action: "deny" }] }, HOST);
  r.hear("a", "10.0.0.2", many(20_000, 1, "20.0.0.0"));
  expect(answerTo(r, "advertised b")).toEqual(Array(21).fill(undefined));
  expect(ask(r, "advertised a")).toHaveLength(20_001);
});

test("the denied claims are bounded, and a neighbor is marked while some of its own are left out", () => {
  const r = new LoneRouter({ interfaces: ["a", "b"], import: [{ interfaces: "a", action: "deny" }] }, HOST);
  const marks = () => ask(r, "neighbors").map(({ hasUnlistedDenials }) => hasUnlistedDenials);
  r.hear("a", "10.0.0.2", many(MAX_DENIALS + 1, 1, "20.0.0.0"));
  r.hear("b", "10.0.1.2", { [LAN]: 1 });
  expect([ask(r, "received 10.0.0.2").length, marks()]).toEqual([MAX_DENIALS, [true, false]]);
  r.pass(100);
  r.hear("a", "10.0.0.2", { "20.0.0.0/24": 1 });
  r.pass(100);
  expect(marks()).toEqual([false]);
});

test("in the strict mode, `show received` has the neighbor's latest metric while an earlier claim is in the table", async () => {
  const { world, x } = await twoPaths((...given) => new VirtualWorld(...given), { r: { validation: "strict" } });
  const received = () => ask({ router: world.router("r") }, `received ${x.address}`);
  for (const [metric, state] of [
    [5, "spare"],
    [1, "denied"],
    [5, "spare"],
  ]) {
    x.insist({ [LAN]: metric });
    world.pass(15);
    expect(received()).toMatchObject([{ prefix: LAN, metric, state }]);
  }
});

test("`show neighbors` follows a neighbor from the old key to the new one", () => {
  const keys = [
    { id: 1, type: "md5", secret: "old" },
    { id: 2, type: "md5", secret: "new", "send-from": "2020-01-01" },
  ];
  const r = new LoneRouter({ interfaces: [{ name: "a", auth: { type: "md5", keys } }, "b"] }, HOST);
  r.hear("b", "10.0.1.2", { [LAN]: 1 });
  const keyIdsAfter = (...used) => {
    for (const key of used) r.receive("a", "10.0.0.2", signed([entry(LAN, 1)], key, 1));
    return ask(r, "neighbors").map(({ keyId }) => keyId);
  };
  expect(keyIdsAfter(keys[0])).toEqual([1, null]);
  expect(keyIdsAfter(keys[1], keys[0])).toEqual([2, null]);
  r.configure({ interfaces: ["a", "b"] });
  expect(keyIdsAfter()).toEqual([null, null]);
});
