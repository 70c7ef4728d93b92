/** RFC 2080, and what IPv6 changes in the parts that both families share. */
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { explain } from "../../src/router/explain/explanation.js";
import { problemsOf } from "../../src/router/problems/problems.js";
import { interfaceViews, neighborViews } from "../../src/router/views.js";
import { seededRandom } from "../../src/runtime/random.js";
import { viewOf } from "../../src/wire/rip.js";
import { LoneRouter } from "../support/lone-router.js";
import { ip, many6, packet6 } from "../support/packets.js";

const LAN = "2001:db8:a::/64";
const HOST = { a: ["fe80::2/64", "2001:db8:0:1::2/64"], b: ["fe80::2/64"], c: ["fe80::1/64"] };

function router({ on = {}, ...settings } = {}, host = HOST) {
  const interfaces = Object.keys(host).map((name) => ({ name, families: "ipv6", ...on[name] }));
  const r = new LoneRouter({ interfaces, ...settings }, host, { random: seededRandom(1) });
  r.pass(1);
  return r;
}

/** Returns the routes that are advertised on each interface during the next `seconds`. */
function advertised(r, seconds = 36) {
  const all = {};
  for (const { on, routes } of r.pass(seconds)) all[on] = { ...all[on], ...routes };
  return all;
}

test("the router sends requests and updates from its link-local address, with a hop limit of 255, and announces no link-local network", () => {
  const r = new LoneRouter({ interfaces: [{ name: "a", families: "ipv6" }] }, HOST);
  r.pass(1);
  expect(r.sent).toMatchObject([
    { from: "fe80::2", to: "ff02::9", ttl: 255, command: "request" },
    { from: "fe80::2", to: "ff02::9", ttl: 255, command: "response" },
  ]);
  expect(r.sent.map(({ routes }) => routes)).toEqual([{ "::/0": 16 }, { "2001:db8:0:1::/64": 1 }]);
});

test("the source address stays when another link-local address is added, and changes when it is removed", () => {
  const r = router({}, { a: HOST.a });
  const sources = () => new Set(r.pass(36).map(({ from }) => from));
  r.setHost({ a: [...HOST.a, "fe80::1/64"] });
  expect(sources()).toEqual(new Set(["fe80::2"]));
  r.setHost({ a: [HOST.a[1], "fe80::1/64"] });
  expect(sources()).toEqual(new Set(["fe80::1"]));
});

test("neighbors with the same address are distinguished from each other and from us", () => {
  const r = router();
  r.hear("a", "fe80::1", { [LAN]: 2 });
  r.hear("b", "fe80::1", { [LAN]: 2 });
  r.hear("c", "fe80::1", { "2001:db8:b::/64": 1 });
  expect(r.table).toEqual({ [LAN]: ["fe80::1 a", "fe80::1 b"] });
  r.hear("a", "fe80::1", { [LAN]: 16 });
  expect(r.table).toEqual({ [LAN]: ["fe80::1 b"] });
  expect(advertised(r)).toMatchObject({ a: { [LAN]: 3 }, b: { [LAN]: 16 } });
});

const GENERATED = "fe80::211:22ff:fe33:4455";
const TWO_LINKS = { a: [`${GENERATED}/64`, "2001:db8:0:1::1/64"], b: ["fe80::2/64"], c: ["2001:db8:0:3::1/64"] };

test("the router ignores its own updates on a second interface on the same LAN", () => {
  const r = router({}, TWO_LINKS);
  for (let round = 0; round < 4; round++) {
    const sent = r.pass(36).filter(({ on }) => on === "a");
    expect(sent).not.toEqual([]);
    for (const { bytes } of sent) r.receive("b", GENERATED, bytes);
  }
  expect(neighborViews(r.router)).toEqual([]);
});

test("a neighbor is heard whose link-local address is ours on another link, and can be named as a next hop", () => {
  const r = router({}, TWO_LINKS);
  r.pass(1);
  r.hear("b", GENERATED, { [LAN]: 1 });
  r.receive("b", "fe80::7", packet6([["2001:db8:f::/64", 1, { nextHop: GENERATED }]]));
  expect(r.table).toEqual({ [LAN]: [`${GENERATED} b`], "2001:db8:f::/64": [`${GENERATED} b`] });
});

test.each([
  ["multicast with a hop limit of 254", "fe80::1", 254, true, false],
  ["unicast with a hop limit of 64, as FRR answers", "fe80::1", 64, false, true],
  ["a global source", "2001:db8:0:1::1", 255, true, false],
])("a response by %s", (_, source, ttl, isMulticast, isAccepted) => {
  const r = router();
  r.receive("a", source, packet6([[LAN, 1]]), ttl, isMulticast);
  expect([LAN in r.table, interfaceViews(r.router)[0].badPackets]).toEqual([isAccepted, Number(!isAccepted)]);
});

