import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratch } from "../support/files.js";

const ROWS = 300_000;
const built = (file) => JSON.stringify(new URL(`../../dist/${file}`, import.meta.url).href);

/** Starts a Router on a state directory, stops it, and prints how many paths it would store again. */
const RESTART = `
import { Router, routerSettings } from ${built("index.js")};
import { MemoryFile } from ${built("daemon/memory-file.js")};
import { VirtualClock } from ${built("sim/clock.js")};
import { FAMILIES } from ${built("wire/family.js")};
const [folder, family] = process.argv.slice(1);
const ignore = () => {};
const log = { info: ignore, warn: console.log };
const router = new Router(routerSettings({ interfaces: ["eth0"] }, family), {
  clock: new VirtualClock(), random: Math.random, sequence: () => 0, sendProbe: ignore, log,
  transport: { open: ignore, close: ignore, send: ignore },
  forwarding: { install: ignore, remove: ignore },
  memoryStore: new MemoryFile(folder, log, FAMILIES[family]),
});
router.setInterfaces([]);
let count = 0;
for (const _ of router.memory.acceptedPaths.all()) count++;
console.log(count);
`;

test.each([
  ["ipv4", "memory.json", "10.0.0.2", (n) => `100.${n >> 16}.${(n >> 8) & 255}.${n & 255}/32`],
  ["ipv6", "memory-ipv6.json", "fe80::2", (n) => `fd00:1:${(n >> 15) + 1}:${((n & 0x7fff) + 1).toString(16)}::/64`],
])("a router starts with 300,000 remembered %s paths in a heap of 24 MiB", (family, name, neighbor, prefixAt) => {
  const folder = scratch();
  const accepted = Array.from({ length: ROWS }, (_, n) => [prefixAt(n), neighbor, "eth0", 2, "first-use"]);
  writeFileSync(join(folder, name), JSON.stringify({ version: 2, guarded: [], accepted }));
  const argv = ["--max-old-space-size=24", "--input-type=module", "--eval", RESTART, folder, family];
  expect(execFileSync(process.execPath, argv, { encoding: "utf8" })).toBe(`${ROWS}\n`);
});
