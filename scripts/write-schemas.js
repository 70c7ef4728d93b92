// Part of the build: the JSON Schemas of the settings and of lab files.
import { mkdirSync, writeFileSync } from "node:fs";
import { LAB_DESCRIPTIONS } from "../dist/lab/file/descriptions.js";
import { labSchema } from "../dist/lab/file/schema.js";
import { SETTINGS_DESCRIPTIONS } from "../dist/settings/descriptions.js";
import { jsonSchemaOf } from "../dist/settings/json-schema.js";
import { settingsSchema } from "../dist/settings/schema.js";

mkdirSync("dist/schemas", { recursive: true });
const schemas = {
  settings: jsonSchemaOf(settingsSchema, SETTINGS_DESCRIPTIONS),
  lab: jsonSchemaOf(labSchema, LAB_DESCRIPTIONS),
};
for (const [name, schema] of Object.entries(schemas))
  writeFileSync(`dist/schemas/${name}.json`, `${JSON.stringify(schema)}\n`);
