import { expect, test } from "vitest";
import { seededRandom } from "../../src/runtime/random.js";
import { encodeIcmpError } from "../../src/wire/ip.js";
import { viewOf, WHOLE_TABLE } from "../../src/wire/rip.js";
import { bench } from "../support/bench.js";
import { entry, ip, packet, signed } from "../support/packets.js";

/** For a long run: FUZZ_PACKETS=5000000 FUZZ_SEED=2 npx vitest run fuzz */
const PACKETS = Number(process.env.FUZZ_PACKETS ?? 20_000);
const SEED = Number(process.env.FUZZ_SEED ?? 1);

test.each(["off", "observe", "enforce", "strict"])(
  "mangled packets and answers never throw, and the tables stay consistent (%s)",
  (mode) => {
    const random = seededRandom(SEED);
    const below = (count) => Math.floor(random() * count);
    const pick = (items) => items[below(items.length)];
    const key = { id: 1, type: "hmac-sha1", secret: "sesame" };
    const { world, ...scripts } = bench(
      { validation: { mode }, summaries: ["172.16.0.0/14"], limits: { routes: 3000 } },
      { "to-x": { receive: "both" }, "to-y": { auth: { type: key.type, keys: [{ secret: key.secret }] } } },
    );
    const router = world.router("r");
    const anyEntry = () =>
      entry(
        pick([`172.${16 + below(8)}.0.0/16`, `172.20.${below(8)}.0/24`, `172.20.0.${below(4)}/32`, "0.0.0.0/0"]),
        1 + below(16),
      );
    const mangled = (bytes) => {
      const copy = new Uint8Array(below(8) > 0 ? bytes.length : below(bytes.length + 30));
      copy.set(bytes.subarray(0, copy.length));
      for (let flips = below(4); flips > 0; flips--) copy[below(copy.length)] = pick([0, 1, 2, 3, 16, 255, below(256)]);
      return copy;
    };
    for (let count = 0; count < PACKETS; count++) {
      const name = pick(["x", "y", "a", "b"]);
      const entries = Array.from({ length: 1 + below(5) }, anyEntry);
      const header = { command: below(10) > 0 ? "response" : "request", version: below(10) > 0 ? 2 : 1 };
      const bytes =
        name === "y" ? signed(entries, key, count, header) : packet(below(50) > 0 ? entries : [WHOLE_TABLE], header);
      router.receiveRip(world.simPort("r", name).index, ip(world.address(name, "r")), 520, viewOf(mangled(bytes)));
      for (const probe of world.probes.splice(0)) {
        const kind = pick(["port-unreachable", "port-unreachable", "time-exceeded", "host-unreachable"]);
        const answer = encodeIcmpError(kind, probe.destination, probe.bytes, 1 + below(3));
        world.clock.after(pick([0, 0, 3000]), () => router.receiveAnswer(below(4) > 0 ? answer : mangled(answer)));
      }
      if (below(2000) === 0) for (const up of [false, true]) world.setLink(name, "r", up);
      if (count % 1000 === 0) for (const list of [world.history, world.logs, scripts[name].heard]) list.length = 0;
      if (count === 0) for (const host of ["x", "y", "a", "b"]) world.route(host, "0.0.0.0/0", "blackhole");
      world.pass(below(100) / 1000);
    }
    const inUse = world.show("r", "routes").filter((route) => route.origin === "rip" || route.origin === "summary");
    expect(inUse.length).toBeGreaterThan(10);
    expect(world.nodes.get("r").table.size).toBe(inUse.length);
    for (const { prefix, nextHops } of inUse)
      expect(world.via("r", prefix)).toEqual(nextHops.map((hop) => world.nameOf(hop.address)).sort());
    world.pass(400);
    expect([world.nodes.get("r").table.size, router.speaker.rib.claims.size, router.speaker.rib.routes.size]).toEqual([
      0, 0, 4,
    ]);
  },
  180_000 + PACKETS,
);
