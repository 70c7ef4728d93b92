import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readJsonLists, StoredList } from "../../src/daemon/json-lists.js";
import { scratch } from "../support/files.js";

function readWhole(path, text) {
  writeFileSync(path, text);
  const { members, lists } = readJsonLists(path);
  for (const list of lists) Array.from(list);
  const expand = (value) => (value instanceof StoredList ? [...value].flat() : value);
  return Object.fromEntries(Object.entries(members).map(([key, value]) => [key, expand(value)]));
}

function outcomeOf(read) {
  try {
    const value = read();
    return typeof value === "object" && value !== null && !Array.isArray(value) ? JSON.stringify(value) : "refused";
  } catch {
    return "refused";
  }
}

test("the reader agrees with JSON.parse on any object, in any layout, and with any one character changed", () => {
  const path = join(scratch(), "file");
  const object = fc.dictionary(fc.string(), fc.oneof(fc.jsonValue(), fc.array(fc.jsonValue())));
  const edit = fc.option(fc.tuple(fc.nat(), fc.constantFrom("", ...'"\\,[]{}: 1')), { freq: 2 });
  fc.assert(
    fc.property(object, fc.constantFrom("", "\t", "  "), edit, (value, indent, change) => {
      const whole = JSON.stringify(value, null, indent);
      const text = change ? [...whole].with(change[0] % [...whole].length, change[1]).join("") : whole;
      expect(outcomeOf(() => readWhole(path, text))).toBe(outcomeOf(() => JSON.parse(text)));
    }),
    { numRuns: 1000 },
  );
});

test("a long list is read in bounded batches, even if its strings hold commas, brackets and quotes", () => {
  const path = join(scratch(), "file");
  const list = Array.from({ length: 30_000 }, (_, n) => [`é"],\\`, n]);
  expect(readWhole(path, JSON.stringify({ list }))).toEqual({ list });
  expect(Math.max(...Array.from(readJsonLists(path).members.list, (batch) => batch.length))).toBeLessThan(5000);
});

test.each([
  ["a comma after the last part", `{"list":["${"x".repeat(70_000)}",]}`, "stray comma"],
  ["an unterminated element", `{"list":["${"x".repeat(5 * 2 ** 20)}`, "in one element"],
  ["nothing but zeros", "\0".repeat(5 * 2 ** 20), "outside its lists"],
])("a file with %s is refused", (_, text, message) => {
  expect(() => readWhole(join(scratch(), "file"), text)).toThrow(message);
});
