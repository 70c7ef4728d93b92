import { describe, expect, test } from "vitest";
import { performAction } from "../../src/daemon/control/actions.js";
import { rowsFor } from "../../src/daemon/control/topics.js";
import { signOrder } from "../../src/recovery/messages.js";
import { parsePrefix } from "../../src/settings/notation.js";
import { LoneRouter } from "../support/lone-router.js";
import { LAN, QUICK, twoPaths } from "../support/validation-stories.js";
import { VirtualWorld } from "../support/virtual-world.js";

function preview(routers, target, topic = "preview quarantine") {
  const answer = rowsFor({ routers: () => routers }, `${topic} ${target}`);
  if (typeof answer === "string") return answer;
  const rows = [...answer()].filter(Boolean);
  const ofKind = (wanted) => rows.filter(({ kind }) => kind === wanted);
  return {
    ...ofKind("effect")[0],
    unreachable: Object.fromEntries(ofKind("unreachable").map(({ prefix, coveredBy }) => [prefix, coveredBy])),
    lastResort: ofKind("last-resort").map(({ prefix }) => prefix),
  };
}
const perform = (routers, action) => performAction({ routers: () => routers }, JSON.stringify(action));
const quarantine = (routers, target) => perform(routers, { action: "quarantine", target, algorithm: "purge" });

const IPV4 = {
  family: "ipv4",
  host: { a: ["10.0.0.1/24"], b: ["10.0.1.1/24"] },
  ...{ bad: "10.0.0.2", target: "10.0.0.2", beside: "10.0.0.3", other: "10.0.1.2", typo: "10.0.0.99" },
  ...{ net: (n) => `172.20.${n}.0/24`, range: "172.20.0.0/16", wider: "172.16.0.0/12", everything: "0.0.0.0/0" },
};
const IPV6 = {
  family: "ipv6",
  host: { a: ["fe80::1/64"], b: ["fe80::1/64"] },
  ...{ bad: "fe80::2", target: "fe80::2%a", beside: "fe80::3", other: "fe80::2", typo: "fe80::99%a" },
  ...{ net: (n) => `2001:db8:${n}::/64`, range: "2001:db8::/40", wider: "2001:db8::/32", everything: "::/0" },
};
const routerOf = ({ family, host }, settings = {}) =>
  new LoneRouter({ interfaces: [{ name: "*", families: family }], ...settings }, host);

describe.each([IPV4, IPV6])("in $family", (setup) => {
  const { bad, target, beside, other, typo, net, range, wider, everything } = setup;

  test("a dry run changes nothing, and lists exactly the prefixes that the quarantine then cuts off", () => {
    const r = routerOf(setup, { originate: [net(5)], import: [{ prefixes: net(6), interfaces: "b", action: "deny" }] });
    r.hear("a", bad, Object.fromEntries([1, 2, 3, 5, 6].map((n) => [net(n), 1])));
    r.hear("a", beside, { [net(4)]: 1 }, { nextHop: bad });
    r.hear("b", other, { [net(2)]: 1, [net(3)]: 9, [net(6)]: 1, [net(7)]: 1 });
    const before = { ...r.table };
    const { unreachable, ...effect } = preview([r.router], target);
    expect(unreachable).toEqual({ [net(1)]: null, [net(4)]: null, [net(6)]: null });
    expect(effect).toMatchObject({ cutOff: 3, neighbors: [target], warnings: [] });
    r.pass(1);
    expect([r.table, r.router.quarantine.active()]).toEqual([before, []]);

    expect(quarantine([r.router], target).effect.cutOff).toBe(3);
    r.pass(1);
    expect(
      Object.keys(before)
        .filter((prefix) => !r.table[prefix])
        .sort(),
    ).toEqual(Object.keys(unreachable).sort());
    expect(preview([r.router], target)).toMatchObject({ cutOff: 0, warnings: [`${target} was in quarantine already`] });
  });

  test.each([
    ["a route through another neighbor", {}, { [wider]: 1 }, [], wider],
    ["no route that is only originated", { "originate-default": true }, {}, [], null],
    ["no summary, since that discards", { summaries: [wider] }, { [everything]: 1 }, [], null],
    ["another program's default route", {}, {}, [[everything, true]], everything],
    ["another program's route to itself", {}, { [wider]: 1 }, [[net(1), true]], net(1)],
    ["no route behind a blackhole", {}, { [everything]: 1 }, [[wider, false]], null],
  ])("a lost prefix is covered by %s", (_, settings, others, foreign, cover) => {
    const r = routerOf(setup, settings);
    r.router.ports.forwarding.surveyForeign = (found) =>
      foreign.map(([prefix, forwards]) => found(parsePrefix(prefix), false, { protocol: "static", forwards }));
    r.hear("a", bad, { [net(1)]: 1, [range]: 1 });
    r.hear("b", other, others);
    expect(preview([r.router], target).unreachable[net(1)]).toBe(cover);
  });

  test("an address on a link where nobody is heard is quarantined, with a warning", () => {
    const r = routerOf(setup);
    const warnings = [expect.stringContaining(`${typo} is not a known neighbor`)];
    expect(preview([r.router], typo)).toMatchObject({ warnings });
    expect(quarantine([r.router], typo).effect).toMatchObject({ cutOff: 0, neighbors: [], warnings });
    expect(r.router.quarantine.active()).toMatchObject([{ target: typo }]);
  });
});

