import { expect, test } from "vitest";
import { explanationText } from "../../src/cli/explain.js";
import { eventLine } from "../../src/cli/probe-lines.js";
import { explain } from "../../src/router/explain/explanation.js";
import { probeEventViews, probeViews } from "../../src/router/probe-views.js";
import { parseAddressOrPrefix } from "../../src/settings/notation.js";
import { MAX_LOGGED_PROBES } from "../../src/trust/probe/probe-log.js";
import { many } from "../support/packets.js";
import { LAN, twoPaths } from "../support/validation-stories.js";
import { VirtualWorld } from "../support/virtual-world.js";

async function settled(setup) {
  const { world, x } = await twoPaths((...args) => new VirtualWorld(...args), setup);
  world.pass(20);
  return { world, x, router: world.router("r") };
}

test("the log has the paper's probe, and the one that measures the distance", async () => {
  const { world, x, router } = await settled();
  x.insist({ [LAN]: 1 });
  world.pass(0.5);
  expect(
    probeViews(router)
      .filter(({ neighbor }) => neighbor === x.address)
      .slice(0, 2),
  ).toMatchObject([
    { prefix: LAN, kind: "udp", ttl: 2, answer: "time-exceeded", from: world.address("y", "x") },
    { prefix: LAN, kind: "udp", ttl: 32, answer: "port-unreachable", hops: 5 },
  ]);
});

test("the log keeps only the latest probes", async () => {
  const { world, x, router } = await settled();
  x.insist(many(500, 1));
  await world.until(300, () => expect(router.tally.probes).toBeGreaterThan(1.5 * MAX_LOGGED_PROBES));
  const times = probeViews(router).map(({ time }) => Date.parse(time));
  expect(times).toHaveLength(MAX_LOGGED_PROBES);
  expect(world.clock.wallTime() - times.at(-1)).toBeLessThan(5000);
});

test("a client of --follow gets the failed checks, the probes and the verdict in order, until it stops asking", async () => {
  const { world, x, router } = await settled();
  const lines = () => [...probeEventViews(router)].filter(({ neighbor }) => neighbor === x.address).map(eventLine);
  expect(lines()).toEqual([]);
  x.insist({ [LAN]: 1 });
  world.pass(0.5);
  expect(lines().slice(0, 4)).toEqual([
    expect.stringMatching(/It claims 1. Check 1 fails: our metric 4 > 1 \+ 1. Check 2 passes.*potentially invalid/),
    expect.stringContaining("TTL 2: time exceeded"),
    expect.stringContaining("TTL 32: port unreachable at hop 5"),
    expect.stringContaining("Verdict: refuted (claimed 1, measured 5)"),
  ]);
  world.pass(10);
  x.insist({ [LAN]: 2 });
  world.pass(1);
  expect(lines().join()).not.toContain("It claims 2");
});

test("the debug log and the counters have each claim's class", async () => {
  const { world, x, router } = await settled({ isDebugging: true });
  const before = { ...router.probeLog.classes };
  x.insist({ [LAN]: 1 });
  world.pass(5);
  const lines = world.logs.filter((line) => line.message === "triangle checks" && line.neighbor === x.address);
  expect(lines).toMatchObject([
    { prefix: LAN, triangle: "potentially-invalid", check1: "4 > 1 + 1", check2: "3 <= 2 + 1" },
  ]);
  expect(router.probeLog.classes).toEqual({ ...before, "potentially-invalid": before["potentially-invalid"] + 1 });
});

test("the strict mode explains a NACK with its probe, and an update that Thresh_Drop dropped", async () => {
  const { world, x, router } = await settled({ r: { validation: { mode: "strict" } } });
  const textOf = (target) => explanationText(explain(router, parseAddressOrPrefix(target))).replace(/\s+/g, " ");
  x.claim({ [LAN]: 1 });
  world.pass(1);
  expect(textOf(LAN)).toMatch(/Check 1 fails: our metric 4 > 1 \+ 1.*UDP to 172.20.0.1, TTL 2: time exceeded.*NACK/);
  expect(textOf(LAN)).not.toContain("Thresh_Drop");
  const prefixes = Object.keys(many(5, 1));
  x.claim(many(5, 1));
  world.pass(5);
  const texts = prefixes.map(textOf);
  for (const text of texts) expect(text).toContain("2 of its entries got a NACK, and Thresh_Drop is 2");
  expect(texts.filter((text) => text.includes("Probe at"))).toHaveLength(2);
});
