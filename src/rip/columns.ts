/** Tables keep each field in a typed array of its own, and a row is an index into all of them. */

/** No row. */
export const NONE = -1;
export const INITIAL_ROWS = 64;

export function doubled<Column extends { length: number; set(from: ArrayLike<number>): void } & ArrayLike<number>>(
  column: Column,
  Kind: new (length: number) => Column,
): Column {
  const larger = new Kind(column.length * 2);
  larger.set(column);
  return larger;
}

const TICK = 100;

/** Times are stored as tenths of a second, rounded up: 32 bits then last 13 years. */
export const toTicks = (time: number): number => Math.ceil(time / TICK);
export const fromTicks = (ticks: number): number => ticks * TICK;

/** A set of rows, at one bit each. */
export class RowSet {
  private words = new Int32Array(2);
  size = 0;

  add(row: number): void {
    const index = row >>> 5;
    while (index >= this.words.length) this.words = doubled(this.words, Int32Array);
    const word = this.words[index] ?? 0;
    if (word & (1 << row)) return;
    this.words[index] = word | (1 << row);
    this.size++;
  }

  delete(row: number): void {
    const index = row >>> 5;
    if (index >= this.words.length) return;
    const word = this.words[index] ?? 0;
    if (!(word & (1 << row))) return;
    this.words[index] = word & ~(1 << row);
    this.size--;
  }

  has(row: number): boolean {
    return row >>> 5 < this.words.length && ((this.words[row >>> 5] ?? 0) & (1 << row)) !== 0;
  }

  /** The first member that is not below `row`, or NONE. */
  next(row: number): number {
    let ignored = row & 31;
    for (let index = row >>> 5; index < this.words.length; index++) {
      const word = (this.words[index] ?? 0) & (-1 << ignored);
      if (word !== 0) return index * 32 + 31 - Math.clz32(word & -word);
      ignored = 0;
    }
    return NONE;
  }
}
