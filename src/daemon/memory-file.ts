/** `memory.json`: the guarded prefixes and familiar ways. Nothing that goes wrong with it stops the router. */
import { existsSync, readFileSync, renameSync, statSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod";
import { replaceFileInParts } from "../linux/atomic-files.js";
import type { Log } from "../router/ports.js";
import { codeOf, messageOf } from "../settings/user-error.js";
import type { MemoryStore, Remembered } from "../trust/enforce/memory.js";
import { OWNERS } from "../trust/measure.js";
import { type Address, formatAddress, formatPrefix, networkOf } from "../wire/address.js";
import { whyUnreadable } from "./state-file.js";

/** Above what the default limits allow, and below the longest string that Node can hold. */
const MAX_SIZE = 500 * 2 ** 20;
const ROWS_PER_PART = 2000;
const RETRY = 30_000;

const OCTET = "(25[0-5]|2[0-4]\\d|1?\\d?\\d)";
const NOTATION = new RegExp(`^${OCTET}\\.${OCTET}\\.${OCTET}\\.${OCTET}(?:/(3[0-2]|[12]?\\d))?$`);

/** The parser for what people write would take seconds over a large table. */
function parse(text: string): { address: Address; length: number } {
  const [, a, b, c, d, length = 32] = NOTATION.exec(text) ?? [];
  const address = ((Number(a) * 256 + Number(b)) * 256 + Number(c)) * 256 + Number(d);
  if (networkOf(address, Number(length)) !== address) throw new SyntaxError("a prefix or an address is malformed");
  return { address, length: Number(length) };
}

const metric = z.int().min(0).max(15);
const stored = z.object({
  version: z.literal(1),
  guarded: z.array(z.tuple([z.string(), z.string(), z.enum(OWNERS), metric, z.int()])),
  familiar: z.array(z.tuple([z.string(), z.string(), z.string().max(64), metric, z.boolean(), metric])),
});

function read(path: string): Remembered {
  if (statSync(path).size > MAX_SIZE) throw new RangeError(`it is larger than ${MAX_SIZE} bytes`);
  const { guarded, familiar } = stored.parse(JSON.parse(readFileSync(path, "utf8")));
  return {
    guarded: guarded.map(([prefix, address, owner, metric, seconds]) => ({
      prefix: parse(prefix),
      address: parse(address).address,
      owner,
      metric,
      answeredAt: seconds * 1000,
    })),
    familiar: familiar.map(([prefix, neighbor, name, believedFrom, isTrusted, answeredFrom]) => ({
      prefix: parse(prefix),
      neighbor: parse(neighbor).address,
      interface: name,
      believedFrom,
      isTrusted,
      answeredFrom,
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

function* partsOf({ guarded, familiar }: Remembered): Generator<string> {
  yield '{"version":1,\n"guarded":';
  yield* listOf(guarded, ({ prefix, address, owner, metric, answeredAt }) => [
    ...[formatPrefix(prefix), formatAddress(address), owner],
    ...[metric, Math.floor(answeredAt / 1000)],
  ]);
  yield ',\n"familiar":';
  yield* listOf(familiar, (way) => [
    ...[formatPrefix(way.prefix), formatAddress(way.neighbor), way.interface],
    ...[way.believedFrom, way.isTrusted, way.answeredFrom],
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
  private isFailing = false;

  constructor(
    stateDir: string,
    private readonly log: Log,
  ) {
    this.path = join(stateDir, "memory.json");
  }

  load(): Remembered | undefined {
    try {
      return read(this.path);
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
        if (this.isFailing) this.log.info({ file: this.path }, "the memory is stored again");
        this.isFailing = false;
      } catch (error) {
        const fields = { file: this.path, cause: messageOf(error) };
        if (!this.isFailing)
          this.log.warn(fields, "cannot store the memory: routing goes on, but a restart would forget");
        this.isFailing = true;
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
      this.mayWrite = false;
      const fields = { file: this.path, cause: `${cause}; ${messageOf(error)}` };
      this.log.warn(fields, "cannot read the memory or set it aside: this is a first run, and nothing is stored");
    }
  }
}
