import { dirname } from "node:path";
import { expect, test } from "vitest";
import { readLab } from "../../src/lab/file/plan.js";
import { arcsOf, distancesFrom, grid, mesh, ring } from "../../src/topology/graph.js";
import { readGraph } from "../../src/topology/graph-file.js";
import { fileWith } from "../support/files.js";

test.each([3, 4, 5, 6, 7, 8, 9, 12])("away from its border, a mesh of degree %i has that degree", (degree) => {
  const arcs = arcsOf(grid(12, 12, degree));
  expect([65, 66, 77, 78].map((node) => arcs[node].length)).toEqual(Array(4).fill(degree));
  expect(distancesFrom(arcsOf(mesh(degree)), 0).every(Number.isFinite)).toBe(true);
});

test("a ring links its last router to its first", () => {
  expect(distancesFrom(arcsOf(ring(5)), 0)).toEqual([0, 1, 2, 2, 1]);
});

const GRAPHML = `<?xml version="1.0"?><graphml><key id="w" for="edge" attr.name="weight"/><graph>
<node id="0"/><node id="1"/><node id="x"/>
<edge source="0" target="1"><data key="w">3</data></edge><edge source="1" target="x"/><edge source="x" target="x"/>
</graph></graphml>`;

test("an edge list and GraphML give the same graph, and a lab can be made of it", () => {
  const list = fileWith("\ufeff# links\r\nsource,target,weight\r\n0 1 5\r\n0,1,3\r\n1\tx\t1\r\n", "net.edges");
  expect(readGraph(list)).toEqual(readGraph(fileWith(GRAPHML)));
  const { topology } = readLab(
    fileWith("topology: {file: net.edges, costs: true}\nrouters: {x: bird}", "l", dirname(list)),
  );
  expect(topology.subnets.map(({ name, cost }) => `${name} ${cost}`)).toEqual(["r0_r1 3", "r1_x 1"]);
  expect(topology.routers().map(({ name, type }) => `${name} ${type}`)).toEqual(["r0 riptp", "r1 riptp", "x bird"]);
});

test.each([
  ["a b\nc\n", ":2: each line must name two routers"],
  ["My network\na b 3", ":2: either all lines or no lines must have a weight"],
  ["a b heavy", ':1: the weight "heavy"'],
  ["", "there is no link"],
  ["<graphml>\n<edge source='a'/>", ":2: <edge> needs the attribute target"],
  ['<!DOCTYPE g [<!ENTITY e SYSTEM "file:///etc/passwd">]><g>&e;</g>', "not valid XML"],
])("an error in a topology file is reported (%#)", (text, message) => {
  expect(() => readGraph(fileWith(text))).toThrow(message);
});
