import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { readLab } from "../../src/lab/file/plan.js";
import { shortestPaths } from "../../src/lab/play/shortest-paths.js";
import { formatAddress } from "../../src/wire/address.js";
import { fileWith } from "../support/files.js";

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

test("addresses are assigned in order, around those that the file names", () => {
  const { ports } = read(LAB).topology.node("c");
  expect(ports.map((port) => `${port.interface} ${formatAddress(port.address)}`)).toEqual([
    "to-b 10.0.3.2",
    "to-a 10.0.4.2",
    "office 172.20.1.1",
    "net0 10.0.2.1",
  ]);
});

test("the tables to converge to follow costs and failures", () => {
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
  ["via: c", "via: pc", "pc is not a neighbour of a"],
  ["  a:", "  a: {settings: {validation: {mode: sideways}}}", ":2: routers.a.settings.validation.mode:"],
  ["a b, b c", "a b, b a", "joined to this twice"],
])("a mistake is named with its line (%#)", (before, after, message) => {
  expect(() => read(LAB.replace(before, () => after))).toThrow(message);
});

test.each(readdirSync("lab").filter((file) => file.endsWith(".yaml")))(
  "lab/%s reads, and expects something",
  (file) => {
    expect(readLab(`lab/${file}`).steps.some((step) => step.kind === "expect")).toBe(true);
  },
);
