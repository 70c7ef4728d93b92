import { describe, expect, test } from "vitest";
import { countPaths, detailsOf, parseRoute } from "../../src/linux/route-messages.js";
import { IPV4, IPV6 } from "../../src/wire/family.js";
import { ip } from "../support/packets.js";
import { addressBytes, attribute, routeBody, u32 } from "./netlink-messages.js";

const LINKDOWN = 16;

describe.each([
  { family: IPV4, prefix: "10.1.0.0/16", a: "10.0.0.2", b: "10.0.0.3" },
  { family: IPV6, prefix: "fd00:1::/48", a: "fe80::2", b: "fe80::3" },
])("a route message of $family.name", ({ family, prefix, a, b }) => {
  const parse = (options) => parseRoute(routeBody(prefix, options), family);
  const details = (options) => detailsOf(parse(options));

  test("is parsed, with a table number that does not fit in the header", () => {
    const [address, length] = prefix.split("/");
    const fields = { table: 70_000, priority: 120, protocol: 189 };
    expect(parse(fields)).toMatchObject({ address: ip(address), length: Number(length), ...fields });
  });

  test("names a direct interface only if it forwards without a gateway", () => {
    const routes = [{}, { via: a }, { type: 6 }, { more: [attribute(18, Buffer.alloc(18))] }];
    expect(routes.map((options) => parse(options).directInterface)).toEqual([2, 0, 0, 0]);
  });

  test.for([
    ["belongs to another family", (body) => body.fill(7, 0, 1)],
    ["matches on the type of service", (body) => body.fill(4, 3, 4)],
    ["is a cached exception", (body) => body.fill(2, 9, 10)],
    ["is shorter than its header", (body) => body.subarray(0, 11)],
  ])("is ignored if it %s", ([, change]) => {
    expect(parseRoute(change(routeBody(prefix)), family)).toBeUndefined();
  });

  test("lists every next hop, and is up while any has a carrier", () => {
    const paths = [[a, LINKDOWN], [b]];
    expect(details({ paths })).toMatchObject({ gateways: [ip(a), ip(b)], isUp: true });
    expect(
      details({
        paths: [
          [a, LINKDOWN],
          [b, 1],
        ],
      }).isUp,
    ).toBe(false);
    expect([countPaths(parse({ paths })), countPaths(parse({ via: a }))]).toEqual([2, 1]);
  });

  test("keeps its identity when its carrier, its timers or its nexthop object's gateway change", () => {
    const identity = (options) => details(options).identity;
    const object = [attribute(30, u32(5))];
    expect(identity({ via: a, flags: LINKDOWN, more: [attribute(12, u32(9))] })).toBe(identity({ via: a }));
    expect(identity({ paths: [[a, LINKDOWN], [b]] })).toBe(identity({ paths: [[a], [b]] }));
    expect(identity({ via: b, more: object })).toBe(identity({ via: a, more: object }));
    const distinct = [{ via: a }, { via: b }, { via: a, protocol: 3 }, { via: a, flags: 4 }, { paths: [[a], [b]] }];
    expect(new Set(distinct.map(identity)).size).toBe(distinct.length);
  });
});

test("a source-specific route has its source, and leads onto no link", () => {
  const body = routeBody("::/0", { more: [attribute(2, addressBytes("2001:db8::"))] }).fill(56, 2, 3);
  expect(parseRoute(body, IPV6)).toMatchObject({ from: { address: ip("2001:db8::"), length: 56 }, directInterface: 0 });
});

test.each([
  [0, undefined, true],
  [250, 2500, true],
  [-3, -30, false],
])("a route that expires in %d clock ticks has %s ms left", (ticks, expiresIn, isUp) => {
  const route = parseRoute(routeBody("::/0", { more: [attribute(12, u32(0, 0, ticks, 0, 0, 0, 0, 0))] }), IPV6);
  expect([route.expiresIn, detailsOf(route).isUp]).toEqual([expiresIn, isUp]);
});
