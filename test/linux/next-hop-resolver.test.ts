import { expect, test } from "vitest";
import { NextHopResolver } from "../../src/linux/next-hop-resolver.js";
import { VirtualClock } from "../../src/sim/clock.js";

/** The kernel resolves a live address after 5 ms, and gives up on any other after 3 s. */
function resolver({ isPrivileged = true } = {}) {
  const clock = new VirtualClock();
  const live = new Set();
  const askedAt = new Map();
  const outcomes = [];
  const lookUp = (gateway) => {
    const age = clock.now() - askedAt.get(gateway);
    if (!askedAt.has(gateway)) return { state: "absent" };
    return { state: live.has(gateway) && age >= 5 ? "resolved" : age < 3000 ? "resolving" : "failed" };
  };
  const ask = (gateway) => askedAt.set(gateway, clock.now());
  const subject = new NextHopResolver(clock, { lookUp, solicit: (gateway) => isPrivileged && !!ask(gateway) }, 2);
  const send = (gateway, count = 1) => {
    for (let n = 0; n < count; n++) {
      subject.send(gateway, {
        send: () => outcomes.push(`${gateway} sent`),
        sendUnresolved: () => ask(gateway),
        done: ({ kind }) => outcomes.push(`${gateway} ${kind}`),
      });
    }
  };
  const after = (milliseconds) => {
    clock.advance(milliseconds);
    return outcomes.splice(0);
  };
  return { subject, live, send, after };
}

test("a probe waits for its own next hop only", () => {
  const { live, send, after } = resolver();
  live.add(2);
  send(1);
  send(2);
  expect([after(10), after(2900), after(200)]).toEqual([["2 sent"], [], ["1 unresolved"]]);
});

test("probes for a next hop that has just failed to resolve fail immediately, until it is back", () => {
  const { live, send, after } = resolver();
  send(1);
  after(3200);
  send(1);
  expect(after(0)).toEqual(["1 unresolved"]);
  live.add(1);
  send(1);
  expect(after(0)).toEqual(["1 sent"]);
});

test("a next hop is forgotten when no more probes ask for it", () => {
  const { subject, send, after } = resolver();
  send(1);
  after(7000);
  expect(subject.isIdle).toBe(true);
});

test("at most 256 probes wait for a next hop, and at most 256 next hops are resolved at a time", () => {
  const { send, after } = resolver();
  send(1, 257);
  for (let gateway = 2; gateway <= 257; gateway++) send(gateway);
  expect(after(0)).toEqual(["1 failed", "257 failed"]);
});

test("without CAP_NET_ADMIN, a probe starts the resolution and its replacement waits", () => {
  const { live, send, after } = resolver({ isPrivileged: false });
  live.add(1);
  send(1, 2);
  expect([after(0), after(10)]).toEqual([["1 misrouted"], ["1 sent"]]);
});
