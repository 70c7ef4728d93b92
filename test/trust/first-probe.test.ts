import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { probeViews } from "../../src/router/probe-views.js";
import { seededRandom } from "../../src/runtime/random.js";
import { VirtualWorld } from "../support/virtual-world.js";

const LAN = "172.20.0.0/24";
const { timeline, ...lab } = parse(readFileSync(new URL("../../lab/liar.yaml", import.meta.url), "utf8"));

// The lie comes while alice is still checking her first routes, which uses up the ICMP errors that she can expect.
// With these seeds, the check of another claim from mallory begins between the lie's arrival and its own check.
test.each([11, 18, 21, 58, 59])(
  "the first probe after the lie in the liar lab is UDP with TTL 2 (seed %i)",
  async (seed) => {
    const random = seededRandom(seed);
    const stopped = Object.entries(lab.routers).map(([name, router]) => [name, { ...router, stopped: true }]);
    const world = new VirtualWorld({ ...lab, routers: Object.fromEntries(stopped) }, { seed });
    for (const [name] of stopped) {
      world.start(name);
      world.pass(random() * 0.15);
    }
    await world.holdsWithin(30, () => world.via("alice", LAN)[0] === "h1" && world.via("mallory", LAN).length > 0);
    world.pass(random() * 1.5);
    const probes = () =>
      probeViews(world.router("alice")).filter(
        ({ prefix, neighbor }) => prefix === LAN && world.nameOf(neighbor) === "mallory",
      );
    const liedAt = new Date(world.clock.wallTime()).toISOString();
    world.reconfigure("mallory", { misbehave: { claims: [{ prefix: LAN, metric: 1 }] } });
    world.pass(5);
    expect(probes().find(({ time, ttl }) => time > liedAt && ttl <= 2)).toMatchObject({ kind: "udp", ttl: 2 });
  },
);
