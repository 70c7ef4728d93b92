import { describe, expect, test } from "vitest";
import { seededRandom } from "../../src/runtime/random.js";
import { VirtualClock } from "../../src/sim/clock.js";
import { ProbeBudget } from "../../src/trust/probe/budget.js";
import { Check } from "../../src/trust/probe/check.js";
import { Priority } from "../../src/trust/probe/priority.js";
import { Prober } from "../../src/trust/probe/prober.js";

const SOURCE = 11;
const HOP = { gateway: 7, interfaceIndex: 2 };
const probe = (kind, source = SOURCE) => ({ kind, source, address: 99, ttl: 4, ...HOP });
const START = 100_000;

/** A budget for a table of ten routes, and one neighbor whose packets have paid for `credit` UDP probes. */
function setUp({ credit = 0, reserved = [], claims = 10, maxEchoRate = 250 } = {}) {
  const clock = new VirtualClock();
  clock.advance(START);
  const ports = { clock, random: seededRandom(1), sendProbe() {} };
  const prober = new Prober(ports, { hopDelay: 10, timerFactor: 6, maxRate: 50, maxEchoRate });
  const budget = new ProbeBudget(clock, prober, {
    tableSize: () => 10,
    updatePeriod: () => 30_000,
    recheckInterval: () => 300_000,
  });
  const neighbor = { claims };
  if (credit > 0) budget.onPacket(neighbor, credit, reserved);
  const checkWith = ({ priority = Priority.contested, hasReservedUdp = false, ...request } = {}) =>
    new Check(
      { neighbor, udp: "first", plan: { ...HOP, addresses: [99], mayEcho: true }, ...request },
      priority,
      hasReservedUdp,
    );
  /** The milliseconds until such a check may send this kind of probe. */
  const waitFor = (kind, request = {}) =>
    Math.max(0, budget.probeMayGoAt(checkWith(request), kind, SOURCE, HOP) - clock.now());
  const waitToStart = (priority, waiting = 1) =>
    Math.max(0, budget.checkMayStartAt(neighbor, priority, waiting) - clock.now());
  const times = (count, action) => Array.from({ length: count }, action);
  return { clock, budget, neighbor, checkWith, waitFor, waitToStart, times };
}

describe("UDP", () => {
  test.each([
    ["first", 0, Infinity],
    ["first", 1, 0],
    ["if-plentiful", 5, Infinity],
    ["if-plentiful", 6, 0],
    ["after-echoes", 50, Infinity],
  ])("that is used %s, with a credit of %i, waits %d ms", (udp, credit, wait) => {
    expect(setUp({ credit }).waitFor("udp", { udp })).toBe(wait);
  });

  test("is allowed once two echoes have failed, if that leaves one probe to others", () => {
    for (const credit of [1, 2]) {
      const { budget, checkWith } = setUp({ credit });
      const check = checkWith({ udp: "after-echoes" });
      for (const _ of [1, 2]) check.onProbeStarted(probe("echo"), 0);
      expect(budget.choosesUdp(check, SOURCE)).toBe(credit === 2);
    }
  });

  test("is waited for only by a check that requires it", () => {
    const { budget, checkWith } = setUp({ credit: 20 });
    const { neighbor } = checkWith().request;
    for (let count = 0; count < 6; count++) budget.charge(neighbor, probe("udp"));
    expect(["first", "required"].map((udp) => budget.choosesUdp(checkWith({ udp }), SOURCE))).toEqual([false, true]);
  });

  test("saves up to 50 probes, and gets back one that has not left", () => {
    const { budget, neighbor } = setUp({ credit: 500 });
    budget.charge(neighbor, probe("udp"));
    expect(budget.of(neighbor).credit).toBe(49);
    budget.refund(neighbor, probe("udp"));
    expect(budget.of(neighbor).credit).toBe(50);
  });

  test("stays within the ICMP errors that Linux sends, and leaves the last ones to urgent checks", () => {
    const { budget, neighbor, waitFor, times } = setUp({ credit: 50 });
    times(3, () => budget.charge(neighbor, probe("udp")));
    expect([waitFor("udp"), waitFor("udp", { priority: Priority.firstCheck })]).toEqual([0, 1000]);
    times(3, () => budget.onAnswer(neighbor, probe("echo"), { kind: "time-exceeded", roundTrip: 1 }));
    expect([waitFor("udp"), waitFor("udp", { hasReservedUdp: true })]).toEqual([2000, 0]);
  });

  test("that is reserved for a claim is kept from other checks, except those that require it", () => {
    const { budget, neighbor, waitFor } = setUp({ credit: 2, reserved: [4, 5, 6] });
    expect([...budget.of(neighbor).reserved]).toEqual([4, 5]);
    expect([waitFor("udp"), waitFor("udp", { hasReservedUdp: true }), waitFor("udp", { udp: "required" })]).toEqual([
      Infinity,
      0,
      0,
    ]);
  });

  test("that can end a route waits for a quiet second", () => {
    const { budget, neighbor, waitFor } = setUp({ credit: 5 });
    budget.charge(neighbor, probe("echo"));
    expect(
      [false, true].map((waitsForLateAnswers) => waitFor("udp", { udp: "required", waitsForLateAnswers })),
    ).toEqual([0, 1100]);
  });

  test("needs no credit while the next hop is dead, but echoes are preferred then", () => {
    const { budget, neighbor, checkWith, waitFor } = setUp();
    budget.onAnswer(neighbor, probe("echo"), { kind: "unresolved", roundTrip: 0 });
    expect([waitFor("udp"), budget.choosesUdp(checkWith(), SOURCE)]).toEqual([0, false]);
    budget.onProbeLeft(checkWith());
    expect(waitFor("udp")).toBe(Infinity);
  });
});

