/** Many neighbors claim the same prefixes. The work grows in proportion to them, and the decisions stay right. */
import { describe, expect, test } from "vitest";
import { PathTable } from "../../src/trust/paths/path-table.js";
import { Crowd } from "../support/crowd.js";

/** Neighbor 0 has been verified at metric 3, and the first use is over. */
function settled(family, options) {
  const crowd = new Crowd(family, options);
  crowd.announce(0, 3, 3);
  crowd.pass(40);
  return crowd;
}

function join(crowd, neighbors, metric, distance) {
  for (let neighbor = 1; neighbor <= neighbors; neighbor++) {
    crowd.announce(neighbor, metric, distance);
    crowd.clock.advance(0.1);
  }
}

/** Counts the paths that validation visits in ten seconds: one for each look-up, and one for each alternative path. */
function countVisits(family, neighbors, metric, distance) {
  const crowd = settled(family, { prefixes: 1 });
  const { get, alternativesOf } = PathTable.prototype;
  let visits = 0;
  PathTable.prototype.get = function (claim) {
    visits++;
    return get.call(this, claim);
  };
  PathTable.prototype.alternativesOf = function (claim) {
    const alternatives = alternativesOf.call(this, claim);
    visits += alternatives.length;
    return alternatives;
  };
  try {
    join(crowd, neighbors, metric, distance);
    crowd.pass(10);
  } finally {
    Object.assign(PathTable.prototype, { get, alternativesOf });
  }
  return visits;
}

describe.each(["ipv4", "ipv6"])("%s", (family) => {
  test.each([
    ["equal", 3, 3],
    ["worse", 5, 5],
    ["better", 2, 2],
    ["false", 1, 5],
    ["silent", 1, undefined],
  ])("ten times the neighbors with %s claims cost about ten times the work", (_, metric, distance) => {
    expect(countVisits(family, 400, metric, distance) / countVisits(family, 40, metric, distance)).toBeLessThan(15);
  });

  test.each([
    ["false", 5, "refuted"],
    ["silent", undefined, "silent"],
  ])("a crowd of %s claims never gets the traffic, and a true one among them does", (_, distance, verdict) => {
    const crowd = settled(family, { prefixes: 1 });
    const used = new Set();
    crowd.router.speaker.onRouteChange(() => crowd.via().map((hop) => used.add(hop)));
    join(crowd, 60, 1, distance);
    crowd.pass(20);
    const { rib } = crowd.router.speaker;
    const verdicts = Array.from({ length: rib.claims.size }, (_, claim) => crowd.router.validator.record(claim));
    expect(verdicts.filter((record) => record.verdict === verdict)).toHaveLength(60);
    expect([[...used], crowd.via()]).toEqual([[], [crowd.addressOf(0)]]);
    crowd.announce(30, 2, 2);
    crowd.pass(5);
    expect(crowd.via()).toEqual([crowd.addressOf(30)]);
  });

  test.each([
    ["withdrawn", 16],
    ["made worse", 9],
  ])("a spare takes over at once from a claim that is %s", (_, metric) => {
    const crowd = settled(family);
    join(crowd, 40, 5, 5);
    crowd.pass(1);
    crowd.announce(0, metric, metric);
    expect(crowd.via()).toHaveLength(16);
    expect(crowd.via()).not.toContain(crowd.addressOf(0));
  });

  test("held claims take over at once when no other claim is left", () => {
    const crowd = settled(family);
    join(crowd, 40, 1, undefined);
    crowd.announce(0, 16, undefined);
    expect(crowd.via()).toHaveLength(16);
  });

  test("a path in use that stops answering loses its traffic to the one spare that answers", () => {
    const crowd = settled(family, { prefixes: 1 });
    for (let period = 0; period < 8; period++) {
      crowd.announce(0, 3, period === 0 ? 3 : undefined);
      for (let neighbor = 1; neighbor <= 40; neighbor++) crowd.announce(neighbor, 5, neighbor === 20 ? 5 : undefined);
      crowd.pass(30);
    }
    expect(crowd.via()).toEqual([crowd.addressOf(20)]);
  });

  test("observe routes as plain RIP at once", () => {
    const crowd = settled(family, { mode: "observe" });
    join(crowd, 40, 5, 5);
    crowd.announce(41, 1, 5);
    expect(crowd.via()).toEqual([crowd.addressOf(41)]);
  });
});

test("crowded prefixes that are due together are decided over several turns, and none is forgotten", () => {
  const crowd = settled("ipv4", { prefixes: 30 });
  join(crowd, 60, 5, 5);
  crowd.announce(61, 1, 1);
  crowd.pass(5);
  const nextHops = crowd.prefixes.map((prefix) => crowd.table[prefix].map((hop) => hop.split(" ")[0]).join());
  expect(new Set(nextHops)).toEqual(new Set([crowd.addressOf(61)]));
});
