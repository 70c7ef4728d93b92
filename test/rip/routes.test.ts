import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { RouteTable } from "../../src/rip/routes.js";
import { IPV4 } from "../../src/wire/family.js";
import { viewOf } from "../../src/wire/rip.js";
import { bench, NET } from "../support/bench.js";
import { LoneRouter } from "../support/lone-router.js";
import { entry, ip, many, packet } from "../support/packets.js";

describe("best-path selection", () => {
  test("the best claim wins, a higher metric from the next hop is accepted, and the runner-up takes over at once", () => {
    const { world, x, y, via } = bench();
    const afterClaim = (script, metric) => {
      script.claim({ [NET]: metric });
      world.pass(0.01);
      return [via(), world.view("r", NET)?.metric];
    };
    expect(afterClaim(x, 5)).toEqual([["x"], 6]);
    expect(afterClaim(y, 2)).toEqual([["y"], 3]);
    expect(afterClaim(y, 4)).toEqual([["y"], 5]);
    expect(afterClaim(y, 5)).toEqual([["x", "y"], 6]);
    expect(afterClaim(y, 16)).toEqual([["x"], 6]);
    expect(afterClaim(x, 15)).toEqual([[], 16]);
    expect(world.view("r", NET).claims).toMatchObject([{ claimed: 15, state: "denied", deniedBy: "metric" }]);
  });

  test("beyond max-paths a new equal-cost path moves no traffic", () => {
    const { world, x, a, b, via } = bench({ "max-paths": 2 });
    for (const script of [a, x, b]) script.claim({ [NET]: 2 });
    world.pass(1);
    expect(via()).toEqual(["a", "x"]);
    a.claim({ [NET]: 16 });
    world.pass(1);
    expect(via()).toEqual(["b", "x"]);
  });

  test("an interface's cost is added to the metrics that it receives, and is its own network's metric", () => {
    const { world, x, y } = bench({}, { "to-x": { cost: 4 } });
    x.claim({ [NET]: 2 });
    world.pass(1);
    expect(y.table()).toMatchObject({ [NET]: 6, "10.0.1.0/24": 4 });
  });

  test("host routes, the default route and tags are kept and passed on", () => {
    const { world, x, y } = bench();
    x.claim({ "0.0.0.0/0": 1, "172.30.0.9/32": 1 }, {}, { tag: 77 });
    world.pass(1);
    expect(y.heard.at(-1).byPrefix).toMatchObject({
      "0.0.0.0/0": { metric: 2, tag: 77 },
      "172.30.0.9/32": { tag: 77 },
    });
  });

  test.each([
    ["on the link is used", "10.9.0.3", ["b"]],
    ["off the link means the sender", "10.0.1.1", ["a"]],
    ["that is the broadcast address means the sender", "10.9.0.255", ["a"]],
    ["that is our own address means unreachable", "10.9.0.1", []],
  ])("a next hop %s", (_, nextHop, expected) => {
    const { world, a, via } = bench();
    a.claim({ [NET]: 1 });
    a.claim({ [NET]: 1 }, {}, { nextHop });
    world.pass(1);
    expect(via()).toEqual(expected);
  });

  test("a /31 link works from both ends", () => {
    const links = [
      { between: "r x", prefix: "10.5.0.0/31" },
      { between: "y r", prefix: "10.5.0.2/31" },
    ];
    const { world, x, y, via } = bench({}, { "to-y": { mode: "broadcast" } }, { links });
    x.claim({ [NET]: 1 });
    world.pass(1);
    expect([via(), y.table()[NET]]).toEqual([["x"], 2]);
  });
});

describe("timers and links", () => {
  test("a route times out after 180 seconds, is poisoned for 120, and is then forgotten", () => {
    const { world, x, y, via } = bench();
    x.claim({ [NET]: 1 });
    world.every(30, () => x.claim({ "172.31.0.0/24": 1 }));
    world.pass(179.9);
    expect(via()).toEqual(["x"]);
    world.pass(0.9);
    expect([via(), y.table()[NET]]).toEqual([[], 16]);
    world.pass(300);
    const lastMention = y.heard.findLast((update) => NET in update.routes).time - 6;
    expect(lastMention).toBeGreaterThan(300 - 35);
    expect(lastMention).toBeLessThan(301.5);
  });

  test("a link that goes down loses its routes and its network, and gets a new request when it comes back", () => {
    const { world, x, y, via } = bench();
    x.claim(many(3000, 1));
    x.claim({ [NET]: 1 });
    world.pass(6);
    world.setLink("x", "r", false);
    world.pass(6);
    expect([via(), world.nodes.get("r").table.size, y.table()[NET], y.table()["10.0.1.0/24"]]).toEqual([[], 0, 16, 16]);
    x.heard.length = 0;
    world.setLink("x", "r", true);
    world.pass(0.1);
    expect(x.heard[0].command).toBe("request");
  });
});

