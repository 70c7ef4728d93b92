/** Runs the examples of the library's page as a user would: from files in a project that has the built package installed. */
import { spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { fileWith, scratch } from "../support/files.js";
import { blocksOf, sectionOf } from "../support/reader.js";

const PAGE = "docs/reference/library.md";

function projectWith(example) {
  const folder = scratch();
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(resolve("."), join(folder, "node_modules/riptp"));
  fileWith(example, "example.mjs", folder);
  return { cwd: folder, encoding: "utf8", timeout: 60_000 };
}

/** Each example is followed by a text block with its output. */
const EXAMPLES = sectionOf(PAGE)
  .split(/^(?=```js\n)/m)
  .slice(1)
  .map((text) => ({ code: blocksOf(text, "js")[0], output: blocksOf(text, "text")[0] }));
const ROUTER_EXAMPLE = EXAMPLES.find(({ code }) => code.includes("RouterPorts"));

test.each(EXAMPLES)("example %$ prints what the page shows, without a native module", ({ code, output }) => {
  const result = spawnSync(process.execPath, ["--no-addons", "example.mjs"], projectWith(code));
  expect(result).toMatchObject({ status: 0, stderr: "", stdout: output });
});

test("the example's ports have the published type RouterPorts", () => {
  const options = ["--noEmit", "--allowJs", "--checkJs", "--strict", "--noImplicitAny", "false", "--skipLibCheck"];
  const argv = [...options, "--module", "nodenext", "example.mjs"];
  const result = spawnSync(resolve("node_modules/.bin/tsc"), argv, projectWith(ROUTER_EXAMPLE.code));
  expect(result).toMatchObject({ status: 0, stdout: "" });
});

/** Returns the names that a source file exports, including its types and the files that it exports whole. */
function exportsOf(file) {
  const source = readFileSync(file, "utf8");
  const matches = (pattern) => [...source.matchAll(pattern)].map(([, found]) => found);
  return [
    ...matches(/^export (?:function|interface|class|const|type) (\w+)/gm),
    ...matches(/^export (?:type )?\{(.*?)\}/gms).flatMap((list) => list.match(/\w+(?=\s*(,|$))/g)),
    ...matches(/^export (?:type )?\* from "(.*)\.js"/gm).flatMap((path) => exportsOf(join(file, "..", `${path}.ts`))),
  ];
}

/** Returns the names in the first column of every table in the text. */
const namesInTables = (text) =>
  text.match(/^\|[^|]*/gm).flatMap((cell) => [...cell.matchAll(/`(\w+)`/g)].map(([, name]) => name));

test("the page lists exactly the library's exports", () => {
  expect(namesInTables(sectionOf(PAGE, "All exports")).sort()).toEqual(exportsOf("src/index.ts").sort());
});

test("the page lists every port, as required or as optional", () => {
  const members = ["router/ports.ts", "rip/ports.ts", "trust/probe/ports.ts"].flatMap((file) => {
    const [body] = /^export interface \w+Ports .*?^\}/ms.exec(readFileSync(`src/${file}`, "utf8"));
    return [...body.matchAll(/readonly (\w+)(\??):/g)];
  });
  const declared = (mark) => new Set(members.flatMap(([, name, optional]) => (optional === mark ? name : [])));
  const subsections = sectionOf(PAGE).split(/^### /m);
  const listed = (heading) => new Set(namesInTables(subsections.find((text) => text.startsWith(heading))));
  expect([listed("Required ports"), listed("Optional ports")]).toEqual([declared(""), declared("?")]);
});
