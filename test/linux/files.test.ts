import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { replaceFile, replaceFileInParts } from "../../src/linux/atomic-files.js";
import { makeFolder } from "../../src/linux/folders.js";
import { fileWith, scratch } from "../support/files.js";

test("a replacement that fails halfway keeps the old file, and leaves no temporary one", async () => {
  const folder = scratch();
  const path = fileWith("old", "state", folder);
  function* parts() {
    yield "new";
    throw new Error("no more parts");
  }
  await expect(replaceFileInParts(path, parts())).rejects.toThrow("no more parts");
  expect([readdirSync(folder), readFileSync(path, "utf8")]).toEqual([["state"], "old"]);
});

test("a replacement that cannot be renamed into place leaves no temporary file", () => {
  const folder = scratch();
  mkdirSync(join(folder, "state"));
  expect(() => replaceFile(join(folder, "state"), "new", 0o600)).toThrow("EISDIR");
  expect(readdirSync(folder)).toEqual(["state"]);
});

test("a directory is created with its parents, but not in place of a file", () => {
  const folder = scratch();
  makeFolder(join(folder, "a/b"));
  expect(readdirSync(join(folder, "a"))).toEqual(["b"]);
  expect(() => makeFolder(fileWith(""))).toThrow("EEXIST");
});
