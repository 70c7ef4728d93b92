import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { HELD } from "../../src/rip/claims.js";
import { decide } from "../../src/trust/enforce/decision.js";

const GUARDED = { guard: { metric: 4 }, maxPaths: 16 };
const UNGUARDED = { maxPaths: 16 };

const way = (metric, verdict, more = {}) => ({ metric, verdict, familiarity: "none", address: 1, ...more });
const used = (metric, verdict, more = {}) =>
  way(metric, verdict, { inUseAt: metric, familiarity: "answered", ...more });
const cover = (answers, more = {}) => ({ cover: { answers, isCaught: false, isOverdue: false, ...more } });
const HONEST = used(4, "proven", { isAtRouter: true });
const [BELIEVED, ANSWERED, SHOWN] = [
  { familiarity: "believed" },
  { familiarity: "answered" },
  { isContradicted: true },
];

/** The places of the candidates that the table would use, and the metric that it would pass on. */
function choice(prefix, candidates) {
  const rulings = decide(prefix, candidates);
  const best = Math.min(...rulings.map(({ rank }) => rank));
  const winners = [...rulings.keys()].filter((at) => rulings[at].rank === best && best !== HELD);
  return { winners, metric: rulings[winners[0]]?.price, rulings };
}

// Each row: the story, the prefix, its claims, the reason given to the last of them, the winners, and our metric.
// biome-ignore format: a table
test.each([
  ["unguarded, a better claim is not held", UNGUARDED, [used(4, "untested"), way(2, "untested")], "as-announced", [1], 2],
  ["unguarded, a refuted claim is routed as announced", UNGUARDED, [way(2, "refuted", { measured: 6 })], "as-announced", [0], 2],
  ["a better claim is held", GUARDED, [HONEST, way(2, "untested")], "awaited", [0], 4],
  ["a better claim is held though it is familiar", GUARDED, [HONEST, way(2, "untested", ANSWERED)], "awaited", [0], 4],
  ["a tie is held", GUARDED, [HONEST, way(4, "untested")], "awaited", [0], 4],
  ["a tie beyond max-paths is not", { ...GUARDED, maxPaths: 1 }, [HONEST, way(4, "untested")], "as-announced", [0, 1], 4],
  ["a worse claim is not", GUARDED, [HONEST, way(5, "untested")], "as-announced", [0], 4],
  ["an exempt claim is not", GUARDED, [HONEST, way(2, "untested", { isExempt: true })], "as-announced", [1], 2],
  ["a lower metric from the next hop waits at the old one", GUARDED, [way(2, "untested", { inUseAt: 4 })], "awaited", [0], 4],
  ["bad news does not wait", GUARDED, [way(9, "untested", { inUseAt: 4 })], "as-announced", [0], 9],
  ["a backup takes over at once", GUARDED, [way(6, "untested")], "as-announced", [0], 6],
  ["a better one too, passed on above the remembered metric", GUARDED, [way(2, "untested")], "awaited", [0], 5],
  ["a familiar one as announced", GUARDED, [way(2, "untested", ANSWERED)], "as-announced", [0], 2],
  ["a fresh one a hop dearer", GUARDED, [way(6, "untested", { isFresh: true })], "awaited", [0], 7],
  ["proven wins", GUARDED, [HONEST, way(2, "proven")], "as-announced", [1], 2],
  ["close at a host wins", GUARDED, [used(4, "close"), way(3, "close")], "as-announced", [1], 3],
  ["close at another address wins", GUARDED, [HONEST, way(3, "close", { address: 2 })], "as-announced", [1], 3],
  ["close where a rival is proven is a hop dearer", GUARDED, [HONEST, way(3, "close")], "one-hop-dearer", [0], 4],
  ["so it is where the address is remembered as a router's", GUARDED, [way(3, "close", { wasAtRouter: true })], "one-hop-dearer", [0], 4],
  ["close and familiar is as announced", GUARDED, [HONEST, way(4, "close", BELIEVED)], "as-announced", [0, 1], 4],
  ["close waits for the route in use to be checked", GUARDED, [used(4, "untested"), way(3, "close")], "awaited", [0], 4],
  ["refuted loses a tie", GUARDED, [HONEST, way(2, "refuted", { measured: 4 })], "measured", [0], 4],
  ["refuted can still win", GUARDED, [HONEST, way(2, "refuted", { measured: 3 })], "measured", [1], 3],
  ["refuted and familiar is the same", GUARDED, [HONEST, way(2, "refuted", { measured: 6, ...BELIEVED })], "measured", [0], 4],
  ["refuted and unmeasured is a last resort", GUARDED, [used(14, "proven"), way(2, "refuted", { atLeast: 3 })], "last-resort", [0], 14],
  ["refuted beyond 15 stays reachable", GUARDED, [way(2, "refuted", { measured: 20 })], "measured", [0], 15],
  ["a vacancy alone does not correct a familiar way", { ...GUARDED, guard: { metric: 2, isVacant: true } }, [used(2, "refuted", { measured: 6 })], "as-announced", [0], 2],
  ["silent is held until it is compared", GUARDED, [HONEST, way(2, "silent")], "awaited", [0], 4],
  ["silent in use stays until it is compared", GUARDED, [way(4, "proven"), used(3, "silent")], "as-announced", [1], 3],
  ["silent beside an answer is a last resort", GUARDED, [used(14, "proven"), way(2, "silent", SHOWN)], "last-resort", [0], 14],
  ["so is a way that once answered", GUARDED, [way(5, "proven"), used(3, "silent", SHOWN)], "last-resort", [0], 5],
  ["but not one that is believed", GUARDED, [HONEST, way(2, "silent", { ...SHOWN, ...BELIEVED })], "as-announced", [1], 2],
  ["a black hole does not take over from an untested backup", GUARDED, [way(7, "untested"), way(2, "silent", SHOWN)], "last-resort", [0], 7],
  ["where nothing answers it is passed on above the remembered metric", GUARDED, [used(4, "silent"), way(2, "silent", SHOWN)], "unproven", [1], 5],
  ["unless it is familiar", GUARDED, [used(4, "silent"), way(2, "silent", ANSWERED)], "as-announced", [1], 2],
  ["beside the last run's route a claim is held", { ...GUARDED, hasLeftover: true }, [way(2, "untested")], "awaited", [], undefined],
  ["and a silent one", { ...GUARDED, hasLeftover: true }, [way(9, "silent")], "awaited", [], undefined],
  ["but not a proven one", { ...GUARDED, hasLeftover: true }, [way(9, "proven")], "as-announced", [0], 9],
  ["a part is held", UNGUARDED, [way(2, "untested", cover(undefined))], "awaited", [], undefined],
  ["but not for ever", UNGUARDED, [way(2, "untested", cover(undefined, { isOverdue: true }))], "as-announced", [0], 2],
  ["a part that answers is taken", UNGUARDED, [way(2, "close", cover(true))], "as-announced", [0], 2],
  ["a refuted part that answers by its cover is refused", UNGUARDED, [way(2, "refuted", cover(true))], "covered", [], undefined],
  ["and a silent one", UNGUARDED, [way(2, "silent", { ...SHOWN, ...cover(true) })], "covered", [], undefined],
  ["unless it is familiar", UNGUARDED, [way(2, "silent", { ...SHOWN, ...BELIEVED, ...cover(true) })], "as-announced", [0], 2],
  ["a refuted part that its cover does not reach is taken", UNGUARDED, [way(2, "refuted", cover(false))], "as-announced", [0], 2],
  ["unless its neighbour was caught at another", UNGUARDED, [way(2, "silent", cover(false, { isCaught: true }))], "covered", [], undefined],
])("%s", (_, prefix, candidates, reason, winners, metric) => {
  const chosen = choice(prefix, candidates);
  expect([chosen.rulings.at(-1).reason, chosen.winners, chosen.metric]).toEqual([reason, winners, metric]);
});

