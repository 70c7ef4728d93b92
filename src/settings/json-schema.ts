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

const outlines = new WeakMap<z.ZodType, JsonSchema>();

/** The paths of the sections that have this key. A list adds nothing to a path, and a name of the user's choice adds "*". */
export function sectionsWith(schema: z.ZodType, key: string): string[][] {
  const search = (each: unknown, path: string[]): string[][] => {
    if (typeof each !== "object" || each === null) return [];
    const { properties = {}, anyOf = [], items, additionalProperties }: JsonSchema = { ...each };
    return [
      ...(Object.hasOwn(properties, key) ? [path] : []),
      ...[...anyOf, items].flatMap((inner) => search(inner, path)),
      ...search(additionalProperties, [...path, "*"]),
      ...Object.entries(properties).flatMap(([name, inner]) => search(inner, [...path, name])),
    ];
  };
  if (!outlines.has(schema)) outlines.set(schema, z.toJSONSchema(schema, { io: "output", unrepresentable: "any" }));
  return search(outlines.get(schema), []);
}
