import { readdirSync } from "node:fs";
import { dirname } from "node:path";
import { expect, test } from "vitest";
import { readLab } from "../../src/lab/file/plan.js";
import { labWarnings } from "../../src/lab/file/warnings.js";
import { shortestPaths } from "../../src/lab/play/shortest-paths.js";
import { formatAddress } from "../../src/wire/address.js";
import { fileWith, riptp } from "../support/files.js";

const LAB = `routers:
  a:
  b: bird
  c: {networks: [10.0.2.0/24]}
hosts: [pc]
links: [a b, b c, {between: [a, c], cost: 2}]
lans: {office: [c, pc]}
timeline:
  - fail: a b
  - expect: {router: a, to: pc, via: c}
`;
const read = (text) => readLab(fileWith(text));

test("addresses are assigned in order, skipping the prefixes that the file specifies", () => {
  const { ports } = read(LAB).topology.node("c");
  expect(ports.map((port) => `${port.interface} ${formatAddress(port.addresses[0])}`)).toEqual([
    "to-b 10.0.3.2",
    "to-a 10.0.4.2",
    "office 172.20.1.1",
    "net0 10.0.2.1",
  ]);
});

test("the shortest paths take link costs and failures into account", () => {
  const { topology } = read(LAB);
  const gateways = (down) =>
    shortestPaths(topology, new Set(topology.routers()), new Set(down)).get(topology.node("a")).get("10.0.2.0/24");
  expect(gateways([])).toEqual(["10.0.1.2", "10.0.4.2"]);
  expect(gateways(topology.portsBetween(["b", "c"]))).toEqual(["10.0.4.2"]);
});

test.each([
  ["a b, b c", "a b, b cc", ':6: links[1]: there is no router or host "cc"; did you mean "c"?'],
  ["[pc]", '["$(reboot)"]', ":5: hosts[0]: a name is a letter"],
  ["  a:", '  "a;b":', ":2: routers.a;b: a name is a letter"],
  ["fail: a b", "fail: a pc", ':9: timeline[0].fail: a has no link to "pc"'],
  ["fail: a b", "misbehave: {router: b}", "only a riptp router can misbehave"],
  ["via: c", "within: 3", ":10: timeline[1].expect: expects nothing"],
  ["via: c", "via: pc", "pc is not a neighbor of a"],
  ["  a:", "  a: {settings: {validation: {mode: sideways}}}", ":2: routers.a.settings.validation.mode:"],
  ["a b, b c", "a b, b a", "b and a already have a link"],
  ["a b, b c", "a b, b b", "has b at both ends"],
  [
    "  a:",
    "  a: {interfaces: {b: {split-horizon: poisen}}}",
    ':2: routers.a.interfaces.b.split-horizon: "poisen" is not allowed; did you',
  ],
  ["  a:", "  a: {interfaces: {to-d: {cost: 2}}}", ":2: routers.a.interfaces.to-d: a has no such interface"],
  ["  a:", "  a: {settings: {interfaces: [to-b]}}", "set their options in `interfaces`, at the same level as"],
  ["  a:", "  a: {config: a.conf}", ":2: routers.a.config: is for BIRD and FRR"],
  ["b: bird", "b: {type: bird, config: no.conf}", ":3: routers.b.config: cannot read"],
  ["b: bird", "b: {type: bird, interfaces: {a: {cost: 2}}}", "give a bird router a config of its own"],
  ["via: c", "metric: 9-3", '"9-3" is not a metric'],
])("an error is reported with its line (%#)", (before, after, message) => {
  expect(() => read(LAB.replace(before, () => after))).toThrow(message);
});

test.each(readdirSync("lab").filter((file) => file.endsWith(".yaml")))(
  "lab/%s is valid, has an expectation and causes no warning",
  (file) => {
    expect(readLab(`lab/${file}`).steps.some((step) => step.kind === "expect")).toBe(true);
    expect(labWarnings(readLab(`lab/${file}`))).toEqual([]);
  },
);

