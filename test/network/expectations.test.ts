/** Tests each kind of expectation in a lab where it must fail. */
import { describe, test } from "vitest";
import { play } from "../../src/lab/play/timeline.js";
import { KernelWorld } from "../support/kernel-world.js";

const LAN = "172.20.0.0/24";
const HALVES = ["172.20.0.0/25", "172.20.0.128/25"];
const timers = { update: 1, timeout: 6, garbage: 4, "triggered-min": 0, "triggered-max": 0.1 };
const claims = (metric, ...prefixes) => prefixes.map((prefix) => ({ prefix, metric }));
const holds = (expectation) => ({ expect: { ...expectation, description: "holds" } });
const fails = (why, expectation) => ({ expect: { within: 0, ...expectation, description: why } });

/**
 * Plays a lab and checks its outcomes. Each expectation's description is either "holds", or part of the reason for
 * which it must fail.
 */
async function expectOutcomes(context, lab, beforePlaying = async () => {}) {
  const world = await KernelWorld.build(context, { ...lab, settings: { timers, validation: "off", ...lab.settings } });
  await beforePlaying(world);
  const judgements = await play(world.lab, world.plan.steps);
  context
    .expect(judgements.map(({ passed, detail }) => (passed ? "holds" : detail)))
    .toEqual(judgements.map(({ description }) => context.expect.stringContaining(description)));
}

const LINE = { routers: { m: {}, a: {}, d: { networks: [LAN] } }, links: ["m a", "a d"] };
const a = (to, more) => ({ router: "a", to, ...more });

