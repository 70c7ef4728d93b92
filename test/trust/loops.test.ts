import { expect, test } from "vitest";
import { VirtualWorld } from "../support/virtual-world.js";

const LAN = "172.20.0.0/24";
const SEEDS = Array.from({ length: Number(process.env.SEEDS ?? 8) }, (_, n) => n + 1);

/** The lie ties with the true route at b, which sends some addresses on to d and others back to the liar. */
test.each(SEEDS)("a lie is measured although it makes some equal paths loop (seed %i)", (seed) => {
  const world = new VirtualWorld(
    {
      settings: { timers: { update: 3, timeout: 18, garbage: 12 } },
      routers: { r: { settings: { validation: { mode: "observe" } } }, b: "bird", d: "bird" },
      hosts: "x",
      links: ["r x", "x b", "b d"],
      lans: { lan: { members: ["d"], prefix: LAN } },
    },
    { seed },
  );
  world.route("x", LAN, "b");
  world.route("b", "10.0.0.0/8", "x");
  world.route("d", "10.0.0.0/8", "b");
  const [toR, toB] = ["r", "b"].map((name) => world.script("x", name));
  toR.insist({ [LAN]: 3 });
  world.pass(10);
  for (const script of [toR, toB]) script.insist({ [LAN]: 1 });
  world.pass(45);
  expect(world.via("b", LAN).sort()).toEqual(["d", "x"]);
  expect(world.show("r", "findings")).toMatchObject([{ severity: "alert", claimed: 1, measured: 3, exact: true }]);
});
