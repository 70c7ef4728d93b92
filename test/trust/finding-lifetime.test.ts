import { expect, test } from "vitest";
import { probeViews } from "../../src/router/probe-views.js";
import { LAN, twoPaths } from "../support/validation-stories.js";
import { VirtualWorld } from "../support/virtual-world.js";

async function settled(setting) {
  const { world, x } = await twoPaths((...given) => new VirtualWorld(...given), setting);
  world.pass(20);
  return { world, x, router: world.router("r") };
}

test("a default route without a probe address is used, gets a notice, and is never probed", async () => {
  const { world, x, router } = await settled();
  world.reconfigure("r", { validation: { "first-use": "doubt" } });
  x.insist({ "0.0.0.0/0": 1 });
  world.pass(20);
  expect(world.via("r", "0.0.0.0/0")).toEqual(["x"]);
  expect(world.show("r", "findings")).toMatchObject([{ kind: "unproven-claim", prefix: "0.0.0.0/0", lastHop: null }]);
  expect(probeViews(router).filter(({ prefix }) => prefix === "0.0.0.0/0")).toEqual([]);
});

test.each([
  ["the neighbor stops announcing the claim", (_world, x) => x.insist({ "172.21.0.0/24": 16 })],
  ["the mode changes", (world) => world.reconfigure("r", { validation: { mode: "off" } })],
])("an alert of the strict mode ends when %s", async (_, change) => {
  const { world, x } = await settled({ r: { validation: { mode: "strict" } } });
  const openAlerts = () => world.show("r", "findings").filter(({ ended }) => !ended);
  x.insist({ [LAN]: 1 });
  world.pass(15);
  expect(openAlerts()).toMatchObject([{ kind: "false-distance", prefix: LAN }]);
  change(world, x);
  world.pass(35);
  expect(openAlerts()).toEqual([]);
});
