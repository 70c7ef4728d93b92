import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { HELD } from "../../src/rip/claims.js";
import { decide } from "../../src/trust/decide.js";

const GUARDED = { remembered: 4, maxPaths: 16 };
const UNGUARDED = { maxPaths: 16 };

/** The claims that are used, and our metric. */
function choice(prefix, candidates) {
  const rulings = decide(prefix, candidates);
  const best = Math.min(...rulings.map(({ rank }) => rank));
  const winners = [...rulings.keys()].filter((at) => rulings[at].rank === best && best !== HELD);
  return { rulings, winners, metric: rulings[winners[0]]?.price };
}

const answering = (hops, excess = 0, isImpossible = false) => ({
  state: "answering",
  answer: { hops, excess, isImpossible },
});
const bold = (metric, more) => ({ metric, acceptance: "new", isModest: false, state: "untested", ...more });
const known = (metric, more) => bold(metric, { acceptance: "confirmed", isModest: true, ...more });
const lowered = (metric, more) => bold(metric, { acceptance: "lowered", ...more });
const part = (hops, hold, more) => bold(2, { cover: { hops, hold }, ...more });
const TRUE = known(4, { ...answering(3), inUseAt: 4 });
const QUIET = known(4, { state: "silent", inUseAt: 4 });
const [SILENT, FAILED] = [{ state: "silent" }, { state: "failed" }];

// The reason is the last claim's.
// biome-ignore format: a table
test.each([
  ["a better claim is held", GUARDED, [TRUE, bold(2)], "awaited", [0], 4],
  ["also before the prefix has answered", UNGUARDED, [known(4, { inUseAt: 4 }), bold(2)], "awaited", [0], 4],
  ["but not one of first use", GUARDED, [TRUE, known(2, { acceptance: "unconfirmed" })], "as-announced", [1], 2],
  ["nor a modest one for ever", GUARDED, [TRUE, known(2, { isOverdue: true })], "as-announced", [1], 2],
  ["unless it is a suspect's", GUARDED, [TRUE, known(2, { isOverdue: true, isSuspect: true })], "awaited", [0], 4],
  ["a lowered one waits at its old metric", GUARDED, [lowered(2, { inUseAt: 4 })], "awaited", [0], 4],
  ["bad news does not wait", GUARDED, [known(9, { inUseAt: 4 })], "awaited", [0], 9],
  ["a backup takes over at once", GUARDED, [known(6)], "awaited", [0], 6],
  ["a bold one too, and is passed on above the remembered metric", GUARDED, [bold(2)], "awaited", [0], 5],
  ["one on probation a hop higher", GUARDED, [known(6, { isFresh: true })], "awaited", [0], 7],
  ["a true claim wins", GUARDED, [TRUE, bold(2, answering(1))], "as-announced", [1], 2],
  ["a longer one loses a tie with a shorter rival", GUARDED, [TRUE, bold(2, answering(4, 2))], "measured", [0], 4],
  ["and can still win", GUARDED, [TRUE, bold(2, answering(4, 1))], "measured", [1], 3],
  ["without a shorter rival a new one stands", GUARDED, [TRUE, bold(2, answering(3, 2))], "as-announced", [1], 2],
  ["a lowered one is corrected all the same", GUARDED, [lowered(2, answering(4, 3))], "measured", [0], 5],
  ["and stays reachable", GUARDED, [lowered(2, answering(30, 29))], "measured", [0], 15],
  ["link costs may explain a modest one", GUARDED, [TRUE, known(3, answering(5, 2))], "as-announced", [1], 3],
  ["or else it yields", GUARDED, [TRUE, known(3, answering(5, 2, true))], "measured", [0], 4],
  ["but is never passed on higher", GUARDED, [known(9, answering(3)), known(3, answering(5, 2, true))], "measured", [1], 3],
  ["a silent way in use stays until it is compared", GUARDED, [known(6, answering(5)), QUIET], "awaited", [1], 4],
  ["a failed one is a last resort", GUARDED, [known(14, answering(9)), known(2, FAILED)], "last-resort", [0], 14],
  ["behind an untested backup too", GUARDED, [known(7), known(2, FAILED)], "last-resort", [0], 7],
  ["unless it was silent at first use", GUARDED, [TRUE, known(2, { ...FAILED, acceptance: "unconfirmed" })], "as-announced", [1], 2],
  ["where nothing answers, a bold claim is used, and passed on higher", GUARDED, [QUIET, bold(2, SILENT)], "unproven", [1], 5],
  ["even a suspect's", GUARDED, [QUIET, bold(2, { ...SILENT, isSuspect: true })], "unproven", [1], 5],
  ["and it does not raise the price of an equal one", GUARDED, [known(2, SILENT), bold(2, SILENT)], "unproven", [0, 1], 2],
  ["the last run's route holds a claim back", { ...GUARDED, hasLeftover: true }, [known(9, SILENT)], "awaited", [], undefined],
  ["but not a true one", { ...GUARDED, hasLeftover: true }, [known(9, answering(8))], "as-announced", [0], 9],
  ["a part is held", UNGUARDED, [part(undefined, "first")], "awaited", [], undefined],
  ["a true one is taken", UNGUARDED, [part(1, "first", answering(1))], "as-announced", [0], 2],
  ["a longer one too, if its cover does not reach it", UNGUARDED, [part(Infinity, "first", answering(4, 2))], "as-announced", [0], 2],
  ["or else it is refused", UNGUARDED, [part(3, "on", answering(4, 2))], "covered", [], undefined],
  ["as is one that fails beside its cover", UNGUARDED, [part(3, "over", FAILED)], "covered", [], undefined],
  ["a silent one waits its first seconds", UNGUARDED, [part(Infinity, "first", SILENT)], "awaited", [], undefined],
  ["and is then let in", UNGUARDED, [part(Infinity, "on", SILENT)], "as-announced", [0], 2],
  ["but not a suspect's", UNGUARDED, [part(Infinity, "over", { ...SILENT, isSuspect: true })], "covered", [], undefined],
])("%s", (_, prefix, candidates, reason, winners, metric) => {
  const chosen = choice(prefix, candidates);
  expect([chosen.rulings.at(-1).reason, chosen.winners, chosen.metric]).toEqual([reason, winners, metric]);
});

