import { describe, expect, test } from "vitest";
import { newCoveringPath, newPath } from "../../src/trust/paths/path.js";
import { nextState, UNTESTED } from "../../src/trust/paths/probe-state.js";
import { SignedPath } from "../../src/trust/paths/signed-path.js";
import { excessHops, verdictFor } from "../../src/trust/probe/distance.js";

const at = (hops, { address = 1, kind = "udp", ...more } = {}) => ({
  verdict: "proven",
  hops,
  probe: { address, kind },
  ...more,
});
const SILENT = { verdict: "silent" };
/** A silent check while another path has answered. */
const MISS = { verdict: "silent", hasReference: true };
const LONGER = at(6, { verdict: "refuted" });

const after = (measurements, maxFailedChecks = 3) =>
  measurements.reduce((state, each) => nextState(state, each, each.hasReference === true, maxFailedChecks), UNTESTED);

// biome-ignore format: a table
test.each([
  ["an answer makes a path answering", [at(3)], { kind: "answering", isRepeated: false }],
  ["the same answer again is marked as repeated", [at(3), at(3)], { kind: "answering", isRepeated: true }],
  ["the same distance at another address is not", [at(3), at(3, { address: 2 })], { isRepeated: false }],
  ["silence alone never makes a path fail", Array(30).fill(SILENT), { kind: "silent", failedChecks: 30 }],
  ["a miss below the limit does not either", [SILENT, MISS], { kind: "silent" }],
  ["a miss at the limit does", [SILENT, SILENT, MISS], { kind: "failed" }],
  ["a failed path stays so while it is silent", [SILENT, SILENT, MISS, SILENT], { kind: "failed" }],
  ["one answer restores it", [SILENT, SILENT, MISS, at(3)], { kind: "answering" }],
  ["a path keeps its answer for a few failed checks", [at(3), MISS, MISS], { kind: "faltering", answer: { hops: 3 } }],
  ["it loses the answer at the limit", [at(3), MISS, MISS, MISS], { kind: "failed" }],
  ["a longer answer counts as a failed check first", [at(3), LONGER], { kind: "faltering", answer: { hops: 3 } }],
  ["it is believed at the limit", [at(3), LONGER, LONGER, LONGER], { kind: "answering", answer: { hops: 6 } }],
  ["so does one that may rest on lost echoes", [at(3), at(4, { verdict: "close", isInferred: true })], { kind: "faltering" }],
  ["one more hop at another address may be a host's", [at(3), at(4, { verdict: "refuted", address: 2 })], { kind: "answering" }],
  ["an echo's upper bound does not replace an exact figure", [at(2), at(3, { kind: "echo" })], { answer: { hops: 2 }, isRepeated: true }],
  ["a dead end is kept with the silence", [{ verdict: "refuted", cause: "loop" }], { kind: "silent", deadEnd: { cause: "loop" } }],
])("%s", (_, measurements, state) => {
  expect(after(measurements)).toMatchObject(state);
});

test.each([
  [{ hops: 3 }, "proven", 0],
  [{ hops: 4 }, "close", 1],
  [{ hops: 5 }, "refuted", 2],
  [{ hops: 3, isHostUnreachable: true }, "proven", 1],
  [{ hops: 4, isHostUnreachable: true }, "refuted", 2],
])("beside a metric of 3, %o is %s", (count, verdict, excess) => {
  expect([verdictFor(count, 3), excessHops(count, 3)]).toEqual([verdict, excess]);
});

describe("a path", () => {
  function checked(path, measurement, startedAt) {
    const request = { startedAt };
    const evidence = [{ probe: measurement.probe, answer: "hops" in measurement ? {} : undefined, time: startedAt }];
    path.onCheckStarted(request);
    path.onCheckEnded(request, { measurement, evidence }, nextState(path.state, measurement, false, 3));
    return request;
  }

  test("keeps the probes that first refuted it, and those of its last answer while it falters", () => {
    const path = newPath(0, 0, {}, 0);
    for (const [time, measurement] of [LONGER, LONGER, SILENT].entries()) checked(path, measurement, time + 1);
    expect(path).toMatchObject({ evidence: [{ time: 1 }], since: 3, checkedAt: 3 });
  });

  test("remembers the address that answered for itself, and not an unused one", () => {
    const path = newPath(0, 0, {}, 0);
    checked(path, at(3), 1);
    checked(path, at(3, { address: 9, isHostUnreachable: true }), 2);
    expect(path).toMatchObject({ lastAnsweredAddress: 1, previousAnswer: { probe: { address: 1 } } });
  });

  test("takes a late result until its claim changes", () => {
    const path = newPath(0, 0, {}, 0);
    const request = checked(path, at(3), 1);
    expect(path.isCurrent(request)).toBe(true);
    path.onClaimChanged(2, 0);
    expect([path.isCurrent(request), path.state]).toEqual([false, UNTESTED]);
  });

  test.each([
    ["is not changed by a probe that comes back", { verdict: "refuted", cause: "loop", returnedAfter: 2 }, "untested"],
    ["takes 'host unreachable' as silence", at(2, { isHostUnreachable: true }), "silent"],
    ["answers if the address does", at(2), "answering"],
  ])("by the covering route %s", (_, measurement, kind) => {
    const covering = newCoveringPath(0, 0, 0);
    covering.onCheckEnded(measurement, 1);
    expect(covering.state.kind).toBe(kind);
  });
});

describe("a signed path", () => {
  function unsignedRounds(path, rounds, wasAnySigned) {
    for (let round = 0; round < rounds; round++) {
      path.onChallengeSent();
      path.endRound(wasAnySigned);
    }
    return [path.isSigned, path.hasFailed];
  }

  test("fails only after six rounds in which another path was signed", () => {
    const path = new SignedPath();
    expect(unsignedRounds(path, 20, false)).toEqual([false, false]);
    expect(unsignedRounds(path, 5, true)).toEqual([false, false]);
    expect(unsignedRounds(path, 1, true)).toEqual([false, true]);
  });

  test("keeps its signature for twelve rounds", () => {
    const path = new SignedPath();
    path.onSigned("owner", 3, { kind: "echo", prober: 1 });
    expect(unsignedRounds(path, 12, true)).toEqual([true, false]);
    expect(unsignedRounds(path, 1, true)).toEqual([false, true]);
  });

  test("is not blamed for challenges that the host could not send", () => {
    const path = new SignedPath();
    for (let round = 0; round < 20; round++) {
      path.onChallengeSent();
      path.onChallengeNotSent();
      path.endRound(true);
    }
    expect([path.hasFailed, path.wasTried]).toEqual([false, false]);
  });
});
