import { describe, expect, test } from "vitest";
import { parsePrefix } from "../../src/settings/notation.js";
import { planCheck } from "../../src/trust/paths/probe-plan.js";
import { Priority } from "../../src/trust/probe/priority.js";
import { offset } from "../../src/wire/address.js";

const IPV4 = parsePrefix("172.20.0.0/24");
const IPV6 = parsePrefix("2001:db8::/64");
const [FIRST, SECOND, LAST] = [1, 2, 254].map((host) => offset(IPV4.address, host));
const [ANYCAST, ONE, TWO] = [0, 1, 2].map((host) => offset(IPV6.address, host));

const answer = (address, { kind = "echo", source = 11, ...more } = {}) => ({
  verdict: "proven",
  hops: 3,
  probe: { address, kind, source },
  ...more,
});
const noHost = (address, more = {}) => answer(address, { isHostUnreachable: true, ...more });
const answering = (last, isRepeated = false) => ({ kind: "answering", answer: last, isRepeated });
const faltering = (last) => ({ kind: "faltering", answer: last, failedChecks: 1 });
const silent = (failedChecks, more = {}) => ({ kind: "silent", failedChecks, ...more });
const baselineAt = (address, isHostUnreachable = false) => ({ address, isHostUnreachable });
const other = (state, lastAnsweredAddress = undefined) => [{ state, lastAnsweredAddress }];

/** The first check of a new claim at metric 3. We have the addresses 11 to 15. */
const NEW_CLAIM = {
  prefix: IPV4,
  claimed: 3,
  gateway: 7,
  interfaceIndex: 2,
  priority: Priority.contested,
  state: { kind: "untested" },
  role: "used",
  isInUse: false,
  isNoBetterThanBaseline: false,
  isSuspect: false,
  isLossy: false,
  maxFailedChecks: 3,
  fewestExtraHops: 0,
  alternatives: [],
  inUse: { learned: [], expected: [] },
  isUncompared: false,
  history: {},
  sources: [11, 12, 13, 14, 15],
  settings: { maxEchoRate: 250, probeAddresses: [] },
  isFree: () => true,
};

function planFor(facts) {
  const { plan, ...rest } = planCheck({ ...NEW_CLAIM, ...facts });
  return { ...plan, ...rest };
}

const SUSPECT_SWEEP = { isSuspect: true, state: answering(answer(SECOND)) };

describe("the addresses", () => {
  // biome-ignore format: a table
  test.each([
    ["are the usual three at first", {}, [FIRST, SECOND, LAST]],
    ["leave out one that a more-specific route has", { isFree: (address) => address !== FIRST }, [SECOND, LAST]],
    ["begin with the baseline's", { baseline: baselineAt(LAST) }, [LAST, FIRST, SECOND]],
    ["or with the one that has worked for the neighbor's other prefixes", { history: { lastSuccess: { addressIndex: 1 } } }, [SECOND, FIRST, LAST]],
    ["but not after two failures", { history: { lastSuccess: { addressIndex: 1 } }, state: silent(2) }, [LAST, FIRST, SECOND]],
    ["put an alternative path's answer before the baseline", { baseline: baselineAt(FIRST), alternatives: other(answering(answer(LAST))) }, [LAST, FIRST, SECOND]],
    ["prefer an alternative's live address to another's unused one", { alternatives: [...other(answering(noHost(SECOND))), ...other(answering(answer(LAST)))] }, [LAST, FIRST, SECOND]],
    ["put the path's own answer before that", { state: answering(answer(SECOND)), alternatives: other(answering(answer(LAST))) }, [SECOND, LAST, FIRST]],
    ["and a requested address before all", { state: answering(answer(SECOND)), requestedAddress: LAST }, [LAST, SECOND, FIRST]],
    ["go to the baseline if the own answer cannot be compared", { state: answering(answer(SECOND)), isUncompared: true, baseline: baselineAt(FIRST) }, [FIRST, SECOND, LAST]],
    ["skip an unused address where another one answers", { state: answering(noHost(LAST)), baseline: baselineAt(SECOND) }, [SECOND, FIRST, LAST]],
    ["but return to it where none does", { state: answering(noHost(LAST)), baseline: baselineAt(SECOND, true) }, [LAST, SECOND, FIRST]],
    ["are only the reference's in a comparison", { state: silent(1), reference: answer(LAST) }, [LAST]],
    ["forget the baseline in every second check of a long silence", { state: silent(3), baseline: baselineAt(LAST) }, [FIRST, SECOND, LAST]],
    ["are one at a time in the background", { state: silent(1), priority: Priority.udpRetry }, [SECOND]],
    ["and while echoes are lost", { state: silent(1), isLossy: true }, [SECOND]],
    ["and for a prefix that has never answered", { state: silent(4) }, [SECOND]],
    ["and when all of a suspect's paths are rechecked", SUSPECT_SWEEP, [SECOND]],
    ["are not limited to an anycast reference", { prefix: IPV6, state: silent(1), reference: answer(ANYCAST) }, [ANYCAST, ONE, TWO]],
    ["unless the path has answered there", { prefix: IPV6, state: silent(1), reference: answer(ANYCAST), lastAnsweredAddress: ANYCAST }, [ANYCAST]],
    ["move from anycast to where a silent alternative used to answer", { prefix: IPV6, state: answering(answer(ANYCAST)), lastAnsweredAddress: ANYCAST, alternatives: other(silent(1), TWO) }, [TWO, ANYCAST, ONE]],
  ])("%s", (_, facts, addresses) => {
    expect(planFor(facts).addresses).toEqual(addresses);
  });
});

