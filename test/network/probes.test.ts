import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "vitest";
import { RIPTP } from "../support/files.js";
import { KernelWorld } from "../support/kernel-world.js";
import { judged, LAN, twoPaths, verified } from "../support/validation-stories.js";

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

  test("leave by the claim's interface, though a route sends the neighbor's own address elsewhere", async (context) => {
    const { world, x } = await build(context, { detour: "x y z w" });
    await verified(world, context.expect);
    await world.route("r", `${x.address}/32`, "h1");
    x.insist({ [LAN]: 3 });
    await judged(world, context.expect, { verdict: "refuted", measured: 5 });
  });

  test("by ICMP echo also pass strict reverse-path filtering, and are recognized when they loop back", async (context) => {
    const { world, x } = await build(context, { detour: "x y z w" });
    await world.stop("r");
    await world.exec("r", "sh", "-c", "echo 1 >/proc/sys/net/ipv4/conf/all/rp_filter");
    await world.dropUdp("x");
    await world.route("d", "10.0.4.0/25", "w");
    await world.start("r");
    await verified(world, context.expect);
    x.insist({ [LAN]: 2 });
    await judged(world, context.expect, { verdict: "refuted", measured: 5 });
    await world.route("x", "172.16.0.0/12", "r");
    await world.until(30, async () =>
      context
        .expect((await world.claimOf("r", LAN, "x")).evidence)
        .toMatchObject([{ kind: "echo", answer: "returned" }]),
    );
  });

  test("keep a black hole from replacing the route that a killed daemon has left", async (context) => {
    const { world, x } = await build(context, { r: { timers: { update: 10 } } });
    await world.route("x", "172.16.0.0/12", "blackhole");
    const memory = join(world.lab.home(world.node("r")), "state", "memory.json");
    await world.until(30, () => context.expect(readFileSync(memory, "utf8")).toContain(LAN));
    await world.stop("r", "KILL");
    await world.filter("r", 'iifname "to-h1" udp dport 520 drop');
    await world.start("r");
    x.insist({ [LAN]: 1 });
    await judged(world, context.expect, { verdict: "silent", state: "held" });
    await world.openFirewall("r");
    await judged(world, context.expect, { verdict: "silent", state: "refused" });
    context.expect(world.everVia("r", LAN)).toEqual(["h1"]);
  });

  test("show where a path ends, in trace, probe, show probes and the alert", async (context) => {
    const { expect } = context;
    const { world, x } = await build(context, {});
    const socket = ["--socket", join(world.lab.home(world.node("r")), "riptp.sock")];
    const json = async (...words) => JSON.parse((await world.riptp("r", ...words, "--json", ...socket)).stdout);
    await verified(world, expect);
    const follower = spawn(process.execPath, [RIPTP, "show", "probes", "--follow", ...socket]);
    context.onTestFinished(() => follower.kill());
    let followed = "";
    follower.stdout.on("data", (part) => (followed += part));
    await world.until(30, () => expect(followed).toContain("Verdict: proven"));
    await world.route("z", "172.16.0.0/12", "blackhole");
    x.insist({ [LAN]: 2 });
    await world.until(30, () =>
      expect(followed).toMatch(/Check 1 fails: our metric 4 > 1 \+ 2.*UDP.*TTL 3: no answer/s),
    );

    const y = world.address("y", "x");
    const [{ paths }, probed] = await Promise.all([
      json("trace", LAN),
      world.riptp("r", "probe", LAN, "--via", x.address, "--metric", "3"),
    ]);
    expect(paths).toMatchObject([
      { neighbor: world.address("h1", "r"), end: "arrived" },
      { neighbor: x.address, claimed: 2, hops: [x.address, y], end: "silent" },
    ]);
    expect(probed.stdout).toContain(`The path ends after hop 2, ${y}`);
    expect(probed.stdout).toMatch(/^\d+ of \d+ probes got no answer\.$/m);
    expect(probed.stdout).not.toMatch(/TTL \d+: no answer/);
    expect(await json("show", "probes", LAN)).toContainEqual(
      expect.objectContaining({ neighbor: x.address, prefix: LAN, kind: "udp", ttl: 3, answer: "none" }),
    );
    await world.until(30, async () =>
      expect(await world.show("r", "findings")).toContainEqual(
        expect.objectContaining({ severity: "alert", lastHop: y }),
      ),
    );
  });

  test("sent with `riptp probe` give a verdict in a sentence, and a matching exit status", async (context) => {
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
      "not a neighbor",
    );
  });
});
