import { expect, test } from "vitest";
import { VirtualWorld } from "../support/virtual-world.js";

const FAR = "10.255.0.4/32";

test("a claim that comes back lower than it was proven is never advertised below the old metric", () => {
  const world = new VirtualWorld({
    topology: { line: 4 },
  });
  world.pass(60);
  world.setLink("r1", "r2", false);
  world.reconfigure("r2", { misbehave: { claims: [{ prefix: FAR, metric: 2 }] } });
  world.pass(5);
  const metrics = new Set();
  world.router("r1").speaker.onRouteChange(() => metrics.add(world.view("r1", FAR)?.metric));
  world.setLink("r1", "r2", true);
  world.pass(20);
  expect([...metrics].filter((metric) => metric < 16)).toEqual([5, 4]);
});

test.each([
  [3, "may once have been true, is reported only after a route timeout", false],
  [1, "is lower than any proven metric, is reported without that delay", true],
])("a looping claim of metric %i, which %s", (metric, _, isSoon) => {
  const world = new VirtualWorld({ topology: { line: 4 } });
  world.pass(60);
  for (const name of ["r2", "r3"]) world.router(name).abandon();
  world.route("r3", FAR, "r2");
  world.script("r2", "r1").insist({ [FAR]: metric });
  const isReported = () => world.show("r1", "findings").length > 0;
  world.pass(38);
  expect(isReported()).toBe(isSoon);
  world.pass(60);
  expect(isReported()).toBe(true);
});
