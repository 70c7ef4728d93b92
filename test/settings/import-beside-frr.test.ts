/** Tests the import of files in which FRR has more to do than RIP. */
import { expect, test } from "vitest";
import { imported, remarksOf } from "../support/imports.js";

const RIP = ["router rip", " network eth0"];

test.each([
  ["ospfd", "router ospf", " network 10.0.0.0/8 area 0"],
  ["ospf6d", "interface eth1", " ipv6 ospf6 area 0"],
  ["bgpd, isisd", "router bgp 65001", "router isis CORE"],
  ["staticd", "ipv6 route 2001:db8::/32 blackhole"],
  ["ospfd", " redistribute ospf"],
])("riptp gets a kernel protocol of its own beside %s", (daemons, ...lines) => {
  const { settings, remarks } = imported(...RIP, ...lines);
  expect(settings.kernel).toEqual({ protocol: 52, priority: 2013266040 });
  expect(remarksOf(remarks)).toContain(`changed FRR is still needed for ${daemons}, so`);
});

test.each([
  ["RIP alone", ...RIP, " redistribute kernel", "log stdout"],
  ["a daemon that is removed again", ...RIP, "router ospf", "no router ospf"],
  ["a Cisco router", "router rip", " network 10.0.0.0", "router ospf 1"],
])("the kernel protocol stays the default for %s", (_, ...lines) => {
  expect(imported(...lines).settings.kernel).toBeUndefined();
});

test.each([
  [/^4 lost .*`redistribute kernel metric 5 route-map FROM-RIP`/m, "router ospf", " redistribute rip metric 5"],
  [/^4 lost .*`redistribute kernel route-map M`/m, "router ospf6", " redistribute ripng route-map M"],
  [/^4 lost .*`redistribute ipv6 kernel level-2 route-map /m, "router isis A", " redistribute ipv6 ripng level-2"],
  [
    /^5 lost .*`redistribute kernel .*`match metric 1144`/m,
    "router bgp 1",
    " address-family ipv6 unicast",
    "  redistribute ripng",
  ],
  [/^3 changed zebra resolves BGP next hops/m, "router bgp 1"],
  [/^4 changed .* will now pass on riptp's routes too/m, "router ospf", " redistribute kernel"],
  [/^5 lost .*`match source-protocol kernel`/m, "router bgp 1", "route-map M permit 1", " match source-protocol rip"],
])("the lines that must change in FRR are named: %s", (expected, ...lines) => {
  expect(remarksOf(imported(...RIP, ...lines).remarks)).toMatch(expected);
});

test.each([
  [{ static: true, kernel: { "except-frr": true } }, " redistribute kernel"],
  [{ static: true }, " redistribute static"],
  [{ static: true, staticd: true }, " redistribute static", "ip route 172.16.0.0/16 blackhole"],
  [{ staticd: true }, " redistribute static", "ip route 172.16.0.0/16 blackhole", "router ospf"],
  [
    { staticd: { metric: 2 }, static: { metric: 3 }, kernel: { "except-frr": true, metric: 3 } },
    " redistribute static metric 2",
    " redistribute kernel metric 3",
  ],
])("static and kernel routes are told apart as FRR does: %j", (redistribute, ...lines) => {
  expect(imported(...RIP, ...lines).settings.redistribute).toEqual(redistribute);
});
