import { expect, test } from "vitest";
import { nextFollowUp } from "../../src/trust/probe/follow-up.js";

const OWN = { kind: "udp", gateway: 7, interfaceIndex: 2, source: 11, address: 1, ttl: 4 };
const CONTROL = { ...OWN, kind: "echo", gateway: 8, ttl: 32 };
const ANSWERED = { verdict: "proven", probe: OWN, hops: 3 };
const SILENT = { verdict: "silent" };

/** Plays the follow-ups. `replies` says for each echo in turn whether it is answered. Returns their targets and the outcome. */
function play(followUp, measurement, replies, first = undefined) {
  const echoes = [];
  for (;;) {
    const next = nextFollowUp(followUp, measurement, [{ probe: OWN, answer: first }], echoes);
    const targets = echoes.map(({ probe }) => (probe === CONTROL ? "control" : probe.address)).join(" ");
    if ("measurement" in next) return [targets, next];
    echoes.push({ probe: next, answer: replies[echoes.length] === "+" ? { kind: "echo-reply" } : undefined });
  }
}

test.each([
  ["passes if each answers", "++", "2 3", { measurement: ANSWERED }],
  ["gets a second echo for each", "-+-+", "2 2 3 3", { measurement: ANSWERED }],
  ["is silent if one does not answer", "+--+", "2 3 3 1", { measurement: SILENT, missedAddress: 3 }],
  ["passes if it lets no echoes through at all", "---", "2 2 1", { measurement: ANSWERED }],
])("a path that must reach further addresses %s", (_, replies, targets, outcome) => {
  expect(play({ alsoAt: [1, 2, 3] }, ANSWERED, replies)).toEqual([targets, outcome]);
});

test.each([
  ["counts between two control echoes that are answered", "+-+", "control 1 control", false],
  ["does not count if the host was off", "-", "control", true],
  ["or has come back meanwhile", "++", "control 1", true],
  ["or has gone off meanwhile", "+--", "control 1 control", true],
])("a path's silence %s", (_, replies, targets, mayBeHostDown) => {
  expect(play({ control: CONTROL }, SILENT, replies)).toEqual([targets, { measurement: SILENT, mayBeHostDown }]);
});

test("a next hop that does not resolve needs no control", () => {
  expect(play({ control: CONTROL }, SILENT, "", { kind: "unresolved" })).toEqual(["", { measurement: SILENT }]);
});
