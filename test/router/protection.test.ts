/** Tests how a router tells that it cannot protect a route: the counts, `explain`, the problems and `recheck`. */
import { describe, expect, test, vi } from "vitest";
import { explanationText } from "../../src/cli/explain.js";
import { eventLine, isWorthFollowing, probesTable } from "../../src/cli/probe-lines.js";
import { summaryText } from "../../src/cli/tables.js";
import { explain } from "../../src/router/explain/explanation.js";
import { problemsOf } from "../../src/router/problems/problems.js";
import { recheck } from "../../src/router/recheck-command.js";
import { summaryView } from "../../src/router/summary-view.js";
import { tracePaths } from "../../src/router/trace-command.js";
import { parseAddressOrPrefix, parsePrefix } from "../../src/settings/notation.js";
import { LoneRouter } from "../support/lone-router.js";
import { ip } from "../support/packets.js";
import { QUICK } from "../support/validation-stories.js";
import { VirtualWorld } from "../support/virtual-world.js";

const summaryOf = (world) => [...summaryView([world.router("r")], [])].at(-1);
const problems = (world) => [...problemsOf(world.router("r"))].map(({ kind }) => kind);
const unprotected = (world) => world.show("r", "routes unprotected").map(({ prefix }) => prefix);
const explained = (world, target) => explain(world.router("r"), parseAddressOrPrefix(target));
const textOf = (world, target) => explanationText(explained(world, target)).replace(/\s+/g, " ");
/** As on Linux, the firewall does not see a probe whose TTL runs out at its router. */
const dropProbes = (world) => {
  world.nodes.get("h").firewall = ({ isAnswer, ttl, destination }) =>
    !isAnswer && (ttl > 1 || world.nodes.get("h").owns(destination));
};

