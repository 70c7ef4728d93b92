import { describe, expect, test, vi } from "vitest";
import { seededRandom } from "../../src/runtime/random.js";
import { VirtualClock } from "../../src/sim/clock.js";
import { Checker } from "../../src/trust/paths/checker.js";
import { CoveringChecker } from "../../src/trust/paths/covering-checker.js";
import { newCoveringPath } from "../../src/trust/paths/path.js";
import { ProbeBudget } from "../../src/trust/probe/budget.js";
import { Priority } from "../../src/trust/probe/priority.js";
import { Prober } from "../../src/trust/probe/prober.js";
import { Scheduler } from "../../src/trust/probe/scheduler.js";
import { offset } from "../../src/wire/address.js";
import {
  ACCEPTED,
  answering,
  at,
  contextWith,
  NEWCOMER,
  NOW,
  PREFIX,
  pathWith,
  ROUTER,
  SILENT,
} from "../support/hand-set-paths.js";

const ECHO_REPLY = at(ROUTER, 3, { probe: { address: ROUTER, kind: "echo" } });
const FALTERING = { kind: "faltering", answer: ECHO_REPLY, failedChecks: 1, misses: 0 };

function check(context, path, measurement) {
  const request = new Checker(context, undefined, () => {}).startCheck(path.claim, Priority.retry);
  request.onResult({ measurement, evidence: [], isLate: false, hasUdpFailed: true });
}

describe("a neighbor counts as lossy", () => {
  test.each([
    ["when a path answers again as before", -Infinity, true],
    ["but not if routes were moving when it was silent", NOW - 1000, false],
  ])("%s", (_, alternativesChangedAt, isLossy) => {
    const path = pathWith(ACCEPTED, { state: FALTERING, checkedAt: NOW - 500, alternativesChangedAt });
    const context = contextWith({ paths: [path] });
    check(context, path, ECHO_REPLY);
    expect(context.budget.isLossy(path.neighbor)).toBe(isLossy);
  });

  test("and is then slowed further by each silent check of a path that has answered", () => {
    const path = pathWith(ACCEPTED, { state: answering(ECHO_REPLY) });
    const context = contextWith({ paths: [path] });
    const budget = context.budget.of(path.neighbor);
    budget.onEchoLost(NOW - 2000, NOW - 1000);
    const gap = budget.nextEchoAt();
    check(context, path, { verdict: "silent" });
    expect(budget.nextEchoAt()).toBe(2 * gap);
  });

  test("when one check has a lost echo beside an answered one", () => {
    const clock = new VirtualClock();
    const prober = new Prober({ clock, random: seededRandom(1), sendProbe() {} }, { maxRate: 50, maxEchoRate: 250 });
    const budget = new ProbeBudget(clock, prober, { tableSize: () => 1 });
    let sent = 0;
    // The address is three hops away, and only the first echo is lost.
    prober.send = ({ address, ttl }, listener) => {
      const reply = sent++ > 0 && { kind: "echo-reply", from: address, hops: ttl, roundTrip: 1 };
      listener.sent();
      clock.after(1, () => (reply ? listener.finished(reply) : listener.overdue()));
    };
    const { neighbor } = pathWith(ACCEPTED, {});
    const plan = { gateway: 7, metric: 3, addresses: [99], sources: [11], mayEcho: true, isThorough: true };
    const request = { neighbor, plan, udp: "after-echoes", startedAt: 0, isCancelled: () => false, onResult() {} };
    new Scheduler(clock, prober, budget, { onProbeSent() {} }).startNow(request);
    clock.advance(100);
    expect(budget.isLossy(neighbor)).toBe(true);
  });
});

test.each([
  [3, 0],
  [4, 1],
])(
  "after %i failed checks of a protected prefix, the overhead's debts are forgiven %i times",
  (failedChecks, times) => {
    const path = pathWith(ACCEPTED, { state: { ...SILENT, failedChecks } });
    const context = contextWith({ paths: [path] });
    const forgive = vi.spyOn(context.budget, "onLastingSilence");
    check(context, path, { verdict: "silent" });
    expect(forgive).toHaveBeenCalledTimes(times);
  },
);

test.each([
  [5, Priority.wouldTakeTraffic],
  [6, Priority.probablyInvalid],
])("a held claim of 3 beside another of %i is queued at priority %i", (otherMetric, priority) => {
  const held = pathWith(NEWCOMER, { decision: { role: "overridden" } });
  const context = contextWith({ paths: [pathWith(ACCEPTED, {}), held] });
  context.speaker.rib.claims.metric = (claim) => (claim === NEWCOMER ? 3 : otherMetric);
  const queue = vi.fn();
  new Checker(context, { queue }, () => {}).schedule(held, {}, Infinity);
  expect(queue).toHaveBeenCalledWith(NEWCOMER, held.neighbor, priority);
});

describe("the check of a covering route", () => {
  const COVERING_ROUTE = 1;
  const KNOWN = offset(PREFIX.address, 77);

  function requestAfter(state) {
    const covering = Object.assign(newCoveringPath(COVERING_ROUTE, ACCEPTED, 0), { state });
    const path = pathWith(NEWCOMER, { state: SILENT, covering });
    const baselineOf = (route) => (route === COVERING_ROUTE ? { address: KNOWN } : undefined);
    const startNow = vi.fn();
    new CoveringChecker(contextWith({ baselineOf }), { startNow }).schedule(path, { state: "silent", covering: {} });
    return startNow.mock.calls[0][0];
  }

  test("begins at its baseline's address, if that is in the more-specific prefix", () => {
    expect(requestAfter({ kind: "untested" }).plan.addresses[0]).toBe(KNOWN);
  });

  test("requires UDP on its last try, since its silence admits the more-specific route", () => {
    expect([{ kind: "untested" }, SILENT].map((state) => requestAfter(state).udp)).toEqual([
      "after-echoes",
      "required",
    ]);
  });
});
