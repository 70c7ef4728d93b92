import { entriesBeside, type Key, sign } from "../wire/auth.js";
import * as rip from "../wire/rip.js";

/** Builds one packet at a time, with the verified entries first and their count in the header (RIP-TP III.B). */
export class Packer {
  private readonly bytes = new Uint8Array(rip.MAX_SENT_SIZE);
  private readonly view = rip.viewOf(this.bytes);
  private version = 2;
  private start = 0;
  private limit = 0;
  private verifiedEnd = 0;
  private end = 0;

  /** Leaves room for any of the keys. */
  begin(version: 1 | 2, keys: readonly Key[]): void {
    let room = rip.MAX_ENTRIES;
    for (const { type } of keys) room = Math.min(room, entriesBeside(type));
    this.version = version;
    this.start = rip.HEADER_SIZE + (keys.length > 0 ? rip.ENTRY_SIZE : 0);
    this.limit = this.start + room * rip.ENTRY_SIZE;
    this.verifiedEnd = this.start;
    this.end = this.start;
  }

  get isEmpty(): boolean {
    return this.end === this.start;
  }

  get isFull(): boolean {
    return this.end === this.limit;
  }

  add(entry: rip.Entry, verified = false): void {
    if (this.version === 1) rip.writeEntry(this.view, this.end, { ...entry, tag: 0, mask: 0, nextHop: 0 });
    else if (!verified) rip.writeEntry(this.view, this.end, entry);
    else {
      this.bytes.copyWithin(this.end, this.verifiedEnd, this.verifiedEnd + rip.ENTRY_SIZE);
      rip.writeEntry(this.view, this.verifiedEnd, entry);
      this.verifiedEnd += rip.ENTRY_SIZE;
    }
    this.end += rip.ENTRY_SIZE;
  }

  /** The bytes stay valid until the next call. */
  finish(command: number, key: Key | undefined, sequence: () => number): Uint8Array {
    const { view, end } = this;
    rip.writeHeader(view, command, this.version, (this.verifiedEnd - this.start) / rip.ENTRY_SIZE);
    return this.bytes.subarray(0, key ? sign(view, end, key, key.type === "text" ? 0 : sequence()) : end);
  }
}
