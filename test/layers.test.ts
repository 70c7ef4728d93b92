import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, normalize } from "node:path";
import { expect, test } from "vitest";

/** A folder may import from its own row and from those below it. */
const LAYERS = [
  ["cli", "index.ts"],
  ["daemon", "lab", "sim", "report"],
  ["linux"],
  ["router"],
  ["trust", "audit", "recovery", "watch"],
  ["peers"],
  ["rip"],
  ["wire"],
];
const layerOf = (file) => LAYERS.findIndex((folders) => folders.includes(file.split("/")[0]));

const sources = readdirSync("src", { recursive: true })
  .filter((file) => file.endsWith(".ts"))
  .map((file) => {
    const text = readFileSync(join("src", file), "utf8");
    return { file, text, imports: [...text.matchAll(/(?:from |import\()"([^"]+)"/g)].map(([, name]) => name) };
  });

test("imports point one way", () => {
  expect(sources.filter(({ file }) => layerOf(file) < 0)).toEqual([]);
  const upwards = sources.flatMap(({ file, imports }) =>
    imports
      .filter((name) => name.startsWith(".") && layerOf(normalize(join(dirname(file), name))) < layerOf(file))
      .map((name) => `${file}: ${name}`),
  );
  expect(upwards).toEqual([]);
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
