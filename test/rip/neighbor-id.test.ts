/** Neighbors that have the same address on two interfaces, and routes that two neighbors share. */
import { describe, expect, test } from "vitest";
import { performAction } from "../../src/daemon/control/actions.js";
import { routeViews } from "../../src/router/views.js";
import { interpretSettings } from "../../src/settings/settings.js";
import { LoneRouter } from "../support/lone-router.js";
import { ip } from "../support/packets.js";

const FAMILIES = [
  {
    families: "ipv4",
    far: "10.0.0.2",
    other: "10.0.2.3",
    net: "172.30.0.0/24",
    host: { a: ["10.0.0.1 peer 10.0.0.2/32"], b: ["10.0.0.1 peer 10.0.0.2/32"], c: ["10.0.2.1/24"] },
  },
  {
    families: "ipv6",
    far: "fe80::1",
    other: "fe80::3",
    net: "2001:db8:a::/64",
    host: { a: ["fe80::2/64"], b: ["fe80::2/64"], c: ["fe80::2/64", "2001:db8:c::1/64"] },
  },
];

describe.each(FAMILIES)("in $families", ({ families, far, other, net, host }) => {
  const router = (settings = {}, options = {}) =>
    new LoneRouter({ interfaces: [{ name: "*", families, ...options }], ...settings }, host);
  const hearBoth = (r, order = ["a", "b"], tags = {}) => {
    for (const on of order) r.hear(on, far, { [net]: 1 }, { tag: tags[on] ?? 0 });
    return r;
  };
  const advertisedOnC = (r) =>
    Object.assign({}, ...r.pass(40).flatMap((sent) => (sent.on === "c" ? sent.byPrefix : [])))[net];

  test("an import rule selects the neighbor on one interface, or with a bare address on all", () => {
    const denying = (from) => hearBoth(router({ import: [{ from, action: "deny" }] })).table[net];
    expect([`${far}%a`, `${far}%b`, far].map(denying)).toEqual([[`${far} b`], [`${far} a`], undefined]);
  });

  test("an exemption selects the neighbor on one interface, or with a bare address on all", () => {
    const exempting = (neighbors) => {
      const r = hearBoth(router({ validation: { mode: "enforce", exempt: { neighbors } } }));
      const { claims } = [...routeViews(r.router, "claims")].find((view) => view?.prefix === net);
      return claims.flatMap((claim) => (claim.verdict === "exempt" ? claim.interface : [])).sort();
    };
    expect([`${far}%a`, `${far}%b`, far].map(exempting)).toEqual([["a"], ["b"], ["a", "b"]]);
  });

  test("a neighbor that is listed with its interface gets unicast updates only there", () => {
    const named = { neighbors: `${far}%b` };
    for (const r of [router(named, { passive: true }), router({}, { passive: true, ...named })])
      expect(new Set(r.pass(40).map(({ on, to }) => `${to} ${on}`))).toEqual(new Set([`${far} b`]));
  });

  test("an export rule's `to` selects the neighbor on one interface", () => {
    const r = router({ export: [{ to: `${far}%b`, "add-metric": 3 }] }, { neighbors: [`${far}%a`, `${far}%b`] });
    r.hear("c", other, { [net]: 1 });
    const unicast = r.pass(40).filter(({ to, routes }) => to === far && routes[net]);
    expect(Object.fromEntries(unicast.map(({ on, routes }) => [on, routes[net]]))).toEqual({ a: 2, b: 5 });
  });

  test("a quarantine applies to the neighbor on one interface, and its release brings it back", () => {
    const r = hearBoth(router());
    expect(r.router.quarantine.impose(`${far}%a`, "purge")).toBeUndefined();
    r.pass(1);
    expect(hearBoth(r).table[net]).toEqual([`${far} b`]);
    expect(r.router.quarantine.lift(`${far}%b`)).toBe(`${far}%b is not in quarantine`);
    expect(r.router.quarantine.lift(`${far}%a`)).toBeUndefined();
    expect(hearBoth(r).table[net]).toEqual([`${far} a`, `${far} b`]);
  });

  test("the commands accept a neighbor with its interface", async () => {
    const r = hearBoth(router({ validation: { mode: "enforce" } }));
    const command = (request) => {
      const result = performAction({ routers: () => [r.router] }, JSON.stringify(request));
      r.pass(1);
      return result;
    };
    expect(await command({ action: "trust", neighbor: `${far}%a` })).toEqual({ claims: 1, refuted: 0, unstored: null });
    expect(command({ action: "quarantine", target: `${far}%a`, algorithm: "purge" })).toMatchObject({
      unstored: null,
      effect: { neighbors: [`${far}%a`] },
    });
    expect(hearBoth(r).table[net]).toEqual([`${far} b`]);
    expect(command({ action: "release", target: `${far}%a` })).toEqual({ unstored: null });
  });

  describe.each([[["a", "b"]], [["b", "a"]]])("a multipath route that is heard in the order %j", (order) => {
    test.each(["a", "b"])("matches the first export rule that names either path, here %s", (first) => {
      const rules = [first, first === "a" ? "b" : "a"].map((on, n) => ({ from: `${far}%${on}`, "set-metric": 5 + n }));
      expect(advertisedOnC(hearBoth(router({ export: rules }), order)).metric).toBe(5);
    });

    test("no longer matches the rule when that path has gone", () => {
      const r = hearBoth(router({ export: [{ from: `${far}%a`, "set-metric": 5 }] }), order);
      r.hear("a", far, { [net]: 16 });
      expect(advertisedOnC(r).metric).toBe(2);
    });

    test("passes on the highest tag of the paths in use", () => {
      const r = hearBoth(router(), order, { a: 7 });
      expect(advertisedOnC(r).tag).toBe(7);
      r.hear("a", far, { [net]: 2 }, { tag: 7 });
      expect(advertisedOnC(r).tag).toBe(0);
    });
  });
});

