/** The format of `memory.json`. Versions 1 and 2 are read and version 2 is written, always a part at a time. */
import { statSync } from "node:fs";
import * as z from "zod";
import { type AcceptedPath, GROUNDS } from "../trust/baseline/accepted-paths.js";
import type { Remembered } from "../trust/baseline/memory.js";
import type { StoredBaseline } from "../trust/baseline/prefix-baselines.js";
import { formatAddress, formatPrefix, type Prefix, parseFormatted } from "../wire/address.js";
import { type Family, familyOf } from "../wire/family.js";
import { readJsonLists, StoredList } from "./json-lists.js";

/** About nine million rows. It bounds the time that a start can take. */
const MAX_SIZE = 500 * 2 ** 20;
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
const guardedRows = z.array(z.tuple([z.string(), z.string(), z.boolean(), metric, hops, hops, z.int()]));
const acceptedRows = z.array(z.tuple([z.string(), z.string(), name, metric.min(1), z.enum(GROUNDS)]));
const guardedRowsOfVersion1 = z.array(z.tuple([z.string(), z.string(), owner, metric, z.int()]));
const familiarRows = z.array(z.tuple([z.string(), z.string(), name, metric, z.boolean(), metric]));
type GuardedRows = z.output<typeof guardedRows>;
type AcceptedRows = z.output<typeof acceptedRows>;

/** Version 1 stored whether an address belongs to a router or to a host, and no hop counts. */
function migrateGuarded(batch: unknown[]): GuardedRows {
  return guardedRowsOfVersion1.parse(batch).map(([prefix, address, owner, best, seconds]) => {
    const depth = Number(owner !== "router");
    return [prefix, address, owner === "nobody", best, best - 1 + depth, depth, seconds];
  });
}

/** Version 1 stored two metrics for a path: the one from which it was believed, and the one at which it had answered. */
function migrateFamiliar(batch: unknown[]): AcceptedRows {
  return familiarRows.parse(batch).flatMap(([prefix, neighbor, on, believed, isTrusted, answered]): AcceptedRows => {
    const isExcused = believed > 0 && (answered === 0 || answered > believed);
    if (isExcused) return [[prefix, neighbor, on, believed, isTrusted ? "trusted" : "first-use"]];
    return answered > 0 ? [[prefix, neighbor, on, answered, isTrusted ? "trusted-answered" : "answered"]] : [];
  });
}

/** The parser for what people write would take seconds over a large table. */
function parseIn(family: Family, text: string): Prefix {
  const prefix = parseFormatted(text);
  if (prefix && familyOf(prefix.address) === family) return prefix;
  throw new SyntaxError("a prefix or an address is malformed");
}

function* guardsIn(list: StoredList, version: 1 | 2, family: Family): Generator<StoredBaseline> {
  for (const batch of list) {
    const rows = version === 1 ? migrateGuarded(batch) : guardedRows.parse(batch);
    for (const [written, answerer, isVacant, metric, hops, depth, seconds] of rows) {
      const [prefix, { address }] = [parseIn(family, written), parseIn(family, answerer)];
      yield { prefix, address, isVacant, metric, hops, depth, answeredAt: seconds * 1000 };
    }
  }
}

function* pathsIn(list: StoredList, version: 1 | 2, family: Family): Generator<AcceptedPath> {
  for (const batch of list) {
    const rows = version === 1 ? migrateFamiliar(batch) : acceptedRows.parse(batch);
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
  if (statSync(path).size > MAX_SIZE) throw new RangeError(`it is larger than ${MAX_SIZE} bytes`);
  const { members, lists } = readJsonLists(path);
  const stored = outline.parse(members);
  const accepted = stored.version === 1 ? stored.familiar : stored.accepted;
  const entries = () => ({
    guarded: guardsIn(stored.guarded, stored.version, family),
    accepted: pathsIn(accepted, stored.version, family),
  });
  const unknownLists = lists.filter((each) => each !== stored.guarded && each !== accepted);
  for (const each of [...Object.values(entries()), ...unknownLists]) for (const _ of each);
  return entries();
}

function* listOf<Entry>(entries: Iterable<Entry>, rowOf: (entry: Entry) => unknown[]): Generator<string> {
  let [text, count] = ["[", 0];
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
  yield* listOf(accepted, (way) => [
    formatPrefix(way.prefix),
    formatAddress(way.neighbor),
    way.interface,
    way.from,
    way.ground,
  ]);
  yield "}\n";
}
