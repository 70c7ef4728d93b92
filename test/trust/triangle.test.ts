import { expect, test } from "vitest";
import { classify, dropThreshold, probeBudget } from "../../src/trust/triangle.js";
import { bench, NET } from "../support/bench.js";
import { ip } from "../support/packets.js";

// The paper's figure 1: R reaches i through B, with Dist(B, i) = 4 and so Dist(R, i) = 5. A announces Dist(A, i).
test.each([
  [5, "consistent"], // 5 ≤ 1 + 5
  [4, "consistent"], // 5 ≤ 1 + 4
  [3, "potentially-invalid"], // 5 > 1 + 3, but 4 ≤ 2 + 3
  [2, "potentially-invalid"], // 4 ≤ 2 + 2
  [1, "probably-invalid"], // 4 > 2 + 1
])("a distance of %i is %s", (distance, suspicion) => {
  const { world, x: a, y: b } = bench();
  b.claim({ [NET]: 4 + 1 });
  a.claim({ [NET]: 16 });
  world.pass(1);
  const { rib, neighbors } = world.router("r").speaker;
  const neighbor = neighbors.all().find((each) => each.address === ip(a.address));
  expect(classify(rib, rib.routes.find(ip("172.30.0.0"), 24), neighbor, distance + 1, 1)).toBe(suspicion);
});

test("check-2 is made against every neighbour, not just the next hop (section II.B)", () => {
  const { world, x, y, a } = bench();
  y.claim({ [NET]: 4 });
  a.claim({ [NET]: 6 });
  x.claim({ [NET]: 16 });
  world.pass(1);
  const { rib, neighbors } = world.router("r").speaker;
  const neighbor = neighbors.all().find((each) => each.address === ip(x.address));
  expect(classify(rib, rib.routes.find(ip("172.30.0.0"), 24), neighbor, 3, 1)).toBe("probably-invalid");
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
