import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

/** A folder may import from the rows below its own, and not from the others of its row. */
const LAYERS = [
  ["cli", "index.ts"],
  ["daemon", "lab", "sim", "report"],
  ["topology", "capture", "linux"],
  ["settings"],
  ["router"],
  ["bfd", "trust", "audit", "recovery", "watch"],
  ["peers"],
  ["rip"],
  ["runtime", "wire"],
];
const LAB_PARTS = ["play", "backends", "file"];
const CONTROL_CLIENT = ["client", "orders", "protocol"].map((name) => `daemon/control/${name}.ts`);

const folderOf = (file) => file.split("/")[0];
const layerOf = (file) => LAYERS.findIndex((folders) => folders.includes(folderOf(file)));
const labPartOf = (file) => LAB_PARTS.indexOf(file.split("/")[1]);

const sources = readdirSync("src", { recursive: true })
  .filter((file) => file.endsWith(".ts"))
  .map((file) => {
    const text = readFileSync(join("src", file), "utf8");
    const imports = [...text.matchAll(/(?:from |import[ (])"([^"]+)"/g)].map(([, name]) => name);
    const own = imports.filter((name) => name.startsWith("."));
    return { file, text, imports, uses: own.map((name) => join(dirname(file), name).replace(/js$/, "ts")) };
  });

function mayImport(file, used) {
  if (folderOf(file) === folderOf(used)) return folderOf(file) !== "lab" || labPartOf(file) <= labPartOf(used);
  return layerOf(file) < layerOf(used) || (folderOf(file) === "lab" && CONTROL_CLIENT.includes(used));
}

test("every file has a place", () => {
  const stray = sources.filter(({ file }) => layerOf(file) < 0 || (folderOf(file) === "lab" && labPartOf(file) < 0));
  expect(stray.map(({ file }) => file)).toEqual([]);
});

test("imports point one way", () => {
  const wrong = sources.flatMap(({ file, uses }) =>
    uses.filter((used) => !mayImport(file, used)).map((used) => `${file}: ${used}`),
  );
  expect(wrong).toEqual([]);
});

test("no files import each other in a circle, even for types", () => {
  const usesOf = new Map(sources.map(({ file, uses }) => [file, uses]));
  const [seen, circles] = [new Set(), []];
  const visit = (file, path) => {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(" > "));
    if (seen.has(file)) return;
    seen.add(file);
    for (const used of usesOf.get(file)) visit(used, [...path, file]);
  };
  for (const { file } of sources) visit(file, []);
  expect(circles).toEqual([]);
});

test("only linux/ imports a native module", () => {
  const native = sources.filter(({ imports }) => imports.includes("koffi") || imports.includes("raw-socket"));
  expect(new Set(native.map(({ file }) => dirname(file)))).toEqual(new Set(["linux"]));
});

test("from wire/ to router/ there is no I/O, wall clock or unseeded randomness", () => {
  const impure = sources.filter(
    ({ file, text, imports }) =>
      layerOf(file) >= layerOf("router/") &&
      (imports.some((name) => !name.startsWith(".") && name !== "node:crypto") ||
        /Math\.random|Date\.now|new Date\(\)|performance\.|setTimeout|setImmediate|process\.\w|console\./.test(text)),
  );
  expect(impure.map(({ file }) => file)).toEqual([]);
});