test.each([
  ["10.0.2.2", "10.0.2.3"],
  ["10.0.2.3", "10.0.2.2"],
])("without split horizon, a route through %s and %s names the lower as next hop", (...order) => {
  const r = new LoneRouter({ interfaces: [{ name: "c", "split-horizon": "none" }] }, { c: ["10.0.2.1/24"] });
  for (const neighbor of order) r.hear("c", neighbor, { "172.30.0.0/24": 1 });
  expect(r.pass(40).at(-1).byPrefix["172.30.0.0/24"].nextHop).toBe(ip("10.0.2.2"));
});

test("a neighbor outside the subnets that is listed with its interface is reached there", () => {
  const r = new LoneRouter(
    { interfaces: ["wg*"], neighbors: "10.9.0.2%wg1" },
    { wg0: ["10.9.0.1/32"], wg1: ["10.9.0.1/32"] },
  );
  for (const on of ["wg0", "wg1"]) r.hear(on, "10.9.0.2", { "172.30.0.0/24": 1 });
  expect(r.table).toEqual({ "172.30.0.0/24": ["10.9.0.2 wg1 onlink"] });
});

describe("the settings", () => {
  const exempting = (neighbors, ...names) =>
    interpretSettings({
      interfaces: names.map((name) => ({ name, families: "ipv6" })),
      validation: { exempt: { neighbors } },
    });

  test.each([
    ["fe80::1", ["eth0", "lo"], []],
    ["fe80::1%eth1", ["eth*"], []],
    ["10.0.0.2", ["eth0", "eth1"], []],
    ["fe80::1", ["eth0", "eth1"], [/neighbors.*on every link \(eth0, eth1\); name its interface, like fe80::1%eth0$/]],
    ["fe80::1", ["wg*"], [/on every link \(wg\*\)/]],
    ["fe80::1%eht0", ["eth0"], [/eht0 is not listed under interfaces/]],
  ])("that exempt %s on %j warn of %s", (neighbor, names, warnings) => {
    expect(exempting(neighbor, ...names).warnings()).toEqual(warnings.map((pattern) => expect.stringMatching(pattern)));
  });

  test.each([
    ["fe80::1%", /needs the name of one interface after the %/],
    ["10.0.0.2%eth*", /needs the name of one interface after the %/],
    ["2001:db8::1%eth0", /is not link-local/],
    ["10.0.0%eth0", /is not an IPv4 address/],
  ])("refuse %s", (neighbor, message) => {
    expect(() => exempting(neighbor, "eth0")).toThrow(message);
  });
});