test("a dry run fails where the quarantine would", () => {
  const routers = [routerOf(IPV4).router];
  expect(preview(routers, "10.9.9.9")).toBe(quarantine(routers, "10.9.9.9"));
  expect(preview(routers, "mallory", "preview order")).toContain("has no keyring");
});

test("the other family's neighbor on the same interface is named, until it is in quarantine too", () => {
  const routers = [IPV4, IPV6].map((setup) => {
    const r = routerOf(setup);
    r.hear("a", setup.bad, { [setup.net(1)]: 1 });
    r.hear("b", setup.other, { [setup.net(2)]: 1 });
    return r.router;
  });
  expect(preview(routers, IPV6.target).warnings).toEqual([expect.stringMatching(/^in IPv4, .* hears 10.0.0.2\./)]);
  expect(quarantine(routers, IPV4.target).effect).toMatchObject({
    otherFamily: ["fe80::2%a"],
    warnings: [expect.stringMatching(/^in IPv6, .* hears fe80::2%a\./)],
  });
  expect(quarantine(routers, IPV6.target).effect).toMatchObject({ otherFamily: [], warnings: [] });
});

test("a dry run says when the traffic would move to a rejected claim, and that cutting off the liar costs nothing", async () => {
  const { world, x } = await twoPaths((...given) => new VirtualWorld(...given));
  const part = "172.20.0.0/25";
  world.route("x", "172.16.0.0/12", "blackhole");
  world.pass(20);
  x.insist({ [LAN]: 1, [part]: 1 });
  world.pass(30);
  const routers = [world.router("r")];
  expect(preview(routers, x.address)).toMatchObject({ cutOff: 0, lastResort: [] });
  expect(preview(routers, world.address("h1", "r")).lastResort).toEqual([LAN]);
  quarantine(routers, world.address("h1", "r"));
  world.pass(5);
  expect(world.via("r", LAN)).toEqual(["x"]);
});

test("a claim that loses to its covering route does not count as a route that is left", () => {
  const world = new VirtualWorld({
    settings: QUICK,
    routers: { r: {}, d: "bird" },
    hosts: "x y",
    links: ["r d", "r x", "r y", "y d"],
    lans: { lan: { members: ["d"], prefix: LAN } },
  });
  const part = "172.20.0.0/25";
  world.route("x", LAN, "blackhole");
  world.route("y", LAN, "d");
  world.pass(20);
  world.script("y", "r").insist({ [part]: 2 });
  world.script("x", "r").insist({ [part]: 1 });
  world.pass(30);
  const routers = [world.router("r")];
  expect(preview(routers, world.address("y", "r")).unreachable).toEqual({ [part]: LAN });
  quarantine(routers, world.address("y", "r"));
  world.pass(10);
  expect(world.via("r", part)).toEqual([]);
});

test("an order also cuts off what lies behind its target, though another neighbor still announces it", () => {
  const world = new VirtualWorld({
    peers: true,
    settings: { validation: "off" },
    routers: { r: {}, b: {}, m: {}, site: {}, far: {} },
    links: ["r m", "r b", "b m", "m site", "b far"],
  });
  world.pass(60);
  const routers = [world.router("r")];
  const prefixes = () => world.show("r", "routes").map(({ prefix }) => prefix);
  const before = prefixes();
  expect(preview(routers, "m")).toMatchObject({ cutOff: 0, neighbors: [world.address("m", "r")], warnings: [] });
  expect(preview(routers, "site", "preview order")).toMatchObject({ cutOff: 1, neighbors: [], warnings: [] });
  expect(preview(routers, "r", "preview order").warnings).toEqual([expect.stringContaining("r is this router")]);
  expect(preview(routers, "10.9.9.9", "preview order").warnings).toEqual([expect.stringContaining("not a known")]);

  const { unreachable } = preview(routers, "m", "preview order");
  const instruction = { action: "quarantine", algorithm: "purge", since: 0 };
  const order = signOrder(world.plan.keys.operator, "m", Math.floor(world.clock.wallTime()), instruction);
  expect(perform(routers, { action: "order", order: order.toString("base64"), cutsOff: "m" }).effect.cutOff).toBe(3);
  world.pass(10);
  expect(before.filter((prefix) => !prefixes().includes(prefix))).toEqual(Object.keys(unreachable));
});
