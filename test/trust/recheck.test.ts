import { expect, test } from "vitest";
import { dueChecks, mostUrgent } from "../../src/trust/paths/recheck.js";
import { Priority } from "../../src/trust/probe/priority.js";

/** A confirmed path in use to a protected prefix, which was last checked at 100 s. */
const USUAL = {
  role: "used",
  checkedAt: 100_000,
  since: 99_000,
  alternativesChangedAt: -Infinity,
  isTrustedWithoutProof: false,
  isNoBetterThanBaseline: true,
  isSuspect: false,
  hasBaseline: true,
  hasAlternatives: false,
  hasCoveringRoute: false,
  isWithinBaseline: true,
  hasReferenceAnswer: false,
  canCompare: true,
  awaitedBy: undefined,
  neighborRecheckAt: -Infinity,
  alertCheckAt: Infinity,
  updatePeriod: 30_000,
};
const UNTESTED = { state: { kind: "untested" }, checkedAt: -Infinity };
const answering = (answer = {}, isRepeated = false) => ({
  state: { kind: "answering", answer: { hops: 3, ...answer }, isRepeated },
});
const silent = (failedChecks, kind = "silent") => ({ state: { kind, failedChecks } });
const NAMES = Object.fromEntries(Object.entries(Priority).map(([name, value]) => [value, name]));

/** Each due check as its priority, and "now" or its time in seconds. */
function checksFor(facts) {
  const checks = dueChecks({ ...USUAL, ...facts }).filter(({ at }) => at < Infinity);
  return checks.map(({ at, priority }) => `${NAMES[priority]} ${at === 0 ? "now" : at / 1000}`).join(", ");
}

// biome-ignore format: a table
test.each([
  ["a held claim is checked at once", { ...UNTESTED, role: "overridden" }, "wouldTakeTraffic now, afterChange 109"],
  ["less urgently if its prefix is unprotected", { ...UNTESTED, role: "overridden", hasBaseline: false }, "contested now, afterChange 109"],
  ["unless it is a more-specific route", { ...UNTESTED, role: "overridden", hasBaseline: false, hasCoveringRoute: true }, "wouldTakeTraffic now, afterChange 109"],
  ["a claim in use that beats the baseline is checked at once too", { ...UNTESTED, isNoBetterThanBaseline: false }, "wouldTakeTraffic now, afterChange 109"],
  ["a backup that has taken over waits a third of a period", UNTESTED, "afterChange 109"],
  ["a spare is not checked", { ...UNTESTED, role: "spare" }, ""],
  ["a path of first use is checked in the background", { ...UNTESTED, isTrustedWithoutProof: true }, "firstCheck now, afterChange 109"],
  ["and a spare of first use after that", { ...UNTESTED, isTrustedWithoutProof: true, role: "spare" }, "retry now"],
  ["an answering path takes its turn", answering(), "routine now"],
  ["one that ends at the neighbor comes last", answering({ hops: 1 }), "idle now"],
  ["an answer beyond the baseline is repeated", { ...answering(), isWithinBaseline: false }, "retry 102, routine now"],
  ["later if the claim is older", { ...answering(), isWithinBaseline: false, since: 90_000 }, "retry 110, routine now"],
  ["but only once", { ...answering({}, true), isWithinBaseline: false }, "routine now"],
  ["a refused claim is measured again in each period", { ...answering(), role: "overridden", isWithinBaseline: false }, "afterChange 130, routine now"],
  ["and soon if lost echoes could explain it", { ...answering({ isInferred: true }), role: "overridden" }, "retry 102, afterChange 130, routine now"],
  ["silence beside a reference answer is compared at once", { ...silent(1), hasReferenceAnswer: true }, "comparison 100.5"],
  ["slowly if the comparison may be in vain", { ...silent(1), hasReferenceAnswer: true, canCompare: false }, "comparison 105"],
  ["and in the background for a path of first use", { ...silent(1), hasReferenceAnswer: true, isTrustedWithoutProof: true }, "retry 100.5"],
  ["a failed path is not compared again", { ...silent(3, "failed"), hasReferenceAnswer: true }, "retry 108"],
  ["a faltering path stays urgent", silent(9, "faltering"), "contested 130"],
  ["a silent path to a protected prefix is urgent three times", silent(3), "contested 108"],
  ["then it is retried in the background", silent(4), "retry 130"],
  ["for much longer if there is an alternative", { ...silent(20), hasAlternatives: true }, "retry 130"],
  ["otherwise it waits for UDP", silent(5), "udpRetry 102"],
  ["and at last it is idle", silent(11), "idle now"],
  ["unless it is refused", { ...silent(11), role: "overridden" }, "routine now"],
  ["a silent spare is given up", { ...silent(11), role: "spare" }, ""],
  ["but not one of first use, which may yet give a baseline", { ...silent(11), role: "spare", isTrustedWithoutProof: true }, "idle now"],
  ["an alert gets a fresh check", { ...answering(), alertCheckAt: 160_000 }, "routine now, comparison 160"],
  ["and another a period later", { ...answering(), alertCheckAt: 90_000 }, "routine now, comparison 130"],
  ["a spare is checked when another path needs it", { ...answering(), role: "spare", awaitedBy: "tested-path" }, "comparison now"],
  ["in the background if that path is of first use", { ...answering(), role: "spare", awaitedBy: "trusted-path" }, "retry now"],
  ["a suspect's paths are all rechecked urgently", { ...answering(), isSuspect: true, neighborRecheckAt: 101_000 }, "routine now, contested now"],
  ["and again, in the background, when it is cleared", { ...answering(), neighborRecheckAt: 101_000 }, "routine now, afterChange now"],
  ["a change among the alternatives causes a recheck", { ...answering(), alternativesChangedAt: 101_000 }, "routine now, afterChange now"],
  ["but not of a spare", { ...answering(), role: "spare", alternativesChangedAt: 101_000 }, ""],
])("%s", (_, facts, checks) => {
  expect(checksFor(facts)).toBe(checks);
});

test("the most urgent check whose time has come is the one to queue", () => {
  const checks = [
    { at: 0, priority: Priority.routine },
    { at: 10, priority: Priority.retry },
    { at: 20, priority: Priority.comparison },
  ];
  expect([-1, 5, 10, 20].map((now) => mostUrgent(checks, now))).toEqual([
    undefined,
    Priority.routine,
    Priority.retry,
    Priority.comparison,
  ]);
});