test("bad entries are counted and skipped, and host bits are masked", () => {
  const r = router();
  const bad = ["fe80::/64", "ff02::9/128", "::1/128", "::ffff:0:0/96", "2001:db8::/129"].map((prefix) => [prefix, 1]);
  const good = ["2001:db8:a::7/64", "64:ff9b::/96", "::/0"].map((prefix) => [prefix, 1]);
  r.receive("a", "fe80::1", packet6([...bad, ["2001:db8:b::/64", 0], ["2001:db8:c::/64", 17], ...good]));
  expect(Object.keys(r.table)).toEqual([LAN, "64:ff9b::/96", "::/0"]);
  expect(neighborViews(r.router)).toMatchObject([{ family: "ipv6", badRoutes: 7, routes: 3 }]);
});

test("a next-hop entry applies until the next one; a global one means the sender, and our own is a loop", () => {
  const r = router();
  const hops = ["fe80::7", "fe80::7", "::", "2001:db8:0:1::7", "fe80::2"];
  r.receive("a", "fe80::1", packet6(hops.map((nextHop, n) => [`2001:db8:f:${n + 1}::/64`, 1, { nextHop }])));
  expect(Object.values(r.table).flat()).toEqual(["fe80::7 a", "fe80::7 a", "fe80::1 a", "fe80::1 a"]);
});

test.each([
  [1280, 60],
  [1500, 71],
  [9000, 71],
])("at an MTU of %i a packet has %i entries, and one packet is sent every 5 ms", (mtu, count) => {
  const r = router();
  r.mtu = mtu;
  r.setHost(HOST);
  r.hear("a", "fe80::1", many6(3000, 1));
  const sent = r.pass(0.1).filter(({ on }) => on === "b");
  expect(sent.map(({ entries }) => entries.length)).toEqual(Array(11).fill(count));
});

test("whatever the next hops, a packet fits the MTU and names the right one for each route", () => {
  fc.assert(
    fc.property(
      fc.array(fc.constantFrom("fe80::7", "fe80::8", undefined), { minLength: 150, maxLength: 200 }),
      (hops) => {
        const r = router({ on: { a: { "split-horizon": "none" } } });
        const prefixes = Object.keys(many6(hops.length, 1));
        for (const [n, hop] of hops.entries()) r.hear(hop ? "a" : "b", hop ?? "fe80::1", { [prefixes[n]]: 1 });
        const sent = r.pass(6).filter(({ on }) => on === "a");
        const entries = Object.assign({}, ...sent.map(({ byPrefix }) => byPrefix));
        expect(prefixes.map((prefix) => entries[prefix].nextHop)).toEqual(hops.map((hop) => ip(hop ?? "::")));
        expect(Math.max(...sent.map(({ size }) => size))).toBeLessThanOrEqual(1500 - 48);
      },
    ),
    { seed: 1, numRuns: 20 },
  );
});

test("a request for single prefixes is answered without split horizon, unless it comes from off the link", () => {
  const r = router();
  r.hear("a", "fe80::1", { [LAN]: 2 });
  r.pass(6);
  const asked = [LAN, "2001:db8:b::/64"].map((prefix) => [prefix, 0]);
  for (const source of ["fe80::1", "2001:db8:0:1::9", "2001:db8:e::9"])
    r.receive("a", source, packet6(asked, "request"));
  const routes = { [LAN]: 3, "2001:db8:b::/64": 16 };
  expect(r.pass(1)).toMatchObject([
    { from: "fe80::2", to: "fe80::1", routes },
    { from: "fe80::2", to: "2001:db8:0:1::9", routes },
  ]);
});

test.each([
  ["multicast", "2001:db8:0:1::9", 521, "a", "fe80::2"],
  ["unicast", "2001:db8:0:1::9", 521, "a", "fe80::2"],
  ["multicast", "2001:db8:0:1::9", 4000, "a", "fe80::2"],
  ["unicast", "2001:db8:0:1::9", 4000, "a", "2001:db8:0:1::2"],
  ["unicast", "fe80::9", 4000, "a", "2001:db8:0:1::2"],
  ["unicast", "fe80::9", 4000, "b", "2001:db8:0:1::2"],
])("a %s request from %s port %d on %s is answered from %s", (kind, source, port, name, from) => {
  const r = router();
  r.pass(6);
  const request = viewOf(packet6([[LAN, 0]], "request"));
  r.router.receiveRip(r.names.indexOf(name) + 1, ip(source), port, request, 255, kind === "multicast");
  expect(r.pass(1)).toMatchObject([{ from, to: source }]);
});

