/** Authentication through restarts and rollovers, beside the real routers. */
import { rmSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "vitest";
import { KernelWorld } from "../support/kernel-world.js";
import { many } from "../support/packets.js";

const TIMERS = { update: 2, timeout: 180, garbage: 8, "triggered-min": 0.1, "triggered-max": 0.5 };

/** r and another router, under MD5 with key 1. No timeout comes to their help. */
async function pair(context, type, auth) {
  const lab = { settings: { timers: TIMERS, validation: "off" }, routers: { r: "riptp", other: type } };
  const links = [{ between: "r other", auth: { type: "md5", secret: "sesame" } }];
  const world = await KernelWorld.build(context, { ...lab, links }, { on: auth && { r: { "to-other": { auth } } } });
  let count = 0;
  const hears = async (listener, speaker) => {
    const prefix = `172.30.0.${++count}/32`;
    await world.addHost(speaker, prefix);
    await world.until(15, async () => context.expect(await world.via(listener, prefix)).toEqual([speaker]));
  };
  return { world, hears };
}

describe.concurrent("authentication", () => {
  test("BIRD hears a router that is restarted, and then loses its state directory", async (context) => {
    const { world, hears } = await pair(context, "bird");
    for (const losesState of [false, false, true]) {
      await hears("other", "r");
      await world.stop("r", "KILL");
      if (losesState) rmSync(join(world.lab.home(world.node("r")), "state"), { recursive: true });
      await world.start("r");
    }
    await hears("other", "r");
  });

  test.for(["bird", "frr"])(
    "%s with the old key alone hears a router that has the new one too",
    async (type, context) => {
      const keys = [
        { id: 1, secret: Buffer.from("sesame").toString("hex"), encoding: "hex" },
        { id: 2, secret: "next", type: "hmac-sha256", "send-from": "2020-01-01" },
      ];
      const { hears } = await pair(context, type, { type: "md5", keys });
      await hears("r", "other");
      await hears("other", "r");
    },
  );

  test("FRR is heard again after a reboot, at which its numbers begin anew", async (context) => {
    const { world, hears } = await pair(context, "frr");
    // It counts packets, so a large table brings its number up quickly.
    await world.addNetworks("other", Object.keys(many(300, 1)));
    await world.until(20, async () =>
      context.expect((await world.show("r", "neighbors"))[0]?.packets).toBeGreaterThan(12),
    );
    await world.stop("other", "KILL");
    for (const up of [false, true]) await world.setLink("r", "other", up);
    await world.start("other");
    await hears("r", "other");
    context.expect(world.log("r")).toContain("begins its sequence numbers again");
  });
});
