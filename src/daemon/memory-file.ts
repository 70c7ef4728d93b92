/** `memory.json`: the guarded prefixes and accepted ways. Nothing that goes wrong with it stops the router. */
import { existsSync, readFileSync, renameSync, statSync } from "node:fs";
import * as z from "zod";
import { replaceFileInParts } from "../linux/atomic-files.js";
import type { Log } from "../router/ports.js";
import { codeOf, messageOf } from "../settings/user-error.js";
import { GROUNDS } from "../trust/enforce/accepted-ways.js";
import type { MemoryStore, Remembered } from "../trust/enforce/memory.js";
import { formatAddress, formatPrefix, type Prefix, parseFormatted } from "../wire/address.js";
import { type Family, familyOf, IPV4 } from "../wire/family.js";
import { stateFileOf, whyUnreadable } from "./state-file.js";

/** Above what the default limits allow, and below the longest string that Node can hold. */
const MAX_SIZE = 500 * 2 ** 20;
const ROWS_PER_PART = 2000;
const RETRY = 30_000;

const metric = z.int().min(0).max(15);
const hops = z.int().min(0).max(255);
const name = z.string().max(64);
const first = z.object({
  version: z.literal(1),
  guarded: z.array(z.tuple([z.string(), z.string(), z.enum(["router", "host", "nobody", "unknown"]), metric, z.int()])),
  familiar: z.array(z.tuple([z.string(), z.string(), name, metric, z.boolean(), metric])),
});
const current = z.object({
  version: z.literal(2),
  guarded: z.array(z.tuple([z.string(), z.string(), z.boolean(), metric, hops, hops, z.int()])),
  accepted: z.array(z.tuple([z.string(), z.string(), name, metric.min(1), z.enum(GROUNDS)])),
});
type Stored = Omit<z.output<typeof current>, "version">;

/** Version 1 knew whose an address is, and two metrics for a way: from which it was believed, and had answered. */
function migrated({ guarded, familiar }: z.output<typeof first>): Stored {
  return {
    guarded: guarded.map(([prefix, address, owner, best, seconds]) => {
      const depth = Number(owner !== "router");
      return [prefix, address, owner === "nobody", best, best - 1 + depth, depth, seconds];
    }),
    accepted: familiar.flatMap(([prefix, neighbor, on, believed, isTrusted, answered]): Stored["accepted"] => {
      const isExcused = believed > 0 && (answered === 0 || answered > believed);
      if (isExcused) return [[prefix, neighbor, on, believed, isTrusted ? "trusted" : "first-use"]];
      return answered > 0 ? [[prefix, neighbor, on, answered, isTrusted ? "trusted-answered" : "answered"]] : [];
    }),
  };
}

function read(path: string, family: Family): Remembered {
  // The parser for what people write would take seconds over a large table.
  const parse = (text: string): Prefix => {
    const prefix = parseFormatted(text);
    if (prefix && familyOf(prefix.address) === family) return prefix;
    throw new SyntaxError("a prefix or an address is malformed");
  };
  if (statSync(path).size > MAX_SIZE) throw new RangeError(`it is larger than ${MAX_SIZE} bytes`);
  const stored = z.discriminatedUnion("version", [first, current]).parse(JSON.parse(readFileSync(path, "utf8")));
  const { guarded, accepted } = stored.version === 1 ? migrated(stored) : stored;
  return {
    guarded: guarded.map(([prefix, address, isVacant, metric, hops, depth, seconds]) => ({
      prefix: parse(prefix),
      address: parse(address).address,
      isVacant,
      metric,
      hops,
      depth,
      answeredAt: seconds * 1000,
    })),
    accepted: accepted.map(([prefix, neighbor, on, from, ground]) => ({
      prefix: parse(prefix),
      neighbor: parse(neighbor).address,
      interface: on,
      from,
      ground,
    })),
  };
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

function* partsOf({ guarded, accepted }: Remembered): Generator<string> {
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

export class MemoryFile implements MemoryStore {
  private readonly path: string;
  private unsaved: (() => Remembered) | undefined;
  private writing: Promise<void> | undefined;
  private retry: NodeJS.Timeout | undefined;
  /** A file that could be neither read nor set aside is not overwritten. */
  private mayWrite = true;
  /** Why the memory is not on the disk, if it is not. */
  fault: string | undefined;

  constructor(
    stateDir: string,
    private readonly log: Log,
    private readonly family = IPV4,
  ) {
    this.path = stateFileOf(stateDir, "memory", family);
  }

  load(): Remembered | undefined {
    try {
      return read(this.path, this.family);
    } catch (error) {
      if (codeOf(error) === "ENOENT") this.log.info({ file: this.path }, "no memory yet: this is a first run");
      else this.setAside(whyUnreadable(error));
      return undefined;
    }
  }

  save(memory: () => Remembered): void {
    this.unsaved = memory;
    if (this.mayWrite && !this.retry) this.writing ??= this.write();
  }

  /** Makes a last try at what is unsaved. */
  async close(): Promise<void> {
    await this.writing;
    if (this.unsaved && this.mayWrite) await this.write();
    clearTimeout(this.retry);
  }

  private async write(): Promise<void> {
    clearTimeout(this.retry);
    this.retry = undefined;
    for (let memory = this.unsaved; memory && !this.retry; memory = this.unsaved) {
      this.unsaved = undefined;
      try {
        await replaceFileInParts(this.path, partsOf(memory()));
        if (this.fault) this.log.info({ file: this.path }, "the memory is stored again");
        this.fault = undefined;
      } catch (error) {
        const fields = { file: this.path, cause: messageOf(error) };
        if (!this.fault) this.log.warn(fields, "cannot store the memory: routing goes on, but a restart would forget");
        this.fault = fields.cause;
        this.unsaved ??= memory;
        this.retry = setTimeout(() => (this.writing = this.write()), RETRY).unref();
      }
    }
    this.writing = undefined;
  }

  private setAside(cause: string): void {
    let aside = `${this.path}.damaged`;
    for (let count = 2; existsSync(aside); count++) aside = `${this.path}.damaged-${count}`;
    try {
      renameSync(this.path, aside);
      this.log.warn(
        { file: this.path, cause, aside },
        "cannot read the memory: it is set aside, and this is a first run",
      );
    } catch (error) {
      [this.mayWrite, this.fault] = [false, `${this.path} is damaged, and cannot be set aside`];
      const fields = { file: this.path, cause: `${cause}; ${messageOf(error)}` };
      this.log.warn(fields, "cannot read the memory or set it aside: this is a first run, and nothing is stored");
    }
  }
}
