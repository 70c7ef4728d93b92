import { describe, test } from "vitest";
import { play } from "../../src/lab/play/timeline.js";
import { KernelWorld, need, needRewriting } from "../support/kernel-world.js";

const TIMERS = { update: 2, timeout: 12, garbage: 8, "triggered-min": 0.1, "triggered-max": 0.5 };

async function playWithWatch(context, watch, lab) {
  need(context, "nft");
  const world = await KernelWorld.build(context, {
    settings: { timers: TIMERS, watch: { round: 2, ...watch }, metrics: {} },
    ...lab,
  });
  return { world, failed: (await play(world.lab, world.plan.steps)).filter(({ passed }) => !passed) };
}

describe.concurrent("the forwarding watch on a real kernel", () => {
  test.for([
    ["alteration", {}, { harm: "alter" }, "udp", "r1 r2 r3"],
    ["loss", {}, { harm: "divert", via: "x" }, "udp", "r1 r2 r3"],
    ["loss", { protocol: "pairs" }, { harm: "drop" }, "udp", "r2 r3"],
    ["loss", {}, { harm: "drop", percent: 15 }, "tcp", "r1 r2 r3"],
  ])("finds %s with %j, %j and %s", async ([cause, watch, harm, protocol, suspects], context) => {
    if (harm.harm === "alter") await needRewriting(context);
    const flows = protocol === "tcp" ? 6 : 1;
    const { world, failed } = await playWithWatch(context, watch, {
      topology: { line: 3 },
      routers: { x: {} },
      links: ["r2 x", "x r3"],
      timeline: [
        { expect: { converged: true } },
        ...Array(flows).fill({ traffic: { from: "r1", to: "r3", protocol } }),
        { tamper: { router: "r2", percent: 30, to: "r3", ...harm } },
        { expect: { router: "r1", suspects, within: 90 } },
      ],
    });
    context.expect(failed).toEqual([]);
    context.expect((await world.show("r1", "findings"))[0].evidence.cause).toBe(cause);
  });

  test("checks the path of a static route, and attributes a queue's drops to congestion", async (context) => {
    const { world, failed } = await playWithWatch(
      context,
      {},
      {
        topology: { line: 3 },
        routers: { x: {} },
        links: ["r2 x", "x r3"],
        timeline: [{ expect: { converged: true } }, { traffic: { from: "r1", to: "r3", rate: 500 } }],
      },
    );
    const found = async () =>
      (await world.show("r1", "findings")).map((finding) => [
        finding.severity,
        finding.evidence.cause,
        finding.segment.join(" "),
      ]);
    await world.exec("r2", "ip", "route", "add", "10.255.0.3/32", "via", world.address("x", "r2"));
    await world.exec("r2", ..."tc qdisc add dev to-x root tbf rate 100kbit burst 2k limit 3k".split(" "));
    await world.holdsWithin(40, async () => (await found()).length > 0);
    context.expect([failed, await found()]).toEqual([[], [["notice", "congestion", "r1 r2 x"]]]);
  });

  test("accuses nobody under bulk TCP and UDP, multipath, link failures and loss", async (context) => {
    const { world, failed } = await playWithWatch(
      context,
      { k: 2 },
      {
        topology: { grid: "2x3" },
        timeline: [
          { expect: { converged: true } },
          { traffic: { from: "r1", to: "r6", protocol: "tcp", rate: 20_000 } },
          { traffic: { from: "r4", to: "r3", rate: 2000 } },
          ...["r1 r2", "r2 r3", "r4 r5", "r5 r6"].map((link) => ({ loss: { link, percent: 0.5 } })),
          ...["r2 r5", "r2 r3", "r4 r5"].flatMap((link) => [
            { wait: 7 },
            { fail: link },
            { wait: 5 },
            { restore: link },
          ]),
          { expect: { converged: true, findings: "none", within: 60 } },
        ],
      },
    );
    const script = 'fetch("http://127.0.0.1:9520/metrics").then((answer) => answer.text()).then(console.log)';
    context.expect(failed).toEqual([]);
    context
      .expect(await world.exec("r1", process.execPath, "-e", script))
      .toMatch(/watch_checks_total{outcome="clean"} [1-9]/);
  });
});
