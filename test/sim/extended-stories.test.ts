/** Tests that the parts of the extended generator behave as they do on Linux, with plain RIP. */
import { createHash } from "node:crypto";
import { describe, expect, test } from "vitest";
import { drawStory, inIpv6 } from "../../src/sim/promises/generator.js";
import { judge } from "../../src/sim/promises/oracle.js";
import { probeReplies, tracePacket } from "../../src/sim/promises/packet-paths.js";
import { routeViewsOf } from "../../src/sim/promises/route-views.js";
import { shrink } from "../../src/sim/promises/shrink.js";
import { connectedPairs } from "../../src/sim/promises/traffic-saved.js";
import { World } from "../../src/sim/promises/world.js";
import { flowTo } from "../../src/sim/user-traffic.js";
import { offset } from "../../src/wire/address.js";
import { isGloballyReachable } from "../../src/wire/special-addresses.js";

const range = (first, count) => Array.from({ length: count }, (_, n) => first + n);
const exit = (router, fields = {}) => ({ router, depth: 0, metric: 1, ...fields });
const HOME = { prefix: "172.20.0.0/24", gateway: 1, hosts: [40], exits: [exit("r0")] };
const FAR = { prefix: "172.20.2.0/24", gateway: 1, hosts: [77], exits: [exit("r2")] };
const SUMMARY = { ...FAR, prefix: "172.24.0.0/16", lan: "172.24.5.0/24", exits: [exit("r2", { depth: 2 })] };
const DEFAULT = { ...SUMMARY, prefix: "0.0.0.0/0", lan: "198.51.100.0/24" };
const ROUTERS = range(0, 5).map((n) => ({ name: `r${n}` }));
const LINKS = range(0, 5).map((n) => ({ between: [`r${n}`, `r${(n + 1) % 5}`], prefix: `10.0.${n}.0/24` }));
const WITH_STRAY = {
  routers: [...ROUTERS, { name: "stray", isStray: true }],
  links: [...LINKS, { between: ["r0", "stray"], prefix: "10.1.0.0/24" }],
};