describe.each([
  ["ipv4", "172.20.0.0/24", "172.20.0.2", "0.0.0.0/0", "172.20.0.0/25", "172.29.0.0/24"],
  ["ipv6", "2001:db8:a::/64", "2001:db8:a::2", "::/0", "2001:db8:a::/80", "2001:db8:b::/64"],
])("in %s", (families, lan, pc, anywhere, partOfLan, elsewhere) => {
  const noLoopbacks = { prefixes: [families === "ipv4" ? "0.0.0.0/0 ge 32" : "::/0 ge 128"], action: "deny" };

  /** x - r - h - d - LAN. r learns the link from h to d and the LAN, and x announces nothing to probe. */
  function line({ validation = {}, d = {}, prepare = (_world) => {} } = {}) {
    const world = new VirtualWorld({
      families,
      settings: QUICK,
      routers: {
        r: { settings: { import: [noLoopbacks], validation: { "first-use": "trust", ...validation } } },
        x: "bird",
        h: "bird",
        d: "bird",
      },
      hosts: ["pc"],
      links: ["x r", "r h", "h d"],
      lans: { lan: { members: ["d", "pc"], prefix: lan } },
    });
    world.reconfigure("d", d);
    prepare(world);
    world.pass(15);
    return world;
  }

  test("routes that answer are counted as protected, and are no problem", () => {
    const world = line();
    world.pass(100);
    expect(summaryOf(world).protection).toEqual({ protected: 2, unprotected: 0 });
    expect(summaryText(summaryOf(world))).toMatch(/^Protection +2 protected$/m);
    expect(world.show("r", "routes").map((route) => route.protected)).toEqual([null, null, null, true, true]);
    expect([unprotected(world), problems(world)]).toEqual([[], []]);
  });

  test.each([
    ["no address answers", { prepare: dropProbes }, /no address in it has answered.*there is no traffic.*recheck/],
    ["validation is off", { validation: { mode: "off" } }, /Validation is off.*not protected/],
    ["the mode is strict", { validation: { mode: "strict" } }, /strict mode.*not protected/],
    ["it is exempt", { validation: { exempt: { prefixes: [lan] } } }, /not protected, because validation.exempt/],
  ])("a route is listed as unprotected, and explain says so, if %s", (_, setup, text) => {
    const world = line(setup);
    expect(unprotected(world)).toContain(lan);
    expect(summaryOf(world).protection.unprotected).toBe(unprotected(world).length);
    expect(summaryText(summaryOf(world))).toContain("unprotected; see riptp show routes --unprotected");
    expect(textOf(world, lan)).toMatch(text);
  });

  test.each(["trust", "doubt"])("a default route without an address is unprotected, with first-use: %s", (firstUse) => {
    const world = line({ validation: { "first-use": firstUse }, d: { "originate-default": true } });
    expect(unprotected(world)).toEqual([anywhere]);
    expect(explained(world, anywhere).prefixes[0].guarded).toBe(false);
    expect(textOf(world, anywhere)).toMatch(/no address of its own.*Public addresses.*learn-addresses is everywhere/);
  });

  test("explain says so if learning is switched off or sampling fails, and the failure is a problem", () => {
    const world = line({ prepare: dropProbes });
    const router = world.router("r");
    router.ports.sampler = { start: () => "permission denied", stop: () => {} };
    world.reconfigure("r", {});
    expect(textOf(world, lan)).toContain("cannot sample it: permission denied");
    expect(problems(world)).toEqual(["cannot-sample"]);
    world.reconfigure("r", { validation: { "learn-addresses": false } });
    expect(textOf(world, lan)).toContain("validation.learn-addresses is false");
    expect(problems(world)).toEqual([]);
  });

  test("explain lists the learned addresses", () => {
    const world = line();
    const { speaker } = world.router("r");
    const { id } = speaker.neighbors.all().find(({ link }) => link.interface.host.name === "to-h");
    world.router("r").receiveSample(ip(elsewhere.split("/")[0]), ip(pc));
    world.pass(5);
    expect(explained(world, lan).prefixes[0].learned).toEqual([
      { address: pc, answering: true, lastSeen: expect.any(String), expectedThrough: [id] },
    ]);
    expect(textOf(world, lan)).toMatch(
      RegExp(`learned from traffic: ${pc} was last seen .* expected to answer through ${id}`),
    );
  });

  test("unanswered probes are a problem after ten periods, whatever a trace hears, until one is answered", async () => {
    const world = line({ prepare: dropProbes });
    expect(problems(world)).toEqual([]);
    world.pass(10);
    expect(problems(world)).toEqual(["probes-unanswered"]);
    const traced = tracePaths(world.router("r"), parsePrefix(lan));
    world.pass(100);
    expect((await traced).paths[0].hops).toHaveLength(1);
    expect(problems(world)).toEqual(["probes-unanswered"]);
    world.openFirewall("h");
    expect(await world.holdsWithin(400, () => world.router("r").tally.proven > 0)).toBe(true);
    expect(problems(world)).toEqual([]);
  });

  test("the problem appears when answers stop, and ends when there is nothing left to probe", async () => {
    const world = line();
    dropProbes(world);
    expect(await world.holdsWithin(200, () => problems(world).includes("probes-unanswered"))).toBe(true);
    world.setLink("h", "d", false);
    world.pass(5);
    expect(problems(world)).toEqual([]);
  });

  test("one silent route beside one that answers is no problem", async () => {
    const world = line({
      prepare: (world) => {
        world.route("d", elsewhere, "blackhole");
        world
          .router("d")
          .speaker.rib.originate(...Object.values(parsePrefix(elsewhere)), "static", { metric: 1, tag: 0 });
      },
    });
    expect(await world.holdsWithin(100, () => problems(world).length > 0)).toBe(false);
    expect(unprotected(world)).toEqual([elsewhere]);
  });

  test("recheck protects the routes at once after a firewall has been opened", async () => {
    const world = line({ prepare: dropProbes });
    world.pass(100);
    world.openFirewall("h");
    expect(await recheck([world.router("r")])).toEqual({ routes: 2 });
    world.pass(3);
    expect([problems(world), unprotected(world)]).toEqual([[], []]);
  });

  test("recheck takes a prefix or an address, and says why it cannot run", async () => {
    const world = line();
    const run = (target) => recheck([world.router("r")], parseAddressOrPrefix(target));
    const asked = vi.spyOn(world.router("r").validator, "recheck");
    expect([await run(lan), await run(pc), await run(anywhere)]).toEqual([{ routes: 1 }, { routes: 1 }, { routes: 2 }]);
    expect(await run(partOfLan)).toContain(`it is part of ${lan}`);
    expect(await run(elsewhere)).toContain(`there is no learned route to ${elsewhere}`);
    expect(await run(elsewhere.split("/")[0])).toContain("no learned route carries");
    expect(asked.mock.calls.flat()).toEqual([lan, lan, anywhere].map(parsePrefix));
    for (const mode of ["off", "strict"]) {
      world.reconfigure("r", { validation: { mode } });
      expect(await run(lan)).toMatch(RegExp(`${mode}.*works in the modes enforce and observe`));
    }
  });
});

test("a router without a global IPv6 address protects nothing, and explain and recheck say why", async () => {
  const r = new LoneRouter(
    { interfaces: [{ name: "eth0", families: ["ipv6"] }], validation: "enforce" },
    { eth0: ["fe80::1/64"] },
  );
  r.hear("eth0", "fe80::2", { "2001:db8:a::/64": 1 });
  const world = { router: () => r.router };
  expect(summaryOf(world).protection).toEqual({ protected: 0, unprotected: 1 });
  expect(textOf(world, "2001:db8:a::/64")).toContain("not protected, because this router has no global address");
  expect(await recheck([r.router])).toContain("no global address");
});

test("spot checks and learning probes are named, and answered spot checks are followed only for a target", () => {
  const probe = (purpose, answer) => ({
    event: "probe",
    time: "2030-01-01T00:00:00.000Z",
    neighbor: "10.0.0.2",
    prefix: "172.20.0.0/24",
    kind: "echo",
    address: "172.20.0.9",
    from: "172.20.0.9",
    ttl: 4,
    hops: 4,
    purpose,
    answer,
  });
  const probes = [probe("spot-check", "echo-reply"), probe("spot-check", "none"), probe("learn", "echo-reply")];
  expect(probesTable(probes)).toMatch(/echo \(spot check\).*echo \(learn\)/s);
  expect(eventLine(probes[1])).toContain("Spot check, echo to 172.20.0.9, TTL 4: no answer.");
  expect(probes.map((event) => isWorthFollowing(event, undefined))).toEqual([false, true, true]);
  expect(isWorthFollowing(probes[0], "172.20.0.9")).toBe(true);
});
