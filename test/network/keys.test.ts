/** Tests authentication across restarts and key rollovers, against real BIRD and FRR. */
import { rmSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "vitest";
import { KernelWorld } from "../support/kernel-world.js";
import { many } from "../support/packets.js";

const TIMERS = { update: 2, timeout: 180, garbage: 8, "triggered-min": 0.1, "triggered-max": 0.5 };

/**
 * Builds r and another router, which use MD5 with key 1. The route timeout is too long to reset a sequence number
 * during a test.
 */
async function pair(context, type, auth) {
  const lab = { settings: { timers: TIMERS, validation: "off" }, routers: { r: "riptp", other: type } };
  const links = [{ between: "r other", auth: { type: "md5", secret: "sesame" } }];
  const world = await KernelWorld.build(context, { ...lab, links }, { on: auth && { r: { "to-other": { auth } } } });
  let count = 0;
  const expectLearns = async (listener, speaker) => {
    const prefix = `172.30.0.${++count}/32`;
    await world.addHost(speaker, prefix);
    await world.until(15, async () => context.expect(await world.via(listener, prefix)).toEqual([speaker]));
  };
  return { world, expectLearns };
}

describe.concurrent("authentication", () => {
  test("BIRD accepts our updates after a restart, and after the state directory is lost", async (context) => {
    const { world, expectLearns } = await pair(context, "bird");
    for (const losesState of [false, false, true]) {
      await expectLearns("other", "r");
      await world.stop("r", "KILL");
      if (losesState) rmSync(join(world.lab.home(world.node("r")), "state"), { recursive: true });
      await world.start("r");
    }
    await expectLearns("other", "r");
  });

  test.for(["bird", "frr"])(
    "%s with only the old key accepts updates from a router that also has the new key",
    async (type, context) => {
      const keys = [
        { id: 1, secret: Buffer.from("sesame").toString("hex"), encoding: "hex" },
        { id: 2, secret: "next", type: "hmac-sha256", "send-from": "2020-01-01" },
      ];
      const { expectLearns } = await pair(context, type, { type: "md5", keys });
      await expectLearns("r", "other");
      await expectLearns("other", "r");
    },
  );

  test("FRR's updates are accepted after a reboot that resets its sequence numbers", async (context) => {
    const { world, expectLearns } = await pair(context, "frr");
    // FRR's sequence number counts packets, so a large table raises it quickly.
    await world.addNetworks("other", Object.keys(many(300, 1)));
    await world.until(20, async () =>
      context.expect((await world.show("r", "neighbors"))[0]?.packets).toBeGreaterThan(12),
    );
    await world.stop("other", "KILL");
    for (const up of [false, true]) await world.setLink("r", "other", up);
    await world.start("other");
    await expectLearns("r", "other");
    context.expect(world.log("r")).toContain("begins its sequence numbers again");
  });
});
