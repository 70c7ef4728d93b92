/** A state file that is written in the background, and whose failures are reported but never stop the router. */
import { existsSync, renameSync } from "node:fs";
import type { Log } from "../router/ports.js";
import { messageOf } from "../settings/user-error.js";

const WRITE_RETRY_MS = 30_000;

/** The words with which the log describes a file. */
export interface FileWording {
  /** What the file holds, as a singular noun, such as "the memory". */
  readonly contents: string;
  /** What follows when the file cannot be read, such as "this is a first run". */
  readonly loss: string;
}

export abstract class BackgroundFile {
  private unsaved: (() => Promise<void>) | undefined;
  private writing: Promise<void> | undefined;
  private retry: NodeJS.Timeout | undefined;
  /** A file that could be neither read nor renamed is never overwritten. */
  private mayWrite = true;
  /** The reason why the contents are not on the disk, or undefined. */
  fault: string | undefined;

  constructor(
    protected readonly path: string,
    protected readonly log: Log,
    private readonly wording: FileWording,
  ) {}

  /** Calls `write` when no other write is running, and again later if it fails, unless a newer one replaces it. */
  protected schedule(write: () => Promise<void>): void {
    this.unsaved = write;
    if (this.mayWrite && !this.retry) this.writing ??= this.write();
  }

  /** Writes what is unsaved without waiting for the next retry, and resolves when that has ended. */
  protected async flush(): Promise<void> {
    if (this.unsaved && this.mayWrite) this.writing ??= this.write();
    await this.writing;
  }

  /** Makes a last attempt to write what is unsaved. */
  async close(): Promise<void> {
    await this.writing;
    if (this.unsaved && this.mayWrite) await this.write();
    clearTimeout(this.retry);
  }

  /** Renames a file that cannot be read, so that it is not overwritten. */
  protected setAside(cause: string): void {
    const { contents, loss } = this.wording;
    let aside = `${this.path}.damaged`;
    for (let count = 2; existsSync(aside); count++) aside = `${this.path}.damaged-${count}`;
    try {
      renameSync(this.path, aside);
      this.log.warn({ file: this.path, cause, aside }, `cannot read ${contents}: it is set aside, and ${loss}`);
    } catch (error) {
      this.leaveAlone(
        "is damaged, and cannot be set aside",
        `${cause}; ${messageOf(error)}`,
        `cannot read ${contents} or set it aside: ${loss}, and nothing is stored`,
      );
    }
  }

  /** Stops all writing for this run, and logs the warning the first time. `state` says what is wrong with the file. */
  protected leaveAlone(state: string, cause: string, warning: string): void {
    if (!this.mayWrite) return;
    this.mayWrite = false;
    this.fault = `${this.path} ${state}`;
    this.log.warn({ file: this.path, cause }, warning);
  }

  private async write(): Promise<void> {
    const { contents } = this.wording;
    clearTimeout(this.retry);
    this.retry = undefined;
    for (let write = this.unsaved; write && !this.retry; write = this.unsaved) {
      this.unsaved = undefined;
      try {
        await write();
        if (this.fault) this.log.info({ file: this.path }, `${contents} is stored again`);
        this.fault = undefined;
      } catch (error) {
        const fields = { file: this.path, cause: messageOf(error) };
        if (!this.fault) this.log.warn(fields, `cannot store ${contents}: routing goes on, but a restart would forget`);
        this.fault = fields.cause;
        this.unsaved ??= write;
        this.retry = setTimeout(() => (this.writing = this.write()), WRITE_RETRY_MS).unref();
      }
    }
    this.writing = undefined;
  }
}
