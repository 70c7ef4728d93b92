/** The kinds of value in settings and lab files. They take text as a person types it, in any letter case. */

import * as z from "zod";
import { FAMILY_NAMES } from "../wire/family.js";
import { orAlso, withJsonSchema } from "./json-schema.js";
import { parseAddress, parseIpv4Prefix, parsePrefix, parseRange, parseSelector, parseTime } from "./notation.js";
import { messageOf } from "./user-error.js";

const TRUTHS = new Map([
  ...["true", "yes", "on"].map((word) => [word, true] as const),
  ...["false", "no", "off"].map((word) => [word, false] as const),
]);

function fromText<Schema extends z.ZodType>(convert: (text: string) => unknown, schema: Schema) {
  return z.preprocess((value) => (typeof value === "string" ? convert(value.trim()) : value), schema);
}

/** A key with nothing after it. */
export const isBlank = (value: unknown): boolean => value === null || value === "" || value === "null" || value === "~";

export const flag = () =>
  withJsonSchema(
    fromText((text) => TRUTHS.get(text.toLowerCase()) ?? text, z.boolean()),
    orAlso({ enum: [...TRUTHS.keys()] }),
  );

const toNumber = (text: string) => (/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : text);
export const number = (min: number, max: number) => fromText(toNumber, z.number().min(min).max(max));
export const integer = (min: number, max: number) => fromText(toNumber, z.number().int().min(min).max(max));

export const choice = <const Words extends readonly [string, ...string[]]>(words: Words) =>
  fromText((text) => text.toLowerCase(), z.enum(words));

export const text = () => fromText((trimmed) => trimmed, z.string().min(1).max(1000));

/** Text that stays text in the result, once the parser has accepted it. */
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

/** One value may stand for a list of one. */
export const list = <Item extends z.ZodType>(item: Item, min = 0, max = 10_000) =>
  withJsonSchema(
    z.preprocess(
      (value) => (isBlank(value) ? [] : typeof value === "string" || typeof value === "number" ? [value] : value),
      z.array(item).min(min).max(max),
    ),
    orAlso({ type: ["string", "number", "null"] }),
  );

export const families = () => list(choice(FAMILY_NAMES), 1, FAMILY_NAMES.length);

/** One prefix or address, or one of each family. One alone stays a bare value. */
export const perFamily = (item: ReturnType<typeof textParsedBy>) =>
  withJsonSchema(
    list(item, 1, FAMILY_NAMES.length)
      .refine((all) => new Set(all.map((each) => each.includes(":"))).size === all.length, "takes one of each family")
      .transform((all) => (all.length > 1 ? all : all.join())),
    orAlso({ type: "string" }),
  );

/** Keys with values, of which an unknown one is a mistake. `shorthand` is the key that a bare value stands for. */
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
    (usual) => {
      const short = usual.properties?.[String(shorthand)];
      return { anyOf: [usual, { type: "null" }, ...(typeof short === "object" ? [short] : [])] };
    },
  );

export const mapping = <Value extends z.ZodType>(key: z.ZodType<string>, value: Value) =>
  withJsonSchema(
    z.preprocess((given) => (isBlank(given) ? {} : given), z.record(key, value)),
    orAlso({ type: "null" }),
  );
