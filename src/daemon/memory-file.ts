/** Stores the baselines and the accepted paths in `memory.json`. No failure of that file stops the router. */
import { setTimeout as sleep } from "node:timers/promises";
import { replaceFileInParts } from "../linux/atomic-files.js";
import type { Log } from "../router/ports.js";
import { codeOf } from "../settings/user-error.js";
import type { MemoryStore, Remembered } from "../trust/baseline/memory.js";
import { IPV4 } from "../wire/family.js";
import { BackgroundFile } from "./background-file.js";
import { partsOf, readMemory } from "./memory-format.js";
import { stateFileOf, whyUnreadable } from "./state-file.js";

/** A command waits this long for the disk. The write itself goes on. */
const WRITE_TIMEOUT_MS = 10_000;

export class MemoryFile extends BackgroundFile implements MemoryStore {
  constructor(
    stateDir: string,
    log: Log,
    private readonly family = IPV4,
  ) {
    super(stateFileOf(stateDir, "memory", family), log, { contents: "the memory", loss: "this is a first run" });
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
    this.schedule(async () => replaceFileInParts(this.path, partsOf(memory())));
  }

  whenWritten(): Promise<string | undefined> {
    const tooSlow = `${this.path} is still not written after ${WRITE_TIMEOUT_MS / 1000} s`;
    return Promise.race([this.flush().then(() => this.fault), sleep(WRITE_TIMEOUT_MS, tooSlow, { ref: false })]);
  }

  /**
   * Yields entries until reading fails. The file has been validated, but the disk may still fail during this second
   * read.
   */
  private *whileReadable<Entry>(entries: Iterable<Entry>): Generator<Entry> {
    try {
      yield* entries;
    } catch (error) {
      this.leaveAlone(
        "could be read only in part, and is left as it is",
        whyUnreadable(error),
        "cannot read the rest of the memory: routing goes on, and nothing is stored",
      );
    }
  }
}