describe("whatever the claims", () => {
  const metric = fc.integer({ min: 2, max: 15 });
  const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined });
  const verdicts = ["untested", "proven", "close", "refuted", "silent"];
  const candidate = (among = verdicts, more = {}) =>
    fc.record({
      metric,
      verdict: fc.constantFrom(...among),
      familiarity: fc.constantFrom("none", "believed", "answered"),
      inUseAt: maybe(metric),
      address: fc.constantFrom(1, 2),
      measured: maybe(fc.integer({ min: 3, max: 33 })),
      ...Object.fromEntries(
        ["isExempt", "isAtRouter", "wasAtRouter", "isContradicted", "isFresh"].map((flag) => [flag, fc.boolean()]),
      ),
      ...more,
    });
  const guard = fc.record({ metric: maybe(metric), isVacant: fc.boolean() });
  const prefix = fc.record({ guard: maybe(guard), maxPaths: fc.constant(16) });
  const holds = (...parts) => fc.assert(fc.property(...parts), { seed: 1, numRuns: 3000 });
  const some = (each) => fc.array(each, { minLength: 1, maxLength: 4 });

  test("some way is used, and so the only way always is", () => {
    holds(prefix, some(candidate()), (state, candidates) => {
      expect(choice(state, candidates).metric).toBeLessThan(16);
    });
  });

  test("without evidence the choice is plain RIP's", () => {
    const plain = (candidates) => {
      const best = Math.min(...candidates.map((each) => each.metric));
      return [...candidates.keys()].filter((at) => candidates[at].metric === best);
    };
    const agrees = (state, candidates) => {
      expect(choice(state, candidates).winners).toEqual(plain(candidates));
    };
    const never = fc.constant(false);
    holds(fc.constant(UNGUARDED), some(candidate()), agrees);
    holds(prefix, some(candidate(["silent"])), agrees);
    holds(prefix, some(candidate(["proven", "close"], { isAtRouter: never, wasAtRouter: never })), agrees);
  });

  test("once all have their verdicts, neither their order nor the route in use matters", () => {
    const settled = candidate(verdicts.slice(1), { isContradicted: fc.constant(true) });
    holds(prefix, some(settled), (state, candidates) => {
      const others = candidates.map((each) => ({ ...each, inUseAt: undefined })).reverse();
      expect(decide(state, others).reverse()).toEqual(decide(state, candidates));
    });
  });
});
