import { expect, test } from "vitest";
import { bench, NET } from "../support/bench.js";
import { many } from "../support/packets.js";

test("a fixed claim overrides the table and split horizon, needs no route, and is poisoned when it ends", () => {
  const invented = "172.31.0.0/25";
  const { world, x, via } = bench({ misbehave: { claims: [NET, invented].map((prefix) => ({ prefix, metric: 2 })) } });
  x.insist({ [NET]: 6 });
  world.pass(40);
  expect([x.table()[NET], x.table()[invented], via(), world.view("r", NET).metric]).toEqual([2, 2, ["x"], 7]);
  world.reconfigure("r", { misbehave: undefined });
  world.pass(1);
  expect([x.table()[NET], x.table()[invented]]).toEqual([16, 16]);
});

test("lower-random lowers that many metrics by one, and chooses others for the next update", () => {
  const { world, x, y } = bench({ misbehave: { "lower-random": 3 } });
  x.insist(many(20, 4));
  world.pass(200);
  const lowered = y.heard.slice(-4).map(({ routes }) => Object.keys(many(20)).filter((prefix) => routes[prefix] !== 5));
  expect(lowered.map((prefixes) => prefixes.length)).toEqual([3, 3, 3, 3]);
  expect(new Set(lowered.flat()).size).toBeGreaterThan(3);
  expect(new Set(Object.values(y.table()))).toEqual(new Set([1, 4, 5]));
});

test("attract-all announces 1 for everything", () => {
  const { world, x } = bench({ misbehave: { "attract-all": true } });
  x.claim(many(5, 9));
  world.pass(6);
  expect(Object.values(x.table())).toEqual(Array(8).fill(1));
});
