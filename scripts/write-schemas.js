// Part of the build: the JSON Schemas of the settings and of lab files.
import { mkdirSync, writeFileSync } from "node:fs";
import { labSchema } from "../dist/lab/file/schema.js";
import { jsonSchemaOf } from "../dist/settings/json-schema.js";
import { settingsSchema } from "../dist/settings/schema.js";

mkdirSync("dist/schemas", { recursive: true });
for (const [name, schema] of Object.entries({ settings: settingsSchema, lab: labSchema })) {
  writeFileSync(`dist/schemas/${name}.json`, `${JSON.stringify(jsonSchemaOf(schema))}\n`);
}
