import { mkdirSync, readdirSync, readFileSync, rmdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { MemoryFile } from "../../src/daemon/memory-file.js";
import { scratch } from "../support/files.js";
import { ip } from "../support/packets.js";

const prefix = { address: ip("172.20.0.0"), length: 24 };
const ACCEPTED_PATH = { prefix, neighbor: ip("10.0.0.2"), interface: "eth0", from: 3, ground: "trusted" };
const BASELINE = { prefix, address: ip("172.20.0.1"), isVacant: false, metric: 4, hops: 3, depth: 0 };
const MEMORY = { guarded: [{ ...BASELINE, answeredAt: 1_800_000_000_000 }], accepted: [ACCEPTED_PATH] };
const ROW = ["172.20.0.0/24", "10.0.0.2", "eth0", 3, "trusted"];
const VERSION_2 = `{"version":2,
"guarded":[
["172.20.0.0/24","172.20.0.1",false,4,3,0,1800000000]],
"accepted":[
["172.20.0.0/24","10.0.0.2","eth0",3,"trusted"]]}
`;
const VERSION_1 = `{"version":1,
"guarded":[
["172.20.0.0/24","172.20.0.1","router",4,1800000000]],
"familiar":[
["172.20.0.0/24","10.0.0.2","eth0",3,true,4]]}
`;

function stateDir(contents = undefined) {
  const folder = scratch();
  const lines = [];
  const path = join(folder, "memory.json");
  if (contents !== undefined) writeFileSync(path, contents);
  const write = (_, message) => lines.push(message);
  return { folder, path, lines, file: new MemoryFile(folder, { info: write, warn: write }) };
}

function loadWhole(file) {
  const { guarded, accepted } = file.load();
  return { guarded: [...guarded], accepted: [...accepted] };
}

test("version 2 is read and written as it was released, and only its owner can read it", async () => {
  expect(loadWhole(stateDir(VERSION_2).file)).toEqual(MEMORY);
  const { file, path } = stateDir();
  file.save(() => MEMORY);
  await file.close();
  expect([readFileSync(path, "utf8"), statSync(path).mode & 0o777]).toEqual([VERSION_2, 0o600]);
});

test.each([
  ["router", "3,true,4", {}, {}],
  ["host", "3,false,0", { depth: 1, hops: 4 }, { ground: "first-use" }],
  ["nobody", "3,false,3", { depth: 1, hops: 4, isVacant: true }, { ground: "answered" }],
  ["unknown", "3,true,2", { depth: 1, hops: 4 }, { from: 2, ground: "trusted-answered" }],
  ["router", "0,false,5", {}, { from: 5, ground: "answered" }],
])(
  "version 1 is migrated, with the address owner %s and the path fields %s",
  (owner, pathFields, baseline, accepted) => {
    const { file } = stateDir(VERSION_1.replace("router", owner).replace("3,true,4", pathFields));
    expect(loadWhole(file)).toEqual({
      guarded: [{ ...MEMORY.guarded[0], ...baseline }],
      accepted: [{ ...ACCEPTED_PATH, ...accepted }],
    });
  },
);

const sorted = (text) => Object.fromEntries(Object.entries(JSON.parse(text)).sort());

describe.each([VERSION_1, VERSION_2])("stored format %# is read completely", (text) => {
  test.each([
    ["on one line", JSON.stringify(JSON.parse(text))],
    ["with sorted keys and a line for each value", JSON.stringify(sorted(text), null, 2)],
    ["with tabs and CRLF", JSON.stringify(JSON.parse(text), null, "\t").replaceAll("\n", "\r\n")],
    ["with members that someone has added", JSON.stringify({ note: { "]": ["["] }, old: [[1]], ...JSON.parse(text) })],
  ])("%s", (_, contents) => {
    expect(loadWhole(stateDir(contents).file)).toEqual(MEMORY);
  });
});

test("a read error after validation does not throw, and the file is not overwritten", async () => {
  const { file, path, lines } = stateDir(VERSION_2);
  const { guarded, accepted } = file.load();
  writeFileSync(path, "?".repeat(VERSION_2.length));
  expect([...guarded, ...accepted]).toEqual([]);
  file.save(() => MEMORY);
  await file.close();
  expect([readFileSync(path, "utf8")[0], lines]).toEqual(["?", [expect.stringContaining("cannot read the rest")]]);
});

test("a large memory is read back completely, and the last of several saves wins", async () => {
  const { file } = stateDir();
  const accepted = Array.from({ length: 4000 }, (_, n) => ({
    ...ACCEPTED_PATH,
    prefix: { address: ip("200.0.0.0") + n, length: 32 },
  }));
  file.save(() => MEMORY);
  file.save(() => ({ guarded: [], accepted }));
  await file.close();
  expect(loadWhole(file)).toEqual({ guarded: [], accepted });
});

test("a missing file is logged as a first run", () => {
  const { file, lines } = stateDir();
  expect([file.load(), lines]).toEqual([undefined, ["no memory yet: this is a first run"]]);
});

test.each([
  ["empty", ""],
  ["cut short", VERSION_1.slice(0, -9)],
  ["followed by other text", `${VERSION_2}x`],
  ["without one of its lists", VERSION_2.replace("accepted", "familiar")],
  ["damaged only in its last row", VERSION_2.replace("]]}", `]${`,${JSON.stringify(ROW)}`.repeat(5000)},[]]}`)],
  ["of a later release", VERSION_2.replace(":2", ":3")],
  ["with a metric of 99", VERSION_1.replace(",4,", ",99,")],
  ["with host bits in a prefix", VERSION_1.replace(".0/24", ".9/24")],
  ["with a word for an address", VERSION_1.replace("10.0.0.2", "there")],
])("a file that is %s is set aside, and never overwritten", async (_, contents) => {
  const { file, folder, path, lines } = stateDir(contents);
  writeFileSync(`${path}.damaged`, "an earlier one");
  expect(file.load()).toBeUndefined();
  file.save(() => MEMORY);
  await file.close();
  const files = readdirSync(folder).map((name) => readFileSync(join(folder, name), "utf8"));
  expect([files, lines]).toEqual([[VERSION_2, "an earlier one", contents], [expect.stringContaining("set aside")]]);
});

test("a failing write is logged once, keeps the old file, and is retried on close", async () => {
  const { file, path, lines } = stateDir(VERSION_1);
  const empty = () => ({ guarded: [], accepted: [] });
  mkdirSync(`${path}.new`);
  for (let round = 0; round < 3; round++) {
    file.save(empty);
    await file.close();
  }
  expect([loadWhole(file), lines]).toEqual([MEMORY, [expect.stringContaining("cannot store the memory")]]);
  rmdirSync(`${path}.new`);
  await file.close();
  expect(loadWhole(file)).toEqual(empty());
});
