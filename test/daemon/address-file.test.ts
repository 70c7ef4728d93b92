import { mkdirSync, readdirSync, readFileSync, rmdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { AddressFile } from "../../src/daemon/address-file.js";
import { parseAddress, parsePrefix } from "../../src/settings/notation.js";
import { MAX_ADDRESSES, MAX_NEIGHBORS_PER_ADDRESS } from "../../src/trust/baseline/learned-addresses.js";
import { IPV4, IPV6 } from "../../src/wire/family.js";
import { scratch } from "../support/files.js";

const ADDRESS = {
  prefix: parsePrefix("172.20.0.0/16"),
  address: parseAddress("172.20.7.9"),
  answersEchoes: true,
  seenAt: 1_800_000_000_000,
  expectedThrough: ["10.0.0.2%eth0"],
};
const ROW = '["172.20.0.0/16","172.20.7.9",true,1800000000,["10.0.0.2%eth0"]]';
const VERSION_1 = `{"version":1,\n"addresses":[\n${ROW}]}\n`;

/** Makes the state directory of a daemon that has run before. */
function stateDir(contents = undefined, family = IPV4) {
  const folder = scratch();
  const suffix = family === IPV4 ? ".json" : "-ipv6.json";
  const path = join(folder, `addresses${suffix}`);
  writeFileSync(join(folder, `memory${suffix}`), "");
  if (contents !== undefined) writeFileSync(path, contents);
  const lines = [];
  const write = (_, message) => lines.push(message);
  const names = () => readdirSync(folder).filter((name) => name.startsWith("addresses"));
  return { folder, path, lines, names, file: new AddressFile(folder, { info: write, warn: write }, family) };
}

test("version 1 is read and written as it was released, and only its owner can read it", async () => {
  expect(stateDir(VERSION_1).file.load()).toEqual([ADDRESS]);
  const { file, path, lines } = stateDir();
  expect(file.load()).toEqual([]);
  file.save([ADDRESS]);
  await file.close();
  expect([readFileSync(path, "utf8"), statSync(path).mode & 0o777, lines]).toEqual([VERSION_1, 0o600, []]);
});

test("the largest list of IPv6 addresses is read back", async () => {
  const longest = "fe80:ffff:ffff:ffff:ffff:ffff:ffff:ffff";
  const addresses = Array(MAX_ADDRESSES).fill({
    ...ADDRESS,
    prefix: parsePrefix(`${longest}/128`),
    address: parseAddress(longest),
    expectedThrough: Array(MAX_NEIGHBORS_PER_ADDRESS).fill(`${longest}%fifteen-letters`),
  });
  const { file, names } = stateDir(undefined, IPV6);
  file.save(addresses);
  await file.close();
  expect([names(), file.load()]).toEqual([["addresses-ipv6.json"], addresses]);
});

test("an empty list removes the file, and is no fault if there is none", async () => {
  for (const { file, names } of [stateDir(VERSION_1), stateDir()]) {
    file.save([]);
    await file.close();
    expect([names(), file.fault]).toEqual([[], undefined]);
  }
});

test("deleting the memory file makes a first run, without the learned addresses", async () => {
  const { file, folder, names } = stateDir(VERSION_1);
  rmSync(join(folder, "memory.json"));
  expect(file.load()).toEqual([]);
  await file.close();
  expect(names()).toEqual([]);
});

test.each([
  ["is empty", ""],
  ["is cut short", VERSION_1.slice(0, -10)],
  ["has a later version", VERSION_1.replace('"version":1', '"version":2')],
  ["has an address outside its prefix", VERSION_1.replace("172.20.7.9", "172.21.7.9")],
  ["has a prefix for an address", VERSION_1.replace("172.20.7.9", "172.20.7.0/24")],
  ["is of the other family", VERSION_1.replace("172.20.0.0/16", "fd00::/16").replace("172.20.7.9", "fd00::9")],
  ["has a time that no date can hold", VERSION_1.replace("1800000000", "9000000000000")],
  ["has too many rows", VERSION_1.replace(ROW, `${ROW},`.repeat(MAX_ADDRESSES) + ROW)],
  ["is too large", VERSION_1.padEnd(9 * 2 ** 20)],
])("a file that %s is set aside", (_, contents) => {
  const { file, names, lines } = stateDir(contents);
  expect([file.load(), names(), file.fault]).toEqual([[], ["addresses.json.damaged"], undefined]);
  expect(lines).toEqual(["cannot read the list of learned addresses: it is set aside, and they are learned again"]);
});

test("a failure to write is a fault until a later write succeeds", async () => {
  const { file, path } = stateDir();
  mkdirSync(`${path}.new`);
  file.save([ADDRESS]);
  await expect.poll(() => file.fault).toMatch("EISDIR");
  rmdirSync(`${path}.new`);
  await file.close();
  expect([file.fault, file.load()]).toEqual([undefined, [ADDRESS]]);
});
