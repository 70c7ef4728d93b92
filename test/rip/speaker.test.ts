/** What the Speaker offers to the daemon and to the other parts of a router. */
import { describe, expect, test } from "vitest";
import { RowSet } from "../../src/rip/columns.js";
import { prefixKey } from "../../src/wire/address.js";
import { LoneRouter } from "../support/lone-router.js";
import { ip, packet6 } from "../support/packets.js";

const NET = "172.30.0.0/24";
const OTHER = "172.31.0.0/24";
const HOST = { eth0: ["10.0.0.1/24"], eth1: ["10.0.1.1/24"] };
const IPV6_SETTINGS = { interfaces: [{ name: "*", families: "ipv6" }] };

/** Returns a router that has learned NET on eth0 and OTHER on eth1. */
function withRoutes(settings = {}) {
  const r = new LoneRouter({ interfaces: ["eth*"], ...settings }, HOST);
  r.hear("eth0", "10.0.0.2", { [NET]: 1 });
  r.hear("eth1", "10.0.1.2", { [OTHER]: 1 });
  r.pass(6);
  return { r, speaker: r.router.speaker };
}

describe("after the forwarding table has lost routes", () => {
  test("reinstallAll installs every learned route, and no connected one", () => {
    const { r, speaker } = withRoutes();
    r.table = {};
    speaker.reinstallAll();
    r.pass(0.1);
    expect(r.table).toEqual({ [NET]: ["10.0.0.2 eth0"], [OTHER]: ["10.0.1.2 eth1"] });
  });

  test("reinstallMissing skips the routes that are present", () => {
    const { r, speaker } = withRoutes();
    const present = new RowSet();
    present.add(speaker.rib.routes.find(ip("172.30.0.0"), 24));
    r.table = {};
    speaker.reinstallMissing(present);
    r.pass(0.1);
    expect(r.table).toEqual({ [OTHER]: ["10.0.1.2 eth1"] });
  });

  test("reinstallMissing skips a route whose neighbor has just been lost", () => {
    const { r, speaker } = withRoutes();
    const installed = [];
    speaker.ports.forwarding.install = (address) => installed.push(address);
    speaker.reinstallMissing(new RowSet());
    r.setHost({ ...HOST, eth0: [] });
    r.pass(0.1);
    expect(installed).toEqual([ip("172.31.0.0")]);
  });

  test("reinstall installs one learned prefix, and ignores a connected or an unknown one", () => {
    const { r, speaker } = withRoutes();
    const addresses = ["172.30.0.0", "10.0.0.0", "192.0.2.0"].map(ip);
    expect(addresses.map((address) => speaker.installs(address, 24))).toEqual([true, false, false]);
    r.table = {};
    for (const address of addresses) speaker.reinstall(address, 24);
    expect(r.table).toEqual({ [NET]: ["10.0.0.2 eth0"] });
  });
});

test("reconsiderPrefix applies an influence's new answer to that prefix alone, and tells the listeners", () => {
  const { r, speaker } = withRoutes();
  const causes = [];
  const stopListening = speaker.onRouteChange((_, { cause }) => causes.push(cause));
  speaker.rib.influence = () => ({ holdsDown: () => true });
  for (const address of ["172.30.0.0", "192.0.2.0"]) speaker.rib.reconsiderPrefix(prefixKey(ip(address), 24), "first");
  expect(Object.keys(r.table)).toEqual([OTHER]);
  stopListening();
  speaker.rib.reconsiderPrefix(prefixKey(ip("172.31.0.0"), 24), "second");
  expect([r.table, causes]).toEqual([{}, ["first"]]);
});

test.each([
  ["multicast", ["10.0.0.2"]],
  ["listen", []],
])("in %s mode, requestFrom sends a request to %j for a neighbor that is not configured", (mode, destinations) => {
  const { r, speaker } = withRoutes({ interfaces: [{ name: "eth0", mode, neighbors: ["10.0.0.9"] }] });
  speaker.output.requestFrom(speaker.neighbors.all()[0]);
  r.pass(0.1);
  expect(r.sent).toMatchObject(destinations.map((to) => ({ to, command: "request" })));
});

