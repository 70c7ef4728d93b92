import { closeSync, createReadStream, mkdtempSync, openSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const IN_MEMORY = 1 << 20;

/** The items of a JSON list that is printed later. They wait in a nameless file when they are many. */
export class Spool {
  private count = 0;
  private waiting = "";
  private file: number | undefined;

  add(item: unknown): void {
    this.waiting += `${this.count++ > 0 ? "," : ""}\n${JSON.stringify(item)}`;
    if (this.waiting.length < IN_MEMORY) return;
    if (this.file === undefined) {
      const folder = mkdtempSync(join(tmpdir(), "riptp-"));
      this.file = openSync(join(folder, "spool"), "w+");
      rmSync(folder, { recursive: true });
    }
    writeFileSync(this.file, this.waiting);
    this.waiting = "";
  }

  /** Once, at the end. */
  async *read(): AsyncIterable<string | Buffer> {
    if (this.file !== undefined) {
      yield* createReadStream("", { fd: this.file, start: 0, autoClose: false });
      closeSync(this.file);
    }
    yield this.waiting;
  }
}
