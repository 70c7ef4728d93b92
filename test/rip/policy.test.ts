import { describe, expect, test } from "vitest";
import { bench, NET } from "../support/bench.js";
import { LoneRouter } from "../support/lone-router.js";
import { ip } from "../support/packets.js";

const learned = (world) =>
  world
    .show("r", "routes")
    .filter((route) => route.origin === "rip")
    .map((route) => route.prefix)
    .sort();

describe("filters", () => {
  test("a prefix list matches the lengths from ge to le, and the first matching rule decides", () => {
    const { world, x } = bench({
      "prefix-lists": { wanted: ["172.16.0.0/12 ge 20 le 24", "192.168.0.0/16"] },
      import: [{ prefixes: ["172.17.0.0/16 le 32"], action: "deny" }, { "prefix-list": "wanted" }, { action: "deny" }],
    });
    const offered = [
      "172.16.0.0/16",
      "172.16.0.0/20",
      "172.16.0.0/24",
      "172.16.0.0/25",
      "172.17.0.0/24",
      "192.168.0.0/16",
      "192.168.0.0/24",
    ];
    x.claim(Object.fromEntries(offered.map((prefix) => [prefix, 1])));
    world.pass(1);
    expect(learned(world)).toEqual(["172.16.0.0/20", "172.16.0.0/24", "192.168.0.0/16"]);
  });

  test("import rules match by neighbor and tag, and can add to the metric and set the tag", () => {
    const { world, a, b, y, via } = bench({
      import: [
        { from: ["10.9.0.2"], action: "deny" },
        { tags: [5], "add-metric": 3, "set-tag": 6 },
      ],
    });
    a.claim({ [NET]: 1 });
    b.claim({ [NET]: 2 }, {}, { tag: 5 });
    world.pass(1);
    expect([via(), y.heard.at(-1).byPrefix[NET]]).toMatchObject([["b"], { metric: 6, tag: 6 }]);
  });

  test("export rules match by interface and by source, and the loss of a permitted route is advertised", () => {
    const { world, x, y, a, b } = bench({
      export: [
        { interfaces: ["to-y"], from: ["10.0.1.1"], "add-metric": 2 },
        { interfaces: ["to-y"], action: "deny" },
      ],
    });
    x.claim({ [NET]: 1 });
    a.claim({ "172.31.0.0/24": 1 });
    world.pass(6);
    expect([y.table(), b.table()[NET]]).toEqual([{ [NET]: 4 }, 2]);
    x.claim({ [NET]: 16 });
    world.pass(6);
    expect(y.table()).toEqual({ [NET]: 16 });
  });

  test("an export rule can single out a unicast neighbor", () => {
    const lan = { mode: "unicast", neighbors: ["10.9.0.2", "10.9.0.3"] };
    const { a, b } = bench({ export: [{ to: ["10.9.0.3"], action: "deny" }] }, { lan });
    expect([a.table()["10.0.1.0/24"], b.table()]).toEqual([1, {}]);
  });
});

describe("origins", () => {
  test("a summary replaces its more-specific routes on its interfaces, at their highest metric, while any is reachable", () => {
    const summary = "172.30.0.0/16";
    const { world, x, y, a } = bench({ summaries: [{ prefix: summary, interfaces: ["to-y"] }] });
    const discards = () => world.nodes.get("r").table.exactMatch(ip("172.30.0.0"), 16);
    x.claim({ "172.30.1.0/24": 1, "172.30.2.0/24": 4 });
    world.pass(6);
    expect([y.table()[summary], y.table()["172.30.1.0/24"], discards()]).toEqual([5, undefined, []]);
    expect([a.table()[summary], a.table()["172.30.1.0/24"]]).toEqual([undefined, 2]);
    x.claim({ "172.30.1.0/24": 16, "172.30.2.0/24": 16 });
    world.pass(6);
    expect([y.table()[summary], discards()]).toEqual([16, undefined]);
  });

  test("an originated default is announced, and a neighbor's is not installed", () => {
    const { world, x, y, via } = bench({ "originate-default": { metric: 3 } });
    x.claim({ "0.0.0.0/0": 1 });
    world.pass(6);
    expect([y.table()["0.0.0.0/0"], via("0.0.0.0/0")]).toEqual([3, []]);
  });

  test("a default with when-route follows that route, and a neighbor's default is used while that route is missing", () => {
    const settings = (prefix) => ({ interfaces: ["eth*"], "originate-default": { metric: 2, "when-route": prefix } });
    const r = new LoneRouter(settings("0.0.0.0/0"), { eth0: ["10.0.0.1/24"], eth1: ["10.0.1.1/24"] });
    const state = () => {
      r.hear("eth0", "10.0.0.2", { "0.0.0.0/0": 4 });
      return [r.tells("0.0.0.0/0")["10.0.1.1 > 224.0.0.9"], Object.keys(r.table).length];
    };
    expect(state()).toEqual([5, 1]);
    r.setForeign("0.0.0.0/0", true);
    r.setForeign("192.0.2.0/24", true);
    expect(state()).toEqual([2, 0]);
    r.setForeign("0.0.0.0/0", false);
    expect(state()).toEqual([5, 1]);
    r.configure(settings("192.0.2.0/24"));
    expect(state()).toEqual([2, 0]);
  });

  test("a redistributed route displaces a learned one for as long as it lasts", () => {
    const { world, x, y, via } = bench({ redistribute: { static: { metric: 7, tag: 9 } } });
    const { origins } = world.router("r").speaker;
    const withKernelRoute = (kind) => {
      origins.setForeign({ address: ip("172.30.0.0"), length: 24 }, kind);
      world.pass(6);
      return [via(), y.table()[NET]];
    };
    x.claim({ [NET]: 1 });
    expect(withKernelRoute("kernel")).toEqual([["x"], 2]);
    expect(withKernelRoute("static")).toEqual([[], 7]);
    expect(withKernelRoute(undefined)).toEqual([["x"], 2]);
  });
});

test("new settings drop and poison what they deny, and leave the rest untouched", () => {
  const { world, x, y } = bench();
  x.claim({ [NET]: 1, "172.31.0.0/24": 1, "172.29.0.0/24": 1 });
  world.pass(6);
  world.history.length = 0;
  world.reconfigure("r", {
    import: [{ prefixes: [NET], action: "deny" }],
    export: [{ prefixes: ["172.31.0.0/24"], action: "deny" }],
    validation: { mode: "enforce", "first-use": "trust" },
    on: { "to-x": { cost: 2 } },
  });
  world.pass(6);
  expect(world.changes("r")).toMatchObject([{ prefix: NET, via: [] }]);
  expect(y.table()).toMatchObject({ [NET]: 16, "172.31.0.0/24": 16, "172.29.0.0/24": 3 });
});
