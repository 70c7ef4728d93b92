import { expect, test } from "vitest";
import { explain } from "../../src/router/explain/explanation.js";
import { parsePrefix } from "../../src/settings/notation.js";
import { many } from "../support/packets.js";
import { LAN, twoPaths } from "../support/validation-stories.js";
import { VirtualWorld } from "../support/virtual-world.js";

const SECONDS_PER_HOUR = 3600;

async function trustingRouter(settings = {}) {
  const r = { validation: { "first-use": "trust" }, ...settings };
  const { world, x } = await twoPaths((lab, options) => new VirtualWorld(lab, options), { r, late: true });
  const stored = () => world.nodes.get("r").remembered;
  return { world, x, stored };
}

test.each([
  [23, true],
  [26, false],
])("%i hours after its last answer, a prefix is still protected: %s", async (hours, isProtected) => {
  const { world, x } = await trustingRouter({ timers: { update: 300, timeout: 1800 } });
  x.claim({ [LAN]: 5 });
  world.pass(5);
  for (const name of ["h2", "d"]) world.router(name).abandon();
  world.firewall("x");
  world.pass(hours * SECONDS_PER_HOUR);
  x.claim({ [LAN]: 5 });
  world.pass(1);
  expect(explain(world.router("r"), parsePrefix(LAN)).prefixes[0].guarded).toBe(isProtected);
});

test("no baseline expires while the daemon does not run", async () => {
  const { world, x } = await trustingRouter({ timers: { update: 30, timeout: 180 } });
  x.claim({ [LAN]: 5 });
  world.pass(5);
  world.stop("r");
  for (const name of ["h2", "d"]) world.router(name).abandon();
  world.pass(100 * SECONDS_PER_HOUR);
  world.start("r");
  x.claim({ [LAN]: 1 });
  world.pass(5);
  expect(world.view("r", LAN).metric).toBe(6);
});

test("an accepted path is admitted although the route limit is reached", async () => {
  const { world, x } = await trustingRouter({ limits: { routes: 30 } });
  x.claim({ [LAN]: 5 });
  world.pass(5);
  x.claim({ [LAN]: 16 });
  x.claim(many(50, 1));
  x.claim({ [LAN]: 5, "172.30.0.0/24": 1 });
  world.pass(1);
  expect([world.via("r", LAN), world.via("r", "172.30.0.0/24")]).toEqual([["x"], []]);
});

test("after distrust, a lie that was there at first use is corrected, also after a restart", async () => {
  const { world, x } = await trustingRouter();
  x.insist({ [LAN]: 1 });
  world.pass(10);
  expect(world.view("r", LAN).metric).toBe(2);
  world.distrust("r", "x", LAN);
  world.pass(10);
  expect(world.show("r", "findings").at(-1)).toMatchObject({ severity: "alert", claimed: 1, measured: 5, ended: null });
  world.stop("r");
  world.start("r");
  world.pass(5);
  expect(world.view("r", LAN).metric).toBe(6);
});

test("the memory survives a change of mode", async () => {
  const { world, x } = await trustingRouter();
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

test("trust accepts a refuted claim permanently, but not a lower one", async () => {
  const { world, x } = await trustingRouter();
  const open = () => world.show("r", "findings").filter(({ ended }) => !ended);
  x.insist({ [LAN]: 5 });
  world.pass(5);
  x.insist({ [LAN]: 3 });
  world.pass(10);
  expect(open()).toMatchObject([{ severity: "alert", command: `riptp trust ${x.address} ${LAN}` }]);
  world.trust("r", "x", LAN);
  world.pass(5);
  world.stop("r");
  world.start("r");
  world.pass(20);
  expect([world.view("r", LAN).metric, open()]).toEqual([4, []]);
  x.insist({ [LAN]: 1 });
  world.pass(10);
  expect([world.view("r", LAN).metric, open()]).toMatchObject([4, [{ severity: "alert", claimed: 1, measured: 3 }]]);
});

test("the memory is bounded by the route limits, however many prefixes come and go", async () => {
  const { world, x, stored } = await trustingRouter({ limits: { routes: 60 }, timers: { garbage: 0.5 } });
  for (let round = 0; round < 10; round++) {
    const table = (metric) => many(25, metric, `172.21.${round * 25}.0`);
    for (const prefix of Object.keys(table(1))) world.addHost("x", prefix.replace("0/24", "1/32"));
    x.claim(table(1));
    world.pass(3);
    x.claim(table(16));
    world.pass(2);
  }
  // The memory holds 60 withdrawn paths, and the 25 that were still claimed when it was stored.
  expect([stored().guarded.length, stored().accepted.length]).toEqual([60, 60 + 25]);
});

test("the memory is stored when something is new, and later for a larger table", async () => {
  const { world, x, stored } = await trustingRouter();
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
  expect(stored().accepted).toHaveLength(10_001);
});

test("trust reports why it cannot accept anything", async () => {
  const { world, x } = await trustingRouter();
  expect(world.trust("r", "x")).toContain("is not a neighbor");
  x.insist({ [LAN]: 1 });
  world.pass(1);
  expect(world.trust("r", "x", "10.0.0.0/8")).toContain("claims nothing in 10.0.0.0/8");
  expect(world.trust("r", "x", "172.16.0.0/12")).toEqual({ claims: 1, refuted: 1 });
  world.reconfigure("r", { validation: { mode: "strict" } });
  expect(world.trust("r", "x")).toContain("only in the validation modes");
});
