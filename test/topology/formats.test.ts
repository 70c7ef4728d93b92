import fc from "fast-check";
import { expect, test } from "vitest";
import { UserError } from "../../src/settings/user-error.js";
import { readGraph } from "../../src/topology/graph-file.js";
import { fileWith, riptp, scratch } from "../support/files.js";

const FILES_BY_FORMAT = {
  gml: `Creator "by hand"
graph [ # three towns
  label "Fjord [2011]"
  edge [ source 7 target 9 weight 2.5 LinkLabel "10 Gbps ] new" ]
  node [ id 7 label "Troms&#248;" graphics [ id 1 label "no" ] ]
  node [
    id 9
    label "Mo i Rana, NO"
    Longitude -1.5e1
  ]
  node [ id 3 label "Alta &amp; Co" ]
  edge [ source 9 target 3 ]
  edge [ source 3 target 9 weight 4 ]
]
`,
  graphml: `<graphml><key id="d1" for="node" attr.name="label"/><key id="d2" for="edge" attr.name="weight"/>
<key id="d3" for="edge" attr.name="label"/><graph>
<node id="7"><data key="d1">Tromsø</data></node><node id="9"><data key="d1"><![CDATA[Mo i Rana, NO]]></data></node>
<node id="3"><data key="g"><y:ShapeNode><y:NodeLabel>Alta &amp; Co</y:NodeLabel></y:ShapeNode></data></node>
<edge source="7" target="9"><data key="d3">no</data><data key="d2">2.5</data></edge><edge source="9" target="3"/>
</graph></graphml>`,
  rocketfuel: "Tromsø Mo+i+Rana,+NO 2.5\nMo+i+Rana,+NO Tromsø 2.5\nMo+i+Rana,+NO Alta+&+Co 1\n",
  repetita: `NODES 3
label x y
0_Tromsø 1.0 2.0
1_Mo_i_Rana,_NO 1.0 2.0
2_Alta_&_Co 1.0 2.0

EDGES 3
label src dest weight bw delay
edge_0 0 1 2.5 1000 5
edge_1 1 0 3 1000 5
edge_2 1 2 1 1000 5
`,
  csv: 'source,target,weight\nTromsø,"Mo i Rana, NO",2.5\n"Mo i Rana, NO","Alta & Co",1\n',
};
const FJORD = {
  names: ["Tromsø", "Mo i Rana, NO", "Alta & Co"],
  edges: [
    { a: 0, b: 1, weight: 2.5 },
    { a: 1, b: 2, weight: 1 },
  ],
};

test.each(Object.keys(FILES_BY_FORMAT))(
  "%s gives the labels, the links and their weights, with any line ends",
  (format) => {
    for (const text of [FILES_BY_FORMAT[format], `\ufeff${FILES_BY_FORMAT[format].replaceAll("\n", "\r\n")}`])
      expect(readGraph(fileWith(text))).toMatchObject(FJORD);
  },
);

/** Returns each link as "a-b weight". */
function linksIn(text) {
  const { names, edges } = readGraph(fileWith(text));
  return edges.map(({ a, b, weight }) => `${names[a]}-${names[b]} ${weight}`);
}

test.each([
  ["commas", "from,to\nHub,Site 1\nHub,Site 2\nHub,Mo i Rana\n"],
  ["commas and no header", "Hub,Site 1\nHub, Site 2\nHub,Mo i Rana # north\n"],
  [
    "semicolons and empty cells",
    "sep=;\nOur WAN;;\nRouter A;Router B;\nHub;Site 1;\n;;\nHub;Site 2;\nHub;Mo i Rana;\n",
  ],
  ["tabs", "Hub\tSite 1\nHub\tSite 2\nHub\tMo i Rana\n"],
  ["lines in quotes", '"source,target"\n"Hub,Site 1"\n"Hub,""Site 2"""\n"Hub,Mo i Rana"\n'],
  ["other columns", ',To,Id,From,Note\n,Site 1,7,Hub,"new, fast"\n,Site 2,8,Hub\n,Mo i Rana,9,Hub,radio\n'],
  ["a third column of text", "source,target,medium\nHub,Site 1,fiber\nHub,Site 2,fiber\nHub,Mo i Rana,radio\n"],
])("in a table with %s, a name may contain spaces", (_, text) => {
  expect(linksIn(text)).toEqual(["Hub-Site 1 1", "Hub-Site 2 1", "Hub-Mo i Rana 1"]);
});

test.each([
  ["its name", "Cost,Source,Target,Km\n2.5,a,b,90\n3,b,c,70\n"],
  ["its place", "from,to,delay\na,b,2.5\nb,c,3\n"],
  ["its place, under a header in another language", "Von;Nach;Kosten\na;b;2,5\nb;c;3\n"],
  ["its place among spaces", "a b 2,5\nb c 3,0\n"],
  ["its place among spaces and tabs", "a \tb\t2.5\nb c  3 # slow\n"],
])("the weight is found by %s", (_, text) => {
  expect(linksIn(text)).toEqual(["a-b 2.5", "b-c 3"]);
});

