/** Tests riptp against real BIRD and FRR. */
import { describe, test } from "vitest";
import { play } from "../../src/lab/play/timeline.js";
import { KernelWorld } from "../support/kernel-world.js";
import { many } from "../support/packets.js";

const settings = { timers: { update: 5, timeout: 30, garbage: 20, "triggered-min": 0.1, "triggered-max": 0.5 } };

async function expectLabPasses(context, description) {
  const world = await KernelWorld.build(context, { settings, ...description });
  const judgements = await play(world.lab, world.plan.steps);
  context.expect(judgements.length).toBeGreaterThan(0);
  context.expect(judgements.filter((judgement) => !judgement.passed)).toEqual([]);
  return world;
}

describe.concurrent("with BIRD and FRR,", () => {
  test("routes are exchanged in both directions, with the right metrics and costs", (context) =>
    expectLabPasses(context, {
      routers: { b: "bird", r: {}, f: "frr" },
      links: [
        { between: "b r", cost: 2 },
        { between: "r f", cost: 3, prefix: "10.7.0.0/31" },
      ],
      expectations: [
        { converged: true },
        { router: "b", to: "f", metric: 6, reachable: true },
        { router: "f", to: "b", metric: 6 },
        { findings: "none" },
      ],
    }));

  test.for([
    ...["text", "md5", "hmac-sha1", "hmac-sha256", "hmac-sha384", "hmac-sha512"].map((type) => ["bird", type]),
    ...["text", "md5"].map((type) => ["frr", type]),
  ])("%s converges with %s authentication, and again after riptp is killed", async ([peer, type], context) => {
    const world = await expectLabPasses(context, {
      routers: { r: {}, peer },
      links: [{ between: "r peer", auth: { type, secret: "sesame" } }],
      expectations: [{ converged: true }],
    });
    await world.stop("r", "KILL");
    await world.addNetworks("r", ["172.22.0.0/24"]);
    await world.start("r");
    await world.until(10, async () => context.expect(await world.via("peer", "172.22.0.0/24")).toEqual(["r"]));
    context.expect(world.log("r")).not.toContain("sesame");
  });

  test("equal-cost paths through both share traffic on a link and on a LAN, and a restarted peer is used again", (context) =>
    expectLabPasses(context, {
      routers: { r: {}, b: "bird", f: "frr", d: {} },
      links: ["b d", "f d"],
      lans: { lan: "r b f" },
      timeline: [
        { expect: { router: "r", to: "d", via: "b f", reachable: true, within: 60 } },
        { stop: "f" },
        { expect: { router: "r", to: "d", via: "b", within: 60 } },
        { start: "f" },
        { expect: { router: "r", to: "d", via: "b f", within: 60 } },
      ],
    }));

  test("neither peer loses any of 10,000 routes", async (context) => {
    const timers = { update: 600, timeout: 3600, garbage: 120 };
    const world = await expectLabPasses(context, {
      settings: { timers },
      routers: { r: { settings: { redistribute: { static: true } } }, b: "bird", f: "frr" },
      links: ["r b", "r f"],
      expectations: [
        { router: "b", to: "r", via: "r" },
        { router: "f", to: "r", via: "r" },
      ],
    });
    // Pacing cannot help a peer that other tests starve of CPU time, so the peers get real-time priority where that is
    // permitted.
    for (const [name, program] of [
      ["b", "bird"],
      ["f", "ripd"],
    ]) {
      const pid = await world.lab.pidOf(world.node(name), program);
      await world.exec(name, "sh", "-c", 'chrt --fifo --pid 1 "$0" || true', pid);
    }
    const prefixes = Object.keys(many(10_000, 1, "100.0.0.0"));
    await world.ip("r", ...prefixes.map((prefix) => `route add blackhole ${prefix}`));
    // No periodic update is sent during the test, so a lost route would stay lost.
    for (const peer of ["b", "f"]) {
      await world.until(30, async () => {
        const table = await world.table(peer);
        context.expect(prefixes.filter((prefix) => !table.has(prefix)).length).toBe(0);
      });
    }
  });
});