describe.each(["ipv4", "ipv6"])("in %s,", (family) => {
  /** A ring in which r0 reaches r2 through r1, and has a longer path through r4 and r3. */
  function ring(fields) {
    const story = {
      seed: 1,
      startsCold: true,
      routers: ROUTERS,
      links: LINKS,
      sites: [HOME, FAR],
      events: [],
      ...fields,
    };
    return family === "ipv6" ? inIpv6(story) : story;
  }

  /** Runs plain RIP through the story's first events, by default all of them. */
  function settled(story, events = story.events.length) {
    const world = new World(story);
    world.run(false);
    world.clock.advance(60_000);
    for (const event of story.events.slice(0, events)) {
      world.apply(event);
      world.clock.advance(150_000);
    }
    return world;
  }

  function pathFromHome(world) {
    const [from, to] = [...world.sites.values()].map(({ users }) => users[0]);
    const { end, nodes } = tracePacket(world, from.node, flowTo(from, to.address));
    return { end, routers: nodes.filter(({ isHost }) => !isHost).map(({ name }) => name) };
  }

  const farRouteOf = (world) =>
    routeViewsOf(world.node("r0")).find(({ network }) => network === world.story.sites[1].prefix);

  /** Switches validation on, and returns whether r0 gets an answer from one of the far LAN's first three addresses. */
  function answersProbes(world) {
    world.run(true);
    world.clock.advance(60_000);
    const { address } = farRouteOf(world).prefix;
    return range(0, 3).some((host) => world.lastAnswerTime(world.node("r0"), offset(address, host)) > 0);
  }

  test("a shared segment joins all its routers", () => {
    const links = [{ between: ["r0", "r1", "r2"], prefix: "10.0.0.0/24" }];
    expect(pathFromHome(settled(ring({ links })))).toEqual({ end: "arrived", routers: ["r0", "r2"] });
  });

  test("two links may join the same routers", () => {
    const links = range(0, 2).map((n) => ({ between: ["r0", "r2"], prefix: `10.0.${n}.0/24` }));
    expect(farRouteOf(settled(ring({ links }))).claims.map(({ isInUse }) => isInUse)).toEqual([true, true]);
  });

  test.each([
    ["unannounced", { isUnannounced: true }, 1],
    ["unnumbered", { isUnnumbered: true }, family === "ipv4" ? 3 : 5],
  ])("%s links carry traffic and probes, and add no subnet to the table", (_, kind, routes) => {
    const world = settled(ring({ links: LINKS.map((link) => ({ ...link, ...kind })) }));
    expect(connectedPairs(world).size).toBe(1);
    const networks = routeViewsOf(world.node("r0")).map(({ network }) => network);
    expect(networks.filter((network) => world.links.has(network))).toEqual([]);
    expect(networks.length).toBeGreaterThanOrEqual(routes);
    expect(answersProbes(world)).toBe(true);
  });

  test("a strict reverse-path filter drops traffic that returns by another path", () => {
    const links = LINKS.with(0, { ...LINKS[0], costs: [3, 1] });
    const routers = ROUTERS.with(2, { name: "r2", filtersReversePath: true });
    expect(pathFromHome(settled(ring({ links }))).end).toBe("arrived");
    expect(pathFromHome(settled(ring({ routers }))).end).toBe("arrived");
    expect(pathFromHome(settled(ring({ links, routers })))).toEqual({ end: "lost", routers: ["r0", "r4", "r3", "r2"] });
  });

  test("a detour makes a redistributed path longer and shorter again at the same metric", () => {
    const site = { ...FAR, exits: [exit("r2", { depth: 1, detour: 2 })] };
    const story = ring({ sites: [HOME, site], events: range(0, 2).map(() => ({ kind: "detour", site: FAR.prefix })) });
    const worlds = range(0, 3).map((events) => settled(story, events));
    expect(worlds.map((world) => pathFromHome(world).routers.length)).toEqual([4, 6, 4]);
    expect(worlds.map((world) => [farRouteOf(world).metric, connectedPairs(world).size])).toEqual(
      Array(3).fill([3, 1]),
    );
  });

  test("behind a quiet gateway, no guessed address answers", () => {
    const world = settled(ring({ sites: [HOME, { ...FAR, isGatewayQuiet: true }] }));
    const { node, claims, prefix } = farRouteOf(world);
    expect(probeReplies(world, node, claims[0].nextHop, prefix)).toEqual([]);
    expect(answersProbes(world)).toBe(false);
  });

  test("a host that is switched off answers no ARP", () => {
    expect(pathFromHome(settled(ring({ events: [{ kind: "host", site: FAR.prefix }] }))).end).toBe("host-unreachable");
  });

  test("a duplicate subnet at a worse metric is heard, and takes no traffic", () => {
    const world = settled(ring({ ...WITH_STRAY, duplicates: [{ router: "stray", site: FAR.prefix, metric: 12 }] }));
    expect(farRouteOf(world).claims.map(({ claimed }) => claimed)).toContain(12);
    expect(connectedPairs(world).size).toBe(1);
  });

  test.each([
    [
      "a null route under a summary",
      { sites: [HOME, SUMMARY] },
      { how: "null-route", router: "r4", site: SUMMARY.prefix },
    ],
    [
      "a null route under a default route",
      { sites: [HOME, DEFAULT] },
      { how: "null-route", router: "r4", site: DEFAULT.prefix },
    ],
    ["a host's default route", { ...WITH_STRAY, sites: [HOME, DEFAULT] }, { how: "default-route", router: "stray" }],
    ["a duplicate subnet", WITH_STRAY, { how: "duplicate", router: "stray", site: FAR.prefix }],
    [
      "a port in the wrong VLAN",
      { sites: [HOME, { ...FAR, exits: [exit("r2"), exit("r4")] }] },
      { how: "wrong-vlan", router: "r4", site: FAR.prefix },
    ],
  ])("%s cuts the LANs off until it is repaired, or its router is switched off", (_, fields, fault) => {
    const story = ring({
      ...fields,
      events: [
        { kind: "fault", after: 0, ...fault },
        { kind: "repair", router: fault.router },
      ],
    });
    expect(range(0, 3).map((events) => connectedPairs(settled(story, events)).size)).toEqual([1, 0, 1]);
    const withoutFaultyRouter = settled(story, 1);
    withoutFaultyRouter.switchOffFaultyRouters();
    withoutFaultyRouter.clock.advance(390_000);
    expect(connectedPairs(withoutFaultyRouter).size).toBe(1);
  });

  test.each(range(family === "ipv4" ? 1 : 7, 6))(
    "with validation off, extended seed %i breaks none of promises 1 to 4",
    (seed) => {
      const story = drawStory(seed, family, "extended");
      const world = new World(story);
      // This gives the routers other timers than those of the plain world.
      world.newRandom();
      world.run = () => World.prototype.run.call(world, false);
      const { 5: _, ...breaches } = judge(story, world).breaches;
      expect(breaches).toEqual({});
    },
  );

  test("no user has a globally reachable address", () => {
    const sites = range(1, 100).flatMap((seed) => [...new World(drawStory(seed, family, "extended")).sites.values()]);
    expect(sites.flatMap(({ users }) => users).filter(({ address }) => isGloballyReachable(address))).toEqual([]);
  });
});

