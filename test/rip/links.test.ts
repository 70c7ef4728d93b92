import { describe, expect, test } from "vitest";
import { interfaceViews } from "../../src/router/views.js";
import { LoneRouter } from "../support/lone-router.js";

const NET = "172.30.0.0/24";
const GROUP = "224.0.0.9";

describe("a second address on an interface", () => {
  test.each([
    ["after the subnet", ["10.0.0.1/24", "10.0.0.100/32"]],
    ["before the subnet", ["10.0.0.100/32", "10.0.0.1/24"]],
  ])("a floating /32 %s is announced, and is not a link", (_, eth0) => {
    const r = new LoneRouter({ interfaces: ["eth0"] }, { eth0 });
    r.hear("eth0", "10.0.0.2", { [NET]: 1 });
    expect(r.tells(NET)).toEqual({ [`10.0.0.1 > ${GROUP}`]: 16 });
    expect(r.tells("10.0.0.100/32")).toEqual({ [`10.0.0.1 > ${GROUP}`]: 1 });
  });

  test.each(["10.0.0.100/28", "10.0.0.100/16"])("%s shares the split horizon of the subnet it overlaps", (second) => {
    const r = new LoneRouter({ interfaces: ["eth0"] }, { eth0: ["10.0.0.1/24", second] });
    r.hear("eth0", "10.0.0.2", { [NET]: 1 });
    expect(Object.values(r.tells(NET))).toEqual([16, 16]);
  });

  test("another subnet has a split horizon of its own", () => {
    const r = new LoneRouter({ interfaces: ["eth0"] }, { eth0: ["10.0.0.1/24", "10.8.0.1/24"] });
    r.hear("eth0", "10.0.0.2", { [NET]: 1 });
    expect(r.tells(NET)).toEqual({ [`10.0.0.1 > ${GROUP}`]: 16, [`10.8.0.1 > ${GROUP}`]: 2 });
  });
});

test("a passive interface exchanges unicast updates with its configured neighbors, and with nobody else", () => {
  const interfaces = [{ name: "eth0", passive: true, neighbors: ["10.0.0.2"] }, "eth1"];
  const r = new LoneRouter({ interfaces }, { eth0: ["10.0.0.1/24"], eth1: ["10.0.1.1/24"] });
  r.hear("eth0", "10.0.0.2", { [NET]: 1 });
  r.hear("eth0", "10.0.0.3", { "172.31.0.0/24": 1 });
  expect(r.table).toEqual({ [NET]: ["10.0.0.2 eth0"] });
  expect(r.tells(NET)).toEqual({ "10.0.0.1 > 10.0.0.2": 16, [`10.0.1.1 > ${GROUP}`]: 2 });
  r.configure({ interfaces: [{ ...interfaces[0], neighbors: ["10.0.0.3"] }, "eth1"] });
  r.pass(0.1);
  expect(r.table).toEqual({});
});

describe("a neighbor off the interface's subnets", () => {
  const spokes = { name: "wg*", neighbors: ["10.9.0.2", "10.9.0.3"] };

  test.each([
    ["a bare /32", { wg0: ["10.9.0.1/32"] }],
    ["no address but the loopback's", { lo: ["10.9.0.1/32"], wg0: [] }],
  ])("a hub with %s passes routes from spoke to spoke", (_, host) => {
    const r = new LoneRouter({ interfaces: [spokes] }, host);
    r.hear("wg0", "10.9.0.2", { [NET]: 1 });
    r.hear("wg0", "10.9.0.4", { "172.31.0.0/24": 1 });
    expect(r.table).toEqual({ [NET]: ["10.9.0.2 wg0 onlink"] });
    expect(r.tells(NET)).toEqual({ "10.9.0.1 > 10.9.0.2": 16, "10.9.0.1 > 10.9.0.3": 2 });
    expect(r.sent.map(({ onlink }) => onlink)).toEqual([true, true]);
    expect(r.routes().map(({ prefix }) => prefix)).not.toContain("10.9.0.2/32");
  });

  test("two tunnels to one address share the traffic", () => {
    const r = new LoneRouter({ interfaces: [spokes] }, { wg0: ["10.9.0.1/32"], wg1: ["10.9.0.1/32"] });
    for (const name of ["wg0", "wg1"]) r.hear(name, "10.9.0.2", { [NET]: 1 });
    expect(r.table[NET]).toEqual(["10.9.0.2 wg0 onlink", "10.9.0.2 wg1 onlink"]);
  });

  test("on a multicast link, it gets the same routes by multicast and by unicast", () => {
    const r = new LoneRouter({ interfaces: [{ name: "eth0", neighbors: "10.9.0.2" }] }, { eth0: ["10.0.0.1/24"] });
    r.hear("eth0", "10.9.0.2", { [NET]: 1 });
    expect(r.table[NET]).toEqual(["10.9.0.2 eth0 onlink"]);
    expect(r.tells(NET)).toEqual({ [`10.0.0.1 > ${GROUP}`]: 16, "10.0.0.1 > 10.9.0.2": 16 });
  });

  test("under a pattern, it belongs to the interface that gets its subnet, and to no other", () => {
    const r = new LoneRouter({ interfaces: [{ name: "eth*", neighbors: "10.0.1.2" }] }, { eth0: ["10.0.0.1/24"] });
    r.setHost({ eth0: ["10.0.0.1/24"], eth1: ["10.0.1.1/24"] });
    r.hear("eth0", "10.0.1.2", { [NET]: 1 });
    expect(r.table).toEqual({});
    expect(r.pass(31).flatMap(({ on, to }) => (to === GROUP ? [] : on))).not.toContain("eth0");
    expect(r.sent.some(({ on, to }) => on === "eth1" && to === "10.0.1.2")).toBe(true);
  });

  test("a bare /32 without a configured neighbor is announced elsewhere, and the log says what is missing", () => {
    const r = new LoneRouter({ interfaces: ["*"] }, { wg0: ["10.9.0.1/32"], eth0: ["10.0.0.1/24"] });
    expect(r.tells("10.9.0.1/32")).toEqual({ [`10.0.0.1 > ${GROUP}`]: 1 });
    expect(r.logs).toContainEqual({ interface: "wg0", message: expect.stringContaining("neighbors") });
    expect(interfaceViews(r.router).map(({ state }) => state)).toEqual(["passive", "up"]);
  });
});

test("both ends of an address with a peer are announced", () => {
  const r = new LoneRouter({ interfaces: ["*"] }, { tun0: ["10.9.0.1 peer 10.9.0.2/32"], eth0: ["10.0.0.1/24"] });
  r.hear("tun0", "10.9.0.2", { [NET]: 1 });
  expect(r.table[NET]).toEqual(["10.9.0.2 tun0"]);
  for (const end of ["10.9.0.1/32", "10.9.0.2/32"]) expect(r.tells(end)[`10.0.0.1 > ${GROUP}`]).toBe(1);
});

test("two interfaces that speak RIP on one subnet cause one warning, and a passive one or a floating /32 causes none", () => {
  const host = { eth0: ["10.0.0.1/24"], vrrp1: ["10.0.0.100/32"], vrrp2: ["10.0.0.101/24"] };
  const r = new LoneRouter({ interfaces: [{ name: "vrrp2", passive: true }, "*"] }, host);
  const warnings = () => r.logs.filter(({ message }) => message.startsWith("two interfaces speak RIP"));
  expect(warnings()).toEqual([]);
  r.configure({ interfaces: ["*"] });
  r.setHost(host);
  expect(warnings()).toMatchObject([{ interfaces: ["eth0", "vrrp2"], network: "10.0.0.0/24" }]);
});
