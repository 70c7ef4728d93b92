import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { FindingFile } from "../../src/daemon/finding-file.js";
import { MAX_FINDINGS } from "../../src/runtime/findings.js";
import { IPV4, IPV6 } from "../../src/wire/family.js";
import { scratch } from "../support/files.js";

const time = "2026-12-21T12:00:00.000Z";
const common = { time, severity: "alert", lastHop: null, ended: null };
const probe = { neighbor: "10.0.0.2", time, kind: "udp", address: "172.20.0.1", ttl: 2 };
const evidence = [
  { ...probe, answer: "time-exceeded", from: "10.0.7.2", hops: 2 },
  { ...probe, answer: "none", from: null, hops: null },
];
const path = { ...common, neighbor: "10.0.0.2", interface: "eth0", evidence };
const about = { ...path, prefix: "172.20.0.0/24", traceCommand: "riptp trace 172.20.0.0/24 --via 10.0.0.2" };
const claim = { ...about, claimed: 1, command: "riptp trust 10.0.0.2 172.20.0.0/24" };
/** One finding of each kind, as version 1 of the file holds it. */
const VERSION_1 = [
  { ...claim, kind: "false-distance", measured: 4, exact: true, command: null },
  { ...claim, kind: "silent-way", lastHop: "10.0.7.2", ended: time },
  { ...claim, kind: "unproven-claim", severity: "notice" },
  { ...claim, kind: "impostor", owners: ["server"] },
  { ...path, kind: "many-claims", prefix: null, claims: 20, command: "riptp trust 10.0.0.2" },
  { ...about, kind: "unreachable", severity: "notice", address: "172.20.0.1", otherRoutes: 0 },
  {
    ...{ ...common, kind: "inconsistent-state", neighbor: null, prefix: "172.20.0.0/24", test: "triangle" },
    ...{ entries: [{ neighbor: "10.0.0.2", interface: "eth0", claimed: 9 }], summary: "impossible" },
  },
  {
    ...{ ...common, kind: "forwarding-fault", neighbor: null, prefix: null, segment: ["a", "b"] },
    ...{ evidence: { cause: "loss", sampled: 100 }, summary: "lost" },
  },
];

function stateDir(contents = undefined, family = IPV4) {
  const folder = scratch();
  if (contents !== undefined) writeFileSync(join(folder, "findings.json"), contents);
  const lines = [];
  const write = (_, message) => lines.push(message);
  return { folder, lines, file: new FindingFile(folder, { info: write, warn: write }, family) };
}

test.each([
  ["findings.json", IPV4],
  ["findings-ipv6.json", IPV6],
])("every kind of finding is written to %s as version 1, and read back whole", async (name, family) => {
  const { folder, file, lines } = stateDir(undefined, family);
  expect(file.load()).toEqual([]);
  file.save(VERSION_1);
  await file.close();
  expect(JSON.parse(readFileSync(join(folder, name), "utf8"))).toEqual({ version: 1, findings: VERSION_1 });
  expect([JSON.stringify(file.load()), lines]).toEqual([JSON.stringify(VERSION_1), []]);
});

test.each([
  ["cut short", '{"version":1,"findings":[{"time"'],
  ["of a later version", '{"version":2,"findings":[]}'],
  ["wrong in one field", JSON.stringify({ version: 1, findings: [{ ...VERSION_1[0], time: "noon" }] })],
  ["too long", JSON.stringify({ version: 1, findings: Array(MAX_FINDINGS + 1).fill(VERSION_1[0]) })],
])("a file that is %s is set aside with a warning", (_, contents) => {
  const { folder, file, lines } = stateDir(contents);
  expect(file.load()).toEqual([]);
  expect(readdirSync(folder)).toEqual(["findings.json.damaged"]);
  expect(lines).toEqual([expect.stringContaining("cannot read the list of findings")]);
});
