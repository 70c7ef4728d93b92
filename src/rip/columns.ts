/**
 * The building blocks of the route and claim tables. A table keeps each field in a typed array of its own, called a
 * column. A row is an index into all the columns.
 */
import { type Address, isIpv4 } from "../wire/address.js";

/** The row index that means "no row". */
export const NONE = -1;
export const INITIAL_ROWS = 64;

/** Returns a copy of the column with twice as many rows. */
export function doubled<Column extends { length: number; set(from: ArrayLike<number>): void } & ArrayLike<number>>(
  column: Column,
  Kind: new (length: number) => Column,
): Column {
  const larger = new Kind(column.length * 2);
  larger.set(column);
  return larger;
}

export interface AddressColumn {
  [row: number]: Address;
  readonly length: number;
}

/** Returns a column of `rows` addresses, which begins with those of `from`. An IPv4 address takes four bytes. */
export function addressColumn(blank: Address, rows: number, from?: AddressColumn): AddressColumn {
  const column: AddressColumn = isIpv4(blank) ? new Uint32Array(rows) : new Array<Address>(rows).fill(blank);
  for (let row = 0; from && row < from.length; row++) column[row] = from[row] ?? blank;
  return column;
}

const TICK_MS = 100;

/** Times are stored as tenths of a second, rounded up: 32 bits then last 13 years. */
export const toTicks = (time: number): number => Math.ceil(time / TICK_MS);
export const fromTicks = (ticks: number): number => ticks * TICK_MS;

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

  /** Returns the first member that is not below `row`, or NONE. */
  next(row: number): number {
    let skippedBits = row & 31;
    for (let index = row >>> 5; index < this.words.length; index++) {
      const word = (this.words[index] ?? 0) & (-1 << skippedBits);
      if (word !== 0) return index * 32 + 31 - Math.clz32(word & -word);
      skippedBits = 0;
    }
    return NONE;
  }
}

const PAGE_BITS = 6;
const PAGE_MASK = 2 ** PAGE_BITS - 1;

/**
 * A sparse column: a map from rows to objects. It is paged, so that a long run of empty rows takes almost no memory.
 */
export class RowMap<Value> {
  private readonly pages: ((Value | undefined)[] | undefined)[] = [];

  get(row: number): Value | undefined {
    return row >>> PAGE_BITS < this.pages.length ? this.pages[row >>> PAGE_BITS]?.[row & PAGE_MASK] : undefined;
  }

  set(row: number, value: Value | undefined): void {
    if (value === undefined && this.get(row) === undefined) return;
    while (row >>> PAGE_BITS >= this.pages.length) this.pages.push(undefined);
    const page = this.pages[row >>> PAGE_BITS] ?? new Array<Value | undefined>(PAGE_MASK + 1).fill(undefined);
    this.pages[row >>> PAGE_BITS] = page;
    page[row & PAGE_MASK] = value;
  }
}
