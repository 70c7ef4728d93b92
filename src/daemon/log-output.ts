import { write } from "node:fs";
import { codeOf } from "../settings/user-error.js";

/** While the log cannot be written, the oldest lines past this many bytes are dropped. */
const MAX_WAITING = 1 << 20;
const CHUNK = 16 * 1024;
const RETRY_BUSY = 20;
const RETRY_FAILED = 1000;

/** Writes lines on another thread, so that a full disk or a reader who has stopped never holds up routing. */
export class LogOutput {
  private readonly lines: Buffer[] = [];
  private size = 0;
  private lost = 0;
  private isBusy = false;
  private whenWritten: (() => void) | undefined;

  /** `resumed` hears how many lines were dropped, once writing works again. */
  constructor(
    private readonly fd: number,
    private readonly resumed: (lost: number) => void,
  ) {}

  get hasUnwritten(): boolean {
    return this.isBusy;
  }

  write(line: string): void {
    const bytes = Buffer.from(line);
    this.lines.push(bytes);
    for (this.size += bytes.length; this.size > MAX_WAITING; this.lost++) this.size -= this.lines.shift()?.length ?? 0;
    if (!this.isBusy) this.writeNext();
  }

  /** Resolves when everything is written, or after so long. */
  flush(patience: number): Promise<void> {
    return new Promise((resolve) => {
      if (!this.isBusy) resolve();
      this.whenWritten = resolve;
      setTimeout(resolve, patience).unref();
    });
  }

  private writeNext(): void {
    let [count, size] = [0, 0];
    while (count < this.lines.length && size < CHUNK) size += this.lines[count++]?.length ?? 0;
    this.size -= size;
    this.isBusy = count > 0;
    if (this.isBusy) this.writeWhole(Buffer.concat(this.lines.splice(0, count)));
    else this.whenWritten?.();
  }

  private writeWhole(bytes: Buffer): void {
    write(this.fd, bytes, (error, written) => {
      if (error) setTimeout(() => this.writeWhole(bytes), codeOf(error) === "EAGAIN" ? RETRY_BUSY : RETRY_FAILED);
      else if (written < bytes.length) this.writeWhole(bytes.subarray(written));
      else {
        // Only when half of the room is free, so that a slow reader is not told after every chunk.
        const lost = this.size < MAX_WAITING / 2 ? this.lost : 0;
        this.lost -= lost;
        if (lost > 0) this.resumed(lost);
        this.writeNext();
      }
    });
  }
}
