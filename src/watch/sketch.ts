/**
 * A sketch is an invertible Bloom lookup table (Eppstein, Goodrich, Uyeda and Varghese), which finds the difference
 * between two sets. Its size depends only on that difference. With one cell, it is just a counter and a checksum.
 */
import { type FieldReader, type FieldWriter, Malformed } from "../wire/fields.js";
import { mixHash } from "./fingerprint.js";

/** The sizes in cells. A larger one is tried when a smaller one does not decode. */
export const SKETCH_SIZES = [1, 48, 384, 3072, 24_576] as const;
/** Each id is added to one cell in each of this many partitions. */
const PARTITIONS = 3;

const checksumOf = (id: number): number => mixHash(mixHash(id, 0x2545f491), 7);

export class Sketch {
  /** Each cell has three numbers: the count of its ids, the XOR of those ids, and the XOR of their checksums. */
  private readonly cells: Int32Array;

  constructor(
    readonly size: number,
    ids: readonly number[] = [],
  ) {
    this.cells = new Int32Array(3 * size);
    for (const id of ids) this.change(id, 1);
  }

  static read(fields: FieldReader, size: number): Sketch {
    if (fields.left < 12 * size) throw new Malformed();
    const sketch = new Sketch(size);
    for (let at = 0; at < 3 * size; at++) sketch.cells[at] = fields.number(4);
    return sketch;
  }

  write(fields: FieldWriter): void {
    for (const value of this.cells) fields.number(4, value >>> 0);
  }

  /** The number of ids in the sketch, less those that were subtracted. */
  get count(): number {
    return (
      this.cells.reduce((sum, value, at) => (at % 3 === 0 ? sum + value : sum), 0) / Math.min(PARTITIONS, this.size)
    );
  }

  subtract(other: Sketch): void {
    for (const [at, value] of other.cells.entries())
      this.cells[at] = at % 3 === 0 ? (this.cells[at] ?? 0) - value : (this.cells[at] ?? 0) ^ value;
  }

  /**
   * Decodes the sketch after a subtraction, which empties it. Returns the ids that only we had, and how many only the
   * others had, or undefined if the sketch is too small.
   */
  decode(): { missing: Set<number>; extra: number } | undefined {
    const difference = { missing: new Set<number>(), extra: 0 };
    const candidates = Array.from({ length: this.size }, (_, cell) => cell);
    // The number of steps is limited, since a forged sketch could be peeled forever.
    for (let peeled = 0, cell = candidates.pop(); cell !== undefined && peeled <= this.size; cell = candidates.pop()) {
      const [count = 0, id = 0, checksum] = this.cells.subarray(3 * cell);
      if (Math.abs(count) !== 1 || checksum !== checksumOf(id)) continue;
      if (count > 0) difference.missing.add(id >>> 0);
      else difference.extra++;
      candidates.push(...this.change(id, -count));
      peeled++;
    }
    return this.cells.every((value) => value === 0) ? difference : undefined;
  }

  /** Adds an id (`count` 1) or removes it (`count` -1). Returns the cells that have changed. */
  private change(id: number, count: number): number[] {
    const width = this.size / PARTITIONS;
    const cells =
      this.size < PARTITIONS
        ? [0]
        : [0, 1, 2].map(
            (partition) => partition * width + ((mixHash(mixHash(id, partition), partition) >>> 0) % width),
          );
    for (const cell of cells) {
      this.cells[3 * cell] = (this.cells[3 * cell] ?? 0) + count;
      this.cells[3 * cell + 1] = (this.cells[3 * cell + 1] ?? 0) ^ id;
      this.cells[3 * cell + 2] = (this.cells[3 * cell + 2] ?? 0) ^ checksumOf(id);
    }
    return cells;
  }
}