test("the extended generator draws every kind of part", () => {
  const stories = range(1, 500).map((seed) => drawStory(seed, "ipv4", "extended"));
  const text = JSON.stringify(stories);
  const words = `isUnnumbered isUnannounced filtersReversePath isGatewayQuiet 0.0.0.0/0 172.24.0.0/16 detour host repair
    null-route default-route duplicate wrong-vlan`.split(/\s+/);
  expect(words.filter((word) => !text.includes(`"${word}"`))).toEqual([]);
  const most = (count) => Math.max(...stories.map(count));
  expect(most(({ routers }) => routers.length)).toBeGreaterThan(25);
  expect(most(({ links }) => links[0].between.length)).toBe(5);
  expect(most(({ duplicates }) => duplicates.length)).toBe(1);
  expect(most(({ events }) => events.filter(({ kind }) => kind === "fault").length)).toBe(2);
});

test("the basic generator's seeds keep their stories", () => {
  const stories = ["ipv4", "ipv6"].flatMap((family) => range(1, 1000).map((seed) => drawStory(seed, family)));
  expect(createHash("sha256").update(JSON.stringify(stories)).digest("hex").slice(0, 16)).toBe("dc3658fd2f3127c8");
});

test("the shrinker removes the extended parts that a failure does not need", () => {
  const story = {
    seed: 1,
    startsCold: true,
    routers: WITH_STRAY.routers.map((router) => ({ ...router, filtersReversePath: true })),
    links: [{ between: ["r0", "r1", "r2"], prefix: "10.0.0.0/24", costs: [1, 2, 3], isUnannounced: true }],
    sites: [HOME, { ...FAR, isGatewayQuiet: true, exits: [exit("r2", { depth: 1, detour: 2 })] }],
    duplicates: [{ router: "stray", site: HOME.prefix, metric: 12 }],
    events: [
      { kind: "fault", router: "r1", how: "null-route", site: HOME.prefix, after: 0 },
      { kind: "repair", router: "r1" },
    ],
  };
  const fails = (candidate) =>
    new World(candidate).sites.has(FAR.prefix) &&
    candidate.links.some(({ between, costs }) => between[0] === "r0" && costs?.includes(3));
  expect(shrink(story, fails)).toEqual({
    ...story,
    routers: [{ name: "r0" }, { name: "r2" }],
    links: [{ between: ["r0", "r2"], prefix: "10.0.0.0/24", costs: [1, 3] }],
    sites: [{ prefix: FAR.prefix, gateway: 1, exits: [exit("r2", { depth: 1 })] }],
    duplicates: [],
    events: [],
  });
});
