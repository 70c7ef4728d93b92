import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { estimate } from "../../src/report/figure.js";
import { Router } from "../../src/router/router.js";
import { runDetection } from "../../src/sim/detection/experiment.js";
import { mesh } from "../../src/topology/graph.js";
import { fileWith, riptp, scratch } from "../support/files.js";

const DEFAULTS = {
  graph: mesh(4),
  probes: 2,
  invalid: 3,
  failRate: 0.1,
  seconds: 1500,
  seed: 1,
  deployment: 1,
  loss: 0,
};
const run = (method, changes) => runDetection({ ...DEFAULTS, icmpLimits: false, method, ...changes });

test("enforce detects more than strict, strict detects more than random probing, and both send fewer probes than random probing", () => {
  const [enforce, strict, random] = ["enforce", "strict", "random"].map((method) => run(method));
  expect(enforce.detectionRate).toBeGreaterThan(0.99);
  expect(enforce.detectionRate).toBeGreaterThan(strict.detectionRate);
  expect(strict.detectionRate).toBeGreaterThan(random.detectionRate + 0.2);
  expect(Math.max(enforce.overhead, strict.overhead)).toBeLessThan(Math.min(1.1, random.overhead));
});

test("with traffic, the routers get samples, and the probe rate is reported", () => {
  const receiveSample = vi.spyOn(Router.prototype, "receiveSample");
  expect(run("enforce", { seconds: 60 })).not.toHaveProperty("probeRate");
  expect(receiveSample).not.toHaveBeenCalled();
  const { probes, probeRate } = run("enforce", { seconds: 60, traffic: true });
  expect(new Set(receiveSample.mock.contexts).size).toBe(16);
  expect(probeRate).toBeCloseTo(probes / 16 / 60, 4);
  receiveSample.mockRestore();
});

test("the ground truth finds that plain RIP catches nothing", () => {
  const { invalidEntries, detectionRate, falseRouteShare, probes } = run("off");
  expect([detectionRate, probes]).toEqual([0, 0]);
  expect(invalidEntries).toBeGreaterThan(500);
  expect(falseRouteShare).toBeGreaterThan(0.5);
});

test.each([1, 2, 3])(
  "without a liar, no entry is invalid and no alert is raised, even under packet loss (seed %i)",
  (seed) => {
    const result = run("enforce", { invalid: 0, failRate: 0.2, loss: 0.02, icmpLimits: true, seed });
    expect(result).toMatchObject({ invalidEntries: 0, findings: 0, falseRouteShare: 0 });
    expect(result.honestClaims).toBeGreaterThan(500);
  },
);

test("the more routers validate, the less time is spent with false routes", () => {
  const [none, half, all] = [0, 0.5, 1].map((deployment) => run("enforce", { deployment }).falseRouteShare);
  expect(none).toBeGreaterThan(half);
  expect(half).toBeGreaterThan(all);
});

test("the same seed gives identical output on a topology from a file", () => {
  const file = fileWith("a b\nb c\nc d\nd a\nb e\ne d\n");
  const [first, again, other] = ["5", "5", "6"].map(
    (seed) => riptp("sim", "detection", "--topology", file, "--seconds", "300", "--seed", seed, "--json").stdout,
  );
  expect(JSON.parse(first).updates).toBeGreaterThan(100);
  expect(again).toBe(first);
  expect(other).not.toBe(first);
});

test("confidence intervals use Student's t distribution", () => {
  expect(estimate([1, 2, 3, 4, 5])).toEqual({ mean: 3, margin: expect.closeTo(1.963, 2) });
  expect(estimate([0, 0, 0, 0, 0, 2, 2, 2, 2, 2]).margin).toBeCloseTo(2.262 / 3, 2);
});

test("`sim figures` writes every figure, with a CSV row for each point", () => {
  const out = scratch();
  const { stdout, stderr } = riptp("sim", "figures", "detection", "--seeds", "2", "--seconds", "5", "--out", out);
  expect(stdout.trim().split("\n")).toHaveLength(8);
  expect(stderr).toMatch(/(\d+) of \1\n$/);
  expect(readFileSync(join(out, "size.csv"), "utf8").match(/,detectionRate,/g)).toHaveLength(30);
  expect(readFileSync(join(out, "size.svg"), "utf8")).not.toContain("NaN");
}, 180_000);
