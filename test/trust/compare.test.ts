/** The comparisons between paths, the holds and the reports, on paths whose states are set by hand. */
import { describe, expect, test } from "vitest";
import { Candidates } from "../../src/trust/paths/candidates.js";
import { compareWithClaim, referenceAnswerFor, waitsForCheckOf } from "../../src/trust/paths/compare.js";
import { moreSpecificHoldPhase } from "../../src/trust/paths/hold.js";
import { newCoveringPath } from "../../src/trust/paths/path.js";
import { Reporter } from "../../src/trust/report/reporter.js";
import { severityOf, violationOf } from "../../src/trust/report/violation.js";
import {
  ACCEPTED,
  ANYCAST,
  answering,
  at,
  contextWith,
  HOST,
  NEWCOMER,
  NOW,
  pathWith,
  ROUTER,
  SILENT,
} from "../support/hand-set-paths.js";

describe("a reference answer", () => {
  const referenceFor = (answer, { checkedAt = NOW - 1000, ...changes } = {}) => {
    const silent = pathWith(NEWCOMER, { state: SILENT, checkedAt: NOW - 20_000, lastAnsweredAddress: ROUTER });
    const other = pathWith(ACCEPTED, { state: answering(answer), checkedAt });
    return referenceAnswerFor(contextWith({ paths: [other], ...changes }), silent);
  };

  test("must be at most ten seconds old", () => {
    expect(referenceFor(at(ROUTER, 3))).toBeDefined();
    expect(referenceFor(at(ROUTER, 3), { checkedAt: NOW - 11_000 })).toBeUndefined();
  });

  test.each([
    ["'host unreachable'", at(HOST, 3, { isHostUnreachable: true })],
    ["an answer for the anycast address", at(ANYCAST, 3)],
  ])("that is %s counts only against a claim that beats the baseline", (_, weak) => {
    expect(referenceFor(weak)).toBeUndefined();
    expect(referenceFor(weak, { isNoBetterThanBaseline: () => false })).toBe(weak);
  });
});

describe("a distance", () => {
  test("may be one hop longer at the accepted metric, since the path may enter at another router", () => {
    const exceeds = (isAtAcceptedMetric) => {
      const baselineOf = () => ({ address: HOST, hops: 2, extraHops: 1 });
      const context = contextWith({ baselineOf, isAtAcceptedMetric: () => isAtAcceptedMetric });
      return compareWithClaim(context, pathWith(ACCEPTED, { state: answering(at(HOST, 5)) }), []).exceedsLinkCosts;
    };
    expect([exceeds(true), exceeds(false)]).toEqual([false, true]);
  });

  test("at a new address waits for an accepted path there, and asks again only while it is refused", () => {
    const accepted = pathWith(ACCEPTED, { state: answering(at(ROUTER, 3)), checkedAt: 1 });
    const newcomer = pathWith(NEWCOMER, { state: answering(at(HOST, 4)), checkedAt: 2 });
    const context = contextWith();
    expect(compareWithClaim(context, newcomer, [accepted])).toMatchObject({ awaitsComparison: true, leastExcess: 0 });
    context.extraHops.onChecked(ACCEPTED, at(ROUTER, 3), undefined, HOST);
    expect(waitsForCheckOf(context, newcomer, accepted)).toBe(false);
    newcomer.onDecided({ reason: "measured", role: "overridden" });
    expect(waitsForCheckOf(context, newcomer, accepted)).toBe(true);
  });

  test("of a held claim has an untested alternative checked, since only a shorter path can refuse it", () => {
    const held = pathWith(NEWCOMER, { state: answering(at(ROUTER, 6)), decision: { reason: "pending" } });
    expect(waitsForCheckOf(contextWith(), held, pathWith(ACCEPTED, {}))).toBe(true);
  });

  test("by the covering route is unknown if only an echo with the largest TTL was answered", () => {
    const covering = Object.assign(newCoveringPath(1, 5, NOW), { state: answering(at(ROUTER, 32)) });
    const hopsBeside = (state) =>
      new Candidates(contextWith()).of(pathWith(NEWCOMER, { state, covering })).covering.hops;
    expect([hopsBeside(answering(at(ROUTER, 6))), hopsBeside(SILENT)]).toEqual([undefined, 32]);
  });
});

