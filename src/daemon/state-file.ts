import { readFileSync } from "node:fs";
import { join } from "node:path";
import type * as z from "zod";
import { codeOf, messageOf, UserError } from "../settings/user-error.js";
import { type Family, IPV4 } from "../wire/family.js";

/** Returns the path of one family's state file, such as `memory.json` or `memory-ipv6.json`. */
export const stateFileOf = (stateDir: string, name: string, family: Family): string =>
  join(stateDir, family === IPV4 ? `${name}.json` : `${name}-${family.name}.json`);

export const whyUnreadable = (error: unknown): string =>
  codeOf(error) ? messageOf(error) : "it is damaged, or from a later release";

/** Returns undefined if the file does not exist. `loss` tells the user what removing a damaged file would cost. */
export function readStateFile<Value>(path: string, schema: z.ZodType<Value>, loss: string): Value | undefined {
  try {
    return schema.parse(JSON.parse(readFileSync(path, "utf8")));
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw new UserError(`cannot read ${path}: ${whyUnreadable(error)}. If you remove it, ${loss}.`);
  }
}
