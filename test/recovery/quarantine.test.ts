import { describe, expect, test } from "vitest";
import { shortestPaths } from "../../src/lab/play/shortest-paths.js";
import { encodeMessage, signOrder } from "../../src/recovery/messages.js";
import { ALGORITHMS } from "../../src/recovery/recovery.js";
import { prefixKey } from "../../src/wire/address.js";
import { viewOf } from "../../src/wire/rip.js";
import { ip, many, packets } from "../support/packets.js";
import { VirtualWorld } from "../support/virtual-world.js";

const LIE = { misbehave: { "attract-all": true } };
const TIMERS = { update: 30, timeout: 180, garbage: 120 };

function grid({ routers = {}, links = [], settings = {}, on } = {}) {
  const world = new VirtualWorld(
    {
      topology: { grid: "3x4" },
      peers: true,
      routers,
      links,
      settings: { validation: "off", timers: TIMERS, ...settings },
    },
    { on },
  );
  world.pass(60);
  return world;
}

function order(
  world,
  target,
  { at = "r1", signer = world.plan.keys.operator, time = world.clock.wallTime(), ...instruction } = {},
) {
  const bytes = signOrder(signer, target, Math.floor(time), {
    action: "quarantine",
    algorithm: "purge",
    since: 0,
    ...instruction,
  });
  return world.router(at).peers.publish(bytes);
}

/** Lists the routes that differ from the shortest paths in the network without the named routers. */
function wrongRoutes(world, ...without) {
  const running = new Set(world.topology.routers().filter(({ name }) => !without.includes(name)));
  return [...shortestPaths(world.topology, running, new Set())].flatMap(([{ name }, table]) =>
    [...table].flatMap(([prefix, expected]) =>
      world.via(name, prefix).join() ===
      expected
        .map((nextHop) => world.nameOf(nextHop))
        .sort()
        .join()
        ? []
        : `${name} ${prefix}`,
    ),
  );
}

/** Replays the changes of the forwarding tables, and counts those from `start` on that leave a loop. */
function loopsFrom(world, start, liars) {
  const tables = {};
  return world.history.filter(({ node, prefix, via }, index) => {
    tables[prefix] = { ...tables[prefix], [node]: liars.includes(node) ? [] : via };
    const hasLoop = (at, path) =>
      path.includes(at) || (tables[prefix][at] ?? []).some((next) => hasLoop(next, [...path, at]));
    return index >= start && hasLoop(node, []);
  }).length;
}

/** Lets these routers lie until the lie has spread. Returns the time at which they began. */
function spreadLie(world, ...liars) {
  const since = Math.floor(world.clock.wallTime());
  for (const liar of liars) world.reconfigure(liar, LIE);
  world.pass(20);
  expect(wrongRoutes(world).length).toBeGreaterThan(20);
  return since;
}

describe.each(ALGORITHMS)("%s", (algorithm) => {
  test.each(["poison", "none"])("corrects every table within seconds, with split horizon %s", (horizon) => {
    const interfaces = Object.fromEntries(
      Array.from({ length: 12 }, (_, n) => [`to-r${n + 1}`, { "split-horizon": horizon }]),
    );
    const world = grid({ on: Object.fromEntries(Array.from({ length: 12 }, (_, n) => [`r${n + 1}`, interfaces])) });
    const since = spreadLie(world, "r6");
    const start = world.history.length;
    order(world, "r6", { algorithm, since });
    world.pass(3);
    expect(wrongRoutes(world, "r6")).toEqual([]);
    expect(world.logs.filter(({ message }) => message === "quarantine").map((line) => line.algorithm)).toEqual(
      Array(11).fill(algorithm),
    );
    if (algorithm === "purge") expect(loopsFrom(world, start, ["r6"])).toBe(0);
  });

  test("handles a second liar during the recovery, even if the liars split the network", () => {
    const world = grid({ routers: { far: {} }, links: ["far r6"] });
    const since = spreadLie(world, "r6");
    order(world, "r6", { algorithm, since });
    world.pass(0.004);
    world.reconfigure("r7", LIE);
    world.pass(0.1);
    order(world, "r7", { algorithm, since });
    world.pass(10);
    expect(wrongRoutes(world, "r6", "r7", "far")).toEqual([]);
  });

  test("waits no longer than the time limit for a silent peer, and plain RIP routers recover too", () => {
    const world = grid({ routers: { r4: "bird", r12: "frr" } });
    const since = spreadLie(world, "r6");
    world.nodes.get("r3").dropsPeer = () => true;
    order(world, "r6", { algorithm, since });
    world.pass(4.9);
    expect(world.router("r2").quarantine.isRecovering).toBe(algorithm !== "second-best");
    world.pass(0.2);
    expect(world.router("r2").quarantine.isRecovering).toBe(false);
    world.pass(60);
    expect(wrongRoutes(world, "r6")).toEqual([]);
  });
});

