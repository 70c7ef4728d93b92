import { expect, test } from "vitest";
import { interpretLab } from "../../src/lab/file/plan.js";
import { Commentary } from "../../src/lab/play/claim-commentary.js";
import { FindingTracker } from "../../src/lab/play/claim-snapshots.js";
import { explainMetric, storyOf } from "../../src/lab/play/claim-story.js";

const { topology } = interpretLab({ routers: ["alice", "mallory"], links: ["alice mallory"] });
const router = topology.node("alice");
const time = "2026-01-01T00:00:00.000Z";
const claim = { neighbor: "10.0.1.2", prefix: "172.20.0.0/24", claimed: 1 };
const probe = (ttl, answer, hops) => ({
  time,
  kind: "udp",
  address: "172.20.0.1",
  ttl,
  answer,
  from: "10.0.1.2",
  hops,
});
const findingOf = (fields) => ({
  ...claim,
  kind: "false-distance",
  severity: "alert",
  time,
  measured: 4,
  exact: true,
  ...fields,
});
const snapshotOf = (fields) => ({
  ...claim,
  ...fields,
  router,
  time: 0,
  finding: findingOf(fields),
  record: { evidence: [] },
});

test.for([
  [probe(32, "port-unreachable", 4), 4, true, /at hop 4\. With mallory as hop 1, .* measured metric of 4\.$/],
  [
    probe(32, "port-unreachable", 5),
    4,
    true,
    /at hop 5\. Subtracting 1 hop behind the router .* measured metric of 4\.$/,
  ],
  [probe(32, "port-unreachable", 4), 5, true, /at hop 4\. The metric of 5 is higher than that, because/],
  [probe(32, "port-unreachable", 4), 2, false, /at hop 4\. Some of those hops may be behind .* 2 or more\.$/],
  [probe(4, "echo-reply", 4), 4, true, /within 4 hops\. With mallory as hop 1/],
  [probe(32, "host-unreachable", 5), 4, true, /last router is at hop 4, .* measured metric of 4\.$/],
  [probe(2, "returned", 2), 4, true, /That loop and alice's own route together give a measured metric of 4\.$/],
  [probe(2, "time-exceeded", 2), 2, false, /not how far the network is, .* 2 or more\.$/],
])("the story explains how the hops give the metric: %j, measured %i", ([evidence, measured, exact, expected]) => {
  expect(explainMetric([evidence], { measured, exact }, "alice", "mallory")).toMatch(expected);
});

test("a revised finding keeps its first figures with their evidence, and says that it was revised", async () => {
  let evidence = [probe(2, "time-exceeded", 2)];
  const tracker = new FindingTracker(async () => ({ checks: null, evidence }));
  await tracker.update(router, [findingOf({ measured: 2, exact: false })]);
  await tracker.update(router, [findingOf({ measured: 2, exact: false })]);
  evidence = [...evidence, probe(32, "port-unreachable", 5)];
  await tracker.update(router, [findingOf({ measured: 5 })]);
  const [first, second, ...others] = await tracker.snapshots();
  expect([first.time, others]).toEqual([Date.parse(time), []]);
  expect(storyOf(first, topology).at(-1).text).toBe("alice raises an alert: claimed 1, measured 2 or more.");
  expect(storyOf(second, topology, first).map(({ text }) => text)).toEqual([
    expect.stringContaining("TTL 32: port unreachable from mallory at hop 5"),
    expect.stringContaining("measured metric of 5"),
    'After further probes, alice revises "claimed 1, measured 2 or more" to "claimed 1, measured 5".',
  ]);
});

test("a scene prints three alerts, however many notices came first, and says once that more are left out", () => {
  const commentary = new Commentary(topology);
  const kindsFor = (severity) =>
    Array.from({ length: 50 }, (_, index) => snapshotOf({ severity, prefix: `172.20.${index}.0/24` })).flatMap(
      (snapshot) => commentary.eventFor(snapshot)?.kind ?? [],
    );
  const bounded = ["claim", "claim", "claim", "progress"];
  expect([kindsFor("notice"), kindsFor("alert"), kindsFor("alert")]).toEqual([bounded, bounded, []]);
  commentary.onScene();
  expect(kindsFor("alert")).toEqual(bounded);
});
