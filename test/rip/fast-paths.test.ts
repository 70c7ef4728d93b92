/** Compares the fast paths with the simple ones: two routers get the same events, and must behave identically. */
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { neighborViews } from "../../src/router/views.js";
import { seededRandom } from "../../src/runtime/random.js";
import { LoneRouter } from "../support/lone-router.js";
import { entry, packet, packet6 } from "../support/packets.js";

const fast = vi.hoisted(() => ({ isOn: true, refreshes: 0 }));

vi.mock("../../src/rip/refresh.js", async (original) => {
  const { refresh } = await original();
  return { refresh: (...args) => fast.isOn && refresh(...args) && ++fast.refreshes > 0 };
});

const mostly = (usual, ...rare) =>
  fc.oneof({ arbitrary: usual, weight: 12 }, { arbitrary: fc.constantFrom(...rare), weight: 1 });

const FAMILIES = {
  ipv4: {
    host: { a: ["10.0.1.1/24"], b: ["10.0.2.1/24"] },
    neighbors: ["a 10.0.1.2", "a 10.0.1.3", "b 10.0.2.2"],
    prefixes: ["0.0.0.0/0", "172.20.0.0/16", "172.20.0.0/24", "172.20.1.0/24", "172.21.0.0/24", "10.0.1.0/24"],
    summary: "172.20.0.0/15",
    faulty: ["172.20.0.1/24", "127.0.0.0/8", "172.20.0.0/0"],
    unusualFields: [{ nextHop: "10.0.1.3" }, { nextHop: "10.0.1.1" }, { family: 3 }, { mask: 5 }],
    encode: (rows, version) =>
      packet(
        rows.map((row) => entry(...row)),
        { version },
      ),
  },
  ipv6: {
    host: { a: ["fe80::1/64", "fd00:1::1/64"], b: ["fe80::1/64"] },
    neighbors: ["a fe80::2", "a fe80::3", "b fe80::2"],
    prefixes: ["::/0", "fd20::/48", "fd20::/64", "fd20::1/128", "fd21::/64", "fd00:1::/64"],
    summary: "fd20::/15",
    faulty: ["fd20::1/64", "fe80::/64", "fd20::/129"],
    unusualFields: [{ nextHop: "fe80::3" }, { nextHop: "fe80::1" }, { nextHop: "fd00:1::3" }],
    encode: (rows) => packet6(rows),
  },
};

function scenariosIn({ neighbors, prefixes, summary, faulty, unusualFields }) {
  const row = fc.tuple(
    mostly(fc.constantFrom(...prefixes), ...faulty),
    mostly(fc.constantFrom(1, 2, 2, 16), 0, 15, 17, 258),
    mostly(fc.constant({}), { tag: 7 }, ...unusualFields),
  );
  const policies = [
    {},
    { import: [{ action: "deny", prefixes: [prefixes[3]] }] },
    { export: [{ action: "deny", prefixes: [prefixes[4]] }], summaries: [summary] },
    { limits: { "routes-per-neighbor": 2 } },
  ];
  return fc.record({
    packets: fc.array(fc.array(row, { maxLength: 5 }), { minLength: 1, maxLength: 4 }),
    events: fc.array(
      fc.record({
        from: fc.constantFrom(...neighbors),
        packet: fc.nat(),
        version: mostly(fc.constant(2), 1),
        times: fc.constantFrom(1, 2, 3),
        pause: fc.constantFrom(0, 0.3, 20, 100),
        policy: mostly(fc.constant(undefined), ...policies),
      }),
      { minLength: 4, maxLength: 14 },
    ),
  });
}

/** Plays the scenario, and returns the router's observable state after each event. */
function play({ packets, events }, families, mode, isFast) {
  const { host, encode } = FAMILIES[families];
  fast.isOn = isFast;
  const settings = {
    interfaces: [{ name: "*", receive: "both", families }],
    // Without export rules the exporter takes a shortcut, which a rule that permits everything turns off.
    export: isFast ? [] : [{ action: "permit" }],
    validation: { mode, "first-use": mode === "off" ? "trust" : "doubt" },
  };
  const probes = [];
  const sendProbe = (to, bytes) => probes.push([to, Buffer.from(bytes).toString("hex")]);
  const lone = new LoneRouter(settings, host, { random: seededRandom(1), sendProbe });
  return events.map(({ from, packet: index, version, times, pause, policy }) => {
    if (policy) lone.configure({ ...settings, ...policy });
    const sent = Array.from({ length: times }, () => {
      lone.receive(...from.split(" "), encode(packets[index % packets.length], version));
      return lone.pass(pause).map(({ on, bytes }) => `${on} ${bytes.toString("hex")}`);
    });
    const { router, table, logs } = lone;
    return JSON.stringify([sent, table, lone.routes(), [...neighborViews(router)], logs.splice(0), probes.splice(0)]);
  });
}

test.each(Object.keys(FAMILIES).flatMap((family) => ["off", "observe", "enforce"].map((mode) => [family, mode])))(
  "repeated packets and plain updates have the same effect on the fast path as on the simple one (%s, %s)",
  (family, mode) => {
    fast.refreshes = 0;
    const property = fc.property(scenariosIn(FAMILIES[family]), (scenario) => {
      expect(play(scenario, family, mode, true)).toEqual(play(scenario, family, mode, false));
    });
    fc.assert(property, { seed: 1, numRuns: 150 });
    expect(fast.refreshes).toBeGreaterThan(300);
  },
);