test("echoes slow down with each loss, and speed up again when it is forgotten", () => {
  const { clock, budget, neighbor, waitFor } = setUp();
  const gaps = [1, 2, 3].map(() => {
    clock.advance(100);
    budget.of(neighbor).onEchoLost(clock.now(), clock.now());
    budget.of(neighbor).onEchoLost(clock.now() - 50, clock.now());
    budget.charge(neighbor, probe("echo"));
    return waitFor("echo");
  });
  expect(gaps).toEqual([8, 16, 32]);
  clock.advance(29_000);
  expect(budget.isLossy(neighbor)).toBe(true);
  clock.advance(1000);
  budget.charge(neighbor, probe("echo"));
  expect([budget.isLossy(neighbor), waitFor("echo")]).toEqual([false, 0]);
});

describe("a check", () => {
  test.each([
    [10, 48],
    [5000, 6],
  ])("in the background of a silent table of %i claims is one of a burst of %i", (claims, burst) => {
    const { budget, neighbor, waitToStart } = setUp({ claims });
    let started = 0;
    for (; waitToStart(Priority.firstCheck) === 0; started++) budget.onCheckStarted(neighbor, Priority.firstCheck);
    expect([started, waitToStart(Priority.wouldTakeTraffic)]).toEqual([burst, 0]);
  });

  test("of a settled path waits for packets, but one in two update periods goes without", () => {
    const { budget, neighbor, waitToStart, times } = setUp();
    budget.onCheckStarted(neighbor, Priority.routine);
    expect([waitToStart(Priority.routine, 100), waitToStart(Priority.idle, 100)]).toEqual([60_000, Infinity]);
    times(2, () => budget.onPacket(neighbor, 2, []));
    expect([100, 10_000].map((waiting) => waitToStart(Priority.routine, waiting))).toEqual([3000, 200]);
  });

  test("after a change waits once three tables' worth have been sent, until a silence lasts", () => {
    const { budget, checkWith, waitToStart, times } = setUp();
    times(100, () => budget.onProbeLeft(checkWith({ priority: Priority.firstCheck })));
    expect(waitToStart(Priority.afterChange)).toBe(0);
    times(30, () => budget.onProbeLeft(checkWith({ priority: Priority.afterChange })));
    expect(waitToStart(Priority.afterChange)).toBe(Infinity);
    budget.onLastingSilence();
    expect(waitToStart(Priority.afterChange)).toBe(0);
  });

  test("that only wants UDP waits until two probes are paid for", () => {
    expect([1, 2].map((credit) => setUp({ credit }).waitToStart(Priority.udpRetry))).toEqual([Infinity, 0]);
  });
});

test.each([
  [{ credit: 6 }, "udp", "send"],
  [{ credit: 5 }, "udp", "skip"],
  [{ credit: 0 }, "echo", "send"],
  [{ credit: 1, maxEchoRate: 0 }, "udp", "wait"],
])("with %o, the %s probe of a finding's trace is told to %s", (options, kind, admission) => {
  const { clock, budget, neighbor } = setUp(options);
  expect(budget.admissionOfTrace(neighbor, kind)).toBe(admission);
  budget.of(neighbor).onEchoLost(clock.now(), clock.now());
  clock.advance(1000);
  expect(budget.admissionOfTrace(neighbor, kind)).toBe("wait");
});

test.each([
  ["before the one that was answered", [false, true], true],
  ["with a shorter TTL", [false, true], false, 3],
  ["while that reply was on its way", [true, false], false],
])("an unanswered echo that was sent %s", (_, answered, isLost, ttl = 4) => {
  const check = setUp().checkWith();
  const sent = answered.map((isAnswered) => check.onProbeStarted({ ...probe("echo"), ttl: isAnswered ? 4 : ttl }, 0));
  check.onProbeFinished(sent[answered.indexOf(true)], { kind: "echo-reply" });
  expect(check.hasLostEcho()).toBe(isLost);
});
