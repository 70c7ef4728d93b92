import { expect, test } from "vitest";
import { parse } from "yaml";
import { explanationText } from "../../src/cli/explain.js";
import { MAX_DENIALS } from "../../src/rip/denials.js";
import { explain } from "../../src/router/explain/explanation.js";
import { parseAddressOrPrefix } from "../../src/settings/notation.js";
import { LoneRouter } from "../support/lone-router.js";
import { many } from "../support/packets.js";
import { LAN, twoPaths } from "../support/validation-stories.js";
import { VirtualWorld } from "../support/virtual-world.js";

const virtual = (...given) => new VirtualWorld(...given);
const HOST = { eth0: ["10.0.0.1/24"], eth1: ["10.0.1.1/24"] };
const about = (router, place = "172.20.0.9") => explain(router, parseAddressOrPrefix(place));
const claimOf = (explanation, neighbor) =>
  explanation.prefixes.flatMap(({ claims }) => claims).find((claim) => claim.neighbor === neighbor);
function textOf(router, place) {
  const text = explanationText(about(router, place));
  expect(text.split("\n").filter((line) => line.length > 80)).toEqual([]);
  return text.replace(/\s+/g, " ");
}

async function lying(claims, { blackHole = false, ...setting } = {}) {
  const { world, x } = await twoPaths(virtual, setting);
  if (blackHole) world.route("x", "172.16.0.0/12", "blackhole");
  world.pass(20);
  x.insist(claims);
  world.pass(30);
  return world;
}

test("a refuted claim is told with its measure, its evidence, and why the other wins", async () => {
  const world = await lying({ [LAN]: 1 });
  const [honest, liar] = ["h1", "x"].map((name) => world.address(name, "r"));
  expect(about(world.router("r")).prefixes).toMatchObject([
    {
      prefix: LAN,
      guarded: true,
      claims: [
        { neighbor: honest, state: "in-use", verdict: "proven", familiar: true, remedy: null },
        { neighbor: liar, claimed: 1, state: "refused", verdict: "refuted", measured: 5, familiar: false },
      ],
    },
  ]);
  expect(textOf(world.router("r"))).toMatch(
    RegExp(
      `^172.20.0.9 is in ${LAN}, which goes to ${honest} on to-h1, at metric 4. It wins because the lower claim of ${liar} is refused. The prefix is guarded.*Check 1 fails: our metric 4 > 1 \\+ 1. Check 2 passes: ${honest}'s metric 3 ≤ 2 \\+ 1. The claim is potentially invalid. Probe at \\S+ UDP to 172.20.0.1, TTL 2: time exceeded.* at hop 5 Refuted: .*should claim 5`,
    ),
  );
});

test.each([
  ["a false distance", LAN, 1, {}, "command"],
  ["a black hole", LAN, 1, { blackHole: true }, "command"],
  ["a false part", "172.20.0.0/25", 1, {}, "command"],
  ["a silent part", "172.20.0.0/25", 1, { blackHole: true }, "command"],
  ["a lie by one hop", "172.20.0.1/32", 2, { detour: "x y", lan: { prefix: "172.20.0.1/32" } }, "command"],
  ["a false distance in the strict mode", LAN, 1, { r: { validation: { mode: "strict" } } }, "setting"],
  [
    "a denied route",
    LAN,
    1,
    { r: { import: [{ metrics: 1, prefixes: LAN, action: "deny" }], validation: { mode: "off" } } },
    "setting",
  ],
])("the remedy that is printed for %s admits it", async (_, prefix, metric, setting, kind) => {
  const world = await lying({ [prefix]: metric }, setting);
  const liar = world.address("x", "r");
  const { remedy } = claimOf(about(world.router("r"), "172.20.0.1"), liar);
  expect([Object.keys(remedy), world.via("r", prefix).includes("x")]).toEqual([[kind], false]);
  expect(textOf(world.router("r"), "172.20.0.1")).toContain(remedy[kind]);
  if (remedy.command) {
    expect(remedy.command).toBe(`riptp trust ${liar} ${prefix}`);
    world.trust("r", "x", prefix);
  } else {
    const changes = parse(remedy.setting);
    changes.import?.push(...setting.r.import);
    world.reconfigure("r", changes);
  }
  world.pass(20);
  expect(world.via("r", prefix)).toEqual(["x"]);
});

test("a short metric that was there at first use is told with its depth, and is not said to be true", async () => {
  const { world, x } = await twoPaths(virtual, { r: { validation: { "first-use": "trust" } } });
  x.insist({ [LAN]: 1 });
  world.pass(30);
  const text = textOf(world.router("r"));
  expect(text).toMatch(
    /It lies 4 hops beyond an accepted metric.* claims 1: in use .*should claim 5. The way is accepted/,
  );
  expect(text).not.toContain("measured true");
  expect(textOf((await lying({})).router("r"))).not.toContain("beyond");
});

test("observe says what enforce would do with a claim that it uses", async () => {
  const world = await lying({ [LAN]: 1 }, { r: { validation: { mode: "observe" } } });
  expect(textOf(world.router("r"))).toMatch(
    /claims 1: in use at metric 2 .*Under enforce it would be priced at the measured/,
  );
});

