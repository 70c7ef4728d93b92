/** Checks that the JSON Schemas, as they are shipped, describe every key. */
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { LAB_DESCRIPTIONS } from "../../src/lab/file/descriptions.js";
import { SETTINGS_DESCRIPTIONS } from "../../src/settings/descriptions.js";

/** Returns the path and the description of each property, wherever in the schema it is. */
function propertiesOf(node, prefix = "") {
  if (typeof node !== "object" || node === null) return [];
  return Object.entries(node).flatMap(([keyword, value]) =>
    keyword === "properties"
      ? Object.entries(value).flatMap(([key, property]) => [
          [prefix + key, property.description ?? ""],
          ...propertiesOf(property, `${prefix}${key}.`),
        ])
      : propertiesOf(value, prefix),
  );
}

describe.each([
  ["settings", SETTINGS_DESCRIPTIONS],
  ["lab", LAB_DESCRIPTIONS],
])("the JSON Schema of %s", (name, descriptions) => {
  const properties = propertiesOf(JSON.parse(readFileSync(`dist/schemas/${name}.json`, "utf8")));

  test("describes every key", () => {
    expect(properties.filter(([, description]) => !/^[A-Z].{10,}\.$/.test(description))).toEqual([]);
    expect(properties.length).toBeGreaterThan(200);
  });

  test("has a key for every description", () => {
    const paths = new Set(properties.map(([path]) => path));
    expect(Object.keys(descriptions).filter((path) => !paths.has(path))).toEqual([]);
  });
});