test("lists, summaries, the default route and limits work in IPv6, and IPv4's in the same file match nothing", () => {
  const r = router({
    import: [
      { action: "deny", prefixes: ["0.0.0.0/0 le 32", "2001:db8:f:1::/64"] },
      { families: "ipv4", "add-metric": 5 },
      { from: "fe80::1", "add-metric": 1 },
    ],
    summaries: ["10.0.0.0/8", { prefix: "2001:db8:f::/48", interfaces: "b" }],
    originate: ["192.0.2.0/24", "2001:db8:e::/48"],
    "originate-default": { metric: 4 },
    limits: { "routes-per-neighbor": 2 },
  });
  r.hear("a", "fe80::1", many6(5, 1));
  const own = { "2001:db8:0:1::/64": 1, "2001:db8:e::/48": 1, "::/0": 4 };
  const { b, c } = advertised(r);
  expect(b).toEqual({ ...own, "2001:db8:f::/48": 3 });
  expect(c).toEqual({ ...own, "2001:db8:f:2::/64": 3, "2001:db8:f:3::/64": 3 });
  expect(r.table["2001:db8:f::/48"]).toEqual([]);
});

test.each([
  ["0.0.0.0/0", undefined],
  [["0.0.0.0/0", "::/0"], 1],
])("a default route that waits for %j", (condition, metric) => {
  const r = router({ "originate-default": { "when-route": condition } });
  expect(advertised(r).a["::/0"]).toBeUndefined();
  r.setForeign("::/0", true);
  expect(advertised(r).a["::/0"]).toBe(metric);
});

test("a quarantine applies only to the neighbor on its own link", () => {
  const r = router();
  const hear = () => ["a", "b"].map((name) => r.hear(name, "fe80::1", { [LAN]: 2 }));
  hear();
  expect(r.router.quarantine.impose("fe80::1%a", "purge")).toBeUndefined();
  r.pass(1);
  hear();
  expect(r.table[LAN]).toEqual(["fe80::1 b"]);
  expect(r.router.quarantine.lift("fe80::1%a")).toBeUndefined();
  hear();
  expect(r.table[LAN]).toEqual(["fe80::1 a", "fe80::1 b"]);
});

describe("without a global address", () => {
  const BARE = { a: ["fe80::2/64"], b: ["fe80::2/64"] };
  const kinds = (r) => [...problemsOf(r.router)].map(({ kind }) => kind);

  test.each(["enforce", "strict"])("%s mode routes as plain RIPng and reports a problem", (mode) => {
    const r = router({ validation: { mode, "first-use": "doubt" } }, BARE);
    r.hear("a", "fe80::1", { [LAN]: 5 });
    r.hear("b", "fe80::1", { [LAN]: 1 });
    expect(r.routes()).toMatchObject([{ metric: 2, trust: "unverified", nextHops: [{ interface: "b" }] }]);
    r.pass(6);
    expect([kinds(r), r.router.prober.counters.sent]).toEqual([["cannot-probe"], 0]);
    expect(explain(r.router, ip("2001:db8:a::1")).prefixes[0].claims[0].why).toEqual([
      expect.stringMatching(/no global/),
    ]);
  });

  test("the router begins to probe when it gets one", () => {
    const r = router({ validation: "enforce" }, BARE);
    r.hear("a", "fe80::1", { [LAN]: 5 });
    r.pass(6);
    r.setHost({ ...BARE, lo: ["2001:db8:1::1/128"] });
    r.pass(1);
    expect([kinds(r), r.router.prober.counters.sent > 0]).toEqual([[], true]);
  });
});

test("no packet crashes the router, and every route that it accepts is valid when it is advertised", () => {
  const r = router({ validation: "enforce" });
  const good = packet6([
    [LAN, 1, { nextHop: "fe80::7" }],
    ["2001:db8:b::/127", 15],
  ]);
  const damaged = fc.array(fc.tuple(fc.nat(good.length - 1), fc.nat(255)), { maxLength: 6 }).map((changes) => {
    const bytes = Uint8Array.from(good);
    for (const [at, value] of changes) bytes[at] = value;
    return bytes;
  });
  fc.assert(
    fc.property(fc.oneof(damaged, fc.uint8Array({ maxLength: 100 })), (bytes) => {
      r.router.receiveRip(1, ip("fe80::1"), 521, viewOf(bytes), 255, true);
      r.clock.advance(20);
    }),
    { seed: 1, numRuns: 3000 },
  );
  const kept = r.routes().filter(({ metric }) => metric < 15);
  const onward = router();
  for (const { bytes } of r.pass(36).filter(({ on }) => on === "b")) onward.receive("b", "fe80::1", bytes);
  expect(kept.length).toBeGreaterThan(100);
  expect(neighborViews(onward.router)[0].badRoutes).toBe(0);
  expect(onward.routes().length).toBeGreaterThanOrEqual(kept.length);
});
