import { expect, onTestFinished, test } from "vitest";
import * as tables from "../../src/cli/tables.js";

const address = "192.168.100.200";
const prefix = "192.168.100.128/25";
const name = "enx001122334455";
const big = 4_000_000_000;
const time = "2027-01-01T00:00:00.000Z";
const evidence = {
  time,
  kind: "udp",
  address,
  ttl: 32,
  answer: "network-unreachable",
  from: "192.168.200.200",
  hops: 12,
};
const claim = { neighbor: address, interface: name, claimed: 15, state: "refused", verdict: "refuted", measured: 30 };
const route = { prefix, metric: 15, nextHops: [{ address, interface: name }], trust: "unverified", origin: "rip" };
const counters = { badPackets: big, badRoutes: big, routes: big, overLimit: big, received: big, sent: big };
const id = "r".repeat(32);

function onTerminal(columns) {
  const { isTTY, columns: before } = process.stdout;
  Object.assign(process.stdout, { isTTY: columns !== undefined, columns });
  onTestFinished(() => Object.assign(process.stdout, { isTTY, columns: before }));
}

test.each([
  ["routesTable", { ...route, tag: 65535, unchangedFor: 9e6, claims: [{ ...claim, evidence: [evidence] }] }, "104d4h"],
  [
    "neighborsTable",
    { address, interface: name, version: 2, lastHeard: 7300, ...counters, record: { probes: big, silent: 77 } },
    "77",
  ],
  [
    "interfacesTable",
    { name, state: "passive", addresses: Array(9).fill(prefix), auth: "hmac-sha512,md5", ...counters },
    "md5",
  ],
  [
    "findingsTable",
    { time, ended: time, severity: "notice", kind: "inconsistent-state", prefix, summary: "word ".repeat(50) },
    "ended",
  ],
  [
    "peersTable",
    { id, state: "quarantined", hops: 1, addresses: Array(9).fill(address), links: Array(9).fill(id) },
    id,
  ],
  ["quarantineTable", { target: id, time, operator: id, neighbors: Array(9).fill(address) }, address],
])("%s fits a terminal of 80 columns with the longest values, and is not folded in a pipe", (table, row, last) => {
  onTerminal(undefined);
  const piped = { ...tables }[table]([row]);
  expect(piped).not.toMatch(/^ {4}(?! |\d\d:|verdict)/m);
  onTerminal(500);
  expect({ ...tables }[table]([row])).toBe(piped);
  onTerminal(80);
  const text = { ...tables }[table]([row]);
  expect(text.split("\n").filter((line) => line.length > 80)).toEqual([]);
  expect(text).toContain(last);
});

test("a piped row of `show neighbors` is one line, with the key id if any neighbor has one", () => {
  onTerminal(undefined);
  const neighbor = { interface: name, family: "ipv6", lastHeard: 5, ...counters, record: { probes: 0 } };
  const rows = [
    { ...neighbor, address, family: "ipv4", version: 2, keyId: 0 },
    { ...neighbor, address: "fe80::aaaa:bbbb:cccc:dddd", keyId: null },
  ];
  const cells = (all) =>
    tables
      .neighborsTable(all)
      .split("\n")
      .map((line) => line.split(/ +/).slice(2, 5));
  expect(cells(rows)).toEqual([
    ["Ver", "Key", "Seen"],
    ["2", "0", "00:05"],
    ["ng", "-", "00:05"],
  ]);
  expect(cells(rows.slice(1))[0]).toEqual(["Ver", "Seen", "Routes"]);
});

test("the state refused is printed in words that cannot be misread as the verdict refuted", () => {
  const text = tables.routesTable([{ ...route, tag: 0, claims: [{ ...claim, evidence: [] }] }]);
  expect(text.split("\n").slice(2)).toEqual([
    `  ${address} on ${name} claims 15: rejected by validation`,
    "    verdict: refuted, measured 30",
  ]);
});

test("a route takes one line, and a local route names its origin", () => {
  const own = { ...route, nextHops: [], trust: "local", origin: "static", tag: 0, unchangedFor: 61 };
  expect(tables.routesTable([{ ...route, tag: 0, unchangedFor: 3660 }, own]).split("\n")).toEqual([
    "Network             Next hop         Interface        Metric  Trust       Age",
    "192.168.100.128/25  192.168.100.200  enx001122334455      15  unverified  1h01m",
    "192.168.100.128/25  (static)         -                    15  local       01:01",
  ]);
});
