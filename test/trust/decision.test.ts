import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { HELD } from "../../src/rip/claims.js";
import { decide } from "../../src/trust/decide.js";

const PROTECTED = { baselineMetric: 4, maxPaths: 16 };
const UNPROTECTED = { maxPaths: 16 };

/** The claims that are used, and our metric. */
function choice(prefix, candidates) {
  const decisions = decide(prefix, candidates);
  const best = Math.min(...decisions.map(({ rank }) => rank));
  const winners = [...decisions.keys()].filter((at) => decisions[at].rank === best && best !== HELD);
  return { decisions, winners, metric: decisions[winners[0]]?.effectiveMetric };
}

const answering = (hops, excess = 0, exceedsLinkCosts = false) => ({
  state: "answering",
  answer: { hops, excess, exceedsLinkCosts },
});
const better = (metric, more) => ({
  metric,
  acceptance: "new",
  isNoBetterThanBaseline: false,
  state: "untested",
  ...more,
});
const known = (metric, more) => better(metric, { acceptance: "confirmed", isNoBetterThanBaseline: true, ...more });
const lowered = (metric, more) => better(metric, { acceptance: "lowered", ...more });
const moreSpecific = (hops, hold, more) => better(2, { covering: { hops, hold }, ...more });
const TRUE = known(4, { ...answering(3), inUseAt: 4 });
const QUIET = known(4, { state: "silent", inUseAt: 4 });
const [SILENT, FAILED] = [{ state: "silent" }, { state: "failed" }];

// The reason is the last claim's.
// biome-ignore format: a table
test.each([
  ["a better claim is held", PROTECTED, [TRUE, better(2)], "pending", [0], 4],
  ["also before the prefix has answered", UNPROTECTED, [known(4, { inUseAt: 4 }), better(2)], "pending", [0], 4],
  ["but not one of first use", PROTECTED, [TRUE, known(2, { acceptance: "trusted-without-proof" })], "as-announced", [1], 2],
  ["nor one that is no better than the baseline for ever", PROTECTED, [TRUE, known(2, { hasHoldExpired: true })], "as-announced", [1], 2],
  ["unless it is a suspect's", PROTECTED, [TRUE, known(2, { hasHoldExpired: true, isSuspect: true })], "pending", [0], 4],
  ["a lowered one waits at its old metric", PROTECTED, [lowered(2, { inUseAt: 4 })], "pending", [0], 4],
  ["bad news does not wait", PROTECTED, [known(9, { inUseAt: 4 })], "pending", [0], 9],
  ["a backup takes over at once", PROTECTED, [known(6)], "pending", [0], 6],
  ["a better one too, and is advertised above the baseline", PROTECTED, [better(2)], "pending", [0], 5],
  ["one on probation a hop higher", PROTECTED, [known(6, { isOnProbation: true })], "pending", [0], 7],
  ["a true claim wins", PROTECTED, [TRUE, better(2, answering(1))], "as-announced", [1], 2],
  ["a longer one loses a tie with a shorter alternative", PROTECTED, [TRUE, better(2, answering(4, 2))], "measured", [0], 4],
  ["and can still win", PROTECTED, [TRUE, better(2, answering(4, 1))], "measured", [1], 3],
  ["without a shorter alternative a new one stands", PROTECTED, [TRUE, better(2, answering(3, 2))], "as-announced", [1], 2],
  ["a lowered one is corrected all the same", PROTECTED, [lowered(2, answering(4, 3))], "measured", [0], 5],
  ["it loses its traffic to a path that may answer", PROTECTED, [known(4, { inUseAt: 4 }), lowered(2, answering(4, 3))], "measured", [0], 4],
  ["but not to one that is silent", PROTECTED, [known(4, { acceptance: "trusted-without-proof", state: "silent" }), lowered(2, answering(4, 3))], "measured", [1], 5],
  ["an accepted path may grow", PROTECTED, [known(4, answering(4)), known(2, { ...answering(6, 4, true), keepsAcceptedMetric: true })], "as-announced", [1], 2],
  ["a returning path on trial is used at once", PROTECTED, [known(4, { ...answering(4), inUseAt: 4 }), known(2, { isOnTrial: true })], "as-announced", [1], 2],
  ["a lowered claim stays reachable", PROTECTED, [lowered(2, answering(30, 29))], "measured", [0], 15],
  ["link costs may explain one that is no better than the baseline", PROTECTED, [TRUE, known(3, answering(5, 2))], "as-announced", [1], 3],
  ["or else it yields", PROTECTED, [TRUE, known(3, answering(5, 2, true))], "measured", [0], 4],
  ["but is never advertised higher", PROTECTED, [known(9, answering(3)), known(3, answering(5, 2, true))], "measured", [1], 3],
  ["a silent path in use stays until it is compared", PROTECTED, [known(6, answering(5)), QUIET], "pending", [1], 4],
  ["a failed one is a last resort", PROTECTED, [known(14, answering(9)), known(2, FAILED)], "last-resort", [0], 14],
  ["behind an untested backup too", PROTECTED, [known(7), known(2, FAILED)], "last-resort", [0], 7],
  ["unless it was silent at first use", PROTECTED, [TRUE, known(2, { ...FAILED, acceptance: "trusted-without-proof" })], "as-announced", [1], 2],
  ["where nothing answers, a better claim is used, and advertised higher", PROTECTED, [QUIET, better(2, SILENT)], "unproven", [1], 5],
  ["even a suspect's", PROTECTED, [QUIET, better(2, { ...SILENT, isSuspect: true })], "unproven", [1], 5],
  ["and it does not raise the metric of an equal one", PROTECTED, [known(2, SILENT), better(2, SILENT)], "unproven", [0, 1], 2],
  ["the last run's route holds a claim back", { ...PROTECTED, hasLeftoverRoute: true }, [known(9, SILENT)], "pending", [], undefined],
  ["but not a true one", { ...PROTECTED, hasLeftoverRoute: true }, [known(9, answering(8))], "as-announced", [0], 9],
  ["a more-specific route is held", UNPROTECTED, [moreSpecific(undefined, "minimum")], "pending", [], undefined],
  ["a true one is taken", UNPROTECTED, [moreSpecific(1, "minimum", answering(1))], "as-announced", [0], 2],
  ["a longer one too, if its covering route does not reach it", UNPROTECTED, [moreSpecific(Infinity, "minimum", answering(4, 2))], "as-announced", [0], 2],
  ["or else it is refused", UNPROTECTED, [moreSpecific(3, "running", answering(4, 2))], "covered", [], undefined],
  ["as is one that fails beside its covering route", UNPROTECTED, [moreSpecific(3, "over", FAILED)], "covered", [], undefined],
  ["a silent one waits its first seconds", UNPROTECTED, [moreSpecific(Infinity, "minimum", SILENT)], "pending", [], undefined],
  ["and is then let in", UNPROTECTED, [moreSpecific(Infinity, "running", SILENT)], "as-announced", [0], 2],
  ["but not a suspect's", UNPROTECTED, [moreSpecific(Infinity, "over", { ...SILENT, isSuspect: true })], "covered", [], undefined],
])("%s", (_, prefix, candidates, reason, winners, metric) => {
  const chosen = choice(prefix, candidates);
  expect([chosen.decisions.at(-1).reason, chosen.winners, chosen.metric]).toEqual([reason, winners, metric]);
});

