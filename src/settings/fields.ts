/** The types of value in settings and lab files. Each accepts text as a person types it, in any letter case. */

import * as z from "zod";
import { FAMILY_NAMES } from "../wire/family.js";
import { orAlso, withJsonSchema } from "./json-schema.js";
import { parseAddress, parseIpv4Prefix, parsePrefix, parseRange, parseSelector, parseTime } from "./notation.js";
import { messageOf } from "./user-error.js";

const BOOLEAN_WORDS = new Map([
  ...["true", "yes", "on"].map((word) => [word, true] as const),
  ...["false", "no", "off"].map((word) => [word, false] as const),
]);

function fromText<Schema extends z.ZodType>(convert: (text: string) => unknown, schema: Schema) {
  return z.preprocess((value) => (typeof value === "string" ? convert(value.trim()) : value), schema);
}

/** Returns whether this is the value of a key with nothing after it, or a YAML null. */
export const isBlank = (value: unknown): boolean => value === null || value === "" || value === "null" || value === "~";

export const flag = () =>
  withJsonSchema(
    fromText((text) => BOOLEAN_WORDS.get(text.toLowerCase()) ?? text, z.boolean()),
    orAlso({ enum: [...BOOLEAN_WORDS.keys()] }),
  );

const toNumber = (text: string) => (/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : text);
export const number = (min: number, max: number) => fromText(toNumber, z.number().min(min).max(max));
export const integer = (min: number, max: number) => fromText(toNumber, z.number().int().min(min).max(max));

export const choice = <const Words extends readonly [string, ...string[]]>(words: Words) =>
  fromText((text) => text.toLowerCase(), z.enum(words));

export const text = () => fromText((trimmed) => trimmed, z.string().min(1).max(1000));

/** Accepts the text that `parse` accepts, and keeps it as text in the result. */
export const textParsedBy = (parse: (text: string) => unknown) =>
  fromText(
    (trimmed) => trimmed,
    z.string().superRefine((value, context) => {
      try {
        parse(value);
      } catch (error) {
        context.addIssue({ code: "custom", message: messageOf(error) });
      }
    }),
  );

export const address = () => textParsedBy(parseAddress);
export const neighbor = () => textParsedBy(parseSelector);
export const prefix = () => textParsedBy(parsePrefix);
export const ipv4Prefix = () => textParsedBy(parseIpv4Prefix);
export const range = () => textParsedBy(parseRange);
export const time = () => textParsedBy(parseTime);

/** Accepts a list, or a single value as a list of one. */
export const list = <Item extends z.ZodType>(item: Item, min = 0, max = 10_000) =>
  withJsonSchema(
    z.preprocess(
      (value) => (isBlank(value) ? [] : typeof value === "string" || typeof value === "number" ? [value] : value),
      z.array(item).min(min).max(max),
    ),
    orAlso({ type: ["string", "number", "null"] }),
  );

export const families = () => list(choice(FAMILY_NAMES), 1, FAMILY_NAMES.length);

/** Accepts one prefix or address, or one of each family. A single one stays a bare value in the result. */
export const perFamily = (item: ReturnType<typeof textParsedBy>) =>
  withJsonSchema(
    list(item, 1, FAMILY_NAMES.length)
      .refine(
        (values) => new Set(values.map((value) => value.includes(":"))).size === values.length,
        "takes at most one IPv4 and one IPv6 value",
      )
      .transform((values) => (values.length > 1 ? values : values.join())),
    orAlso({ type: "string" }),
  );

/**
 * Accepts a fixed set of keys, and rejects unknown ones. If `shorthand` is given, a bare value is read as the value of
 * that key.
 */
export const section = <Shape extends z.ZodRawShape>(shape: Shape, shorthand?: keyof Shape) =>
  withJsonSchema(
    z.preprocess(
      (value) =>
        isBlank(value)
          ? {}
          : shorthand && (typeof value === "string" || Array.isArray(value))
            ? { [shorthand]: value }
            : value,
      z.strictObject(shape, {
        error: (issue) => (issue.code === "unrecognized_keys" ? Object.keys(shape).join(" ") : undefined),
      }),
    ),
    (standard) => {
      const shorthandSchema = standard.properties?.[String(shorthand)];
      return { anyOf: [standard, { type: "null" }, ...(typeof shorthandSchema === "object" ? [shorthandSchema] : [])] };
    },
  );

/** Accepts keys that the user chooses, such as the names of prefix lists. */
export const mapping = <Value extends z.ZodType>(key: z.ZodType<string>, value: Value) =>
  withJsonSchema(
    z.preprocess((given) => (isBlank(given) ? {} : given), z.record(key, value)),
    orAlso({ type: "null" }),
  );