test("a router with a valid key can neither quarantine a distant router nor force a rollback", () => {
  const world = grid();
  const { identity } = world.plan.keys.routers.get("r1");
  const { peers } = world.router("r1");
  const start = world.history.length;
  const instruction = { action: "quarantine", algorithm: "rollback", since: world.clock.wallTime() - 55_000 };
  for (const signer of [identity, { ...identity, id: world.plan.keys.operator.id }]) {
    for (const channel of peers.up())
      peers.send(channel, "statement", signOrder(signer, "r7", world.clock.wallTime(), instruction));
  }
  for (const channel of peers.up()) peers.send(channel, "recovery", encodeMessage({ kind: "rolled-back", id: 1 }));
  expect(world.router("r1").quarantine.impose("r7", "purge")).toContain("not a neighbor");
  world.pass(10);
  expect([world.router("r2").peers.refused.forged, world.history.slice(start)]).toEqual([2, []]);
});

test("a quarantine survives a restart, a release ends it, and the old order cannot be replayed", () => {
  const world = grid();
  const time = world.clock.wallTime();
  order(world, "r6", { time });
  world.pass(5);
  for (const { name } of world.topology.routers()) {
    world.router(name).stop(() => {});
    world.pass(1);
    world.start(name);
  }
  world.pass(100);
  expect(wrongRoutes(world, "r6")).toEqual([]);
  order(world, "r6", { action: "release" });
  world.pass(1);
  expect(order(world, "r6", { time, at: "r7" })).toBe("replayed");
  world.pass(40);
  expect(wrongRoutes(world)).toEqual([]);
});

test.each([undefined, 10])(
  "a lasting alert quarantines a neighbor only if auto-quarantine-after is set (%s)",
  (after) => {
    const world = new VirtualWorld({
      topology: { ring: 7 },
      routers: { r1: { settings: { recovery: { "auto-quarantine-after": after } } } },
    });
    world.pass(30);
    world.reconfigure("r2", { misbehave: { claims: [{ prefix: "10.255.0.5/32", metric: 1 }] } });
    world.pass(90);
    expect(world.show("r1", "findings").length).toBeGreaterThan(0);
    expect(world.via("r1", "10.255.0.3/32")).toEqual([after ? "r7" : "r2"]);
  },
);

test("an update that was sent before a query, and is read after it, brings no false route back", () => {
  const world = grid();
  spreadLie(world, "r6");
  const [r1, r2] = ["r1", "r2"].map((name) => world.router(name));
  const address = ip(world.address("r2", "r1"));
  const { index } = world.simPort("r1", "r2");
  const query = encodeMessage({ kind: "query", id: 1, destinations: [prefixKey(ip("10.255.0.12"), 32)] });
  r2.peers.send(
    r2.peers.up().find(({ remote }) => remote.id === "r1"),
    "recovery",
    query,
  );
  world.pass(0.002);
  r1.receiveRip(index, address, 520, viewOf(packets({ "10.255.0.12/32": 2 })[0]));
  expect(world.via("r1", "10.255.0.12/32")).toEqual(["r5"]);
});

test.each(["id", "address"])(
  "a peer that is quarantined by its %s stays cut off under a new address, and after a restart",
  (by) => {
    const world = new VirtualWorld({ routers: ["a", "m"], lans: { lan: ["a", "m"] }, peers: true });
    world.pass(10);
    const [port] = world.nodes.get("m").ports;
    const learned = () => world.via("a", "10.255.0.2/32").length;
    const target = by === "id" ? "m" : world.address("m", "a");
    expect(learned()).toBe(1);
    world.router("a").quarantine.impose(target, "purge");
    world.stop("a");
    world.start("a");
    for (let moves = 0; moves < 70; moves++) {
      port.address++;
      world.nodes.get("m").interfacesChanged();
      world.pass(3);
      expect(learned()).toBe(0);
    }
    world.router("a").quarantine.lift(target);
    world.pass(10);
    expect(learned()).toBe(1);
  },
);

test("a purge of more than 200,000 routes removes them all, 200 at a time", () => {
  const SIZE = 205_000;
  const limits = { routes: 1_000_000, "routes-per-neighbor": 1_000_000 };
  const world = new VirtualWorld({
    routers: { m: { stopped: true }, a: {}, b: {} },
    links: ["m a", "a b"],
    peers: true,
    settings: { validation: "off", timers: TIMERS, limits },
  });
  const changes = new Map();
  const send = world.connect("m", "a", { push() {} });
  const tables = ["a", "b"].map((name) => world.nodes.get(name).table);
  for (const table of tables) table.onChange = undefined;
  world.pass(3);
  for (const bytes of packets(many(SIZE, 1, "100.0.0.0"))) send(bytes);
  world.pass(20);
  expect(tables.map(({ size }) => size > SIZE)).toEqual([true, true]);

  tables[0].onChange = () => changes.set(world.now(), (changes.get(world.now()) ?? 0) + 1);
  const { recovery } = world.router("b").quarantine;
  const receive = recovery.receive.bind(recovery);
  const queried = [];
  recovery.receive = (from, message) => {
    queried.push(message.destinations?.length ?? 0);
    receive(from, message);
  };
  world.router("a").quarantine.impose(world.address("m", "a"), "purge");
  world.pass(5);
  expect([tables.map(({ size }) => size < 10), Math.max(...changes.values())]).toEqual([[true, true], 200]);
  expect(queried.reduce((sum, count) => sum + count)).toBe(SIZE);
  expect(["a", "b"].map((name) => world.router(name).quarantine.isRecovering)).toEqual([false, false]);
}, 60_000);