test("a reload applies a lower cost to existing routes, and a new update interval", () => {
  const { r } = withRoutes({ interfaces: [{ name: "eth*", cost: 5 }], timers: { update: 5 } });
  const metric = () => r.routes().find(({ prefix }) => prefix === NET).metric;
  expect(metric()).toBe(6);
  r.configure({ interfaces: ["eth*"], timers: { update: 20 } });
  r.pass(6);
  expect(metric()).toBe(2);
  expect(r.pass(60).filter(({ on }) => on === "eth0")).toHaveLength(3);
});

test("a socket that cannot be opened is logged once, and is tried again at the next change of the interfaces", () => {
  let fault = "address in use";
  let packetsSent = 0;
  const transport = { open: () => fault, close: () => {}, send: () => packetsSent++ };
  const r = new LoneRouter({ interfaces: ["eth0"] }, HOST, { transport });
  r.setHost(HOST);
  r.pass(1);
  expect(r.logs.filter(({ cause }) => cause === fault)).toMatchObject([{ interface: "eth0" }]);
  expect(packetsSent).toBe(0);
  fault = undefined;
  r.setHost(HOST);
  r.pass(1);
  expect(packetsSent).toBeGreaterThan(0);
});

describe("in IPv6", () => {
  test("a deprecated address gives way to another in its subnet as the source of probes", () => {
    const deprecated = ["2001:db8:1::1/64 deprecated", "2001:db8:2::1/64 deprecated"];
    const r = new LoneRouter(IPV6_SETTINGS, {
      a: ["fe80::2/64", ...deprecated, "2001:db8:1::2/64", "2001:db8:1::3/64"],
    });
    const networks = r.router.speaker.interfaces.networks();
    expect(networks.map(({ source }) => source)).toEqual([ip("2001:db8:1::2"), undefined]);
  });

  test("renaming an interface drops its neighbors, whose names include it", () => {
    const r = new LoneRouter(IPV6_SETTINGS, { a: ["fe80::2/64"] });
    r.hear("a", "fe80::1", { "2001:db8:a::/64": 1 });
    r.setHost({ b: ["fe80::2/64"] });
    r.pass(0.1);
    expect(r.table).toEqual({});
    r.hear("b", "fe80::1", { "2001:db8:a::/64": 1 });
    expect(r.router.speaker.neighbors.all().map(({ name }) => name)).toEqual(["fe80::1%b"]);
  });

  test("a request for the whole table is answered with split horizon", () => {
    const r = new LoneRouter(IPV6_SETTINGS, { a: ["fe80::2/64"], b: ["2001:db8:b::1/64"] });
    r.hear("a", "fe80::1", { "2001:db8:a::/64": 1 });
    r.pass(6);
    r.receive("a", "fe80::1", packet6([["::/0", 16]], "request"));
    expect(r.pass(1)).toMatchObject([{ to: "fe80::1", routes: { "2001:db8:a::/64": 16, "2001:db8:b::/64": 1 } }]);
  });

  test("the debug log shows a packet's entries with their tags and next hops, or why it is malformed", () => {
    const r = new LoneRouter(IPV6_SETTINGS, { a: ["fe80::2/64"] });
    r.isDebugging = true;
    const rows = [
      ["2001:db8:a::/64", 1],
      ["2001:db8:b::/64", 2, { tag: 7, nextHop: "fe80::7" }],
    ];
    r.receive("a", "fe80::1", packet6(rows));
    r.receive("a", "fe80::1", Uint8Array.of(2));
    expect(r.logs.filter(({ message }) => message === "packet received")).toMatchObject([
      { command: "response", entries: ["2001:db8:a::/64 metric 1", "2001:db8:b::/64 metric 2 tag 7 via fe80::7"] },
      { size: 1, fault: "too short to hold a header" },
    ]);
  });
});
