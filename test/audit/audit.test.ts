import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { audit } from "../../src/audit/audit.js";
import { runToCompletion, withoutRedundantLinks } from "../../src/audit/canonical.js";
import { describeInconsistency } from "../../src/audit/state.js";
import { interpretState } from "../../src/settings/audit-state.js";
import { injectErrors } from "../../src/sim/injected-errors.js";
import { arcsOf, distancesFrom, mesh } from "../../src/topology/graph.js";
import { fileWith, riptp, scratch } from "../support/files.js";

/** Builds the vectors from one of the paper's tables, which has a column for each neighbor. */
const table = (names, columns) =>
  Object.fromEntries(
    Object.entries(columns).map(([from, column]) => [from, Object.fromEntries(column.map((d, n) => [names[n], d]))]),
  );

function findings(written) {
  const state = interpretState(written);
  return runToCompletion(audit(state)).inconsistencies.map(
    (found) => `${found.test}: ${describeInconsistency(state.names, found)}`,
  );
}

const FIGURE_3 = { monitor: "n", weights: "unit", vectors: table("nabcd", { a: [1, 0, 2, 3, 3], b: [1, 2, 0, 1, 3] }) };

describe("the paper's examples", () => {
  test("Figure 1 breaks symmetry", () => {
    const vectors = table("abcdefg", {
      a: [0, 4, 12, 5, 9, 12, 4],
      b: [1, 0, 13, 9, 6, 15, 9],
      e: [12, 7, 8, 6, 4, 13, 2],
    });
    expect(findings({ vectors })).toContain("symmetry: a says 4 to b; b says 1 the other way");
  });

  test("Figure 2 is symmetric, but breaks the triangle inequality", () => {
    const found = findings({
      vectors: table("abcde", { a: [0, 1, 12, 5, 1], b: [1, 0, 13, 9, 3], e: [1, 3, 8, 6, 0] }),
    });
    expect(found).toContain("triangle: b says 3 to e; through a it is 2 at most");
    expect(found.join()).not.toContain("symmetry");
  });

  test("Figure 3 passes both weak checks, and is impossible with unit links", () => {
    expect(findings(FIGURE_3)).toEqual(
      ["a", "b"].map((name) => `strong: ${name} says 3 to d; the other distances leave no way there`),
    );
    expect(findings({ ...FIGURE_3, weights: "integer" })).toEqual([]);
  });

  test("Figure 6 is consistent, and with its error gives the distance that the paper prints", () => {
    const b = [3, 0, 2, 2, 1, 2];
    expect(findings({ monitor: "n", vectors: table("abcdef", { a: [0, 3, 1, 5, 3, 4], b }) })).toEqual([]);
    const found = findings({ monitor: "n", vectors: table("abcdef", { a: [0, 3, 1, 5, 3, 6], b }) });
    expect(found.filter((line) => line.startsWith("strong"))).toEqual([
      "strong: b says 2 to f; the other distances force 3",
    ]);
  });
});

test("costs can be any set, and differ for each pair", () => {
  const vectors = { a: { c: 4.5 } };
  expect(findings({ weights: ["1", "3", "4.2-5.6"], vectors })).toEqual([]);
  expect(findings({ weights: "4.2-5.6", pairs: [{ between: ["c", "a"], weights: [2, 5] }], vectors })).toEqual([
    "strong: a says 4.5 to c; the other distances force 5",
  ]);
});

const NAMES = [..."nabcd"];
const PAIRS = NAMES.flatMap((_, a) => NAMES.slice(0, a).map((_, b) => ({ a, b })));

