import { describe, expect, test } from "vitest";
import { WHOLE_TABLE } from "../../src/wire/rip.js";
import { bench, NET } from "../support/bench.js";
import { entry, many, packet } from "../support/packets.js";

const request = (entries, header) => packet(entries, { command: "request", ...header });
const gaps = (times) => times.slice(1).map((time, n) => time - times[n]);

describe("sending", () => {
  test("the router starts by requesting the whole table, and advertising its networks other than the link's own", () => {
    const { x } = bench();
    expect(x.heard[0]).toMatchObject({ command: "request", entries: [WHOLE_TABLE] });
    expect(x.heard[1].routes).toEqual({ "10.255.0.1/32": 1, "10.0.2.0/24": 1, "10.9.0.0/24": 1 });
  });

  test("periodic updates come every 25 to 35 seconds, jittered", () => {
    const { world, x } = bench();
    world.pass(3000);
    const between = gaps(x.responses().map((sent) => sent.time));
    expect(Math.min(...between)).toBeGreaterThanOrEqual(25);
    expect(Math.max(...between)).toBeLessThanOrEqual(35);
    expect(Math.max(...between) - Math.min(...between)).toBeGreaterThan(8);
  });

  test("a triggered update goes at once with only the change, and later ones are 1 to 5 seconds apart", () => {
    const { world, x, y } = bench({ timers: { update: 600, timeout: 3600 } });
    y.heard.length = 0;
    for (let turn = 0; turn < 600; turn++) {
      x.claim({ [NET]: 1 + (turn % 7) });
      world.pass(0.1);
    }
    expect(y.heard[0].routes).toEqual({ [NET]: 2 });
    expect(y.heard[0].time).toBeLessThan(6.1);
    const between = gaps(y.heard.map((sent) => sent.time));
    expect(between.length).toBeGreaterThan(11);
    expect(between.filter((gap) => gap < 1 || gap > 5.1)).toEqual([]);
  });

  test.each([
    ["poison", 16],
    ["simple", undefined],
    ["none", 4],
  ])("split horizon %s announces %s back", (choice, metric) => {
    const { world, x, y } = bench({}, { "to-x": { "split-horizon": choice } });
    x.claim({ [NET]: 3 });
    world.pass(40);
    expect([x.table()[NET], y.table()[NET]]).toEqual([metric, 4]);
  });

  test("a large table goes 25 entries to a packet, paced, and a withdrawal overtakes it", () => {
    const { world, x, y, a } = bench({ timers: { update: 600, timeout: 3600 } });
    a.claim({ [NET]: 1 });
    x.claim(many(50_000, 1, "100.0.0.0"));
    world.pass(10);
    y.heard.length = 0;
    y.send(request([WHOLE_TABLE]));
    world.pass(0.5);
    a.claim({ [NET]: 16 });
    world.pass(5);
    expect(Math.max(...y.heard.map((sent) => sent.entries.length))).toBe(25);
    expect(Object.keys(y.table()).length).toBeGreaterThan(50_000);
    expect(y.heard.filter((sent, n) => y.heard[n + 33]?.time < sent.time + 0.02)).toEqual([]);
    expect(y.heard.find((sent) => sent.routes[NET] === 16).time).toBeLessThan(16.7);
  });

  test("a stop poisons every route, and then empties the forwarding table", () => {
    const { world, x, y, via } = bench();
    x.claim({ [NET]: 1 });
    world.pass(1);
    let stopped = false;
    world.router("r").stop(() => (stopped = true));
    world.pass(0.1);
    expect([stopped, via(), new Set(Object.values(y.table()))]).toEqual([true, [], new Set([16])]);
  });

  test("a passive interface is announced, but neither speaks nor listens", () => {
    const { world, x, y, via } = bench({}, { "to-x": { passive: true } });
    x.claim({ [NET]: 1 });
    x.send(request([WHOLE_TABLE]));
    world.pass(40);
    expect([x.heard, via(), y.table()["10.0.1.0/24"]]).toEqual([[], [], 1]);
  });

  test("in unicast mode updates are exchanged only with the configured neighbors", () => {
    const { world, a, b, via } = bench({}, { lan: { mode: "unicast", neighbors: ["10.9.0.2"] } });
    b.claim({ [NET]: 1 });
    a.claim({ [NET]: 5 });
    world.pass(1);
    expect([a.heard.length > 0, b.heard.filter((sent) => sent.source === "10.9.0.1"), via()]).toEqual([
      true,
      [],
      ["a"],
    ]);
  });
});

describe("requests", () => {
  test("the whole table is answered with split horizon, and single entries without", () => {
    const { world, x } = bench();
    x.claim({ [NET]: 3 });
    world.pass(6);
    x.send(request([WHOLE_TABLE]));
    world.pass(0.1);
    expect(x.heard.at(-1).routes).toMatchObject({ [NET]: 16, "10.0.2.0/24": 1 });
    x.send(request([entry(NET, 0), entry("172.31.0.0/24", 0)]));
    world.pass(0.1);
    expect(x.heard.at(-1).routes).toEqual({ [NET]: 4, "172.31.0.0/24": 16 });
  });

  test.each([false, true])("from off the link they are answered only if answer-off-link is set (%s)", (allowed) => {
    const { world, x } = bench({}, { "to-x": { "answer-off-link": allowed } });
    const sent = () => world.show("r", "interfaces").find((view) => view.name === "to-x").sent;
    const before = sent();
    x.send(request([WHOLE_TABLE]), { from: "198.51.100.1", sourcePort: 4000 });
    world.pass(1);
    expect(sent() - before).toBe(allowed ? 1 : 0);
  });

  test("a flood of them gets ten answers a second", () => {
    const { world, x } = bench();
    x.heard.length = 0;
    world.every(0.001, () => x.send(request([entry(NET, 0)])));
    world.pass(10);
    expect(x.heard.length).toBeGreaterThan(100);
    expect(x.heard.length).toBeLessThanOrEqual(116);
  });
});

describe("RIPv1", () => {
  const v1 = (addresses) =>
    packet(
      addresses.map((address) => entry(address, 1)),
      { version: 1 },
    );

  test("is ignored by default", () => {
    const { world, x, via } = bench();
    x.send(v1(["172.30.0.0"]));
    world.pass(1);
    expect(via("172.30.0.0/16")).toEqual([]);
  });

  test("masks are inferred from the class and the link, and fields that must be zero are checked", () => {
    const { world, x } = bench({}, { "to-x": { receive: "both" } });
    x.send(v1(["172.30.0.0", "192.168.7.0", "10.7.7.0", "10.7.7.7", "0.0.0.0", "11.0.0.0/8"]));
    world.pass(1);
    const learned = world.changes("r").map((change) => change.prefix);
    expect(learned).toEqual(["172.30.0.0/16", "192.168.7.0/24", "10.7.7.0/24", "10.7.7.7/32", "0.0.0.0/0"]);
  });

  test("only what it can express is sent, with other networks summarized at their best metric", () => {
    const { world, x, y } = bench({}, { "to-y": { send: "v1" } });
    x.claim({ "172.30.1.0/24": 5, "172.30.2.0/24": 2, "10.7.0.0/16": 1, "10.8.8.0/24": 1, "192.168.0.0/16": 1 });
    world.pass(6);
    expect(y.table()).toEqual({ "172.30.0.0": 3, "10.8.8.0": 2, "10.0.1.0": 1, "10.9.0.0": 1, "10.255.0.1": 1 });
    x.claim({ "172.30.2.0/24": 16 });
    world.pass(6);
    expect(y.table()["172.30.0.0"]).toBe(6);
  });
});