describe("the extra hops of another address", () => {
  const allowedAfter = (answer, previousAnswer = undefined) => {
    const { extraHops } = contextWith();
    extraHops.onChecked(ACCEPTED, answer, previousAnswer, undefined);
    return extraHops.allowanceFor(NEWCOMER, at(HOST, 9));
  };

  test("are learned from an accepted path", () => {
    expect(allowedAfter(at(HOST, 4, { verdict: "close" }))).toEqual({ hops: 1 });
  });

  test("are not learned from an echo's upper bound", () => {
    expect(allowedAfter(at(HOST, 4, { probe: { address: HOST, kind: "echo" } })).range).toBeDefined();
  });

  test("are the difference on one path, whose link costs shift both distances", () => {
    expect(allowedAfter(at(HOST, 6), at(ROUTER, 5))).toEqual({ hops: 1 });
  });

  test("raise the baseline only when they are seen twice", () => {
    const { extraHops, learned } = contextWith();
    extraHops.onChecked(ACCEPTED, at(HOST, 4), undefined, undefined);
    for (const isRepeated of [false, true]) extraHops.onBelievedAnswer(ACCEPTED, at(HOST, 4), isRepeated);
    expect(learned).toEqual([1]);
  });
});

test("a more-specific route that carries traffic is not held again when its covering route moves", () => {
  const path = pathWith(NEWCOMER, { covering: newCoveringPath(1, 5, 0) });
  expect([0, 3000, 10_000].map((now) => moreSpecificHoldPhase(path, path.covering, now))).toEqual([
    "minimum",
    "running",
    "over",
  ]);
  path.onDecided({ reason: "as-announced" });
  path.onDecisionApplied();
  expect(moreSpecificHoldPhase(path, newCoveringPath(1, 6, NOW), NOW)).toBe("over");
});

describe("a report", () => {
  const FAR = answering(at(ROUTER, 6, { verdict: "refuted" }));
  const LONGER = { state: "answering", answer: { hops: 6, excess: 3, exceedsLinkCosts: true } };

  function reported(context, path, candidate) {
    const violations = [];
    const update = (_neighbor, _prefix, { violation }) => violations.push(violation.kind);
    new Reporter(context, { update, clear() {}, pause() {} }).onDecided(path, candidate);
    return violations;
  }

  test("is not made about a summary whose probed address belongs to another route", () => {
    const used = pathWith(ACCEPTED, { state: FAR, decision: { reason: "as-announced", role: "used" } });
    expect(reported(contextWith(), used, LONGER)).toEqual(["false-distance"]);
    expect(reported(contextWith({ ownAddress: ROUTER }), used, LONGER)).toEqual([]);
  });

  test.each([
    [3, true],
    [Infinity, false],
  ])("of a silent more-specific route, %d hops away by the covering route, makes a suspect: %s", (hops, isSuspect) => {
    const context = contextWith();
    const path = pathWith(NEWCOMER, { state: SILENT, decision: { reason: "covered", role: "overridden" } });
    reported(context, path, { state: "failed", covering: { hops } });
    expect(context.suspects.isSuspect(path.neighbor)).toBe(isSuspect);
  });

  test("keeps a neighbor suspect until a new check has changed the path's state", () => {
    const { suspects } = contextWith();
    const path = pathWith(NEWCOMER, { state: SILENT });
    suspects.onDecided(path, true);
    suspects.onDecided(path, false);
    expect(suspects.isSuspect(path.neighbor)).toBe(true);
    suspects.onDecided(Object.assign(path, { state: FAR }), false);
    expect(suspects.isSuspect(path.neighbor)).toBe(false);
  });

  test("is only a notice if link costs can explain the distance", () => {
    const path = pathWith(NEWCOMER, { state: FAR, decision: { reason: "measured", role: "overridden" } });
    const severityIf = (exceedsLinkCosts) =>
      severityOf(
        path,
        { isNoBetterThanBaseline: true, answer: { exceedsLinkCosts } },
        { kind: "false-distance" },
        false,
      );
    expect([severityIf(true), severityIf(false)]).toEqual(["alert", "notice"]);
  });

  test.each([
    [true, { measured: 5, exact: false }],
    [false, { measured: 6, exact: true }],
  ])("of an answer that may be a host's, with a baseline: %s, gives %o", (hasBaseline, violation) => {
    const path = pathWith(NEWCOMER, { state: FAR, decision: { reason: "measured" } });
    const answer = { ...LONGER.answer, leastExcess: 2, hasBaseline };
    expect(violationOf(contextWith().speaker.rib, path, { answer })).toMatchObject(violation);
  });
});
