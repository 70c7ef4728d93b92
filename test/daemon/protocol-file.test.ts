import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, expect, test, vi } from "vitest";
import { ProtocolFile } from "../../src/daemon/protocol-file.js";
import { isZebraRunning } from "../../src/linux/zebra.js";
import { IPV4, IPV6 } from "../../src/wire/family.js";
import { scratch } from "../support/files.js";

vi.mock("../../src/linux/zebra.js");
beforeEach(() => {
  vi.mocked(isZebraRunning).mockReturnValue(false);
});

const open = (folder, changes = {}, warn = vi.fn()) =>
  new ProtocolFile(folder, { family: IPV4, table: 254, priority: 120, ...changes }, { warn });

test("the default number needs no file, and is assumed without one except at FRR's priority", (context) => {
  const folder = scratch(context);
  const file = open(folder);
  file.store([189]);
  file.clear();
  expect(readdirSync(folder)).toEqual([]);
  expect([open(folder).earlierProtocols(), open(folder, { priority: 20 }).earlierProtocols()]).toEqual([[189], []]);
});

test("the numbers count only for their family, table and priority, and until the routes are withdrawn", (context) => {
  const folder = scratch(context);
  const file = open(folder);
  file.store([53, 52]);
  const readers = [{}, { family: IPV6 }, { table: 7 }, { priority: 121 }];
  expect(readers.map((changes) => open(folder, changes).earlierProtocols())).toEqual([[53, 52], [189], [], []]);
  file.clear();
  expect(open(folder).earlierProtocols()).toEqual([]);
});

test("at FRR's priority, a running zebra keeps the routes that have one of its numbers", (context) => {
  const file = open(scratch(context), { priority: 20 });
  file.store([52, 189]);
  expect(file.earlierProtocols()).toEqual([52, 189]);
  vi.mocked(isZebraRunning).mockReturnValue(true);
  expect(file.earlierProtocols()).toEqual([52]);
});

test.for([
  "{",
  '{"version":2,"table":254,"priority":120,"protocols":[52]}',
  '{"version":1,"table":254,"priority":120,"protocols":[4]}',
])("the file %s makes no route ours, and is replaced", (text, context) => {
  const folder = scratch(context);
  const warn = vi.fn();
  writeFileSync(join(folder, "kernel.json"), text);
  const file = open(folder, {}, warn);
  expect([file.earlierProtocols(), warn.mock.calls.length]).toEqual([[], 1]);
  file.store([53]);
  expect(open(folder).earlierProtocols()).toEqual([53]);
});

test("a write that fails is reported, does not count as stored, and is tried again", (context) => {
  vi.useFakeTimers();
  context.onTestFinished(() => vi.useRealTimers());
  const folder = join(scratch(context), "missing");
  const file = open(folder);
  file.store([52]);
  expect([file.fault, file.earlierProtocols()]).toEqual([expect.any(String), [189]]);
  mkdirSync(folder);
  vi.advanceTimersByTime(10_000);
  expect([file.fault, open(folder).earlierProtocols()]).toEqual([undefined, [52]]);
});
