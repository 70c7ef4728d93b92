/** Stores the baselines and the accepted paths in `memory.json`. No failure of that file stops the router. */
import { existsSync, renameSync } from "node:fs";
import { replaceFileInParts } from "../linux/atomic-files.js";
import type { Log } from "../router/ports.js";
import { codeOf, messageOf } from "../settings/user-error.js";
import type { MemoryStore, Remembered } from "../trust/baseline/memory.js";
import { IPV4 } from "../wire/family.js";
import { partsOf, readMemory } from "./memory-format.js";
import { stateFileOf, whyUnreadable } from "./state-file.js";

const WRITE_RETRY_MS = 30_000;

export class MemoryFile implements MemoryStore {
  private readonly path: string;
  private unsaved: (() => Remembered) | undefined;
  private writing: Promise<void> | undefined;
  private retry: NodeJS.Timeout | undefined;
  /** A file that could be neither read nor renamed is never overwritten. */
  private mayWrite = true;
  /** The reason why the memory is not on the disk, or undefined. */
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
      const { guarded, accepted } = readMemory(this.path, this.family);
      return { guarded: this.whileReadable(guarded), accepted: this.whileReadable(accepted) };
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

  /** Makes a last attempt to write what is unsaved. */
  async close(): Promise<void> {
    await this.writing;
    if (this.unsaved && this.mayWrite) await this.write();
    clearTimeout(this.retry);
  }

  /**
   * Yields entries until reading fails. The file has been validated, but the disk may still fail during this second
   * read.
   */
  private *whileReadable<Entry>(entries: Iterable<Entry>): Generator<Entry> {
    try {
      yield* entries;
    } catch (error) {
      if (!this.mayWrite) return;
      this.mayWrite = false;
      this.fault = `${this.path} could be read only in part, and is left as it is`;
      const fields = { file: this.path, cause: whyUnreadable(error) };
      this.log.warn(fields, "cannot read the rest of the memory: routing goes on, and nothing is stored");
    }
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
        this.retry = setTimeout(() => (this.writing = this.write()), WRITE_RETRY_MS).unref();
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
      this.fault = `${this.path} is damaged, and cannot be set aside`;
      const fields = { file: this.path, cause: `${cause}; ${messageOf(error)}` };
      this.log.warn(fields, "cannot read the memory or set it aside: this is a first run, and nothing is stored");
    }
  }
}
