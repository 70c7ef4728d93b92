/**
 * Works out the manual's pencil-and-paper exercises with the router's own code, and compares the results with the page of
 * answers. test/network/walk-throughs.test.ts follows the exercises that need a lab.
 */
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { checkTriangles, routerSettings } from "../../src/index.js";
import { probeViews } from "../../src/router/probe-views.js";
import { verdictFor } from "../../src/trust/probe/distance.js";
import { dropThreshold, probeBudget } from "../../src/trust/triangle.js";
import { hopsOf } from "../../src/wire/traffic.js";
import { blocksOf, sectionOf, tableOf } from "../support/reader.js";
import { VirtualWorld } from "../support/virtual-world.js";

const EXERCISES = "docs/labs/exercises.md";
const ANSWERS = "docs/labs/answers.md";
const LAN = "172.20.0.0/24";

/** Returns the rows of an exercise's table, each with its label and then its numbers. */
const casesOf = (heading) =>
  tableOf(sectionOf(EXERCISES, heading)).map(([label, ...cells]) => [label, ...cells.map(Number)]);

function expectAnswers(heading, rows) {
  expect(tableOf(sectionOf(ANSWERS, heading))).toEqual(rows.map((row) => row.map(String)));
}

/** Writes out both triangle checks and the class, as the page of answers does. */
function workedChecks(claim, ourMetric, others) {
  const { check1, check2, class: name } = checkTriangles(claim, ourMetric, others);
  const written = (passes, left, distance) =>
    `${passes ? "passes" : "fails"}: ${left} ${passes ? "≤" : ">"} ${distance} + ${claim.metric}`;
  const skipped = check1.passes ? "not needed" : "nothing to compare";
  return [
    written(check1.passes, check1.ourMetric, check1.cost),
    check2 ? written(check2.passes, check2.other.metric, check2.distance) : skipped,
    name.replace("-", " "),
  ];
}

/** Returns the liar lab after it has converged, and mallory has then announced this metric for a while. */
function liarLab(metric) {
  const { timeline, ...lab } = parse(readFileSync("lab/liar.yaml", "utf8"));
  const world = new VirtualWorld(lab);
  world.pass(15);
  world.reconfigure("mallory", { misbehave: { claims: [{ prefix: LAN, metric }] } });
  world.pass(15);
  return world;
}

test("every exercise has an answer", () => {
  const headingsOf = (page) => sectionOf(page).match(/^## .*/gm);
  expect(headingsOf(ANSWERS)).toEqual(headingsOf(EXERCISES));
});

test("classifying a claim", () => {
  const rows = casesOf("Classifying a claim").map(([label, ourMetric, otherMetric, otherCost, metric, cost]) => {
    const others = otherMetric ? [{ metric: otherMetric, cost: otherCost }] : [];
    return [label, ...workedChecks({ metric, cost }, ourMetric, others)];
  });
  expectAnswers("Classifying a claim", rows);
});

test("the probe budget", () => {
  const { validation } = routerSettings({ interfaces: ["eth0"] });
  const rows = casesOf("The probe budget").map(([label, , potentially, probably]) => {
    const failed = potentially + probably;
    const budget = probeBudget(failed, validation);
    return [label, failed, probably, budget, dropThreshold(budget, probably, validation), Math.max(0, failed - budget)];
  });
  expectAnswers("The probe budget", rows);
  expect(validation.dropWhen).toBe("reached");
});

test("a lie that passes both checks", () => {
  const rows = [1, 2, 3].map((metric) => [metric, ...workedChecks({ metric, cost: 1 }, 4, [{ metric: 3, cost: 1 }])]);
  expectAnswers("A lie that passes both checks", rows);

  const world = liarLab(3);
  expect([world.via("bob", LAN), world.via("alice", LAN)]).toEqual([["h1", "mallory"], ["h1"]]);
  const claim = world.view("alice", LAN).claims.find(({ neighbor }) => world.nameOf(neighbor) === "mallory");
  expect(claim).toMatchObject({ triangle: "consistent", state: "refused", measured: 4 });
});

// The strict mode sends only UDP probes. In the default mode, an echo may take the place of the first one.
test("choosing the TTL", () => {
  const rows = [4, 3, 2, 1].map((metric) => {
    const world = new VirtualWorld({
      settings: { validation: "off" },
      routers: {
        R: { settings: { validation: "strict" }, stopped: true },
        A: { settings: { misbehave: { claims: [{ prefix: LAN, metric }] } } },
        // B ignores the lie. Otherwise B would route through A, and A would lose its own route.
        B: { settings: { import: [{ interfaces: "to-A", prefixes: LAN, action: "deny" }] } },
        C: {},
        D: { networks: [LAN] },
      },
      links: ["R A", "A B", "B C", "C D"],
    });
    world.pass(15);
    world.start("R");
    world.pass(30);
    const { ttl, from, answer, hops } = probeViews(world.router("R")).find(({ prefix }) => prefix === LAN);
    return [metric, ttl, world.nameOf(from), answer.replace("-", " "), hops];
  });
  expectAnswers("Choosing the TTL", rows);
});

test("reading the quoted TTL", () => {
  const rows = casesOf("Reading the quoted TTL").map(([label, metric, sent, quoted]) => {
    const hops = hopsOf(sent, { ttl: quoted });
    return [label, hops, verdictFor({ hops }, metric)];
  });
  expectAnswers("Reading the quoted TTL", rows);
});

test("reading a capture", () => {
  const [capture] = blocksOf(sectionOf(EXERCISES, "Reading a capture"), "text");
  const [firstTtl, , , secondTtl, answerTtl, quotedTtl] = capture.match(/(?<=ttl )\d+/g).map(Number);
  const [expiredAt] = /\S+(?= > \S+ ICMP time exceeded)/.exec(capture);
  const world = liarLab(1);
  const { claimed, measured } = world.show("h1", "findings").find(({ neighbor }) => world.nameOf(neighbor) === "bob");
  expect([firstTtl - 1, hopsOf(secondTtl, { ttl: quotedTtl })]).toEqual([claimed, measured]);
  expectAnswers("Reading a capture", [
    [1, claimed],
    [2, world.nameOf(expiredAt)],
    [3, measured],
    [4, `No. It returned in ${hopsOf(64, { ttl: answerTtl })} hops.`],
  ]);
});