test("an interface takes the lab's options, which its router's options override", () => {
  const text = `interfaces: {"to-*": {split-horizon: none, pace: 9}}\n${LAB.replace("  a:", "  a: {interfaces: {c: {pace: 5}}}")}`;
  const { routers, topology } = read(text);
  const textbook = { "split-horizon": "none", "next-hop-self": true };
  expect(routers.get(topology.node("a")).settings.interfaces).toEqual([
    { name: "lo", passive: true },
    { name: "to-b", passive: false, cost: 1, pace: "9", ...textbook },
    { name: "to-c", passive: false, cost: 2, pace: "5", ...textbook },
  ]);
});

test.each([
  ["to: pc, via: c", "to: 172.2.0.0/24, avoids: c", ":10: timeline[1].expect: could never fail"],
  ["[pc]", "[pc, idle]", ":5: hosts[1]: no links lead from idle to a"],
  [
    "  a:",
    "  a: {settings: {import: [{interfaces: to-d}]}}",
    ":2: routers.a.settings.import[0].interfaces[0]: to-d is not",
  ],
  [
    "hosts:",
    "settings: {timers: {timeout: 6}}\nhosts:",
    ":5: settings.timers.timeout: is so short that one lost update",
  ],
  ["hosts:", "interfaces: {eth0: {cost: 2}}\nhosts:", ":5: interfaces.eth0: no riptp router has such"],
])("one warning is given, with its line (%#)", (before, after, message) => {
  expect(labWarnings(read(LAB.replace(before, after)))).toEqual([expect.stringContaining(message)]);
});

test("lab check lists the routers and links, and fails on a warning only with --strict", () => {
  const file = fileWith(LAB.replace("[pc]", "[pc, idle]"));
  const { status, stdout, stderr } = riptp("lab", "check", file, "--json");
  expect([status, stderr, riptp("lab", "check", file, "--strict").status]).toEqual([
    0,
    expect.stringContaining("idle"),
    1,
  ]);
  expect(JSON.parse(stdout)).toMatchObject({
    routers: [{ name: "a", address: "10.255.0.1" }, { type: "bird" }, {}],
    links: [{ between: ["a", "b"], prefix: "10.0.1.0/24" }, {}, { cost: 2 }],
    lans: [{ members: ["c", "pc"] }],
  });
});

function labOn(labels, more = "") {
  const nodes = labels.map((label, id) => `node [ id ${id} label "${label}" ] edge [ source 0 target ${id} ]`);
  const graph = fileWith(`graph [ ${nodes.join("\n")} ]`, "net.gml");
  return readLab(fileWith(`topology: net.gml\n${more}`, "lab.yaml", dirname(graph))).topology;
}

test("labels become safe and unique node names, with interface names that Linux accepts", () => {
  const long = "Llanfairpwllgwyngyll, United Kingdom";
  const labels = [
    "Tromsø",
    "Salt Lake City",
    "Salt Lake City",
    "`id`; $(reboot) ../x",
    "東京",
    `${long}208`,
    `${long}209`,
    "Salt-Lake-City-2",
  ];
  const topology = labOn(labels, "routers: {Salt-Lake-City: bird}\ntimeline: [{fail: Tromso Salt-Lake-City-3}]");
  expect(topology.routers().map(({ name }) => name)).toEqual([
    ...["Tromso", "Salt-Lake-City", "Salt-Lake-City-3", "id-reboot-x", "r5"],
    ...["Llanfairpwllgwyngyll-United-K208", "Llanfairpwllgwyngyll-United-K209", "Salt-Lake-City-2"],
  ]);
  expect(topology.node("Salt-Lake-City")).toMatchObject({ type: "bird", label: "Salt Lake City" });
  const interfaces = topology.node("Tromso").ports.map((port) => port.interface);
  expect([new Set(interfaces).size, interfaces.filter((name) => !/^[\w-]{1,15}$/.test(name))]).toEqual([7, []]);
});

test("a lab that refers to routers by their ids in the topology file keeps those as names", () => {
  const names = (more) =>
    labOn(["Oslo", "Alta"], more)
      .routers()
      .map(({ name, label }) => `${name} ${label}`);
  expect([names("timeline: [{stop: r1}]"), names("timeline: [{say: r1}, {stop: Alta}]")]).toEqual([
    ["r0 Oslo", "r1 Alta"],
    ["Oslo undefined", "Alta undefined"],
  ]);
  expect(labOn(["1", "2"], "routers: {r1: bird}").routers()).toMatchObject([
    { name: "r0" },
    { label: "2", type: "bird" },
  ]);
});
