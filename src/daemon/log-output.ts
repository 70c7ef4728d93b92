import { write } from "node:fs";
import { codeOf } from "../settings/user-error.js";

/** While the log cannot be written, the oldest lines beyond this many bytes are dropped. */
const MAX_QUEUED_BYTES = 1 << 20;
const CHUNK_BYTES = 16 * 1024;
const BUSY_RETRY_MS = 20;
const ERROR_RETRY_MS = 1000;

/** Writes lines on another thread, so that a full disk or a stalled reader never delays routing. */
export class LogOutput {
  private readonly lines: Buffer[] = [];
  private size = 0;
  private lost = 0;
  private isBusy = false;
  private whenWritten: (() => void) | undefined;

  /** `onResumed` is called with the number of dropped lines, once writing works again. */
  constructor(
    private readonly fd: number,
    private readonly onResumed: (lost: number) => void,
  ) {}

  get hasUnwritten(): boolean {
    return this.isBusy;
  }

  write(line: string): void {
    const bytes = Buffer.from(line);
    this.lines.push(bytes);
    for (this.size += bytes.length; this.size > MAX_QUEUED_BYTES; this.lost++)
      this.size -= this.lines.shift()?.length ?? 0;
    if (!this.isBusy) this.writeNext();
  }

  /** Resolves when everything is written, or after the timeout. */
  flush(timeoutMs: number): Promise<void> {
    return new Promise((resolve) => {
      if (!this.isBusy) resolve();
      this.whenWritten = resolve;
      setTimeout(resolve, timeoutMs).unref();
    });
  }

  private writeNext(): void {
    let count = 0;
    let size = 0;
    while (count < this.lines.length && size < CHUNK_BYTES) size += this.lines[count++]?.length ?? 0;
    this.size -= size;
    this.isBusy = count > 0;
    if (this.isBusy) this.writeFully(Buffer.concat(this.lines.splice(0, count)));
    else this.whenWritten?.();
  }

  private writeFully(bytes: Buffer): void {
    write(this.fd, bytes, (error, written) => {
      if (error) setTimeout(() => this.writeFully(bytes), codeOf(error) === "EAGAIN" ? BUSY_RETRY_MS : ERROR_RETRY_MS);
      else if (written < bytes.length) this.writeFully(bytes.subarray(written));
      else {
        // Losses are reported only when half of the queue is free, so that a slow reader is not told after every chunk.
        const lost = this.size < MAX_QUEUED_BYTES / 2 ? this.lost : 0;
        this.lost -= lost;
        if (lost > 0) this.onResumed(lost);
        this.writeNext();
      }
    });
  }
}