describe("the sources", () => {
  // biome-ignore format: a table
  test.each([
    ["are our best two", {}, [11, 12]],
    ["begin with the one that the reference answered", { state: silent(1), reference: answer(FIRST, { source: 14 }) }, [14, 11]],
    ["rotate after two failures", { state: silent(2) }, [13, 14]],
    ["are four if a protected prefix answers by no path", { state: silent(1), baseline: baselineAt(FIRST) }, [11, 12, 13, 14]],
    ["are one for a retry with UDP", { state: silent(1), priority: Priority.udpRetry }, [11]],
  ])("%s", (_, facts, sources) => {
    expect(planFor(facts).sources).toEqual(sources);
  });
});

const LAST_CHANCE = { state: silent(2), reference: answer(FIRST), priority: Priority.comparison };
const ANYCAST_BASELINE = { prefix: IPV6, baseline: baselineAt(ANYCAST), isNoBetterThanBaseline: true };
const FAR = { verdict: "refuted", hops: 6 };

// biome-ignore format: a table
test.each([
  ["a first check uses UDP if there is plenty", {}, { udp: "if-plentiful", metric: 3, mayEcho: true, expectsSilence: false, isEchoEnough: true }],
  ["a held claim gets UDP first", { role: "overridden" }, { udp: "first" }],
  ["but no longer once it is silent", { role: "overridden", state: silent(1) }, { udp: "if-plentiful", expectsSilence: true }],
  ["a path that has answered only UDP needs it again", { state: answering(answer(FIRST, { kind: "udp" })) }, { udp: "first", isEchoEnough: false }],
  ["a comparison saves UDP for its last check", { ...LAST_CHANCE, state: silent(1) }, { udp: "after-echoes", isEchoEnough: false }],
  ["the last check requires it", LAST_CHANCE, { udp: "required", waitsForLateAnswers: false }],
  ["and waits for late answers if the path has traffic", { ...LAST_CHANCE, isInUse: true }, { waitsForLateAnswers: true }],
  ["a background retry is never a last check", { ...LAST_CHANCE, priority: Priority.retry }, { udp: "if-plentiful" }],
  ["echoes are enough against a suspect", { ...LAST_CHANCE, isSuspect: true }, { udp: "after-echoes", isEchoEnough: true }],
  ["unless only UDP has passed its neighbor", { ...LAST_CHANCE, isSuspect: true, history: { passingKind: "udp" } }, { udp: "required" }],
  ["or the reference answered UDP", { ...LAST_CHANCE, isSuspect: true, reference: answer(FIRST, { kind: "udp" }) }, { udp: "required" }],
  ["a retry with UDP sends no echoes", { state: silent(5), priority: Priority.udpRetry }, { mayEcho: false }],
  ["a suspect's sweep skips the short TTLs", SUSPECT_SWEEP, { expectsSilence: true }],
  ["a settled path is probed at its known distance", { state: answering(answer(FIRST, FAR), true) }, { metric: 6 }],
  ["a refused one at its claim", { state: answering(answer(FIRST, FAR), true), role: "overridden" }, { metric: 3 }],
  ["an inferred distance gets a thorough check", { state: answering(answer(FIRST, { isInferred: true })) }, { isThorough: true }],
  ["one extra hop is cross-checked", {}, { secondAddresses: [FIRST, SECOND, LAST, offset(IPV4.address, 127)] }],
  ["but not where hosts are expected", { fewestExtraHops: 1 }, { secondAddresses: undefined }],
  ["nor for a claim that is no better than the baseline", { isNoBetterThanBaseline: true }, { secondAddresses: undefined }],
  ["a first check has no spare addresses", {}, { spareAddresses: undefined }],
  ["'host unreachable' is ignored beside a live host", { alternatives: other(answering(answer(FIRST))) }, { ignoresHostUnreachable: true }],
  ["and while the paths to a known host are untested", { alternatives: other({ kind: "untested" }), baseline: baselineAt(FIRST) }, { ignoresHostUnreachable: true }],
  ["but not for the path in use", { alternatives: other({ kind: "untested" }), baseline: baselineAt(FIRST), isInUse: true }, { ignoresHostUnreachable: false }],
  ["nor once the host is silent by every path", { alternatives: other(silent(1)), baseline: baselineAt(FIRST) }, { ignoresHostUnreachable: false }],
  ["it is waited for where the baseline has it", { baseline: baselineAt(FIRST, true) }, { expectsHostUnreachable: true, waitsForLateAnswers: true }],
  ["but not at an address where another path has answered", { baseline: baselineAt(FIRST, true), requestedAddress: SECOND }, { expectsHostUnreachable: false }],
  ["it counts from the last router if a firewall may drop anycast replies", ANYCAST_BASELINE, { lastRouterHops: 3 }],
  ["but not for a suspect", { ...ANYCAST_BASELINE, isSuspect: true }, { lastRouterHops: undefined }],
  ["such a path returns to its unused address", { ...ANYCAST_BASELINE, state: faltering(noHost(TWO)) }, { addresses: [TWO, ANYCAST, ONE], expectsHostUnreachable: true }],
])("%s", (_, facts, plan) => {
  expect(planFor(facts)).toMatchObject(plan);
});

test("a looping path is tried at its usual addresses and no others, and each check begins at another", () => {
  const spares = (failedChecks) =>
    planFor({ state: silent(failedChecks, { deadEnd: { cause: "loop" } }) }).spareAddresses;
  expect([spares(1), spares(2)]).toEqual([
    [SECOND, LAST, FIRST],
    [LAST, FIRST, SECOND],
  ]);
});
