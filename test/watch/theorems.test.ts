/** Tests the accuracy and completeness that the paper proves for its protocols, and compares them with WATCHERS. */
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { ATTACKS } from "../../src/sim/forwarding/data-plane.js";
import { simulateForwarding } from "../../src/sim/forwarding/experiment.js";
import { countSegments } from "../../src/sim/forwarding/segments.js";
import { grid, line, ring } from "../../src/topology/graph.js";

const DEFAULTS = {
  graph: ring(8),
  protocol: "ends",
  k: 2,
  faulty: 1,
  attack: "drop",
  share: 0.3,
  loss: 0,
  flows: 3,
  rounds: 6,
  multipath: false,
  seed: 1,
};
const run = (changes) => simulateForwarding({ ...DEFAULTS, ...changes });

describe.each(["ends", "pairs"])("with at most k faulty routers in a row, the protocol %s", (protocol) => {
  test("suspects only short segments that hold a faulty router, and always finds the attacker", () => {
    const scenario = fc.record({
      graph: fc.constantFrom(ring(8), grid(3, 3), grid(2, 5)),
      k: fc.integer({ min: 1, max: 3 }),
      attack: fc.constantFrom(...ATTACKS),
      deceit: fc.constantFrom(undefined, "accuse", "two-faced", "cover"),
      loss: fc.constantFrom(0, 0.005),
      seed: fc.nat(),
    });
    const property = fc.property(scenario, (drawn) => {
      const { faulty, suspicions } = run({ ...drawn, protocol, faulty: 1 + (drawn.seed % drawn.k) });
      const longest = protocol === "ends" ? drawn.k + 2 : 2;
      // Under Π2 it is enough to suspect a router that is joined to the attacker by faulty routers. Here that holds for
      // every faulty router.
      const sought = protocol === "ends" ? faulty.slice(0, 1) : faulty;
      expect(
        suspicions.filter(
          ({ segment }) => segment.length > longest || !segment.some((router) => faulty.includes(router)),
        ),
      ).toEqual([]);
      expect(suspicions.some(({ segment }) => segment.some((router) => sought.includes(router)))).toBe(true);
    });
    fc.assert(property, { seed: 11, numRuns: 16, endOnFailure: true });
  });

  test("suspects nobody on an honest network with multipath and loss", () => {
    expect(run({ protocol, graph: grid(3, 3), faulty: 0, multipath: true, loss: 0.005, flows: 30 }).suspicions).toEqual(
      [],
    );
  });

  test("catches the colluding routers that escape WATCHERS", () => {
    const { faulty, suspicions, accusedByWatchers } = run({ protocol, faulty: 2, deceit: "cover", flows: 1 });
    expect(accusedByWatchers).toEqual([]);
    expect(suspicions[0].segment).toEqual(expect.arrayContaining(faulty));
  });
});

test("WATCHERS catches a single dropper, and the watch with k = 1 misses two that collude", () => {
  const alone = run({ flows: 1 });
  expect(alone.accusedByWatchers).toEqual(alone.faulty);
  const { faulty, suspicions } = run({ k: 1, faulty: 2, deceit: "cover", flows: 1 });
  expect(suspicions.filter(({ segment }) => segment.includes(faulty[0]))).toEqual([]);
});

test("under Π2 every correct router comes to the same verdict, and a router that signs two summaries is named alone", () => {
  const { faulty, suspicions } = run({ protocol: "pairs", k: 1, deceit: "two-faced", flows: 1 });
  expect(suspicions.map(({ segment }) => segment)).toEqual(Array(7).fill(faulty));
});

test("traffic moves to another path if there is one, and otherwise stays on the suspect path", () => {
  expect(run({ graph: grid(3, 3), flows: 1, multipath: true, rounds: 8 }).lastRoundDelivery).toBe(1);
  const { suspicions, lastRoundDelivery } = run({ graph: line(4), flows: 1 });
  expect([suspicions.length > 0, lastRoundDelivery]).toEqual([true, expect.closeTo(0.7, 0.5)]);
});

test("a clean check costs under 150 bytes for 200 packets", () => {
  expect(run({ faulty: 0, k: 1, flows: 1 }).bytesPerCheck).toBeLessThan(150);
});

test("the segment counts match a count by hand", () => {
  // On a line of four with k = 1, there are two segments.
  expect(countSegments(line(4), 1)).toEqual({
    ends: { mean: 1, most: 1 },
    pairs: { mean: 2, most: 2 },
    watchers: { mean: 42, most: 56 },
  });
});
