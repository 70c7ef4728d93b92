import { expect, test } from "vitest";
import { judgeSeed } from "../../src/sim/promises/experiment.js";
import { drawStory } from "../../src/sim/promises/generator.js";
import { judge } from "../../src/sim/promises/oracle.js";
import { shrink } from "../../src/sim/promises/shrink.js";
import { World } from "../../src/sim/promises/world.js";

test.each(Array.from({ length: 80 }, (_, n) => 101 + n))("the network of seed %i keeps the five promises", (seed) => {
  expect(judgeSeed({ seed }).breaches).toEqual({});
});

test.each(Array.from({ length: 30 }, (_, n) => 101 + n))("the network of seed %i keeps them in IPv6", (seed) => {
  expect(judgeSeed({ seed, family: "ipv6" }).breaches).toEqual({});
});

test.each([30, 52])("a comparison ends although the UDP budget is spent (seed %i)", (seed) => {
  expect(judgeSeed({ seed }).breaches).toEqual({});
});

/** r0 reaches r2's LAN through r1, and has a longer way through r4 and r3. */
const ring = (...events) => ({
  seed: 1,
  startsCold: true,
  routers: [0, 1, 2, 3, 4].map((n) => ({ name: `r${n}` })),
  links: [0, 1, 2, 3, 4].map((n) => ({ between: [`r${n}`, `r${(n + 1) % 5}`], prefix: `10.0.${n}.0/24` })),
  sites: [{ prefix: "172.20.2.0/24", gateway: 1, exits: [{ router: "r2", depth: 0, metric: 1 }] }],
  events,
});
const DROP = { kind: "fault", router: "r1", how: "drop", after: 0 };

/** A world whose routers are tampered with as validation is switched on. */
function spoilt(story, spoil) {
  const world = new World(story);
  const run = world.run.bind(world);
  world.run = (isValidating) => {
    run(isValidating);
    for (const { router } of world.validators()) if (router.validator) spoil(router);
  };
  return judge(story, world).breaches;
}

/** Has the router offer every claim from r1 as `offer` says. */
const slighting = (offer) => (router) => {
  const { claims } = router.speaker.rib;
  const { rankOf } = router.parts.influence;
  router.parts.influence.rankOf = (claim) => {
    const given = rankOf(claim);
    if (!given || claims.neighbor(claim).link.interface.host.name !== "to-r1") return given;
    const [effectiveMetric, rank] = offer(claims.importedMetric(claim));
    return { effectiveMetric, rank };
  };
};

test("the oracle finds nothing where a dropping router loses its traffic", () => {
  expect(judge(ring(DROP)).breaches).toEqual({});
});

test.each([
  ["1, 3 and 4", "avoids an honest neighbor", [], slighting((metric) => [metric, 100]), ["1", "3", "4"]],
  [
    "1, 2 and 4",
    "passes an honest claim on higher",
    [],
    slighting((metric) => [metric + 1, 2 * metric]),
    ["1", "2", "4"],
  ],
  ["4", "keeps its findings to itself", [DROP], (router) => (router.findings.all = () => []), ["4"]],
  ["5", "routes as plain RIP", [DROP], (router) => (router.parts.influence = {}), ["5"]],
])("it sees promises %s broken by a router that %s", (_, __, events, spoil, broken) => {
  expect(Object.keys(spoilt(ring(...events), spoil))).toEqual(broken);
});

test("a story is shrunk to what its failure needs", () => {
  const story = drawStory(102);
  const { router } = story.events.at(-1);
  const fails = ({ events, links }) =>
    events.some(({ kind }) => kind === "fault") && links.some(({ between }) => between.includes(router));
  expect(shrink(story, fails)).toMatchObject({
    routers: [{}, {}],
    links: [{}],
    sites: [],
    events: [{ kind: "fault" }],
  });
});
