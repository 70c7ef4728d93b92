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
const explained = (router, target = "172.20.0.9") => explain(router, parseAddressOrPrefix(target));
const claimOf = (explanation, neighbor) =>
  explanation.prefixes.flatMap(({ claims }) => claims).find((claim) => claim.neighbor === neighbor);
function textOf(router, target) {
  const text = explanationText(explained(router, target));
  expect(text.split("\n").filter((line) => line.length > 80)).toEqual([]);
  return text.replace(/\s+/g, " ");
}

async function worldWithLiar(claims, { blackHole = false, ...setting } = {}) {
  const { world, x } = await twoPaths(virtual, setting);
  if (blackHole) world.route("x", "172.16.0.0/12", "blackhole");
  world.pass(20);
  x.insist(claims);
  world.pass(30);
  return world;
}

test("explain gives a refuted claim's measured metric and its probes, and says why the other claim is used", async () => {
  const world = await worldWithLiar({ [LAN]: 1 });
  const [honest, liar] = ["h1", "x"].map((name) => world.address(name, "r"));
  expect(explained(world.router("r")).prefixes).toMatchObject([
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
      `^172.20.0.9 is in ${LAN}, which goes to ${honest} on to-h1, at metric 4. ${liar} offers a lower metric, but its claim is rejected by validation. The prefix is protected.*Check 1 fails: our metric 4 > 1 \\+ 1. Check 2 passes: ${honest}'s metric 3 ≤ 2 \\+ 1. The claim is potentially invalid. Probe at \\S+ UDP to 172.20.0.1, TTL 2: time exceeded.* at hop 5 Verdict: refuted. The neighbor announces metric 1, but probes measured 5`,
    ),
  );
  expect(textOf(world.router("r"))).not.toContain("refused");
});

