/**
 * Set reconciliation by an invertible Bloom table (Eppstein, Goodrich, Uyeda and Varghese). Its size need only follow
 * the difference between two sets. With one cell it is a counter and a checksum.
 */
import { type FieldReader, type FieldWriter, Malformed } from "../wire/fields.js";
import { mixHash } from "./fingerprint.js";

/** Each is tried when the one before does not decode. */
export const SKETCH_SIZES = [1, 48, 384, 3072, 24_576] as const;
const PARTS = 3;

const checkOf = (id: number): number => mixHash(mixHash(id, 0x2545f491), 7);

export class Sketch {
  /** For each cell: how many ids, their sum by xor, and that of their checks. */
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

  /** How many ids it holds, less those that were subtracted. */
  get count(): number {
    return this.cells.reduce((sum, value, at) => (at % 3 === 0 ? sum + value : sum), 0) / Math.min(PARTS, this.size);
  }

  subtract(other: Sketch): void {
    for (const [at, value] of other.cells.entries())
      this.cells[at] = at % 3 === 0 ? (this.cells[at] ?? 0) - value : (this.cells[at] ?? 0) ^ value;
  }

  /** Takes the sketch apart: the ids that only we had, and how many only the others had. Undefined if it is too small. */
  decode(): { missing: Set<number>; extra: number } | undefined {
    const difference = { missing: new Set<number>(), extra: 0 };
    const candidates = Array.from({ length: this.size }, (_, cell) => cell);
    // A forged sketch could be peeled for ever.
    for (let peeled = 0, cell = candidates.pop(); cell !== undefined && peeled <= this.size; cell = candidates.pop()) {
      const [count = 0, id = 0, check] = this.cells.subarray(3 * cell);
      if (Math.abs(count) !== 1 || check !== checkOf(id)) continue;
      if (count > 0) difference.missing.add(id >>> 0);
      else difference.extra++;
      candidates.push(...this.change(id, -count));
      peeled++;
    }
    return this.cells.every((value) => value === 0) ? difference : undefined;
  }

  /** Returns the cells. */
  private change(id: number, count: number): number[] {
    const width = this.size / PARTS;
    const cells =
      this.size < PARTS
        ? [0]
        : [0, 1, 2].map((part) => part * width + ((mixHash(mixHash(id, part), part) >>> 0) % width));
    for (const cell of cells) {
      this.cells[3 * cell] = (this.cells[3 * cell] ?? 0) + count;
      this.cells[3 * cell + 1] = (this.cells[3 * cell + 1] ?? 0) ^ id;
      this.cells[3 * cell + 2] = (this.cells[3 * cell + 2] ?? 0) ^ checkOf(id);
    }
    return cells;
  }
}
