import { closeSync, createReadStream, mkdtempSync, openSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const MAX_BUFFERED_CHARS = 1 << 20;

/** Collects the items of a JSON list that is printed later. A large list is kept in an unlinked temporary file. */
export class Spool {
  private count = 0;
  private buffered = "";
  private file: number | undefined;

  add(item: unknown): void {
    this.buffered += `${this.count++ > 0 ? "," : ""}\n${JSON.stringify(item)}`;
    if (this.buffered.length < MAX_BUFFERED_CHARS) return;
    if (this.file === undefined) {
      const folder = mkdtempSync(join(tmpdir(), "riptp-"));
      this.file = openSync(join(folder, "spool"), "w+");
      rmSync(folder, { recursive: true });
    }
    writeFileSync(this.file, this.buffered);
    this.buffered = "";
  }

  /** Yields the collected text. Call this only once, after the last `add`. */
  async *read(): AsyncIterable<string | Buffer> {
    if (this.file !== undefined) {
      yield* createReadStream("", { fd: this.file, start: 0, autoClose: false });
      closeSync(this.file);
    }
    yield this.buffered;
  }
}
