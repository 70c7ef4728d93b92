import { describe, expect, test } from "vitest";
import { findingsTable } from "../../src/cli/tables.js";
import { traceText } from "../../src/cli/trace.js";
import { tracePaths } from "../../src/router/trace-command.js";
import { parseAddressOrPrefix } from "../../src/settings/notation.js";
import { many } from "../support/packets.js";
import { LAN, twoPaths } from "../support/validation-stories.js";
import { VirtualWorld } from "../support/virtual-world.js";

const virtual = (...args) => new VirtualWorld(...args);

/** x claims the LAN at metric 3, although its path x, y, z, w, d has five hops. */
async function lying(setup = {}, fault = (_world) => {}) {
  const { world, x } = await twoPaths(virtual, setup);
  world.pass(20);
  fault(world);
  x.insist({ [LAN]: 3 });
  world.pass(3);
  return { world, x };
}

async function trace(world, target = LAN, via = undefined) {
  let result: unknown;
  tracePaths(world.router("r"), parseAddressOrPrefix(target), via).then((value) => (result = value));
  await world.until(30, () => expect(result).toBeDefined());
  return result;
}

async function pathThrough(world, name, target = LAN) {
  const [path] = (await trace(world, target, world.address(name, "r"))).paths;
  const hops = path.hops.map((hop) => (hop ? world.nameOf(hop) : "*")).join(" ");
  return { ...path, hops, lastHop: path.lastHop && world.nameOf(path.lastHop) };
}

const blackHole = (name) => (world) => world.route(name, "172.16.0.0/12", "blackhole");
const sendsBack = (name, to) => (world) => world.route(name, "172.16.0.0/12", to);

describe.each(["enforce", "strict"])("in the mode %s, a trace", (mode) => {
  test.each([
    [
      "is longer than claimed",
      () => {},
      "x y z w d",
      "arrived",
      null,
      /hop 5, so it is longer than the claimed metric of 3/,
    ],
    ["ends before a null route", blackHole("z"), "x y", "silent", "y", /ends after hop 2, .* short of the claimed/],
    ["ends at the neighbor's own null route", blackHole("x"), "", "silent", null, /not even the neighbor/],
    ["loops", sendsBack("z", "y"), "x y z y z", "loop", null, /at hop 5 it comes back to the router at hop 3/],
    ["leads back to us", sendsBack("x", "r"), "x", "loop", "x", /back to this router/],
  ])("shows a path that %s", async (_, fault, hops, end, lastHop, text) => {
    const { world } = await lying({ r: { validation: { mode } } }, fault);
    expect(await pathThrough(world, "x")).toMatchObject({ hops, end, lastHop, text: expect.stringMatching(text) });
    expect(await pathThrough(world, "h1")).toMatchObject({ hops: "h1 h2 d", end: "arrived", inUse: true });
  });
});

test("a hop that does not answer is null, and the trace goes on behind it", async () => {
  const { world } = await lying();
  const y = world.nodes.get("y");
  world.nodes.get("x").firewall = (datagram) => datagram.isAnswer && y.owns(datagram.source);
  expect(await pathThrough(world, "x")).toMatchObject({ hops: "x * z w d", end: "arrived" });
});

test.each(["dropUdp", "ignorePing"])("one kind of probe is enough (%s)", async (filter) => {
  const { world } = await lying();
  world[filter]("z");
  expect(await pathThrough(world, "x")).toMatchObject({ hops: "x y z w d", end: "arrived" });
});

test("a host that is switched off is distinguished from a broken path", async () => {
  const { world } = await lying();
  expect(await pathThrough(world, "h1", "172.20.0.77")).toMatchObject({
    hops: "h1 h2 d",
    end: "unreachable",
    lastHop: null,
    text: expect.stringMatching(/reaches the network at hop 3.*no host answers at 172.20.0.77/),
  });
});

test("a trace lists the path in use first, changes no route, and says when nobody announces the prefix", async () => {
  const { world } = await lying();
  const changes = world.changes("r").length;
  expect(traceText(await trace(world))).toMatch(/^\S+ on to-h1 claims 172.20.0.0\/24 at metric 3 \(in use\).*on to-x/s);
  expect(world.changes("r")).toHaveLength(changes);
  expect(await trace(world, "192.0.2.0/24")).toMatch(/^no neighbor announces 192.0.2.0\/24/);
});

test("a trace obeys the rate limits, and gets its turn beside a busy validator", async () => {
  const { world, x } = await lying({ r: { validation: { "max-echo-rate": 5, "max-rate": 2 } } });
  x.insist({ [LAN]: 3, ...many(300, 1) });
  const began = world.now();
  expect(await pathThrough(world, "x")).toMatchObject({ hops: "x y z w d" });
  world.pass(2);
  const sent = world.probes.filter(({ time, prober }) => time >= began && prober === world.nodes.get("r"));
  for (const [kind, limit] of [
    ["echo", 5],
    ["udp", 2],
  ]) {
    const times = sent.filter((probe) => probe.kind === kind).map(({ time }) => time);
    expect(times.filter((time, index) => times[index + limit] < time + 1)).toEqual([]);
  }
  expect(sent.length).toBeGreaterThan(12);
});

test("an alert about a path that ends early names the last hop, and suggests a trace before trust", async () => {
  const { world, x } = await lying({}, blackHole("z"));
  await world.until(30, () =>
    expect(world.show("r", "findings")).toMatchObject([{ severity: "alert", lastHop: world.address("y", "x") }]),
  );
  expect(findingsTable(world.show("r", "findings")).replace(/\s+/g, " ")).toMatch(
    RegExp(
      `last router that answers is ${world.address("y", "x")}.*riptp trace ${LAN} --via ${x.address}.*riptp trust`,
    ),
  );
});

test("an alert about a path that arrives has no last hop", async () => {
  const { world } = await lying();
  world.pass(30);
  expect(world.show("r", "findings")).toMatchObject([{ severity: "alert", measured: 5, lastHop: null }]);
});
