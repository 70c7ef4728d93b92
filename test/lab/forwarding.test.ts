import fc from "fast-check";
import { expect, test } from "vitest";
import { readLab } from "../../src/lab/file/plan.js";
import { historyOf, spansOf } from "../../src/lab/play/forwarding.js";
import { loopsSince } from "../../src/lab/play/loops.js";
import { contains, formatAddress, formatPrefix, keyOf, networkOf, prefixOfKey } from "../../src/wire/address.js";
import { fileWith } from "../support/files.js";

test("the spans of a prefix are the distinct sets of prefixes that match its addresses", () => {
  const prefix = fc
    .tuple(fc.nat(15), fc.nat(4))
    .map(([top, length]) => ({ address: networkOf(top * 2 ** 28, length), length }));
  const holds = (prefixes) => {
    const keys = [...new Set(prefixes.toSorted((a, b) => b.length - a.length).map(keyOf))];
    const matches = Array.from({ length: 16 }, (_, top) =>
      keys.filter((key) => contains(prefixOfKey(key), top * 2 ** 28)),
    );
    for (const [key, spans] of spansOf(keys))
      expect(spans.map(String).sort()).toEqual(
        [...new Set(matches.filter((match) => match.includes(key)).map(String))].sort(),
      );
  };
  fc.assert(fc.property(fc.array(prefix, { maxLength: 10 }), holds), { seed: 1, numRuns: 500 });
});

/** Returns a fake lab of two routers, whose route monitors have printed these lines, one per second. */
function labWith(lines, failsAt = undefined) {
  const plan = readLab(fileWith("routers: [a, b]\nlinks: [a b]"));
  const stamped = (own) =>
    lines.flatMap(([name, line], at) => (name === own ? `[1970-01-01T00:00:0${at + 1}.000] ${line} \n` : []));
  const linkFailures = failsAt ? plan.topology.portsBetween(["a", "b"]).map((port) => ({ time: failsAt, port })) : [];
  return { plan, linkFailures, quarantined: new Set(), log: ({ name }) => stamped(name).join("") };
}

test("a table's history has the preferred route, and the routes that a failed link removes", () => {
  const lab = labWith(
    [
      ["a", "172.20.0.0/24 via 10.0.1.2 dev to-b proto rip metric 120"],
      ["a", "blackhole 172.20.0.0/24 proto static"],
      ["a", "Deleted blackhole 172.20.0.0/24 proto static"],
      ["a", "default via 10.0.1.2 dev to-b table 520"],
    ],
    9000,
  );
  const changes = historyOf(lab, lab.plan.topology.node("a")).filter(({ time }) => time > 0);
  expect(
    changes.map(({ key, gateways }) => `${formatPrefix(prefixOfKey(key))} ${gateways?.map(formatAddress)}`),
  ).toEqual([
    ...["172.20.0.0/24 10.0.1.2", "172.20.0.0/24 ", "172.20.0.0/24 10.0.1.2"],
    ...["10.0.1.0/24 undefined", "172.20.0.0/24 undefined"],
  ]);
});

test("a loop of a summary and a default route counts until a discard route or a failed link ends it", () => {
  const loop = [
    ["a", "172.20.0.0/16 via 10.0.1.2 dev to-b metric 120"],
    ["b", "default via 10.0.1.1 dev to-a metric 120"],
  ];
  expect(loopsSince(labWith([...loop, ["b", "blackhole 172.20.0.0/16 metric 120"]]), 0).looping).toBe(1000);
  expect(loopsSince(labWith(loop, 5000), 0).looping).toBe(3000);
});
