/** A fault usually affects a whole router, so one failed claim counts against the neighbor's other claims. */
import { expect, test } from "vitest";
import { explain } from "../../src/router/explain/explanation.js";
import { parsePrefix } from "../../src/settings/notation.js";
import { many } from "../support/packets.js";
import { LAN } from "../support/validation-stories.js";
import { VirtualWorld } from "../support/virtual-world.js";

const SEEDS = Array.from({ length: Number(process.env.SEEDS ?? 2) }, (_, n) => n + 1);

/** r reaches the LANs through p, and has longer paths through b and then h. x is scripted, and drops everything. */
function site(count, seed = 1, settings = {}) {
  const world = new VirtualWorld(
    {
      settings: { timers: { update: 2, timeout: 12, garbage: 8 } },
      routers: {
        r: { settings: { validation: { "first-use": "trust" }, ...settings }, stopped: true },
        ...Object.fromEntries([..."pbchgfd"].map((name) => [name, "bird"])),
      },
      hosts: "x",
      links: ["r p", "p d", "r b", "b c", "c d", "r h", "h g", "g f", "f d", "r x"],
    },
    { seed },
  );
  const lans = count === 1 ? [LAN] : Object.keys(many(count, 1));
  world.addNetworks("d", lans);
  world.route("x", "172.16.0.0/12", "blackhole");
  world.pass(20);
  world.start("r");
  world.pass(20);
  const via = (name, prefixes = lans) => prefixes.filter((prefix) => world.via("r", prefix).join() === name).length;
  const open = (severity) =>
    world.show("r", "findings").filter((finding) => finding.severity === severity && !finding.ended);
  return { world, lans, via, open };
}

test.each(SEEDS)(
  "a neighbor that begins to drop loses 1,000 routes in 20 periods, under one alert (seed %i)",
  (seed) => {
    const { world, via, open } = site(1000, seed);
    expect(via("p")).toBe(1000);
    world.firewall("p");
    world.pass(40);
    expect(via("b")).toBe(1000);
    world.pass(20);
    const neighbor = world.address("p", "r");
    expect(open("alert").filter(({ prefix }) => prefix !== null)).toHaveLength(10);
    expect(open("alert").at(-1)).toMatchObject({
      kind: "many-claims",
      prefix: null,
      command: `riptp trust ${neighbor}`,
    });
    expect(world.show("r", "neighbors").flatMap(({ address, suspect }) => (suspect ? address : []))).toEqual([
      neighbor,
    ]);

    world.openFirewall("p");
    world.pass(40);
    expect([via("p"), open("alert"), open("notice")]).toEqual([1000, [], []]);
  },
);

test.each(SEEDS)("a black hole that announces both halves of 1,000 LANs gets none of them (seed %i)", (seed) => {
  const { world, lans, open } = site(1000, seed);
  const halves = lans.flatMap((lan) => [lan.replace("0/24", "0/25"), lan.replace("0/24", "128/25")]);
  world.script("x", "r").insist(Object.fromEntries(halves.map((half) => [half, 1])));
  world.pass(20);
  expect(open("alert").map(({ kind }) => kind)).toContain("many-claims");
  world.pass(60);
  expect(world.changes("r").filter((change) => change.via.includes("x"))).toEqual([]);
});

test.each(SEEDS)("a spare that has become a black hole keeps the traffic for seconds only (seed %i)", (seed) => {
  const { world, via } = site(1, seed);
  world.firewall("b");
  world.setLink("r", "p", false);
  world.pass(0.1);
  expect(via("b")).toBe(1);
  world.pass(9);
  expect(via("h")).toBe(1);
});

test.each(SEEDS)("a neighbor that drops the traffic of one route loses it within ten periods (seed %i)", (seed) => {
  const { world, via } = site(1, seed);
  world.firewall("p");
  world.pass(20);
  expect(via("b")).toBe(1);
});

test("a suspect neighbor's claim to a new prefix is not trusted on first use", () => {
  const { world, via } = site(1);
  const x = world.script("x", "r");
  const newPrefix = "172.20.5.0/24";
  x.insist({ [LAN]: 1 });
  world.pass(8);
  world.addNetworks("d", [newPrefix]);
  x.insist({ [LAN]: 1, [newPrefix]: 1 });
  world.pass(15);
  expect(via("p", [newPrefix])).toBe(1);
  expect(explain(world.router("r"), parsePrefix(newPrefix)).prefixes[0].claims.at(1).why.join()).toContain(
    "is suspect",
  );
});

test("trust ends the alert on a whole neighbor, and distrust brings it back", () => {
  const { world, lans, via, open } = site(30);
  world.script("x", "r").insist(Object.fromEntries(lans.map((lan) => [lan, 1])));
  world.pass(30);
  expect([via("p"), open("alert").length]).toEqual([30, 11]);
  world.trust("r", "x");
  world.pass(30);
  expect([via("x"), open("alert"), open("notice")]).toEqual([30, [], []]);
  world.distrust("r", "x");
  world.pass(40);
  expect([via("p"), open("alert").length]).toEqual([30, 11]);
});

test("the alert on a whole neighbor leads to an automatic quarantine", () => {
  const { world, lans } = site(30, 1, { recovery: { "auto-quarantine-after": 1 } });
  world.script("x", "r").insist(Object.fromEntries(lans.map((lan) => [lan, 1])));
  world.pass(30);
  expect(world.router("r").quarantine.active()).toMatchObject([{ target: world.address("x", "r") }]);
});
