/** Tables keep each field in a typed array of its own, and a row is an index into all of them. */
import { type Address, isIpv4 } from "../wire/address.js";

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

export interface AddressColumn {
  [row: number]: Address;
  readonly length: number;
}

/** So many rows of `blank`. IPv4's take four bytes each. */
export function addressColumn(blank: Address, rows: number, from?: AddressColumn): AddressColumn {
  const column: AddressColumn = isIpv4(blank) ? new Uint32Array(rows) : new Array<Address>(rows).fill(blank);
  for (let row = 0; from && row < from.length; row++) column[row] = from[row] ?? blank;
  return column;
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

const PAGE_BITS = 6;
const PAGE_MASK = 2 ** PAGE_BITS - 1;

/** An object for some of the rows. A run of rows without any costs next to nothing. */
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
