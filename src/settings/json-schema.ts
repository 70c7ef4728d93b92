/** Generates JSON Schemas for editors from the zod schemas that read the files. */
import * as z from "zod";

type JsonSchema = z.core.JSONSchema.BaseSchema;

const wideners = new WeakMap<object, (standard: JsonSchema) => JsonSchema>();

/** Records the other forms in which a value may be written, which zod cannot infer from a preprocessing step. */
export function withJsonSchema<Schema extends z.ZodType>(
  schema: Schema,
  widen: (standard: JsonSchema) => JsonSchema,
): Schema {
  wideners.set(schema, widen);
  return schema;
}

export const orAlso =
  (...others: JsonSchema[]) =>
  (standard: JsonSchema): JsonSchema => ({ anyOf: [standard, ...others] });

export function jsonSchemaOf(schema: z.ZodType): JsonSchema {
  return z.toJSONSchema(schema, {
    target: "draft-7",
    io: "input",
    unrepresentable: "any",
    override({ zodSchema, jsonSchema }) {
      const widen = wideners.get(zodSchema);
      if (!widen) return;
      const widened = widen({ ...jsonSchema });
      for (const key of Object.keys(jsonSchema)) if (key !== "default") delete jsonSchema[key];
      Object.assign(jsonSchema, widened);
    },
  });
}

const outputSchemas = new WeakMap<z.ZodType, JsonSchema>();

/**
 * Returns the paths of the sections that accept this key. A list adds nothing to a path, and a key that the user
 * chooses adds "*".
 */
export function sectionsWith(schema: z.ZodType, key: string): string[][] {
  const search = (node: unknown, path: string[]): string[][] => {
    if (typeof node !== "object" || node === null) return [];
    const { properties = {}, anyOf = [], items, additionalProperties }: JsonSchema = { ...node };
    return [
      ...(Object.hasOwn(properties, key) ? [path] : []),
      ...[...anyOf, items].flatMap((inner) => search(inner, path)),
      ...search(additionalProperties, [...path, "*"]),
      ...Object.entries(properties).flatMap(([name, inner]) => search(inner, [...path, name])),
    ];
  };
  if (!outputSchemas.has(schema))
    outputSchemas.set(schema, z.toJSONSchema(schema, { io: "output", unrepresentable: "any" }));
  return search(outputSchemas.get(schema), []);
}
