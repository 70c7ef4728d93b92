/** Tests that the watch does not mistake honest trouble for an attack, and that it reports evasions. */
import { describe, expect, test } from "vitest";
import { decodeNextHops, encodeNextHops, OUTSIDE } from "../../src/watch/paths.js";
import { prefixKey } from "../../src/wire/address.js";
import { ip } from "../support/packets.js";
import { chain } from "../support/watched-chain.js";

const loseEveryFifth = (count) => count % 5 > 0;

describe.each(["ends", "pairs"])("under %s, nobody is accused", (protocol) => {
  test.each([60_000, -60_000, 700])(
    "when the far router's clock is stepped by %i ms, and the checks continue",
    (offset) => {
      const { world, flow, causes } = chain({ protocol });
      flow(5.1);
      world.nodes.get("r3").clockOffset = offset;
      flow(8);
      const { counters } = world.router("r1").watch;
      const before = counters.clean;
      flow(30);
      expect([causes(), counters.clean - before]).toEqual([[], 15]);
      flow(12, loseEveryFifth);
      expect(causes()[0]).toEqual(["loss", false]);
    },
  );

  test.each([
    ["is killed", () => {}],
    ["comes back at once", (world) => world.start("r3")],
    [
      "comes back without the watch",
      (world) => world.nodes.get("r3").start({ ...world.settingsOf("r3"), watch: undefined }),
    ],
  ])("when the far router %s", (_, then) => {
    const { world, flow, causes } = chain({ protocol });
    flow(5);
    world.router("r3").abandon();
    world.pass(1);
    then(world);
    flow(70);
    expect(causes()).toEqual([]);
  });
});

test("loss at an overflowing queue is a notice, but an alert if it is total or outlasts the overflow", () => {
  const runs = [loseEveryFifth, () => false].map((arrives) => {
    const run = chain();
    const { world, flow } = run;
    const { queueDrops } = world.nodes.get("r2");
    const stop = world.every(0.3, () => queueDrops.set(world.simPort("r2", "r3").index, world.now()));
    flow(20, arrives);
    stop();
    return run;
  });
  expect(runs.map(({ causes, notices }) => [causes(), notices()])).toEqual([
    [[], [["congestion", false]]],
    [[["loss", false]], []],
  ]);
  runs[0].flow(20, loseEveryFifth);
  expect([runs[0].causes(), runs[0].notices()]).toEqual([[["loss", false]], [["congestion", true]]]);
});

test("traffic to a peer's address on the link behind the neighbor is checked too", () => {
  const { world } = chain();
  const { paths } = world.router("r1").watch;
  expect(paths.trace("r1", "r2", ip(world.address("r3", "r2")), 2, Infinity)).toEqual({ paths: [["r1", "r2", "r3"]] });
});

describe("a notice, but no alert, reports", () => {
  test("a far end that declares every round void", () => {
    const { world, flow, causes, notices } = chain();
    world.nodes.get("r3").missesPackets = true;
    flow(70, () => false);
    expect([causes(), notices()]).toEqual([[], [["void rounds", false]]]);
    world.nodes.get("r3").missesPackets = false;
    flow(10);
    expect(notices()).toEqual([["void rounds", true]]);
  });

  test.each([
    ["that the prefix is its own", []],
    ["that its next hop is not a peer", [OUTSIDE]],
    ["that it has no route", undefined],
  ])("a router that states %s", (_, hops) => {
    const { world, flow, causes, notices } = chain();
    const { peers, watch } = world.router("r2");
    const { body } = peers.statements.all().find(({ kind, origin }) => kind === "next-hops" && origin === "r2");
    const { table } = decodeNextHops(body);
    const key = prefixKey(ip("10.255.0.3"), 32);
    if (hops) table.set(key, hops);
    else table.delete(key);
    watch.ownHops.publish = () => peers.state("next-hops", encodeNextHops(table));
    watch.ownHops.schedulePublish();
    flow(70, () => false);
    expect([causes(), notices()]).toEqual([[], [["early end", false]]]);
  });

  test("packets that were never sent", () => {
    const { flow, causes, notices } = chain();
    flow(12, () => 2);
    expect([causes(), notices()]).toEqual([[], [["fabrication", false]]]);
  });
});
