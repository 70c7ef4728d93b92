import { expect, test } from "vitest";
import { LoneRouter } from "../support/lone-router.js";
import { entry, ip, packet, packets } from "../support/packets.js";

const NET = "172.30.0.0/24";
const TWO_INTERFACES = { eth0: ["10.0.0.1/24"], eth1: ["10.0.1.1/24"] };
const flows = (sent) => [...new Set(sent.map(({ from, to, version }) => `${from} > ${to} v${version}`))].sort();
const metrics = (r) =>
  r
    .routes()
    .map(({ prefix, metric }) => `${prefix} ${metric}`)
    .sort();
const REQUEST = packet([entry("0.0.0.0/0", 16, { family: 0 })], { command: "request" });

test("a prefix selects the interfaces and addresses inside it, including those that are added later", () => {
  const host = { lo: ["10.255.0.1/32", "192.0.2.1/32"], a: ["10.0.0.1/24", "203.0.113.1/24"], b: ["192.168.0.1/24"] };
  const r = new LoneRouter({ interfaces: ["10.0.0.0/8"] }, host);
  expect([flows(r.pass(6)), metrics(r)]).toEqual([["10.0.0.1 > 224.0.0.9 v2"], ["10.0.0.0/24 1", "10.255.0.1/32 1"]]);
  r.hear("a", "203.0.113.2", { [NET]: 1 });
  expect(r.table).toEqual({});
  r.setHost({ ...host, a: ["203.0.113.1/24"], b: ["10.1.0.1/24"] });
  expect([flows(r.pass(6)), metrics(r)]).toEqual([["10.1.0.1 > 224.0.0.9 v2"], ["10.1.0.0/24 1", "10.255.0.1/32 1"]]);
});

test("the first entry gives the options, any entry can select an address, and other addresses are redistributed", () => {
  const interfaces = [
    { name: "b", networks: "10.0.0.0/8", cost: 9 },
    { networks: "10.0.0.0/8", cost: 2 },
    "172.16.0.0/12",
  ];
  const host = { a: ["10.0.0.1/24", "172.16.0.1/24", "192.168.0.1/24"], b: ["172.17.0.1/24"] };
  expect(metrics(new LoneRouter({ interfaces, redistribute: { connected: { metric: 5 } } }, host))).toEqual([
    ...["10.0.0.0/24 2", "172.16.0.0/24 2", "172.17.0.0/24 1", "192.168.0.0/24 5"],
  ]);
});

test("with send: both, each update is sent in both versions, and a request is answered in its own version", () => {
  const r = new LoneRouter({ interfaces: [{ name: "eth0", send: "both", receive: "both" }, "eth1"] }, TWO_INTERFACES);
  const onEth0 = (seconds) => r.pass(seconds).filter(({ on }) => on === "eth0");
  r.pass(6);
  r.hear("eth1", "10.0.1.2", { "10.0.7.0/24": 1 });
  expect(onEth0(1)).toMatchObject([
    { to: "224.0.0.9", version: 2, routes: { "10.0.7.0/24": 2 } },
    { to: "10.0.0.255", version: 1, routes: { "10.0.7.0": 2 } },
  ]);
  r.receive("eth0", "10.0.0.2", REQUEST.with(1, 1));
  r.receive("eth0", "10.0.0.3", REQUEST);
  expect(flows(onEth0(1))).toEqual(["10.0.0.1 > 10.0.0.2 v1", "10.0.0.1 > 10.0.0.3 v2"]);
  expect(flows(onEth0(35))).toEqual(["10.0.0.1 > 10.0.0.255 v1", "10.0.0.1 > 224.0.0.9 v2"]);
});

test("a listening interface accepts updates from everyone, but updates and answers only its configured neighbors", () => {
  const r = new LoneRouter(
    { interfaces: [{ name: "eth*", mode: "listen" }], neighbors: ["10.0.1.2", "10.7.7.7"] },
    TWO_INTERFACES,
  );
  r.hear("eth0", "10.0.0.2", { [NET]: 1 });
  r.receive("eth0", "10.0.0.2", REQUEST);
  r.receive("eth1", "10.0.1.3", REQUEST);
  r.pass(35);
  expect([r.table, flows(r.sent)]).toEqual([{ [NET]: ["10.0.0.2 eth0"] }, ["10.0.1.1 > 10.0.1.2 v2"]]);
});

test("an interface's own timers set its update interval, its routes' timeout and their garbage collection", () => {
  const timers = { update: 2, timeout: 10, garbage: 6 };
  const r = new LoneRouter({ interfaces: [{ name: "eth0", timers }, "eth1"] }, TWO_INTERFACES);
  const count = (sent, name) => sent.filter(({ on }) => on === name).length;
  r.pass(7);
  const minute = r.pass(60);
  expect([count(minute, "eth0"), count(minute, "eth1")]).toEqual([30, 2]);
  r.hear("eth0", "10.0.0.2", { [NET]: 1 });
  r.hear("eth1", "10.0.1.2", { "172.31.0.0/24": 1 });
  r.pass(9.5);
  expect(Object.keys(r.table)).toHaveLength(2);
  r.pass(1.5);
  expect(Object.keys(r.table)).toEqual(["172.31.0.0/24"]);
  r.pass(7);
  expect(r.tells(NET)).toEqual({ "10.0.0.1 > 224.0.0.9": undefined, "10.0.1.1 > 224.0.0.9": 16 });
});

test.each([
  [true, 255, [255]],
  ["tx-only", 255, [1, 254, 255]],
  [false, undefined, [1, 254, 255]],
])("with ttl-security %s, packets leave with the TTL %s and are accepted with %j", (security, sentWith, heard) => {
  const r = new LoneRouter({ interfaces: [{ name: "eth0", "ttl-security": security }] }, TWO_INTERFACES);
  for (const ttl of [1, 254, 255]) r.receive("eth0", "10.0.0.2", packets({ [`172.30.${ttl}.0/24`]: 1 })[0], ttl);
  expect(Object.keys(r.table)).toEqual(heard.map((ttl) => `172.30.${ttl}.0/24`));
  expect(new Set(r.pass(6).map(({ ttl }) => ttl))).toEqual(new Set([sentWith]));
});

test.each([
  [false, ip("10.0.0.2")],
  [true, 0],
])("without split horizon and with next-hop-self %s, a route goes back with the next hop %i", (self, nextHop) => {
  const r = new LoneRouter(
    { interfaces: [{ name: "eth0", "split-horizon": "none", "next-hop-self": self }] },
    TWO_INTERFACES,
  );
  r.hear("eth0", "10.0.0.2", { [NET]: 1 });
  expect(r.pass(6).at(-1).byPrefix[NET]).toMatchObject({ metric: 2, nextHop });
});
