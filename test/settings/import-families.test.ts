/** Tests the import of RIPng beside RIPv2, of redistributed protocols, and of the kernel's source address. */
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { interpretSettings } from "../../src/settings/settings.js";
import { entryFor, imported, remarksOf, told } from "../support/imports.js";

const file = (name) => imported(readFileSync(`test/support/frr/${name}.conf`, "utf8"));

test("FRR's two daemons keep their own interfaces, timers, lists and origins", () => {
  const { settings, remarks } = file("frr-dual");
  expect([interpretSettings(settings).warnings(), remarksOf(remarks).match(/ lost .*/g)]).toEqual([[], null]);
  const on = (name, address) => entryFor(settings, name, address);
  expect([on("eth0", "10.0.0.1/24"), on("eth0", "2001:db8:1::1/64"), on("eth0", "fd00::1/64")]).toMatchObject([
    { splitHorizon: "simple", timers: undefined },
    { splitHorizon: "simple", timers: { update: 10_000, timeout: 60_000, garbage: 120_000 } },
    undefined,
  ]);
  expect([on("eth1", "172.16.0.1/24"), on("eth1", "10.0.0.1/24"), on("eth1", "fd00::1/64")]).toMatchObject([
    { mode: "multicast" },
    undefined,
    { mode: "listen", splitHorizon: "poison" },
  ]);
  expect(settings).toMatchObject({
    kernel: { source: ["10.255.0.1", "2001:db8:ff::1"] },
    redistribute: { ospf: { metric: 3 }, bgp: { families: "ipv4" } },
    "originate-default": { families: "ipv6" },
    originate: ["2001:db8:e::/48"],
    summaries: ["2001:db8:a::/48"],
  });
  const routes = ["10.1.0.0/16", "2001:db8:1::/48", "2001:db8:bad::/48"];
  expect(routes.map((prefix) => told(settings, "eth0", prefix, "ospf", 3))).toEqual([3, 5, 16]);
  expect(["10.1.0.0/16", "10.2.0.0/16"].map((prefix) => told(settings, "eth0", prefix, "bgp"))).toEqual([4, 16]);
});

test("RIPng on IOS is enabled per interface, with that interface's cost and default route", () => {
  const { settings, remarks } = file("ios-dual");
  expect([interpretSettings(settings).warnings(), remarksOf(remarks).match(/\d+ lost/g)]).toEqual([[], ["18 lost"]]);
  const hosts = [
    ["lan", "10.1.0.1/24"],
    ["lan", "2001:db8:1::1/64"],
    ["se0-0", "10.2.0.1/24"],
    ["se0-0", "fe80::1/64"],
    ["dmz", "2001:db8:3::1/64"],
  ];
  expect(hosts.map((host) => entryFor(settings, ...host))).toMatchObject([
    { cost: 1, timers: { update: 10_000, garbage: 60_000 } },
    { cost: 3, splitHorizon: "poison", timers: { update: 30_000, garbage: 120_000 } },
    { splitHorizon: "simple" },
    { splitHorizon: "poison" },
    undefined,
  ]);
  const announced = (on) => [told(settings, on, "::/0", "default"), told(settings, on, "2001:db8:9::/48")];
  expect([announced("se0-0"), announced("lan")]).toEqual([
    [4, 16],
    [16, 1],
  ]);
  expect(["10.8.0.0/16", "10.9.0.0/16"].map((prefix) => told(settings, "lan", prefix, "eigrp", 2))).toEqual([2, 16]);
});

test("a default route that is conditional in one family stays unconditional in the other", () => {
  const lines = ["router rip", " network a", " redistribute kernel", "router ripng", " network a"];
  expect(imported(...lines, " default-information originate").settings).toMatchObject({
    interfaces: [{ name: "a" }, { name: "a", families: "ipv6" }],
    "originate-default": { "when-route": "0.0.0.0/0", families: "ipv4" },
    originate: ["::/0"],
  });
});