describe.concurrent("an expectation fails", () => {
  test("when both halves of the prefix are routed to a liar, now or briefly in the past", (context) =>
    expectOutcomes(context, {
      ...LINE,
      timeline: [
        holds({ converged: true }),
        holds(a(LAN, { via: "d", avoids: "m", reachable: true })),
        { misbehave: { router: "m", claims: claims(1, ...HALVES) } },
        // This expectation is evaluated before the lie can have arrived.
        fails("had a route through m for 172.20.0.", a(LAN, { avoids: "m" })),
        holds(a(HALVES[1], { via: "m" })),
        fails("routes through m for 172.20.0.0/25", a(LAN, { via: "d" })),
        fails("for 172.20.0.0/25, not ", { converged: true }),
        holds({ converged: false }),
        fails("there were loops", { loops: "none", within: 5 }),
        fails("did not answer", a(LAN, { reachable: true })),
        fails("0 of 100", a(LAN, { delivers: 50 })),
        { behave: "m" },
        holds({ converged: true }),
        fails("holds shortest paths", { converged: false }),
        fails("answered", a(LAN, { reachable: false })),
      ],
    }));

  test("when a covering route leads to the liar, even if the prefix itself has metric 16", (context) =>
    expectOutcomes(context, {
      ...LINE,
      timeline: [
        { misbehave: { router: "m", claims: claims(1, "172.16.0.0/12") } },
        holds(a("172.16.0.0/12", { metric: 2 })),
        holds(a(LAN, { via: "d", metric: "1-2" })),
        { misbehave: { router: "m", claims: claims(2, "172.16.0.0/12") } },
        holds(a(LAN, { avoids: "m" })),
        fails("its metric is 2", a(LAN, { metric: 16 })),
        fails("its metric is 2", a(LAN, { metric: "3-15" })),
        { misbehave: { router: "d", claims: claims(16, LAN) } },
        holds(a(LAN, { via: "m", metric: 16 })),
        fails("had a route through m for 172.16.0.0/12", a(LAN, { avoids: "m" })),
        fails("it has no route", a(LAN, { metric: 2 })),
      ],
    }));

  test("when it is vacuous, so that it could never have failed otherwise", (context) =>
    expectOutcomes(context, {
      ...LINE,
      timeline: [
        fails("nobody in this lab has or announces 172.2.0.0/24", a("172.2.0.0/24", { avoids: "m" })),
        fails("nobody in this lab", a(HALVES[0], { metric: 16 })),
        fails("no node has an address", a(HALVES[1], { reachable: false })),
        fails("is a's own address", a("a", { reachable: true })),
        fails("is d's own address", { router: "d", to: LAN, delivers: 1 }),
        fails("no running router has validation, audit or watch enabled", { findings: "none" }),
        fails("a does not audit", { router: "a", inconsistent: false }),
        { stop: "a" },
        fails("a is not running", a(LAN, { avoids: "m" })),
        fails("a is not running", a(LAN, { metric: 16 })),
        { stop: "m" },
        { stop: "d" },
        fails("no router is running", { converged: true }),
        fails("no router is running", { loops: "none" }),
      ],
    }));

  test("when a daemon has died, or the recording of a kernel's routes has stopped", (context) =>
    expectOutcomes(
      context,
      {
        ...LINE,
        timeline: [
          fails("a is not running", a(LAN, { avoids: "m" })),
          fails("record of m's routes has ended", { router: "m", to: LAN, avoids: "a" }),
        ],
      },
      async ({ lab, topology }) => {
        await lab.end(topology.node("a"), "riptp", "KILL");
        await lab.end(topology.node("m"), "routes");
      },
    ));

  test("about a finding that has not come yet, is of another kind, belongs to an earlier scene, or predates a restart", (context) =>
    expectOutcomes(context, {
      routers: { a: { settings: { validation: "enforce" } }, m: {}, x: {}, y: {}, h: {}, d: { networks: [LAN] } },
      links: ["a h", "h d", "a m", "m x", "x y", "y d"],
      timeline: [
        holds({ converged: true, ...a(LAN, { trust: "verified" }) }),
        fails("it is verified", a(LAN, { trust: "corrected" })),
        fails("a reports nothing", { router: "a", finding: "m" }),
        fails("a reports nothing", { router: "a", inconsistent: true }),
        fails("a reports nothing", { router: "a", suspects: "a m x" }),
        { misbehave: { router: "m", claims: claims(1, LAN) } },
        fails("a reports m for", { findings: "none", for: 60 }),
        holds(a(LAN, { finding: { against: "m", measured: 4 } })),
        fails("a reports m for", a(LAN, { finding: { against: "m", measured: 5 } })),
        fails("a reports m for", a(LAN, { finding: "h" })),
        // If probes were slow, a notice preceded the alert. This step begins a new scene, so that notice no longer
        // counts.
        { misbehave: { router: "m", claims: claims(1, LAN) } },
        fails("a reports m for", a(LAN, { notice: "m" })),
        { stop: "m" },
        holds(a("m", { metric: 16 })),
        { wait: 4 },
        { start: "m" },
        fails("a reports nothing", a(LAN, { finding: "m" })),
        { stop: "a" },
        fails("a has logged an alert", { findings: "none" }),
        { start: "a" },
        fails("a reports m for", { findings: "none" }),
      ],
    }));

  test("about a BFD session that is in a different state", (context) =>
    expectOutcomes(context, {
      routers: {
        a: { interfaces: { "to-*": { bfd: { multiplier: 30 } } } },
        m: { interfaces: { a: { bfd: { multiplier: 30 } } } },
        d: {},
      },
      links: LINE.links,
      timeline: [
        holds({ converged: true, router: "a", "bfd-up": "m" }),
        fails("it is up", { router: "a", "bfd-down": "m" }),
        fails("it is down", { router: "a", "bfd-up": "d" }),
        fails("it is down", { router: "a", "bfd-down": "d" }),
        fails("there is no session", { router: "d", "bfd-up": "a" }),
      ],
    }));

  test("about consistency when the audit reports inconsistent state", (context) =>
    expectOutcomes(context, {
      settings: { timers: { ...timers, timeout: 3 } },
      routers: { a: { settings: { audit: { enabled: true } } }, m: {}, h: {}, x: {}, d: { networks: [LAN] } },
      links: ["a m", "a h", "h x", "x d"],
      timeline: [
        holds({ converged: true, router: "a", inconsistent: false }),
        { misbehave: { router: "m", claims: claims(9, LAN) } },
        fails("a reports inconsistent-state", { router: "a", inconsistent: false, for: 30 }),
      ],
    }));
});
