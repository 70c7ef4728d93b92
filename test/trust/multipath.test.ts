import { expect, test } from "vitest";
import { VirtualWorld } from "../support/virtual-world.js";

test("a link whose two ends are each reached through the other is still proven", () => {
  const claims = Array.from({ length: 24 }, (_, seed) => {
    const routers = { r: { stopped: true }, m: {}, a: {}, b: {} };
    const world = new VirtualWorld({ routers, links: ["a b", "r m", "m a", "m b"] }, { seed });
    world.pass(10);
    world.start("r");
    world.pass(10);
    return world.view("r", "10.0.1.0/24").claims[0];
  });
  expect(new Set(claims.map(({ verdict }) => verdict))).toEqual(new Set(["proven"]));
  expect(claims.some(({ evidence }) => evidence.some(({ answer }) => answer === "host-unreachable"))).toBe(true);
});