test("names that look like a header or a comment are routers", () => {
  expect(linksIn("node1,node2\nnode2,Site #3\n")).toEqual(["node1-node2 1", "node2-Site #3 1"]);
  expect(linksIn("Hub,Site 1\nHub,Site 2\n")).toEqual(["Hub-Site 1 1", "Hub-Site 2 1"]);
  expect(linksIn("Oslo,NO Bergen,NO 4\n")).toEqual(["Oslo,NO-Bergen,NO 4"]);
});

test("GML and GraphML may be in Latin-1", () => {
  for (const text of [FILES_BY_FORMAT.gml.replace("&#248;", "ø"), FILES_BY_FORMAT.graphml])
    expect(readGraph(fileWith(Buffer.from(text, "latin1")))).toMatchObject(FJORD);
});

test.each(["gml", "rocketfuel", "repetita"])("the simulator reads %s", (format) => {
  const { status, stdout } = riptp(
    "sim",
    "recovery",
    "--topology",
    fileWith(FILES_BY_FORMAT[format]),
    "--runs",
    "1",
    "--json",
  );
  expect([status, JSON.parse(stdout).correct]).toEqual([0, true]);
});

const repeatLines = (count, line) => Array.from({ length: count }, (_, n) => line(n)).join("");
const fullMeshLines = (line) => repeatLines(201, (a) => repeatLines(a, (b) => line(a, b)));

test.each([
  [':4: no node has the id "8"', FILES_BY_FORMAT.gml.replace("source 7", "source 8")],
  [":6: this node has no id", FILES_BY_FORMAT.gml.replace("id 9", "")],
  [':11: two nodes have the id "7"', FILES_BY_FORMAT.gml.replace("id 3", "id 7")],
  [':14: the file ends inside the "graph" of line 2', FILES_BY_FORMAT.gml.slice(0, -2)],
  [":2: this quote is not closed", 'graph [\n label "a ]'],
  [":1: expected a key", "graph [ label New York 7 8 ]"],
  [":1: lists are nested more than 32", `graph [${" a [".repeat(1e6)}`],
  [":1: the header says NODES 4, but the table has 3 rows", FILES_BY_FORMAT.repetita.replace("NODES 3", "NODES 4")],
  [":7: the header says EDGES 3, but the table has 2 rows", FILES_BY_FORMAT.repetita.replace(/edge_2.*/, "")],
  [':11: there is no node "3"', FILES_BY_FORMAT.repetita.replace("edge_2 1 2", "edge_2 1 3")],
  [":10: an edge needs 6 columns", FILES_BY_FORMAT.repetita.replace("1 0 3", "1 0")],
  [':1: "Von" and "Nach" have no other link. If this line is a header', "Von,Nach\na,b\nb,c\n"],
  [':2: the weight "1,000"', "from;to;cost\na;b;1,000\n"],
  [':2: the weight "x"', "Site 1,Site 2,1\nSite 2,Site 3,x\n"],
  [":1: each line must name two routers", "1,a,b,5\n2,b,c,5\n"],
  [':3: the weight "x"', FILES_BY_FORMAT.rocketfuel.replace("Co 1", "Co x")],
  [":2002: a topology can have at most 2000 routers", `graph [\n${repeatLines(2001, (n) => `node [ id ${n} ]\n`)}]`],
  [":2003: a topology can have at most 2000 routers", `NODES 2001\nlabel\n${repeatLines(2001, (n) => `n${n}\n`)}`],
  [
    "at most 20000 links",
    `graph [${repeatLines(201, (n) => ` node [ id ${n} ]`)}${fullMeshLines((a, b) => ` edge [ source ${a} target ${b} ]`)}]`,
  ],
  ["at most 20000 links", fullMeshLines((a, b) => `a,+b${a} a,+b${b} 1\n`)],
])("an error is reported: %s", (message, text) => {
  expect(() => readGraph(fileWith(text))).toThrow(message);
});

test("a damaged file gives a valid graph, or an error with a line number", () => {
  const folder = scratch();
  const badPieces = fc.constantFrom(
    "",
    "[",
    "]",
    '"',
    "\n",
    "#",
    "-1",
    "&#99999999;",
    "&constructor;",
    "NODES 1\n",
    "__proto__",
    "\0",
    "<",
  );
  const property = (text, changes) => {
    let damaged = text;
    for (const [at, size, piece] of changes)
      damaged = damaged.slice(0, at % text.length) + piece + damaged.slice((at % text.length) + size);
    try {
      const { names, edges } = readGraph(fileWith(damaged, "graph", folder));
      return edges.every(({ a, b, weight }) => a !== b && typeof names[a] === "string" && b in names && weight > 0);
    } catch (error) {
      return error instanceof UserError && /graph:\d+: /.test(error.message);
    }
  };
  const changes = fc.array(fc.tuple(fc.nat(), fc.nat(8), badPieces), { minLength: 1, maxLength: 3 });
  fc.assert(fc.property(fc.constantFrom(...Object.values(FILES_BY_FORMAT)), changes, property), {
    seed: 1,
    numRuns: 3000,
  });
});
