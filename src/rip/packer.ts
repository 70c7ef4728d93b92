import type { Key } from "../wire/auth.js";
import { ENTRY_SIZE } from "../wire/rip.js";
import type { OutgoingEntry } from "./update.js";

/** Builds one packet at a time, with the verified entries first and their count in the header (RIP-TP III.B). */
export abstract class Packer {
  protected readonly bytes: Uint8Array;
  protected readonly view: DataView;
  protected end = 0;
  private start = 0;
  private limit = 0;
  private verifiedEnd = 0;

  constructor(size: number) {
    this.bytes = new Uint8Array(size);
    this.view = new DataView(this.bytes.buffer);
  }

  /** Starts an empty packet that has room for authentication with any of the keys. */
  abstract begin(version: 1 | 2, keys: readonly Key[], mtu: number | undefined): void;
  abstract add(entry: OutgoingEntry, verified?: boolean): void;
  /** Adds the one entry of a request for the whole table. */
  abstract addWholeTableRequest(): void;
  /** Writes the header and any authentication, and returns the packet. The bytes are valid only until the next call. */
  abstract finish(command: number, key: Key | undefined, sequence: () => number): Uint8Array;

  get isEmpty(): boolean {
    return this.end === this.start;
  }

  get isFull(): boolean {
    return this.end >= this.limit;
  }

  protected get verified(): number {
    return (this.verifiedEnd - this.start) / ENTRY_SIZE;
  }

  protected clear(start: number, entries: number): void {
    this.start = this.verifiedEnd = this.end = start;
    this.limit = start + entries * ENTRY_SIZE;
  }

  /**
   * Returns the offset for one more entry. A verified entry takes the place of the first unverified one, which moves to
   * the end.
   */
  protected reserveEntry(verified: boolean): number {
    const at = verified ? this.verifiedEnd : this.end;
    if (verified) {
      this.bytes.copyWithin(this.end, at, at + ENTRY_SIZE);
      this.verifiedEnd += ENTRY_SIZE;
    }
    this.end += ENTRY_SIZE;
    return at;
  }
}
