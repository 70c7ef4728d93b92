/** Each fast path against the simple one: two routers live through the same events, and must not differ. */
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { neighborViews } from "../../src/router/views.js";
import { seededRandom } from "../../src/runtime/random.js";
import { LoneRouter } from "../support/lone-router.js";
import { entry, packet } from "../support/packets.js";

const fast = vi.hoisted(() => ({ isOn: true, refreshes: 0 }));

vi.mock("../../src/rip/refresh.js", async (original) => {
  const { refresh } = await original();
  return { refresh: (...given) => fast.isOn && refresh(...given) && ++fast.refreshes > 0 };
});

const HOST = { a: ["10.0.1.1/24"], b: ["10.0.2.1/24"] };
const NEIGHBORS = ["a 10.0.1.2", "a 10.0.1.3", "b 10.0.2.2"];
const PREFIXES = ["0.0.0.0/0", "172.20.0.0/16", "172.20.0.0/24", "172.20.1.0/24", "172.21.0.0/24", "10.0.1.0/24"];
const FAULTY = ["172.20.0.1/24", "127.0.0.0/8", "172.20.0.0/0"];
const POLICIES = [
  {},
  { import: [{ action: "deny", prefixes: ["172.20.1.0/24"] }] },
  { export: [{ action: "deny", prefixes: ["172.21.0.0/24"] }], summaries: ["172.20.0.0/15"] },
  { limits: { "routes-per-neighbor": 2 } },
];

const mostly = (usual, ...rare) =>
  fc.oneof({ arbitrary: usual, weight: 12 }, { arbitrary: fc.constantFrom(...rare), weight: 1 });
const anyEntry = fc
  .tuple(
    mostly(fc.constantFrom(...PREFIXES), ...FAULTY),
    mostly(fc.constantFrom(1, 2, 2, 16), 0, 15, 17, 258),
    mostly(fc.constant({}), { tag: 7 }, { nextHop: "10.0.1.3" }, { nextHop: "10.0.1.1" }, { family: 3 }, { mask: 5 }),
  )
  .map((parts) => entry(...parts));
const story = fc.record({
  packets: fc.array(fc.array(anyEntry, { maxLength: 5 }), { minLength: 1, maxLength: 4 }),
  events: fc.array(
    fc.record({
      from: fc.constantFrom(...NEIGHBORS),
      packet: fc.nat(),
      version: mostly(fc.constant(2), 1),
      times: fc.constantFrom(1, 2, 3),
      pause: fc.constantFrom(0, 0.3, 20, 100),
      policy: mostly(fc.constant(undefined), ...POLICIES),
    }),
    { minLength: 4, maxLength: 14 },
  ),
});

/** All that can be seen of the router after each event. */
function live({ packets, events }, mode, isFast) {
  fast.isOn = isFast;
  const settings = {
    interfaces: [{ name: "*", receive: "both" }],
    // A table without export rules is told without asking them.
    export: isFast ? [] : [{ action: "permit" }],
    validation: { mode, "first-use": mode === "off" ? "trust" : "doubt" },
  };
  const probes = [];
  const sendProbe = (to, bytes) => probes.push([to, Buffer.from(bytes).toString("hex")]);
  const lone = new LoneRouter(settings, HOST, { random: seededRandom(1), sendProbe });
  return events.map(({ from, packet: index, version, times, pause, policy }) => {
    if (policy) lone.configure({ ...settings, ...policy });
    const sent = Array.from({ length: times }, () => {
      lone.receive(...from.split(" "), packet(packets[index % packets.length], { version }));
      return lone.pass(pause).map(({ on, bytes }) => `${on} ${bytes.toString("hex")}`);
    });
    const { router, table, logs } = lone;
    return JSON.stringify([sent, table, lone.routes(), [...neighborViews(router)], logs.splice(0), probes.splice(0)]);
  });
}

test.each(["off", "observe", "enforce"])(
  "repeated packets and plain updates fare as on the simple path (%s)",
  (mode) => {
    fast.refreshes = 0;
    const property = fc.property(story, (each) => {
      expect(live(each, mode, true)).toEqual(live(each, mode, false));
    });
    fc.assert(property, { seed: 1, numRuns: 150 });
    expect(fast.refreshes).toBeGreaterThan(300);
  },
);