describe("bad input", () => {
  test.each([
    ["not from port 520", { sourcePort: 5200 }],
    ["from off the link", { from: "10.0.2.2" }],
    ["from our own address", { from: "10.0.1.2" }],
    ["from the broadcast address", { from: "10.0.1.255" }],
  ])("a response %s is ignored", (_, envelope) => {
    const { world, x, via } = bench();
    x.send(packet([entry(NET, 1)]), envelope);
    world.pass(1);
    expect(via()).toEqual([]);
  });

  test("bad entries are counted against their sender, and a good one in the same packet is accepted", () => {
    const { world, x } = bench();
    const bad = [
      ...[0, 17, 2 ** 32 - 1].map((metric) => entry("172.20.0.0/24", metric)),
      ...["127.0.0.0/8", "224.1.0.0/16", "240.0.0.0/4", "0.1.0.0/16", "172.20.0.1/24"].map((prefix) =>
        entry(prefix, 1),
      ),
      entry("172.20.0.0/24", 1, { family: 7 }),
      entry("172.20.0.0/24", 1, { family: 0xffff }),
      entry("172.0.0.0/8", 1, { mask: ip("255.0.255.0") }),
    ];
    x.send(packet([...bad, entry(NET, 1)]));
    x.send(Uint8Array.of(2));
    world.pass(1);
    expect(world.changes("r").map((change) => change.prefix)).toEqual([NET]);
    expect(world.show("r", "neighbors")).toMatchObject([{ badRoutes: bad.length, badPackets: 1, routes: 1 }]);
  });

  test("a neighbor's routes stop at the limit, and those it has are still refreshed", () => {
    const { world, x } = bench({ limits: { "routes-per-neighbor": 10 } });
    x.insist(many(30, 1));
    world.pass(200);
    expect(world.changes("r")).toHaveLength(10);
    expect(world.show("r", "neighbors")[0].overLimit).toBeGreaterThanOrEqual(20);
  });

  test("withdrawn routes and our own leave room for others, and churn does not grow the table", () => {
    const { world, x, y } = bench({ limits: { routes: 100 } });
    const inKernel = (claims) => Object.keys(claims).filter((prefix) => world.via("r", prefix).length > 0).length;
    for (let round = 0; round < 10; round++) {
      const table = (metric) => many(120, metric, `100.${round}.0.0`);
      x.claim(table(1));
      world.pass(0.1);
      expect(inKernel(table(1))).toBe(100);
      x.claim(table(16));
      world.pass(6);
      expect(y.table()[`100.${round}.0.0/24`]).toBe(16);
    }
    const { routes } = world.router("r").speaker.rib;
    expect([routes.originated, routes.end]).toEqual([4, 204]);
  });

  test("thousands of forged sources fill neither memory nor the log, and displace no honest route", () => {
    const lans = { lan: { members: "r a b", prefix: "10.9.0.0/16" } };
    const { world, a, via } = bench({ limits: { routes: 1000 }, validation: { mode: "enforce" } }, {}, { lans });
    a.insist({ [NET]: 1 });
    const { index } = world.simPort("r", "lan");
    let count = 0;
    world.every(0.01, () => {
      const forged = packet([entry(`100.${(++count >> 8) & 255}.${count & 255}.0/24`, 1), entry("127.0.0.0/8", 1)]);
      world.router("r").receiveRip(index, ip("10.9.1.0") + (count % 5000), 520, viewOf(forged));
    });
    world.pass(400);
    const { routes, claims } = world.router("r").speaker.rib;
    expect([via(), world.changes("r").filter((change) => change.prefix === NET).length]).toEqual([["a"], 1]);
    expect(world.show("r", "neighbors").length).toBe(256);
    expect(claims.size).toBeLessThanOrEqual(1000);
    expect(routes.end - routes.originated).toBeLessThanOrEqual(2000);
    expect(world.logs.length).toBeLessThan(400);
  });
});

test("the route table finds what a Map finds, through growth and reuse", () => {
  const operations = fc.array(fc.tuple(fc.nat(300), fc.constantFrom(24, 25)), { minLength: 400, maxLength: 900 });
  const property = fc.property(operations, (prefixes) => {
    const table = new RouteTable(IPV4, 7);
    const model = new Map();
    for (const [n, length] of prefixes) {
      const address = 0xc0000000 + n * 256;
      const key = `${n}/${length}`;
      expect(table.find(address, length)).toBe(model.get(key) ?? -1);
      if (!model.has(key)) model.set(key, table.add(address, length));
      else {
        table.delete(model.get(key));
        model.delete(key);
      }
    }
    expect(table.size).toBe(model.size);
  });
  fc.assert(property, { seed: 520, numRuns: 20 });
});

describe("packets that wait in the socket", () => {
  function overdue() {
    const r = new LoneRouter({ interfaces: ["eth0"] }, { eth0: ["10.0.0.1/24"] });
    r.hear("eth0", "10.0.0.2", { [NET]: 1, "172.31.0.0/24": 1 });
    r.pass(179);
    r.isBacklogged = true;
    r.pass(3);
    return r;
  }

  test("are read before a route times out", () => {
    const r = overdue();
    expect(Object.keys(r.table)).toHaveLength(2);
    r.hear("eth0", "10.0.0.2", { [NET]: 1 });
    r.isBacklogged = false;
    r.pass(0.1);
    expect(Object.keys(r.table)).toEqual([NET]);
  });

  test("postpone a timeout by five seconds at most", () => {
    const r = overdue();
    r.pass(3.1);
    expect(r.table).toEqual({});
  });
});
