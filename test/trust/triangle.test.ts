import { expect, test } from "vitest";
import { checkTriangles } from "../../src/index.js";
import { dropThreshold, probeBudget } from "../../src/trust/triangle.js";
import { bench, NET } from "../support/bench.js";

// The paper's figure 1: R reaches i through B, with Dist(B, i) = 4 and so Dist(R, i) = 5. A announces Dist(A, i).
test.each([
  [5, "consistent"], // 5 ≤ 1 + 5
  [4, "consistent"], // 5 ≤ 1 + 4
  [3, "potentially-invalid"], // 5 > 1 + 3, but 4 ≤ 2 + 3
  [2, "potentially-invalid"], // 4 ≤ 2 + 2
  [1, "probably-invalid"], // 4 > 2 + 1
])("a distance of %i is %s", (distance, triangle) => {
  expect(checkTriangles({ metric: distance + 1, cost: 1 }, 5 + 1, [{ metric: 4 + 1, cost: 1 }]).class).toBe(triangle);
});

test("a claim without a cost is an error, and not a class", () => {
  expect(() => checkTriangles({ metric: 1 }, 4)).toThrow("a metric and a cost");
});

test("the costs of both links count in check 2", () => {
  const other = { metric: 9, cost: 3 };
  expect(checkTriangles({ metric: 3, cost: 2 }, 12, [{ metric: 7, cost: 5 }, other])).toEqual({
    class: "probably-invalid",
    check1: { passes: false, ourMetric: 12, cost: 2, metric: 3 },
    check2: { passes: false, other, distance: 5 },
  });
});

test("check 2 is made against every neighbor, not just the next hop (section II.B)", () => {
  const { world, x, y, a } = bench({ validation: { mode: "enforce" } });
  y.claim({ [NET]: 4 });
  a.claim({ [NET]: 6 });
  world.pass(1);
  x.claim({ [NET]: 3 });
  world.pass(1);
  expect(world.view("r", NET).claims.find(({ neighbor }) => neighbor === x.address).checks).toEqual({
    class: "probably-invalid",
    check1: { passes: false, ourMetric: 5, cost: 1, claimed: 3 },
    check2: { passes: false, neighbor: a.address, metric: 6, distance: 2 },
  });
});

test("a claim keeps the class with which it came, until its metric changes", () => {
  const { world, x, y } = bench({ validation: { mode: "enforce" } });
  const classOf = ({ address }) => world.view("r", NET).claims.find(({ neighbor }) => neighbor === address).triangle;
  x.claim({ [NET]: 5 });
  world.pass(1);
  y.claim({ [NET]: 6 });
  x.claim({ [NET]: 5 });
  world.pass(1);
  expect([classOf(x), classOf(y)]).toEqual(["potentially-invalid", "consistent"]);
  y.claim({ [NET]: 1 });
  world.pass(1);
  expect([classOf(x), classOf(y)]).toEqual(["potentially-invalid", "probably-invalid"]);
});

test("C = max(2, min(X / 2, 5))", () => {
  const budgets = [0, 1, 4, 5, 6, 8, 10, 25].map((doubtful) => probeBudget(doubtful, { minProbes: 2, maxProbes: 5 }));
  expect(budgets).toEqual([2, 2, 2, 2, 3, 4, 5, 5]);
});

test("Thresh_Drop = max(2, min(max(C, S) / 2, 5))", () => {
  const limits = { minDropThreshold: 2, maxDropThreshold: 5 };
  const cases = [
    [2, 0],
    [5, 0],
    [5, 8],
    [5, 25],
  ];
  expect(cases.map(([budget, probablyInvalid]) => dropThreshold(budget, probablyInvalid, limits))).toEqual([
    2, 2.5, 4, 5,
  ]);
});
