import { expect, test } from "vitest";
import { KernelWorld } from "../support/kernel-world.js";
import { VirtualWorld } from "../support/virtual-world.js";

const TARGET = "172.20.0.0/24";
const LAB = {
  settings: { timers: { update: 2, timeout: 12, garbage: 8, "triggered-min": 0.1, "triggered-max": 0.5 } },
  topology: { ring: 5 },
  routers: { r3: { networks: [TARGET] } },
};

/** Returns every router's routes, and r1's verdicts on its two claims to the target. */
async function stateOf(world) {
  const tables = {};
  for (const { name } of world.topology.routers()) {
    for (const { prefix, metric, nextHops } of await world.show(name, "routes")) {
      tables[`${name} ${prefix}`] = [metric, nextHops.map((hop) => hop.address).sort()];
    }
  }
  const claims = await Promise.all(["r2", "r5"].map((neighbor) => world.claimOf("r1", TARGET, neighbor)));
  return { tables, verdicts: claims.map((claim) => [claim?.claimed, claim?.state, claim?.verdict, claim?.measured]) };
}

test("the simulator and the real kernel reach the same tables and verdicts", async (context) => {
  const lie = { misbehave: { claims: [{ prefix: TARGET, metric: 1 }] } };
  const virtual = new VirtualWorld(LAB);
  const real = await KernelWorld.build(context, LAB);
  const agree = async () => {
    virtual.pass(60);
    const expected = await stateOf(virtual);
    await real.until(40, async () => expect((await stateOf(real)).tables).toEqual(expected.tables));
    return expected;
  };
  await agree();
  for (const world of [virtual, real]) await world.reconfigure("r5", lie);
  const expected = await agree();
  expect(expected.verdicts).toEqual([
    [2, "in-use", "proven", null],
    [1, "refused", "refuted", 3],
  ]);
  await real.until(40, async () => expect(await stateOf(real)).toEqual(expected));
});
