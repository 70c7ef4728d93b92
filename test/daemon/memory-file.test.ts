import { mkdirSync, readdirSync, readFileSync, rmdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { MemoryFile } from "../../src/daemon/memory-file.js";
import { scratch } from "../support/files.js";
import { ip } from "../support/packets.js";

const prefix = { address: ip("172.20.0.0"), length: 24 };
const WAY = { prefix, neighbor: ip("10.0.0.2"), interface: "eth0", from: 3, ground: "trusted" };
const GUARD = { prefix, address: ip("172.20.0.1"), isVacant: false, metric: 4, hops: 3, depth: 0 };
const MEMORY = { guarded: [{ ...GUARD, answeredAt: 1_800_000_000_000 }], accepted: [WAY] };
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
  const [folder, lines] = [scratch(), []];
  const path = join(folder, "memory.json");
  if (contents !== undefined) writeFileSync(path, contents);
  const write = (_, message) => lines.push(message);
  return { folder, path, lines, file: new MemoryFile(folder, { info: write, warn: write }) };
}

test("version 2 is read and written as it was released, for its owner alone", async () => {
  expect(stateDir(VERSION_2).file.load()).toEqual(MEMORY);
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
])("version 1 opens whole, with an address of a %s and the way %s", (owner, way, guard, accepted) => {
  const { file } = stateDir(VERSION_1.replace("router", owner).replace("3,true,4", way));
  expect(file.load()).toEqual({ guarded: [{ ...MEMORY.guarded[0], ...guard }], accepted: [{ ...WAY, ...accepted }] });
});

test("a large memory comes back whole, and the last of several saves counts", async () => {
  const { file } = stateDir();
  const accepted = Array.from({ length: 4000 }, (_, n) => ({
    ...WAY,
    prefix: { address: ip("200.0.0.0") + n, length: 32 },
  }));
  file.save(() => MEMORY);
  file.save(() => ({ guarded: [], accepted }));
  await file.close();
  expect(file.load()).toEqual({ guarded: [], accepted });
});

test("without the file it is a first run, and says so", () => {
  const { file, lines } = stateDir();
  expect([file.load(), lines]).toEqual([undefined, ["no memory yet: this is a first run"]]);
});

test.each([
  ["empty", ""],
  ["cut short", VERSION_1.slice(0, -9)],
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

test("when it cannot be written it says so once, keeps the old file, and tries again at the end", async () => {
  const { file, path, lines } = stateDir(VERSION_1);
  const empty = () => ({ guarded: [], accepted: [] });
  mkdirSync(`${path}.new`);
  for (let round = 0; round < 3; round++) {
    file.save(empty);
    await file.close();
  }
  expect([file.load(), lines]).toEqual([MEMORY, [expect.stringContaining("cannot store the memory")]]);
  rmdirSync(`${path}.new`);
  await file.close();
  expect(file.load()).toEqual(empty());
});