test("a claim without a verdict is said to wait, and has no remedy", async () => {
  const world = await lying({});
  world.route("x", "172.16.0.0/12", "blackhole");
  world.script("x", "r").claim({ [LAN]: 1 });
  world.pass(0.01);
  expect(claimOf(about(world.router("r")), world.address("x", "r"))).toMatchObject({ state: "held", remedy: null });
  expect(textOf(world.router("r"))).toContain("waits for its verdict");
});

test("the rules that touch a route are named, on its way in and out", () => {
  const r = new LoneRouter(
    {
      interfaces: [{ name: "eth0", cost: 2 }, "eth1"],
      import: [
        { from: "10.0.1.2", action: "deny" },
        { "add-metric": 1, "set-tag": 7 },
      ],
      export: [{ interfaces: "eth1", tags: 7, action: "deny" }],
    },
    HOST,
  );
  r.hear("eth0", "10.0.0.2", { [LAN]: 2 });
  r.hear("eth1", "10.0.1.2", { [LAN]: 1 });
  const text = textOf(r.router, LAN);
  for (const part of [
    `${LAN} goes to 10.0.0.2 on eth0, at metric 5. It wins because the lower claim of 10.0.1.2 is denied.`,
    "The cost of eth0 is 2. Import rule 2 adds 1 to the metric and sets the tag to 7.",
    "10.0.1.2 on eth1 claims 1: denied Import rule 1 denies it.",
    "To eth0 we announce metric 16: split horizon. To eth1 we announce nothing: export rule 1 denies it.",
  ])
    expect(text).toContain(part);
});

test.each([
  ["withdrawn", (r) => r.hear("eth0", "10.0.0.2", { [LAN]: 16 })],
  [
    "no longer repeated",
    (r) => [100, 100].map((seconds) => r.pass(seconds) && r.hear("eth0", "10.0.0.2", { "9.0.0.0/8": 1 })),
  ],
  ["on a link that is gone", (r) => r.setHost({ ...HOST, eth0: [] })],
])("a denied claim is forgotten once it is %s", (_, end) => {
  const r = new LoneRouter({ interfaces: ["eth*"], import: [{ action: "deny" }] }, HOST);
  r.hear("eth0", "10.0.0.2", { [LAN]: 2 });
  expect(textOf(r.router)).toMatch(/^RIP has no route to 172.20.0.9. 172.20.0.0\/24 is claimed, and not in use/);
  end(r);
  expect(textOf(r.router)).toContain("No neighbor claims it");
});

test("the memory of denied claims is bounded, says so, and makes room again", () => {
  const r = new LoneRouter({ interfaces: ["eth*"], import: [{ action: "deny" }] }, HOST);
  r.hear("eth0", "10.0.0.2", many(MAX_DENIALS, 1, "20.0.0.0"));
  r.hear("eth1", "10.0.1.2", { [LAN]: 1 });
  expect(about(r.router)).toMatchObject({ prefixes: [], notes: [expect.stringContaining("may be missing")] });
  r.pass(310);
  r.hear("eth1", "10.0.1.2", { [LAN]: 1 });
  expect(about(r.router)).toMatchObject({ prefixes: [{ prefix: LAN }], notes: [] });
});

test.each([
  [/They have the lowest metric, and share/, {}, 2, 2],
  [/It has the lowest metric.* spare at metric 4/, {}, 2, 3],
  [/the earliest are used: max-paths is 1/, { "max-paths": 1 }, 2, 2],
  [/claims 15: denied The metric comes to 16, which means unreachable. To eth/, {}, 2, 15],
  [/over limits.routes. .* limits: \{routes: 2\}/, { limits: { routes: 1 } }, 2, 1],
  [/announced by originate.* A route that begins here wins/, { originate: [LAN] }, 2, 1],
  [/we announce nothing: the summary 172.16.0.0\/12 stands for it/, { summaries: ["172.16.0.0/12"] }, 2, 1],
])("a plain choice is told as %s", (expected, settings, first, second) => {
  const r = new LoneRouter({ interfaces: ["eth*"], ...settings }, HOST);
  r.hear("eth0", "10.0.0.2", { [LAN]: first });
  r.hear("eth1", "10.0.1.2", { [LAN]: second });
  expect(textOf(r.router)).toMatch(expected);
});

test("a lost route and a quarantine are told", () => {
  const r = new LoneRouter({ interfaces: ["eth*"] }, HOST);
  r.hear("eth0", "10.0.0.2", { [LAN]: 2 });
  r.hear("eth1", "10.0.1.2", { "172.16.0.0/12": 2 });
  r.router.quarantine.impose("10.0.0.2", "second-best");
  r.pass(10);
  expect(textOf(r.router)).toMatch(/is in 172.16.0.0\/12.*riptp release 10.0.0.2.*172.20.0.0\/24 was lost 10 s ago/);
});

test("a lie is put down to misbehave, and not to the split horizon that it overrides", () => {
  const r = new LoneRouter({ interfaces: ["eth0"], misbehave: { claims: [{ prefix: LAN, metric: 1 }] } }, HOST);
  r.hear("eth0", "10.0.0.2", { [LAN]: 3 });
  expect(textOf(r.router)).toContain("To eth0 we announce metric 1: misbehave says so.");
});
