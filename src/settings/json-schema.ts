/** JSON Schemas for editors, made from the schemas that read the files. */
import * as z from "zod";

type JsonSchema = z.core.JSONSchema.BaseSchema;

const jsonSchemas = new WeakMap<object, (usual: JsonSchema) => JsonSchema>();

/** Notes the other ways in which a value may be written, which zod cannot see in a preprocessing step. */
export function withJsonSchema<Schema extends z.ZodType>(
  schema: Schema,
  all: (usual: JsonSchema) => JsonSchema,
): Schema {
  jsonSchemas.set(schema, all);
  return schema;
}

export const orAlso =
  (...others: JsonSchema[]) =>
  (usual: JsonSchema): JsonSchema => ({ anyOf: [usual, ...others] });

export function jsonSchemaOf(schema: z.ZodType): JsonSchema {
  return z.toJSONSchema(schema, {
    target: "draft-7",
    io: "input",
    unrepresentable: "any",
    override({ zodSchema, jsonSchema }) {
      const all = jsonSchemas.get(zodSchema);
      if (!all) return;
      const widened = all({ ...jsonSchema });
      for (const key of Object.keys(jsonSchema)) if (key !== "default") delete jsonSchema[key];
      Object.assign(jsonSchema, widened);
    },
  });
}