describe("whatever the claims", () => {
  const metric = fc.integer({ min: 2, max: 15 });
  const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined });
  const flags = [
    "isExempt",
    "isNoBetterThanBaseline",
    "isOnProbation",
    "hasHoldExpired",
    "awaitsAlternative",
    "isSuspect",
  ];
  const answer = fc.record({
    hops: fc.nat(20),
    excess: fc.integer({ min: -2, max: 9 }),
    exceedsLinkCosts: fc.boolean(),
  });
  const candidate = (more = {}) =>
    fc
      .record({
        metric,
        state: fc.constantFrom("untested", "answering", "silent", "failed"),
        acceptance: fc.constantFrom("new", "trusted-without-proof", "confirmed", "lowered", "distrusted"),
        inUseAt: maybe(metric),
        answer,
        ...Object.fromEntries(flags.map((flag) => [flag, fc.boolean()])),
        ...more,
      })
      .map((each) => (each.state === "answering" ? each : { ...each, answer: undefined }));
  const prefix = fc.record({ baselineMetric: maybe(metric), maxPaths: fc.constant(16) });
  const holds = (each, check) =>
    fc.assert(fc.property(prefix, fc.array(each, { minLength: 1, maxLength: 4 }), check), { seed: 1, numRuns: 3000 });
  const plain = (candidates) => {
    const best = Math.min(...candidates.map((each) => each.metric));
    return { winners: [...candidates.keys()].filter((at) => candidates[at].metric === best), metric: best };
  };

  test("some path is used, and so the only path always is", () => {
    holds(candidate(), (state, candidates) => {
      expect(choice(state, candidates).metric).toBeLessThan(16);
    });
  });

  test("paths of first use, and true ones, are routed as plain RIP", () => {
    const isTrue = candidate({ state: fc.constant("answering"), answer: fc.constant({ hops: 1, excess: 0 }) });
    holds(fc.oneof(isTrue, candidate({ acceptance: fc.constant("trusted-without-proof") })), (state, candidates) => {
      expect(choice(state, candidates)).toMatchObject(plain(candidates));
    });
  });

  test("a claim that plain RIP would use is used as announced, or else is known to be overridden", () => {
    holds(candidate(), (state, candidates) => {
      const { decisions, winners, metric } = choice(state, candidates);
      for (const at of plain(candidates).winners)
        expect(decisions[at].role).toBe(
          winners.includes(at) && metric === candidates[at].metric ? "used" : "overridden",
        );
    });
  });

  test("their order does not matter", () => {
    holds(candidate(), (state, candidates) => {
      expect(decide(state, candidates.toReversed()).reverse()).toEqual(decide(state, candidates));
    });
  });
});
