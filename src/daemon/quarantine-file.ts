import * as z from "zod";
import { writeState } from "../linux/atomic-files.js";
import type { QuarantineStore } from "../recovery/quarantine.js";
import { parseAddress } from "../settings/notation.js";
import { messageOf } from "../settings/user-error.js";
import { formatAddress } from "../wire/address.js";
import { IPV4 } from "../wire/family.js";
import { readStateFile, stateFileOf } from "./state-file.js";

const stored = z.object({
  version: z.literal(1),
  entries: z.array(
    z.object({
      target: z.string(),
      operator: z.string().nullable(),
      time: z.number(),
      active: z.boolean(),
      addresses: z.array(z.string().transform(parseAddress)),
      peer: z.string().optional(),
      order: z.base64().nullable(),
    }),
  ),
});

export function quarantineFile(stateDir: string, family = IPV4): QuarantineStore {
  const path = stateFileOf(stateDir, "quarantine", family);
  return {
    load: () => readStateFile(path, stored, "every quarantine on this router ends")?.entries ?? [],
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
