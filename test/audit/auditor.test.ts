import fc from "fast-check";
import { expect, test } from "vitest";
import { routerSettings } from "../../src/index.js";
import { VirtualWorld } from "../support/virtual-world.js";

const RANGE = { routers: "10.255.0.0/16" };
const kinds = (world, name) =>
  world.show(name, "findings").map(({ kind, prefix, ended }) => [kind, prefix, ended !== null]);

test("honest networks are never called inconsistent: with LANs, any split horizon, costs and invisible routers", () => {
  const names = Array.from({ length: 9 }, (_, n) => `r${n}`);
  const wire = fc.record({
    members: fc.shuffledSubarray(names, { minLength: 2, maxLength: 4 }),
    cost: fc.integer({ min: 1, max: 3 }),
  });
  const horizon = fc.constantFrom("poison", "simple", "none");
  let audits = 0;
  const property = fc.property(
    fc.array(wire, { minLength: 4, maxLength: 9 }),
    horizon,
    fc.boolean(),
    (wires, splitHorizon, declared) => {
      const lans = Object.fromEntries(
        wires.map(({ members, cost }, n) => [`lan${n}`, { members, cost: declared ? 1 : cost }]),
      );
      const on = Object.fromEntries(Object.keys(lans).map((lan) => [lan, { "split-horizon": splitHorizon }]));
      const invisible = (n) => (declared || n % 3 > 0 ? {} : { lo: { advertise: false } });
      // Validation is off, so that no probe can explain an inconsistency away.
      const world = new VirtualWorld(
        { routers: names, lans, settings: { validation: "off", audit: declared ? RANGE : "on" } },
        { on: Object.fromEntries(names.map((name, n) => [name, { ...on, ...invisible(n) }])) },
      );
      world.pass(100);
      world.setLink(wires[0].members[0], "lan0", false);
      world.pass(200);
      expect(names.flatMap((name) => world.show(name, "findings"))).toEqual([]);
      for (const name of names) audits += world.router(name).auditor.counters.audits;
    },
  );
  fc.assert(property, { seed: 3, numRuns: 60 });
  expect(audits).toBeGreaterThan(300);
});

function twoNeighbors(settings = {}) {
  const world = new VirtualWorld({
    routers: { r: { settings }, x: { stopped: true }, y: { stopped: true } },
    links: ["r x", "r y"],
  });
  for (const name of "xy") world.route(name, "0.0.0.0/0", "blackhole");
  return { world, x: world.script("x", "r"), y: world.script("y", "r") };
}

test("an inconsistency is probed first, is reported once it has lasted, and ends when its cause does", () => {
  const { world, x, y } = twoNeighbors();
  x.insist({ "172.20.0.0/24": 1 });
  y.insist({ "172.20.0.0/24": 9 });
  world.pass(25);
  expect(kinds(world, "r")).toEqual([]);
  expect(world.probes.some(({ through }) => through === "y")).toBe(true);
  world.pass(30);
  expect(world.show("r", "findings")).toMatchObject([
    { neighbor: null, summary: "10.0.2.2 says 9 to 172.20.0.0/24; through 10.0.1.2 it is 3 at most" },
  ]);
  y.insist({ "172.20.0.0/24": 3 });
  world.pass(20);
  expect(kinds(world, "r")).toEqual([["inconsistent-state", "172.20.0.0/24", true]]);
});

test("a neighbor's end of a link may have any cost, unless equal-costs is set", () => {
  const { world, x, y } = twoNeighbors({ audit: { "equal-costs": false } });
  x.insist({ "172.20.0.0/24": 1 });
  y.insist({ "172.20.0.0/24": 9 });
  world.pass(200);
  expect(kinds(world, "r")).toEqual([]);
  expect(routerSettings({ interfaces: ["eth0"] }).audit.equalCosts).toBe(false);
  expect(routerSettings({ interfaces: ["eth0"], audit: RANGE }).audit.equalCosts).toBe(true);
});

test.each(["a proof", "an export rule"])("%s explains why a neighbor does not take the shorter path", (cause) => {
  const { world, x, y } = twoNeighbors(
    cause === "a proof" ? {} : { export: [{ action: "deny", prefixes: "172.20.0.0/24" }] },
  );
  if (cause === "a proof") world.addNetworks("x", ["172.20.0.0/24"]);
  x.insist({ "172.20.0.0/24": 1 });
  y.insist({ "172.20.0.0/24": 9 });
  world.pass(120);
  expect(kinds(world, "r")).toEqual([]);
});

test("thousands of prefixes with the same distances are one node, and the test of routers is skipped if there are too many", () => {
  const { world, x, y } = twoNeighbors({ audit: { routers: "100.64.0.0/16" } });
  const many = (metric) =>
    Object.fromEntries(Array.from({ length: 3000 }, (_, n) => [`100.64.${n >> 8}.${n & 255}/32`, metric]));
  x.insist(many(2));
  y.insist(many(9));
  world.pass(60);
  expect(kinds(world, "r")).toEqual([["inconsistent-state", "100.64.0.0/32", false]]);
  expect(world.logs).toContainEqual(
    expect.objectContaining({ message: "audit skipped", reason: "more than 1000 routers in the range" }),
  );
});
