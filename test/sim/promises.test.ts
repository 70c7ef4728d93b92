import { expect, test } from "vitest";
import { judgeSeed } from "../../src/sim/promises/experiment.js";
import { drawStory } from "../../src/sim/promises/generator.js";
import { judge } from "../../src/sim/promises/oracle.js";
import { shrink } from "../../src/sim/promises/shrink.js";
import { World } from "../../src/sim/promises/world.js";

test.each([30, 52])("a comparison ends although the UDP budget is spent (seed %i)", (seed) => {
  expect(judgeSeed({ seed }).breaches).toEqual({});
});

/** A ring in which r0 reaches r2's LAN through r1, and has a longer path through r4 and r3. */
const ring = (...events) => ({
  seed: 1,
  startsCold: true,
  routers: [0, 1, 2, 3, 4].map((n) => ({ name: `r${n}` })),
  links: [0, 1, 2, 3, 4].map((n) => ({ between: [`r${n}`, `r${(n + 1) % 5}`], prefix: `10.0.${n}.0/24` })),
  sites: [{ prefix: "172.20.2.0/24", gateway: 1, exits: [{ router: "r2", depth: 0, metric: 1 }] }],
  events,
});
const DROP = { kind: "fault", router: "r1", how: "drop", after: 0 };

/** Plays the story with routers that are tampered with when validation is enabled, and returns the breaches. */
function breachesWithTampering(story, tamper) {
  const world = new World(story);
  const run = world.run.bind(world);
  world.run = (isValidating) => {
    run(isValidating);
    for (const { router } of world.validators()) if (router.validator) tamper(router);
  };
  return judge(story, world).breaches;
}

/** Makes a router give every claim from r1 the effective metric and the rank that `override` returns. */
const overridingR1 = (override) => (router) => {
  const { claims } = router.speaker.rib;
  const { rankOf } = router.parts.influence;
  router.parts.influence.rankOf = (claim) => {
    const given = rankOf(claim);
    if (!given || claims.neighbor(claim).link.interface.host.name !== "to-r1") return given;
    const [effectiveMetric, rank] = override(claims.importedMetric(claim));
    return { effectiveMetric, rank };
  };
};

test("the oracle reports no breach when a router that drops traffic is routed around", () => {
  expect(judge(ring(DROP)).breaches).toEqual({});
});

test.each([
  ["1, 3 and 4", "avoids an honest neighbor", [], overridingR1((metric) => [metric, 100]), ["1", "3", "4"]],
  [
    "1, 2 and 4",
    "advertises an honest claim at a higher metric",
    [],
    overridingR1((metric) => [metric + 1, 2 * metric]),
    ["1", "2", "4"],
  ],
  ["4", "reports no findings", [DROP], (router) => (router.findings.all = () => []), ["4"]],
  ["5", "routes as plain RIP", [DROP], (router) => (router.parts.influence = {}), ["5"]],
])("the oracle reports promises %s as broken by a router that %s", (_, __, events, tamper, broken) => {
  expect(Object.keys(breachesWithTampering(ring(...events), tamper))).toEqual(broken);
});

test("a notice that a route is unreachable does not explain an override", () => {
  const asUnreachable = (router) => {
    const all = router.findings.all.bind(router.findings);
    router.findings.all = () => all().map((finding) => ({ ...finding, kind: "unreachable", severity: "notice" }));
  };
  expect(breachesWithTampering(ring(DROP), asUnreachable)).toEqual({ 4: expect.stringContaining("without a finding") });
});

test("distance does not justify overriding a claim that has neither appeared nor been lowered", () => {
  const story = ring();
  const sites = [{ ...story.sites[0], exits: [{ router: "r2", depth: 2, metric: 1 }] }];
  const isSite = (router, claim) =>
    router.speaker.rib.routes.address(router.speaker.rib.claims.route(claim)) >>> 24 === 172;
  const avoidingSiteThroughR1 = (router) => {
    const honest = router.parts.influence.rankOf;
    overridingR1((metric) => [metric, 100])(router);
    const tampered = router.parts.influence.rankOf;
    router.parts.influence.rankOf = (claim) => (isSite(router, claim) ? tampered : honest)(claim);
  };
  expect(breachesWithTampering({ ...story, sites }, avoidingSiteThroughR1)[3]).toMatch(
    /172.20.2.0\/24 from .* has lost/,
  );
});

test("promise 5 covers a LAN in which only a user's address answers", () => {
  const [site] = ring().sites;
  const sites = [
    { ...site, isGatewayQuiet: true, hosts: [77] },
    { prefix: "172.20.0.0/24", gateway: 1, exits: [{ router: "r0", depth: 0, metric: 1 }] },
  ];
  const asPlainRip = (router) => (router.parts.influence = {});
  expect(breachesWithTampering({ ...ring(DROP), sites }, asPlainRip)[5]).toMatch(
    /r0's 172.20.2.0\/24 loses its traffic/,
  );
  // Without the second LAN there is no traffic, so no router could know the host.
  expect(breachesWithTampering({ ...ring(DROP), sites: sites.slice(0, 1) }, asPlainRip)[5]).toBeUndefined();
});

test("an override that outlasts the repair of a fault breaks promise 3", () => {
  const story = ring(DROP, { kind: "repair", router: "r1" });
  const neverForgiving = (router) => {
    const { influence } = router.parts;
    const honest = influence.rankOf;
    overridingR1((metric) => [metric, 100])(router);
    const tampered = influence.rankOf;
    influence.rankOf = (claim) => (router.findings.all().length > 0 ? tampered : honest)(claim);
  };
  expect(judge(story).breaches).toEqual({});
  expect(breachesWithTampering(story, neverForgiving)[3]).toMatch(/after event 2 \(repair\)/);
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
