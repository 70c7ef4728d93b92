import { describe, test } from "vitest";
import { KernelWorld } from "../support/kernel-world.js";
import { LAN, twoPaths } from "../support/validation-stories.js";

const build = (context, setting) => twoPaths((lab, options) => KernelWorld.build(context, lab, options), setting);

describe.concurrent("probes", () => {
  test("are answered in spite of strict reverse-path filtering", async (context) => {
    const { world, x } = await build(context, { detour: "x" });
    await world.stop("r");
    await world.exec("r", "sh", "-c", "echo 1 >/proc/sys/net/ipv4/conf/all/rp_filter");
    await world.route("d", "10.0.4.0/25", "x");
    await world.start("r");
    await world.until(30, async () =>
      context.expect(await world.routeOf("r", LAN)).toMatchObject({ trust: "verified" }),
    );
    x.insist({ [LAN]: 2 });
    await world.until(10, async () => context.expect(await world.via("r", LAN)).toEqual(["x"]));
    context.expect(world.log("r")).toContain("strict reverse-path filtering");
  });

  test("sent by hand give a verdict in a sentence, and the exit status follows it", async (context) => {
    const { world, x } = await build(context, { late: true, r: { validation: "off" } });
    const probe = (metric, ...more) => world.riptp("r", "probe", LAN, "--via", x.address, "--metric", metric, ...more);
    const { expect } = context;
    expect(await probe("2")).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/TTL 3: time exceeded.*Refuted: claimed 2, measured 5/s),
    });
    expect(JSON.parse((await probe("5", "--json")).stdout)).toMatchObject({
      verdict: "proven",
      evidence: [{ address: "172.20.0.1", hops: 5 }],
    });
    expect(await probe("4", "--address", "172.20.0.1")).toMatchObject({
      status: 0,
      stdout: expect.stringContaining("Close"),
    });
    expect((await world.riptp("r", "probe", LAN, "--via", "10.200.0.1", "--metric", "1")).stderr).toContain(
      "not a neighbour",
    );
  });
});
