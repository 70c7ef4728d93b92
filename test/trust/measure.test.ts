import { expect, test } from "vitest";
import { isProbe, nextStep } from "../../src/trust/probe/measure.js";

const [FIRST, SECOND, LAST] = [1, 2, 254];
const [LINK, OTHER, ROUTER] = [901, 902, 999];
const PLAN = { gateway: 7, interfaceIndex: 2, metric: 3, addresses: [FIRST, SECOND, LAST], sources: [LINK, OTHER] };

const answer = (kind, from, hops, roundTrip = 1) => ({ kind, from, hops, roundTrip });

/** A path on which each address lies so many hops away. */
function path(distances, { errors = true, ping = true, from = (address) => address } = {}) {
  return ({ kind, address, ttl }) => {
    const hops = distances[address];
    if (hops === undefined) return undefined;
    if (ttl < hops) return errors ? answer("time-exceeded", ROUTER, ttl) : undefined;
    if (kind === "echo") return ping ? answer("echo-reply", address, ttl) : undefined;
    return errors ? answer("port-unreachable", from(address), hops) : undefined;
  };
}

/** Returns the measurement, and its probes as "u4" for UDP with TTL 4 and "e3" for an echo. */
function measure(answerTo, { hasUdp = true, ...changes } = {}) {
  const results = [];
  for (;;) {
    const step = nextStep({ ...PLAN, mayEcho: true, ...changes }, results, () => hasUdp);
    if (!isProbe(step)) return [step, results.map(({ probe }) => probe.kind[0] + probe.ttl).join(" ")];
    if (results.push({ probe: step, answer: answerTo(step, results.length) }) > 40) throw new Error("it never ends");
  }
}

const limited = (distances) => path(distances, { errors: false });
const ECHO = { hasUdp: false };
const CROSS = { secondAddresses: [FIRST, SECOND, LAST] };
const losing = (lost, answerTo) => (probe, count) => (lost.includes(count) ? undefined : answerTo(probe));
const ios = (ping) => path({ 1: 3 }, { ping, from: () => ROUTER });
const noHost = (hops) => () => answer("host-unreachable", ROUTER, hops + 1, 3100);

// biome-ignore format: a table
test.each([
  ["one UDP probe proves", path({ 1: 3 }), {}, { verdict: "proven", hops: 3 }, "u4"],
  ["or finds a host", path({ 1: 4 }), {}, { verdict: "close", hops: 4 }, "u4"],
  ["two refute and measure", path({ 1: 7 }), {}, { verdict: "refuted", hops: 7 }, "u4 u32"],
  ["after a silence, one UDP probe goes all the way", path({ 1: 7 }), { expectsSilence: true }, { hops: 7 }, "u32"],
  ["one echo proves", limited({ 1: 3 }), ECHO, { verdict: "proven" }, "e3"],
  ["two find a host", limited({ 1: 4 }), ECHO, { verdict: "close" }, "e3 e4"],
  ["echoes measure without any error", limited({ 1: 6 }), ECHO, { isInferred: true, hops: 6 }, "e3 e4 e32 e5 e6"],
  ["echo takes what UDP leaves unanswered", limited({ 1: 3 }), {}, { verdict: "proven" }, "u4 e3"],
  ["one lost echo refutes no host", losing([1], limited({ 1: 4 })), ECHO, { verdict: "close" }, "e3 e4 e32 e5 e4"],
  ["a run of lost echoes measures nothing", losing([3, 4, 5, 6], limited({ 1: 5 })), ECHO, { verdict: "silent" }, "e3 e4 e32 e5 e6 e7 e32"],
  ["a path too long for RIP gets no distance", limited({ 1: 25 }), ECHO, { verdict: "refuted", cause: "expired" }, expect.any(String)],
  ["the last address answers", path({ 254: 3 }), ECHO, { verdict: "proven", probe: { address: LAST } }, "e3 e4 e32 e32 e32 e32 e4 e3"],
  ["the second source is answered", (probe) => probe.source === OTHER && path({ 1: 3 })(probe), ECHO, { verdict: "proven", probe: { source: OTHER } }, "e3 e4 e32 e32 e4 e3"],
  ["nothing answers", path({}), {}, { verdict: "silent" }, "u4 e3 e32 e32 e32 e32"],
  ["nothing answers to UDP alone", path({}), { mayEcho: false }, { verdict: "silent" }, "u4 u4 u4 u4"],
  ["a second address clears a host", path({ 1: 4, 2: 3 }), CROSS, { verdict: "proven", probe: { address: SECOND } }, "u4 u4"],
  ["or shows a lie by one hop", path({ 1: 4, 2: 5 }), CROSS, { verdict: "refuted", hops: 4 }, "u4 u4"],
  ["the last router finds no host at the address", noHost(3), {}, { verdict: "proven", isHostUnreachable: true }, "u4"],
  ["a further router does", noHost(5), {}, { verdict: "refuted", hops: 5 }, "u4"],
  ["'host unreachable' does not count beside a live host", noHost(3), { ignoresHostUnreachable: true }, { verdict: "silent" }, expect.any(String)],
  ["Cisco IOS is confirmed by an echo", ios(true), {}, { verdict: "proven", hops: 3 }, "u4 e3"],
  ["and accepted without", ios(false), {}, { verdict: "proven", hops: 3 }, "u4 e3 e32"],
  ["a firewall that rejects all is no Cisco", () => answer("port-unreachable", ROUTER, 3), {}, { verdict: "silent" }, "u4 e3 e32 e32"],
  ["nor is one nearer than the metric", ({ kind }) => kind === "udp" && answer("port-unreachable", ROUTER, 2), {}, { verdict: "silent" }, expect.any(String)],
  ["network unreachable refutes", () => answer("network-unreachable", ROUTER, 1), {}, { verdict: "refuted", cause: "no-route" }, "u4 e32 e32"],
  ["a loop refutes", path({ 1: Infinity }), {}, { verdict: "refuted", cause: "loop" }, "u4 u32"],
  ["another address may get past it", path({ 1: Infinity, 2: Infinity, 3: 5 }), { spareAddresses: [2, 3, 4] }, { hops: 5 }, "u4 u32 e32 e32 e4 e5"],
  ["or may not", path({ 1: Infinity, 2: Infinity }), { spareAddresses: [2] }, { cause: "loop" }, "u4 u32 e32"],
  ["or its last router may find no host there", (probe) => (probe.address === 3 ? noHost(5)() : path({ 1: Infinity })(probe)), { spareAddresses: [3] }, { verdict: "refuted", hops: 5 }, "u4 u32 e32"],
  ["a probe that comes back refutes", () => answer("returned", LINK, 2), {}, { cause: "loop", returnedAfter: 2 }, "u4"],
])("%s", (_, answerTo, changes, measurement, probes) => {
  expect(measure(answerTo, changes)).toMatchObject([measurement, probes]);
});
