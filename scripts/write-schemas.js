// Part of the build: the JSON Schemas of the settings and of lab files.
import { mkdirSync, writeFileSync } from "node:fs";
import { jsonSchemaOf } from "../dist/daemon/settings/json-schema.js";
import { settingsSchema } from "../dist/daemon/settings/schema.js";
import { labSchema } from "../dist/lab/schema.js";

mkdirSync("dist/schemas", { recursive: true });
for (const [name, schema] of Object.entries({ settings: settingsSchema, lab: labSchema })) {
  writeFileSync(`dist/schemas/${name}.json`, `${JSON.stringify(jsonSchemaOf(schema))}\n`);
}