test.each([
  ["unit", [1]],
  [
    [1, 3],
    [1, 3],
  ],
])("with costs %j, the audit agrees with an exhaustive search of all graphs", (weights, costs) => {
  const free = PAIRS.filter(({ b }) => b > 0);
  const possible = new Set();
  for (let code = 0; code < (costs.length + 1) ** free.length; code++) {
    const chosen = free.flatMap((pair, index) => {
      const weight = costs[Math.floor(code / (costs.length + 1) ** index) % (costs.length + 1)];
      return weight ? { ...pair, weight } : [];
    });
    const arcs = arcsOf({ names: NAMES, edges: [{ a: 0, b: 1, weight: 1 }, { a: 0, b: 2, weight: 1 }, ...chosen] });
    possible.add([1, 2].map((from) => distancesFrom(arcs, from)).join());
  }
  let consistent = 0;
  for (let code = 0; code < 9 * 5 ** 4; code++) {
    const ab = 1 + (code % 3);
    const ba = 1 + (Math.floor(code / 3) % 3);
    const [ac, ad, bc, bd] = [0, 1, 2, 3].map((place) => 1 + (Math.floor(code / 9 / 5 ** place) % 5));
    const columns = { a: [1, 0, ab, ac, ad], b: [1, ba, 0, bc, bd] };
    const holds = findings({ monitor: "n", weights, vectors: table(NAMES, columns) }).length === 0;
    if (holds) consistent++;
    expect([columns, holds]).toEqual([columns, possible.has(Object.values(columns).join())]);
  }
  expect(consistent).toBeGreaterThan(10);
});

test("a true state is consistent whichever entries are unknown, and removing redundant links keeps its distances", () => {
  const link = fc.record({ a: fc.nat(11), b: fc.nat(11), weight: fc.integer({ min: 1, max: 9 }) });
  const hidden = fc.uniqueArray(fc.nat(143), { maxLength: 60 });
  const property = fc.property(
    fc.uniqueArray(link, {
      minLength: 8,
      maxLength: 30,
      selector: ({ a, b }) => `${Math.min(a, b)} ${Math.max(a, b)}`,
    }),
    hidden,
    fc.boolean(),
    (drawn, unknown, unit) => {
      const names = Array.from({ length: 12 }, (_, n) => `r${n}`);
      const arcs = arcsOf({
        names,
        edges: drawn.filter(({ a, b }) => a !== b).map((edge) => (unit ? { ...edge, weight: 1 } : edge)),
      });
      fc.pre(arcs[0].length > 0);
      const column = (from) =>
        distancesFrom(arcs, from).map((d, to) => (unknown.includes(from * 12 + to) ? null : String(d)));
      const state = interpretState({
        monitor: "r0",
        weights: unit ? "unit" : "integer",
        links: Object.fromEntries(arcs[0].map(({ to, weight }) => [names[to], weight])),
        vectors: table(names, Object.fromEntries(arcs[0].map(({ to }) => [names[to], column(to)]))),
      });
      const { inconsistencies, graph } = runToCompletion(audit(state));
      const whole = graph.map((row) => [...row].map((weight, to) => ({ to, weight })));
      expect(inconsistencies).toEqual([]);
      expect(distancesFrom(arcsOf({ names: state.names, edges: withoutRedundantLinks(graph) }), 0)).toEqual(
        distancesFrom(whole, 0),
      );
    },
  );
  fc.assert(property, { seed: 8, numRuns: 300 });
});

test("Strong Detection catches errors that the weak checks miss, and probing catches only lowered distances", () => {
  const [lower, higher] = [-2, 2].map((change) => injectErrors({ graph: mesh(5), change, errors: 200, seed: 1 }));
  expect(lower.strongDetection + higher.strongDetection).toBeGreaterThan(lower.weakChecks + higher.weakChecks);
  expect([lower.errors, lower.probing, higher.probing]).toEqual([200, 1, 0]);
});

test("the command reports inconsistencies, draws the graph, and gives the line of a mistake in its input", () => {
  const svg = join(scratch(), "graph.svg");
  const { status, stdout } = riptp(
    "audit",
    fileWith(JSON.stringify(FIGURE_3).replaceAll('"c"', '"<c>"')),
    "--json",
    "--draw",
    svg,
  );
  expect([status, JSON.parse(stdout)]).toMatchObject([1, { consistent: false, caughtBy: ["strong"] }]);
  expect(readFileSync(svg, "utf8")).toContain("&#60;c&#62;");
  expect(riptp("audit", fileWith("vectors:\n  a: {b: 1}\n")).status).toBe(0);
  expect(riptp("audit", fileWith("vectors:\n  a: {b: -1}\n"))).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(":2: vectors.a.b"),
  });
});
