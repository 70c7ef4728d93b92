/** Stores the findings in `findings.json`, as `show findings --json` prints them. No failure of that file stops the router. */
import { readFileSync, statSync } from "node:fs";
import * as z from "zod";
import { replaceFileInParts } from "../linux/atomic-files.js";
import type { Log } from "../router/ports.js";
import type { Finding } from "../runtime/finding.js";
import { type FindingStore, MAX_FINDINGS } from "../runtime/findings.js";
import { codeOf } from "../settings/user-error.js";
import type { Family } from "../wire/family.js";
import { BackgroundFile } from "./background-file.js";
import { listOf } from "./memory-format.js";
import { stateFileOf, whyUnreadable } from "./state-file.js";

/** A finding with the most evidence takes about 3 kB, and one of the audit about 100 bytes for each neighbor. */
const MAX_FILE_BYTES = 32 * 2 ** 20;

const time = z.iso.datetime();
const text = z.string();
const common = { time, severity: z.enum(["alert", "notice"]), lastHop: text.nullable(), ended: time.nullable() };
const probe = z.object({
  ...{ neighbor: text, time, kind: text, address: text, ttl: z.number() },
  ...{ answer: text, from: text.nullable(), hops: z.number().nullable() },
});
const aboutPath = { ...common, neighbor: text, interface: text, evidence: z.array(probe) };
const aboutNeighbor = { ...aboutPath, command: text.nullable() };
const aboutClaim = { ...aboutNeighbor, prefix: text, claimed: z.number(), traceCommand: text };

const finding: z.ZodType<Finding> = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("false-distance"), ...aboutClaim, measured: z.number(), exact: z.boolean() }),
  z.object({ kind: z.literal("silent-way"), ...aboutClaim }),
  z.object({ kind: z.literal("unproven-claim"), ...aboutClaim }),
  z.object({ kind: z.literal("impostor"), ...aboutClaim, owners: z.array(text) }),
  z.object({ kind: z.literal("many-claims"), ...aboutNeighbor, prefix: z.null(), claims: z.number() }),
  z.object({
    kind: z.literal("unreachable"),
    ...aboutPath,
    prefix: text,
    address: text,
    otherRoutes: z.number(),
    traceCommand: text,
  }),
  z.object({
    kind: z.literal("inconsistent-state"),
    ...common,
    neighbor: z.null(),
    prefix: text,
    test: z.enum(["symmetry", "triangle", "strong"]),
    entries: z.array(z.object({ neighbor: text, interface: text, claimed: z.number() })),
    summary: text,
  }),
  z.object({
    kind: z.literal("forwarding-fault"),
    ...common,
    neighbor: text.nullable(),
    prefix: text.nullable(),
    segment: z.array(text),
    evidence: z.record(text, z.union([text, z.number()])),
    summary: text,
  }),
]);
/** A finding is checked but not rebuilt, so that its fields keep their order. */
const unchanged = z.custom<Finding>((value) => finding.safeParse(value).success);
const file = z.object({ version: z.literal(1), findings: z.array(unchanged).max(MAX_FINDINGS) });

function* partsOf(findings: readonly Finding[]): Generator<string> {
  yield '{"version":1,\n"findings":';
  yield* listOf(findings, (each) => each);
  yield "}\n";
}

export class FindingFile extends BackgroundFile implements FindingStore {
  constructor(stateDir: string, log: Log, family: Family) {
    super(stateFileOf(stateDir, "findings", family), log, {
      contents: "the list of findings",
      loss: "the earlier findings are not shown",
    });
  }

  load(): Finding[] {
    try {
      if (statSync(this.path).size > MAX_FILE_BYTES) throw new RangeError(`it is larger than ${MAX_FILE_BYTES} bytes`);
      return file.parse(JSON.parse(readFileSync(this.path, "utf8"))).findings;
    } catch (error) {
      if (codeOf(error) !== "ENOENT") this.setAside(whyUnreadable(error));
      return [];
    }
  }

  save(findings: readonly Finding[]): void {
    this.schedule(() => replaceFileInParts(this.path, partsOf(findings)));
  }
}
