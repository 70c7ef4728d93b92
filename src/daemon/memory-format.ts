/** The format of `memory.json`. Versions 1 and 2 are read and version 2 is written, always a part at a time. */
import { statSync } from "node:fs";
import * as z from "zod";
import { type AcceptedPath, GROUNDS } from "../trust/baseline/accepted-paths.js";
import type { Remembered } from "../trust/baseline/memory.js";
import type { StoredBaseline } from "../trust/baseline/prefix-baselines.js";
import { formatAddress, formatPrefix, type Prefix, parseFormatted } from "../wire/address.js";
import { type Family, familyOf } from "../wire/family.js";
import { readJsonLists, StoredList } from "./json-lists.js";

/** This size holds about nine million rows. It bounds the time that a start can take. */
const MAX_FILE_BYTES = 500 * 2 ** 20;
const ROWS_PER_PART = 2000;

const list = z.instanceof(StoredList);
const outline = z.discriminatedUnion("version", [
  z.object({ version: z.literal(1), guarded: list, familiar: list }),
  z.object({ version: z.literal(2), guarded: list, accepted: list }),
]);

const metric = z.int().min(0).max(15);
const hops = z.int().min(0).max(255);
const name = z.string().max(64);
const owner = z.enum(["router", "host", "nobody", "unknown"]);
const baselineRows = z.array(z.tuple([z.string(), z.string(), z.boolean(), metric, hops, hops, z.int()]));
const acceptedRows = z.array(z.tuple([z.string(), z.string(), name, metric.min(1), z.enum(GROUNDS)]));
const baselineRowsOfVersion1 = z.array(z.tuple([z.string(), z.string(), owner, metric, z.int()]));
const acceptedRowsOfVersion1 = z.array(z.tuple([z.string(), z.string(), name, metric, z.boolean(), metric]));
type BaselineRows = z.output<typeof baselineRows>;
type AcceptedRows = z.output<typeof acceptedRows>;

/** Version 1 stored whether an address belongs to a router or to a host, and no hop counts. */
function migrateBaselines(batch: unknown[]): BaselineRows {
  return baselineRowsOfVersion1.parse(batch).map(([prefix, address, owner, best, seconds]) => {
    const depth = Number(owner !== "router");
    return [prefix, address, owner === "nobody", best, best - 1 + depth, depth, seconds];
  });
}

/**
 * Version 1 stored two metrics for a path: the one from which it was accepted, and the one at which it had answered.
 */
function migrateAcceptedPaths(batch: unknown[]): AcceptedRows {
  return acceptedRowsOfVersion1
    .parse(batch)
    .flatMap(([prefix, neighbor, on, acceptedFrom, isTrusted, answered]): AcceptedRows => {
      const isTrustedOnFirstUse = acceptedFrom > 0 && (answered === 0 || answered > acceptedFrom);
      if (isTrustedOnFirstUse) return [[prefix, neighbor, on, acceptedFrom, isTrusted ? "trusted" : "first-use"]];
      return answered > 0 ? [[prefix, neighbor, on, answered, isTrusted ? "trusted-answered" : "answered"]] : [];
    });
}

/** Parses only the canonical form, because the parser for user input would take seconds over a large table. */
export function parseIn(family: Family, text: string): Prefix {
  const prefix = parseFormatted(text);
  if (prefix && familyOf(prefix.address) === family) return prefix;
  throw new SyntaxError("a prefix or an address is malformed");
}

function* readBaselines(list: StoredList, version: 1 | 2, family: Family): Generator<StoredBaseline> {
  for (const batch of list) {
    const rows = version === 1 ? migrateBaselines(batch) : baselineRows.parse(batch);
    for (const [written, answerer, isVacant, metric, hops, depth, seconds] of rows) {
      const prefix = parseIn(family, written);
      const { address } = parseIn(family, answerer);
      yield { prefix, address, isVacant, metric, hops, depth, answeredAt: seconds * 1000 };
    }
  }
}

function* readAcceptedPaths(list: StoredList, version: 1 | 2, family: Family): Generator<AcceptedPath> {
  for (const batch of list) {
    const rows = version === 1 ? migrateAcceptedPaths(batch) : acceptedRows.parse(batch);
    // Most rows name one of a few neighbors.
    const neighbors = new Map<string, Prefix>();
    for (const [prefix, written, on, from, ground] of rows) {
      const neighbor = neighbors.get(written) ?? parseIn(family, written);
      neighbors.set(written, neighbor);
      yield { prefix: parseIn(family, prefix), neighbor: neighbor.address, interface: on, from, ground };
    }
  }
}

/**
 * Checks the whole file first, and throws if it is damaged anywhere, so that nothing of a damaged file is used. The
 * entries are not kept: they are read again as the caller iterates, which it can do once.
 */
export function readMemory(path: string, family: Family): Remembered {
  if (statSync(path).size > MAX_FILE_BYTES) throw new RangeError(`it is larger than ${MAX_FILE_BYTES} bytes`);
  const { members, lists } = readJsonLists(path);
  const stored = outline.parse(members);
  const accepted = stored.version === 1 ? stored.familiar : stored.accepted;
  const entries = () => ({
    guarded: readBaselines(stored.guarded, stored.version, family),
    accepted: readAcceptedPaths(accepted, stored.version, family),
  });
  const unknownLists = lists.filter((member) => member !== stored.guarded && member !== accepted);
  for (const rows of [...Object.values(entries()), ...unknownLists]) for (const _ of rows);
  return entries();
}

export function* listOf<Entry>(entries: Iterable<Entry>, rowOf: (entry: Entry) => unknown): Generator<string> {
  let text = "[";
  let count = 0;
  for (const entry of entries) {
    text += `${count > 0 ? "," : ""}\n${JSON.stringify(rowOf(entry))}`;
    if (++count % ROWS_PER_PART !== 0) continue;
    yield text;
    text = "";
  }
  yield `${text}]`;
}

export function* partsOf({ guarded, accepted }: Remembered): Generator<string> {
  yield '{"version":2,\n"guarded":';
  yield* listOf(guarded, ({ prefix, address, isVacant, metric, hops, depth, answeredAt }) => [
    ...[formatPrefix(prefix), formatAddress(address), isVacant],
    ...[metric, hops, depth, Math.floor(answeredAt / 1000)],
  ]);
  yield ',\n"accepted":';
  yield* listOf(accepted, (path) => [
    formatPrefix(path.prefix),
    formatAddress(path.neighbor),
    path.interface,
    path.from,
    path.ground,
  ]);
  yield "}\n";
}