test.each([
  ["a false distance", LAN, 1, {}, "command"],
  ["a black hole", LAN, 1, { blackHole: true }, "command"],
  ["a false more-specific route", "172.20.0.0/25", 1, {}, "command"],
  ["a silent more-specific route", "172.20.0.0/25", 1, { blackHole: true }, "command"],
  ["a lie by one hop", "172.20.0.1/32", 2, { detour: "x y", lan: { prefix: "172.20.0.1/32" } }, "command"],
  ["a false distance in the strict mode", LAN, 1, { r: { validation: { mode: "strict" } } }, "setting"],
  [
    "a denied route",
    LAN,
    1,
    { r: { import: [{ metrics: 1, prefixes: LAN, action: "deny" }], validation: { mode: "off" } } },
    "setting",
  ],
])("the remedy that is printed for %s gets the claim accepted", async (_, prefix, metric, setting, kind) => {
  const world = await worldWithLiar({ [prefix]: metric }, setting);
  const liar = world.address("x", "r");
  const { remedy } = claimOf(explained(world.router("r"), "172.20.0.1"), liar);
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

test("explain gives the extra hops of a too low metric that was trusted on first use, and does not call it true", async () => {
  const { world, x } = await twoPaths(virtual, { r: { validation: { "first-use": "trust" } } });
  x.insist({ [LAN]: 1 });
  world.pass(30);
  const text = textOf(world.router("r"));
  expect(text).toMatch(
    /4 hops farther away than the accepted metric.* claims 1: in use .*Verdict: refuted.*probes measured 5. The path is accepted/,
  );
  expect(textOf((await worldWithLiar({})).router("r"))).not.toContain("farther away than the accepted");
});

test("explain names the router that has no route, if that is why a claim is refuted", () => {
  const world = virtual({ routers: { r: {}, b: { settings: { originate: [LAN] } } }, links: ["r b"] });
  world.pass(30);
  expect(textOf(world.router("r"))).toContain(
    `Verdict: refuted. The path ends at ${world.address("b", "r")}, which has no route to 172.20.0.`,
  );
});

test("explain says that a path loops back, even if there is no other route to measure it by", async () => {
  const world = await worldWithLiar({ "198.51.100.0/24": 1 });
  expect(textOf(world.router("r"), "198.51.100.1")).toContain("Verdict: refuted. Probes came back to this router");
});

test("explain names the address that protects a prefix", async () => {
  expect(textOf((await worldWithLiar({})).router("r"))).toContain(
    "guarded by probes to 172.20.0.1. That address has answered before, over a route with metric 4",
  );
});

test("observe says what enforce would do with a claim that it uses", async () => {
  const world = await worldWithLiar({ [LAN]: 1 }, { r: { validation: { mode: "observe" } } });
  expect(textOf(world.router("r"))).toMatch(
    /claims 1: in use at metric 2 .*In enforce mode, the claim would be ranked by its measured metric/,
  );
});

test("a claim without a verdict is explained as held, and has no remedy", async () => {
  const world = await worldWithLiar({});
  world.route("x", "172.16.0.0/12", "blackhole");
  world.script("x", "r").claim({ [LAN]: 1 });
  world.pass(0.01);
  expect(claimOf(explained(world.router("r")), world.address("x", "r"))).toMatchObject({ state: "held", remedy: null });
  expect(textOf(world.router("r"))).toContain("is held until probing has finished");
});

test("explain names the import and export rules that match a route", () => {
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
    `${LAN} goes to 10.0.0.2 on eth0, at metric 5. 10.0.1.2 offers a lower metric, but its claim is denied.`,
    "Interface eth0 has a cost of 2. Import rule 2 adds 1 to the metric and sets the tag to 7.",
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
  expect(textOf(r.router)).toMatch(
    /^RIP has no route to 172.20.0.9. 172.20.0.0\/24 is announced to us, but is not in use/,
  );
  end(r);
  expect(textOf(r.router)).toContain("No neighbor announces it");
});

test("explain says when the list of denied claims is full, and the list makes room as they expire", () => {
  const r = new LoneRouter({ interfaces: ["eth*"], import: [{ action: "deny" }] }, HOST);
  r.hear("eth0", "10.0.0.2", many(MAX_DENIALS, 1, "20.0.0.0"));
  r.hear("eth1", "10.0.1.2", { [LAN]: 1 });
  expect(explained(r.router)).toMatchObject({ prefixes: [], notes: [expect.stringContaining("may be missing")] });
  r.pass(310);
  r.hear("eth1", "10.0.1.2", { [LAN]: 1 });
  expect(explained(r.router)).toMatchObject({ prefixes: [{ prefix: LAN }], notes: [] });
});

test.each([
  [/These next hops have the lowest metric, and share/, {}, 2, 2],
  [/This next hop has the lowest metric.* spare at metric 4/, {}, 2, 3],
  [/than max-paths \(1\) allows, so the earliest are used/, { "max-paths": 1 }, 2, 2],
  [/claims 15: denied Our metric through this neighbor would be 16, which means unreachable. To eth/, {}, 2, 15],
  [/limits.routes has been reached. .* limits: \{routes: 2\}/, { limits: { routes: 1 } }, 2, 1],
  [/because of the setting originate.* A route that this router originates is preferred/, { originate: [LAN] }, 2, 1],
  [/we announce nothing: the summary 172.16.0.0\/12 is advertised instead/, { summaries: ["172.16.0.0/12"] }, 2, 1],
])("a choice that needs no validation is explained as %s", (expected, settings, first, second) => {
  const r = new LoneRouter({ interfaces: ["eth*"], ...settings }, HOST);
  r.hear("eth0", "10.0.0.2", { [LAN]: first });
  r.hear("eth1", "10.0.1.2", { [LAN]: second });
  expect(textOf(r.router)).toMatch(expected);
});

test("explain mentions a lost route and a quarantine", () => {
  const r = new LoneRouter({ interfaces: ["eth*"] }, HOST);
  r.hear("eth0", "10.0.0.2", { [LAN]: 2 });
  r.hear("eth1", "10.0.1.2", { "172.16.0.0/12": 2 });
  r.router.quarantine.impose("10.0.0.2", "second-best");
  r.pass(10);
  expect(textOf(r.router)).toMatch(
    /is in 172.16.0.0\/12.*riptp release 10.0.0.2.*172.20.0.0\/24 became unreachable 10 s ago/,
  );
});

test("a false advertisement is attributed to misbehave, and not to the split horizon that it overrides", () => {
  const r = new LoneRouter({ interfaces: ["eth0"], misbehave: { claims: [{ prefix: LAN, metric: 1 }] } }, HOST);
  r.hear("eth0", "10.0.0.2", { [LAN]: 3 });
  expect(textOf(r.router)).toContain("To eth0 we announce metric 1: misbehave says so.");
});
