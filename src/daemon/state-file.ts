import { readFileSync } from "node:fs";
import type * as z from "zod";
import { codeOf, messageOf, UserError } from "../settings/user-error.js";

export const whyUnreadable = (error: unknown): string =>
  codeOf(error) ? messageOf(error) : "it is damaged, or from a later release";

/** Undefined if there is no such file. `loss` says what removing a damaged one would cost. */
export function readStateFile<Value>(path: string, schema: z.ZodType<Value>, loss: string): Value | undefined {
  try {
    return schema.parse(JSON.parse(readFileSync(path, "utf8")));
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw new UserError(`cannot read ${path}: ${whyUnreadable(error)}. If you remove it, ${loss}.`);
  }
}
