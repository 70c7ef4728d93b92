import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { KernelWorld } from "../support/kernel-world.js";

test("a manual quarantine moves the traffic, survives SIGKILL, and ends with `riptp release`", async (context) => {
  const world = await KernelWorld.build(context, { topology: { ring: 4 }, peers: true, routers: { r3: "bird" } });
  const home = world.lab.home(world.node("r1"));
  const riptp = (...argv) => world.riptp("r1", ...argv, "--socket", join(home, "riptp.sock"));
  const via = (name) => world.until(60, async () => expect(await world.via("r1", "10.0.2.0/24")).toEqual([name]));
  await via("r2");
  await world.until(10, async () => expect((await riptp("show", "peers")).stdout).toMatch(/r2 +neighbor +1 +10.0.1.2/));
  expect((await riptp("quarantine", "r2", "--key", join(home, "router.key"))).stderr).toContain("not an operator's");
  expect((await riptp("quarantine", "10.9.9.9")).stderr).toContain("not a neighbor");
  expect((await riptp("quarantine", "10.0.1.2")).stdout).toMatch(
    /^r2 is cut off by this router.\nThat leaves \d+ prefix/,
  );
  await via("r4");

  await world.stop("r1", "KILL");
  await world.start("r1");
  expect(await world.show("r1", "quarantine")).toMatchObject([{ target: "r2", neighbors: ["10.0.1.2"] }]);
  expect((await riptp("release", "10.0.1.2")).status).toBe(0);
  await via("r2");

  await world.stop("r1");
  writeFileSync(join(home, "state/quarantine.json"), "{");
  await expect(world.start("r1")).rejects.toThrow("quarantine.json: it is damaged");
});
