import { readFileSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import { writeState } from "../linux/atomic-files.js";
import type { QuarantineStore } from "../recovery/quarantine.js";
import { parseAddress } from "../settings/notation.js";
import { codeOf, messageOf, UserError } from "../settings/user-error.js";
import { formatAddress } from "../wire/address.js";

const stored = z.object({
  version: z.literal(1),
  entries: z.array(
    z.object({
      target: z.string(),
      operator: z.string().nullable(),
      time: z.number(),
      active: z.boolean(),
      addresses: z.array(z.string().transform(parseAddress)),
      order: z.base64().nullable(),
    }),
  ),
});

export function quarantineFile(stateDir: string): QuarantineStore {
  const path = join(stateDir, "quarantine.json");
  return {
    load() {
      try {
        return stored.parse(JSON.parse(readFileSync(path, "utf8"))).entries;
      } catch (error) {
        if (codeOf(error) === "ENOENT") return [];
        const cause = codeOf(error) ? messageOf(error) : "it is damaged, or from a later release";
        throw new UserError(`cannot read ${path}: ${cause}. If you remove it, every quarantine on this router ends.`);
      }
    },
    save(entries) {
      try {
        writeState(path, {
          version: 1,
          entries: entries.map((entry) => ({ ...entry, addresses: entry.addresses.map(formatAddress) })),
        });
        return undefined;
      } catch (error) {
        return `cannot write ${path}: ${messageOf(error)}`;
      }
    },
  };
}
