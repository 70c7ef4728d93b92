import fc from "fast-check";
import { expect, test } from "vitest";
import { Archive } from "../../src/recovery/archive.js";
import { ALGORITHMS } from "../../src/recovery/recovery.js";
import { seededRandom } from "../../src/runtime/random.js";
import { EpochNetwork } from "../../src/sim/recovery/epoch-network.js";
import { runRecovery } from "../../src/sim/recovery/experiment.js";
import { randomGraph } from "../../src/topology/graph.js";
import { riptp } from "../support/files.js";

const between = (min, max) => fc.integer({ min, max });
/** These networks are sparse enough that removing the compromised routers often splits them. */
const scenario = fc.record({
  nodes: between(3, 24),
  linkProbability: fc.constantFrom(0.1, 0.2, 0.5),
  weights: fc.constantFrom("unit", "random"),
  poisonReverse: fc.boolean(),
  spread: between(0, 6),
  compromised: between(1, 3),
  linkChanges: between(0, 2),
  checkpointAge: between(0, 3),
  lateAfter: fc.option(between(0, 6), { nil: undefined }),
  runs: fc.constant(1),
  seed: fc.nat(),
});

test.each(ALGORITHMS)("after %s, every table holds the shortest paths without the compromised routers", (algorithm) => {
  fc.assert(
    fc.property(scenario, (options) => runRecovery({ ...options, algorithm }).correct),
    { seed: 9, numRuns: 600 },
  );
});

test("purge causes no loop of any length at any step, while second-best causes many", () => {
  let secondBestLoops = 0;
  const property = fc.property(scenario, (drawn) => {
    const options = { ...drawn, linkChanges: 0, lateAfter: undefined };
    secondBestLoops += runRecovery({ ...options, algorithm: "second-best" }).epochsWithLoops;
    expect(runRecovery({ ...options, algorithm: "purge" }).epochsWithLoops).toBe(0);
  });
  fc.assert(property, { seed: 10, numRuns: 600 });
  expect(secondBestLoops).toBeGreaterThan(600);
});

test("with random weights, rollback needs the fewest messages and second-best the most", () => {
  const [secondBest, purge, rollback] = ALGORITHMS.map(
    (algorithm) =>
      JSON.parse(riptp("sim", "recovery", "--algorithm", algorithm, "--weights", "random", "--json").stdout).messages,
  );
  expect(rollback).toBeLessThan(purge);
  expect(purge).toBeLessThan(secondBest);
});

test("a lie that is detected after two hops spreads no farther, and so costs far less than one that has spread", () => {
  const run = (spread) =>
    runRecovery({
      ...{ algorithm: "second-best", weights: "random", poisonReverse: false, nodes: 100, linkProbability: 0.05 },
      ...{ spread, compromised: 1, linkChanges: 0, checkpointAge: 0, runs: 5, seed: 1 },
    });
  const [early, late] = [run(2), run(10)];
  expect(early.messages).toBeLessThan(0.7 * late.messages);
  expect(early.loops).toBeLessThan(late.loops / 3);
});

test("a loop between two routers counts once for each of them", () => {
  // Router 1 reaches router 3 through the liar 0, and router 2 reaches it through router 1.
  const edges = [
    [0, 1, 1],
    [0, 3, 1],
    [1, 2, 1],
    [2, 3, 50],
  ].map(([a, b, weight]) => ({ a, b, weight }));
  const options = { algorithm: "second-best", poisonReverse: false, checkpointInterval: 1 };
  const network = new EpochNetwork({ names: [..."0123"], edges }, options);
  network.compromise(0);
  network.detect(1);
  expect([1, 2].map((router) => network.routers[router].nextHops[3])).toEqual([2, 1]);
  // Routers 1 and 2 loop on their way to router 3. No other destination has a loop.
  expect(network.loops()).toEqual({ pairwise: 2, any: true });
});

test("the archive rolls back to a checkpoint that allows for the clock offset, if it reaches back that far", () => {
  const archive = new Archive({ size: 3, checkpointInterval: 10, clockOffset: 5 }, 0);
  for (const time of [8, 12, 22, 24]) archive.record({ time, neighbor: "a", destination: 1, before: time });
  const restored = (time) => archive.since(time)?.map(({ before }) => before);
  expect([26, 25, 15, 40].map(restored)).toEqual([[22], [12], undefined, []]);
});

test("loops during a purge come from rising link costs: they occur without a liar, and the purge adds none", () => {
  const loopsWith = (seed, { hasLiar, settles }) => {
    const random = seededRandom(seed);
    const draw = (count) => Math.floor(random() * count);
    const { names, edges } = randomGraph(30, 0.15, random);
    const graph = { names, edges: edges.map((edge) => ({ ...edge, weight: 1 + draw(30) })) };
    const network = new EpochNetwork(graph, { algorithm: "purge", poisonReverse: false, checkpointInterval: 1 });
    if (hasLiar) network.compromise(0);
    for (let change = 1; change <= 16; change++) {
      network.setWeight(draw(edges.length), 1 + draw(30));
      if (change % 4 === 0) network.step();
    }
    while (settles && !network.isQuiet) network.step();
    if (hasLiar) network.detect(1);
    let loops = 0;
    for (; !network.isQuiet; network.step()) loops += network.loops().pairwise;
    return loops;
  };
  const total = (options) => [1, 2, 3, 4, 5].reduce((sum, seed) => sum + loopsWith(seed, options), 0);
  expect(total({ hasLiar: true })).toBeGreaterThan(0);
  expect(total({ hasLiar: false })).toBeGreaterThan(0);
  expect(total({ hasLiar: true, settles: true })).toBe(0);
});
