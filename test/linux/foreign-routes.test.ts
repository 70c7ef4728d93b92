import { describe, expect, test } from "vitest";
import { ForeignRoutes, mirrorNeedsOf } from "../../src/linux/foreign-routes.js";
import { parseRoute } from "../../src/linux/route-messages.js";
import { interpretSettings } from "../../src/settings/settings.js";
import { keyOf } from "../../src/wire/address.js";
import { IPV4, IPV6 } from "../../src/wire/family.js";
import { ip } from "../support/packets.js";
import { routeBody } from "./netlink-messages.js";

const OUR_PRIORITY = 120;
const route = (options = {}) => parseRoute(routeBody("10.1.0.0/16", { via: "10.0.0.2", ...options }), IPV4);
const KEY = keyOf(route());

function mirrorOf(routes, kinds = ["static", "kernel", "bgp", "ospf"]) {
  const mirror = new ForeignRoutes(OUR_PRIORITY, { kinds, condition: undefined, watched: [] }, () => {});
  for (const options of routes) mirror.add(route(options), false);
  return mirror;
}

test.for([
  ["a static route wins over a preferred BGP route", [{ protocol: 186 }, { priority: 9 }], "static", true],
  ["the lowest priority wins otherwise", [{ protocol: 186, priority: 9 }, { protocol: 188 }], "ospf", true],
  ["an unknown protocol counts as kernel", [{ protocol: 77 }], "kernel", true],
  ["a connected route has no kind", [{ protocol: 2 }], undefined, true],
  ["a blackhole is redistributed, and hides later routes", [{ type: 6 }, { priority: 9 }], "static", false],
  ["a throw route hides later routes from both", [{ type: 9 }, { priority: 9 }], undefined, false],
  ["a route without a carrier counts for neither", [{ flags: 16 }], undefined, false],
])("for redistribution and forwarding, %s", ([, routes, kind, forwards]) => {
  const mirror = mirrorOf(routes);
  expect([mirror.kindOf(KEY), mirror.forwards(KEY)]).toEqual([kind, forwards]);
});

test.for([
  [{ kernel: true }, ["dhcp", "kernel", "bgp", "ospf", "kernel", "staticd"]],
  [{ kernel: { "except-frr": true } }, ["dhcp", "kernel", undefined, undefined, undefined, undefined]],
  [
    { kernel: { "except-frr": true }, ospf: true, staticd: true },
    ["dhcp", "kernel", undefined, "ospf", undefined, "staticd"],
  ],
])("the routes of FRR's daemons are redistributed as %j asks", ([redistribute, kinds]) => {
  const needs = mirrorNeedsOf(interpretSettings({ interfaces: ["eth0"], redistribute }).router);
  const kindOf = (protocol) => {
    const mirror = new ForeignRoutes(OUR_PRIORITY, needs, () => {});
    mirror.add(route({ protocol }), false);
    return mirror.kindOf(KEY);
  };
  expect([16, 77, 186, 188, 195, 196].map(kindOf)).toEqual(kinds);
});

test("without redistribution, only a route at our priority is mirrored, and it blocks the prefix", () => {
  expect([...mirrorOf([{ priority: 5 }], []).keys()]).toEqual([]);
  expect(mirrorOf([{ priority: OUR_PRIORITY }], []).blocks(KEY)).toBe(true);
});

test("a replacement needs a scan only if several routes could be the replaced one", () => {
  const single = mirrorOf([{}]);
  expect(single.add(route({ via: "10.0.0.9" }), true)).toBe(true);
  expect(single.gatewaysOf(KEY)).toEqual([ip("10.0.0.9")]);
  expect(mirrorOf([{}, { via: "10.0.0.3" }]).add(route({ via: "10.0.0.9" }), true)).toBe(false);
});

test("an IPv6 next hop that joins or leaves a route needs a scan", () => {
  const mirror = mirrorOf([]);
  const via = (gateway) => parseRoute(routeBody("fd00:1::/48", { via: gateway }), IPV6);
  expect([mirror.add(via("fe80::2"), false), mirror.add(via("fe80::3"), false)]).toEqual([true, false]);
  expect([mirror.remove(via("fe80::3")), mirror.remove(via("fe80::2"))]).toEqual([false, true]);
});

describe("a scan", () => {
  test("drops the routes that it does not find", () => {
    const mirror = mirrorOf([{ priority: 5 }, { priority: 200 }]);
    mirror.beginScan();
    mirror.addScanned(route({ priority: 200 }));
    expect(mirror.placeOf(KEY)).toBe("ahead");
    Array.from(mirror.endScan());
    expect(mirror.placeOf(KEY)).toBe("behind");
  });

  test("does not bring back a route that was deleted while it ran", () => {
    const mirror = mirrorOf([{}]);
    mirror.beginScan();
    mirror.remove(route());
    mirror.addScanned(route());
    expect(mirror.placeOf(KEY)).toBeUndefined();
  });

  test("does not undo a change that was reported while it ran", () => {
    const mirror = mirrorOf([{}]);
    mirror.beginScan();
    mirror.add(route({ flags: 16 }), true);
    mirror.addScanned(route());
    expect(mirror.forwards(KEY)).toBe(false);
  });
});
