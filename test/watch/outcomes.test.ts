/** What the watch must not take for an attack, and the evasions that it must not pass over. */
import { describe, expect, test } from "vitest";
import { decodeNextHops, encodeNextHops, OUTSIDE } from "../../src/watch/paths.js";
import { prefixKey } from "../../src/wire/address.js";
import { ip } from "../support/packets.js";
import { chain } from "../support/watched-chain.js";

const fifthLost = (count) => count % 5 > 0;

describe.each(["ends", "pairs"])("under %s, nobody is accused", (protocol) => {
  test.each([60_000, -60_000, 700])("when the far clock is set %i ms ahead, and checks go on", (offset) => {
    const { world, flow, causes } = chain({ protocol });
    flow(5.1);
    world.nodes.get("r3").clockOffset = offset;
    flow(8);
    const { counters } = world.router("r1").watch;
    const before = counters.clean;
    flow(30);
    expect([causes(), counters.clean - before]).toEqual([[], 15]);
    flow(12, fifthLost);
    expect(causes()[0]).toEqual(["loss", false]);
  });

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

test("loss at a queue that overflows is a notice, unless nothing arrives, and an alert when the queue is well again", () => {
  const stories = [fifthLost, () => false].map((arrives) => {
    const story = chain();
    const { world, flow } = story;
    const { queueDrops } = world.nodes.get("r2");
    const stop = world.every(0.3, () => queueDrops.set(world.simPort("r2", "r3").index, world.now()));
    flow(20, arrives);
    stop();
    return story;
  });
  expect(stories.map(({ causes, notices }) => [causes(), notices()])).toEqual([
    [[], [["congestion", false]]],
    [[["loss", false]], []],
  ]);
  stories[0].flow(20, fifthLost);
  expect([stories[0].causes(), stories[0].notices()]).toEqual([[["loss", false]], [["congestion", true]]]);
});

test("traffic to a peer's address on the link behind the neighbor is checked too", () => {
  const { world } = chain();
  const { paths } = world.router("r1").watch;
  expect(paths.trace("r1", "r2", ip(world.address("r3", "r2")), 2, Infinity)).toEqual({ paths: [["r1", "r2", "r3"]] });
});

describe("a notice, and no alert, tells of", () => {
  test("an end that calls every round void", () => {
    const { world, flow, causes, notices } = chain();
    world.nodes.get("r3").missesPackets = true;
    flow(70, () => false);
    expect([causes(), notices()]).toEqual([[], [["void rounds", false]]]);
    world.nodes.get("r3").missesPackets = false;
    flow(10);
    expect(notices()).toEqual([["void rounds", true]]);
  });

  test.each([
    ["the prefix as its own", []],
    ["its next hop as no peer", [OUTSIDE]],
    ["no route", undefined],
  ])("a router that states %s", (_, hops) => {
    const { world, flow, causes, notices } = chain();
    const { peers, watch } = world.router("r2");
    const { body } = peers.statements.all().find(({ kind, origin }) => kind === "next-hops" && origin === "r2");
    const { table } = decodeNextHops(body);
    const key = prefixKey(ip("10.255.0.3"), 32);
    if (hops) table.set(key, hops);
    else table.delete(key);
    watch.ownHops.state = () => peers.state("next-hops", encodeNextHops(table));
    watch.ownHops.restate();
    flow(70, () => false);
    expect([causes(), notices()]).toEqual([[], [["early end", false]]]);
  });

  test("packets that were never sent", () => {
    const { flow, causes, notices } = chain();
    flow(12, () => 2);
    expect([causes(), notices()]).toEqual([[], [["fabrication", false]]]);
  });
});
