import fc from "fast-check";
import { expect, test } from "vitest";
import { parsePrefix } from "../../src/settings/notation.js";
import { LAN, QUICK } from "../support/validation-stories.js";
import { VirtualWorld } from "../support/virtual-world.js";

const RUNS = Number(process.env.RUNS ?? 40);
const TRUSTING = { validation: { "first-use": "trust" }, audit: { "equal-costs": false } };

/** r has scripted neighbors: h, whose true metric is 2, f at 4, and the black holes x and y. h's path is proven. */
function protectedLan() {
  const world = new VirtualWorld({
    settings: QUICK,
    routers: { r: { settings: TRUSTING } },
    hosts: "h f g k x y d",
    links: ["r h", "h d", "r f", "f g", "g k", "k d", "r x", "r y"],
  });
  world.addNetworks("d", [LAN]);
  for (const [from, to] of ["hd", "fg", "gk", "kd"]) world.route(from, LAN, to);
  for (const [from, to] of ["hr", "dh", "fr", "gf", "kg"]) world.route(from, "10.0.0.0/8", to);
  for (const name of "xy") world.route(name, LAN, "blackhole");
  const scripts = Object.fromEntries([..."hfxy"].map((name) => [name, world.script(name, "r")]));
  scripts.h.insist({ [LAN]: 2 });
  world.pass(3);
  return { world, scripts };
}

test("no sequence of claims, withdrawals and restarts gets a path to a protected prefix accepted without an answer", () => {
  const event = fc.record({
    who: fc.constantFrom("h", "x", "y", "restart"),
    prefix: fc.constantFrom(LAN, "172.20.0.0/25"),
    metric: fc.constantFrom(1, 2, 5, 16, 16),
    pause: fc.constantFrom(0.01, 0.3, 3, 45),
  });
  const property = fc.property(fc.array(event, { minLength: 3, maxLength: 12 }), (events) => {
    const { world, scripts } = protectedLan();
    for (const { who, prefix, metric, pause } of events) {
      if (who !== "restart") scripts[who].insist({ [prefix]: metric });
      else {
        world.stop("r");
        world.start("r");
      }
      world.pass(pause);
    }
    world.stop("r");
    const { guarded: baselines, accepted } = world.nodes.get("r").remembered;
    expect(baselines).toContainEqual(expect.objectContaining({ prefix: parsePrefix(LAN) }));
    expect(accepted.filter((path) => path.interface !== "to-h")).toEqual([]);
  });
  fc.assert(property, { seed: 1, numRuns: RUNS });
});

test("the same claims give the same route in any order", () => {
  const metrics = fc.record({
    h: fc.constantFrom(1, 2, 5, 16),
    f: fc.constantFrom(1, 2, 3, 4),
    x: fc.constantFrom(1, 3, 16),
  });
  const order = fc.shuffledSubarray([..."hfx"], { minLength: 3 });
  const pause = fc.constantFrom(0, 0.02, 1, 15);
  const play = (claims, names, seconds) => {
    const { world, scripts } = protectedLan();
    for (const name of names) {
      scripts[name].insist({ [LAN]: claims[name] });
      world.pass(seconds);
    }
    world.pass(40);
    return [world.via("r", LAN), world.view("r", LAN).metric];
  };
  const property = fc.property(metrics, order, order, pause, pause, (claims, first, second, short, long) => {
    expect(play(claims, first, short)).toEqual(play(claims, second, long));
  });
  fc.assert(property, { seed: 2, numRuns: RUNS });
});

test("on honest networks with hosts, costs, silent LANs and failures, enforce routes as plain RIP and raises no alert", () => {
  const names = Array.from({ length: 7 }, (_, n) => `r${n}`);
  const pair = fc.shuffledSubarray(names, { minLength: 2, maxLength: 2 });
  const cost = fc.constantFrom(1, 1, 1, 2, 3);
  const lan = fc.record({
    routers: fc.shuffledSubarray(names, { minLength: 1, maxLength: 2 }),
    first: fc.constantFrom("router", "host", "silent host"),
  });
  const network = fc.record({
    links: fc.uniqueArray(fc.record({ between: pair, cost }), {
      selector: ({ between }) => between.toSorted().join(),
      minLength: 7,
      maxLength: 11,
    }),
    lans: fc.array(lan, { minLength: 1, maxLength: 3 }),
    changes: fc.array(fc.tuple(fc.nat(6), fc.constantFrom(0.2, 3, 20)), { maxLength: 6 }),
    seed: fc.nat(1000),
  });
  const play = ({ links, lans, changes, seed }, mode) => {
    const membersOf = ({ routers, first }, n) => (first === "router" ? [...routers, `h${n}`] : [`h${n}`, ...routers]);
    const world = new VirtualWorld(
      {
        settings: { ...TRUSTING, validation: { ...TRUSTING.validation, mode } },
        routers: names,
        hosts: lans.map((_, n) => `h${n}`),
        links,
        lans: Object.fromEntries(lans.map((lan, n) => [`lan${n}`, membersOf(lan, n)])),
      },
      { seed },
    );
    for (const [n, { first }] of lans.entries()) if (first === "silent host") world.firewall(`h${n}`);
    world.pass(20);
    for (const [linkIndex, pause] of changes) {
      const [a, b] = links[linkIndex].between;
      world.setLink(a, b, !world.simPort(a, `to-${b}`).subnet.up);
      world.pass(pause);
    }
    world.pass(70);
    const rowOf = (name, { prefix, metric }) => `${name} ${prefix} ${metric} ${world.via(name, prefix)}`;
    return {
      tables: names.flatMap((name) => world.show(name, "routes").map((route) => rowOf(name, route))).sort(),
      alerts: names.flatMap((name) => world.show(name, "findings").filter(({ severity }) => severity === "alert")),
    };
  };
  const property = fc.property(network, (scenario) => {
    expect(play(scenario, "enforce")).toEqual(play(scenario, "off"));
  });
  fc.assert(property, { seed: 3, numRuns: RUNS, endOnFailure: true });
});
