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

/**
 * The description of each key, by its path with dots. A list adds nothing to a path, and neither does a key that the
 * user chooses.
 */
export type Descriptions = Readonly<Record<string, string>>;

/** Moves the descriptions of a section's keys under that section's path. */
export const under = (path: string, descriptions: Descriptions): Descriptions =>
  Object.fromEntries(Object.entries(descriptions).map(([key, text]) => [`${path}.${key}`, text]));

function addDescriptions(node: unknown, descriptions: Descriptions, prefix: string): void {
  if (typeof node !== "object" || node === null) return;
  const { properties = {}, anyOf = [], items, additionalProperties }: JsonSchema = { ...node };
  for (const inner of [...anyOf, items, additionalProperties]) addDescriptions(inner, descriptions, prefix);
  for (const [key, property] of Object.entries(properties)) {
    const description = descriptions[prefix + key];
    if (description && typeof property === "object") property.description = description;
    addDescriptions(property, descriptions, `${prefix}${key}.`);
  }
}

export function jsonSchemaOf(schema: z.ZodType, descriptions: Descriptions = {}): JsonSchema {
  const generated = z.toJSONSchema(schema, {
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
  addDescriptions(generated, descriptions, "");
  return generated;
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
