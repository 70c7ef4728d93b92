import { expect, test } from "vitest";
import { many } from "../support/packets.js";
import { LAN, twoPaths } from "../support/validation-stories.js";
import { VirtualWorld } from "../support/virtual-world.js";

const HOUR = 3600;

async function trusting(settings = {}) {
  const r = { validation: { "first-use": "trust" }, ...settings };
  const { world, x } = await twoPaths((lab, options) => new VirtualWorld(lab, options), { r, late: true });
  const stored = () => world.nodes.get("r").remembered;
  return { world, x, stored };
}

test.each([
  [23, 6],
  [26, 2],
])("%i hours after the last answer, a false claim is passed on at %i", async (hours, metric) => {
  const { world, x } = await trusting({ timers: { update: 30, timeout: 180 } });
  x.claim({ [LAN]: 5 });
  world.pass(5);
  world.stop("r");
  for (const name of ["h2", "d"]) world.router(name).abandon();
  world.pass(hours * HOUR);
  world.start("r");
  x.claim({ [LAN]: 1 });
  world.pass(5);
  expect(world.view("r", LAN).metric).toBe(metric);
});

test("it outlasts a change of mode", async () => {
  const { world, x } = await trusting();
  x.insist({ [LAN]: 5 });
  world.pass(5);
  world.reconfigure("r", { validation: { mode: "off" } });
  x.insist({ [LAN]: 1 });
  world.pass(5);
  expect(world.view("r", LAN).metric).toBe(2);
  world.reconfigure("r", {});
  world.pass(5);
  expect(world.view("r", LAN).metric).toBe(6);
});

test("a refutation ends a way's familiarity only when it is reported", async () => {
  const { world, x, stored } = await trusting();
  x.insist({ [LAN]: 5 });
  world.pass(5);
  x.insist({ [LAN]: 2 });
  world.pass(3);
  expect(stored().familiar).toMatchObject([{ interface: "to-x", answeredFrom: 5 }]);
  world.pass(6);
  expect(stored().familiar).toEqual([]);
});

test("it is bounded by the route limits, however many prefixes come and go", async () => {
  const { world, x, stored } = await trusting({ limits: { routes: 60 }, timers: { garbage: 0.5 } });
  for (let round = 0; round < 10; round++) {
    const table = (metric) => many(25, metric, `172.21.${round * 25}.0`);
    for (const prefix of Object.keys(table(1))) world.addHost("x", prefix.replace("0/24", "1/32"));
    x.claim(table(1));
    world.pass(2);
    x.claim(table(16));
    world.pass(2);
  }
  expect([stored().guarded.length, stored().familiar.length]).toEqual([60, 60]);
});

test("it is stored when something is new, and later for a larger table", async () => {
  const { world, x, stored } = await trusting();
  x.insist({ [LAN]: 5 });
  world.pass(2);
  const small = stored();
  expect(small.guarded).toHaveLength(1);
  world.pass(60);
  expect(stored()).toBe(small);
  world.route("x", "100.0.0.0/8", "blackhole");
  x.claim(many(10_000, 1, "100.64.0.0"));
  world.pass(9);
  expect(stored()).toBe(small);
  world.pass(2);
  expect(stored().familiar).toHaveLength(10_001);
});

test("trust says why it can do nothing", async () => {
  const { world, x } = await trusting();
  expect(world.trust("r", "x")).toContain("is not a neighbour");
  x.insist({ [LAN]: 1 });
  world.pass(1);
  expect(world.trust("r", "x", "10.0.0.0/8")).toContain("claims nothing in 10.0.0.0/8");
  expect(world.trust("r", "x", "172.16.0.0/12")).toEqual({ claims: 1, refuted: 1 });
  world.reconfigure("r", { validation: { mode: "strict" } });
  expect(world.trust("r", "x")).toContain("only the validation modes");
});