describe("whatever the claims", () => {
  const metric = fc.integer({ min: 2, max: 15 });
  const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined });
  const flags = ["isExempt", "isModest", "isFresh", "isOverdue", "awaitsRival", "isSuspect"];
  const answer = fc.record({ hops: fc.nat(20), excess: fc.integer({ min: -2, max: 9 }), isImpossible: fc.boolean() });
  const candidate = (more = {}) =>
    fc
      .record({
        metric,
        state: fc.constantFrom("untested", "answering", "silent", "failed"),
        acceptance: fc.constantFrom("new", "unconfirmed", "confirmed", "lowered", "doubted"),
        inUseAt: maybe(metric),
        answer,
        ...Object.fromEntries(flags.map((flag) => [flag, fc.boolean()])),
        ...more,
      })
      .map((each) => (each.state === "answering" ? each : { ...each, answer: undefined }));
  const prefix = fc.record({ remembered: maybe(metric), maxPaths: fc.constant(16) });
  const holds = (each, check) =>
    fc.assert(fc.property(prefix, fc.array(each, { minLength: 1, maxLength: 4 }), check), { seed: 1, numRuns: 3000 });
  const plain = (candidates) => {
    const best = Math.min(...candidates.map((each) => each.metric));
    return { winners: [...candidates.keys()].filter((at) => candidates[at].metric === best), metric: best };
  };

  test("some way is used, and so the only way always is", () => {
    holds(candidate(), (state, candidates) => {
      expect(choice(state, candidates).metric).toBeLessThan(16);
    });
  });

  test("ways of first use, and true ones, are routed as plain RIP", () => {
    const isTrue = candidate({ state: fc.constant("answering"), answer: fc.constant({ hops: 1, excess: 0 }) });
    holds(fc.oneof(isTrue, candidate({ acceptance: fc.constant("unconfirmed") })), (state, candidates) => {
      expect(choice(state, candidates)).toMatchObject(plain(candidates));
    });
  });

  test("a claim that plain RIP would use is used as announced, or else is known to be slighted", () => {
    holds(candidate(), (state, candidates) => {
      const { rulings, winners, metric } = choice(state, candidates);
      for (const at of plain(candidates).winners)
        expect(rulings[at].role).toBe(winners.includes(at) && metric === candidates[at].metric ? "used" : "slighted");
    });
  });

  test("their order does not matter", () => {
    holds(candidate(), (state, candidates) => {
      expect(decide(state, candidates.toReversed()).reverse()).toEqual(decide(state, candidates));
    });
  });
});
