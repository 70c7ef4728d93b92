import type { Random } from "../runtime/random.js";
import type { PrefixKey } from "../wire/address.js";

const MIN_ROWS = 8;
/** A larger table hashes with a random seed, so that a neighbor cannot choose prefixes that collide. */
const MAX_UNSEEDED_ROWS = 2048;
/** A key is stored in 16-bit units. An IPv4 key is a number below 2^38, and an IPv6 key is a string of nine units. */
const IPV4_UNITS = 3;

/** The units of the key that is being looked up. */
const searchKey = new Uint16Array(9);

/** Puts the key into `searchKey`, and returns how many units it has. */
function loadSearchKey(key: PrefixKey): number {
  if (typeof key === "string") {
    for (let unit = 0; unit < key.length; unit++) searchKey[unit] = key.charCodeAt(unit);
    return key.length;
  }
  searchKey[0] = key / 2 ** 32;
  searchKey[1] = key >>> 16;
  searchKey[2] = key;
  return IPV4_UNITS;
}

function keyAt(keys: Uint16Array, width: number, row: number): PrefixKey {
  const units = keys.subarray(row * width, (row + 1) * width);
  return width === IPV4_UNITS ? units.reduce((key, unit) => key * 2 ** 16 + unit, 0) : String.fromCharCode(...units);
}

/**
 * A map from the prefixes of one family to a byte other than zero, in the order of insertion. It lives in typed arrays,
 * as the routing table does, so that a table that is only remembered needs no more heap than one that is in use.
 * Entries are appended as rows. A deleted row holds zero, until the next rebuild leaves it out.
 */
export class PrefixBytes {
  private keys = new Uint16Array(0);
  private bytes = new Uint8Array(0);
  /** A hash table with linear probing, at most half full. A slot holds its row plus one, or zero if it is empty. */
  private slots = new Int32Array(0);
  /** The units in a key. */
  private width = 0;
  private seed = 0;
  /** No row before `first` has an entry, and the rows from `end` on have not been used. */
  private first = 0;
  private end = 0;
  private count = 0;

  constructor(private readonly random: Random) {}

  get size(): number {
    return this.count;
  }

  /** Returns zero if the key has no entry. */
  get(key: PrefixKey): number {
    return this.count === 0 ? 0 : (this.bytes[this.rowOf(key)] ?? 0);
  }

  /** Returns whether the key is new. A key that has an entry keeps its place in the order. */
  set(key: PrefixKey, byte: number): boolean {
    const row = this.count === 0 ? -1 : this.rowOf(key);
    if (row >= 0) {
      this.bytes[row] = byte;
      return false;
    }
    this.width = loadSearchKey(key);
    if (this.end === this.bytes.length) this.rebuild();
    this.append(searchKey, 0, byte);
    this.count++;
    return true;
  }

  delete(key: PrefixKey): void {
    const row = this.count === 0 ? -1 : this.rowOf(key);
    if (row < 0) return;
    this.bytes[row] = 0;
    if (--this.count < this.bytes.length / 8 && this.bytes.length > MIN_ROWS) this.rebuild();
  }

  oldest(): PrefixKey | undefined {
    if (this.count === 0) return undefined;
    while (this.bytes[this.first] === 0) this.first++;
    return keyAt(this.keys, this.width, this.first);
  }

  /**
   * The map may change during the iteration. An entry that stays is yielded exactly once, and one that is added or
   * deleted may be yielded.
   */
  *[Symbol.iterator](): Generator<[PrefixKey, number]> {
    const { keys, bytes, width } = this;
    for (let row = 0; row < bytes.length; row++) {
      const byte = bytes[row];
      if (byte) yield [keyAt(keys, width, row), byte];
    }
  }

  /** Returns -1 if the key has no entry. */
  private rowOf(key: PrefixKey): number {
    const { slots, keys, width } = this;
    loadSearchKey(key);
    for (let slot = this.slotOf(searchKey, 0); slots[slot]; slot = (slot + 1) % slots.length) {
      const row = (slots[slot] ?? 0) - 1;
      let unit = 0;
      while (unit < width && keys[row * width + unit] === searchKey[unit]) unit++;
      if (unit === width && this.bytes[row] !== 0) return row;
    }
    return -1;
  }

  private slotOf(units: Uint16Array, start: number): number {
    let hash = this.seed;
    for (let unit = 0; unit < this.width; unit++) {
      hash = Math.imul(hash ^ (units[start + unit] ?? 0), 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    return (Math.imul(hash, 0x85ebca6b) >>> 1) % this.slots.length;
  }

  private append(units: Uint16Array, start: number, byte: number): void {
    const { slots, keys, bytes, width } = this;
    const row = this.end++;
    for (let unit = 0; unit < width; unit++) keys[row * width + unit] = units[start + unit] ?? 0;
    bytes[row] = byte;
    // The slot of a deleted row is reused. Otherwise a key that comes and goes would make its chain ever longer.
    let slot = this.slotOf(units, start);
    while (slots[slot] && bytes[(slots[slot] ?? 0) - 1] !== 0) slot = (slot + 1) % slots.length;
    slots[slot] = row + 1;
  }

  /** Moves the entries to new arrays that have room for twice as many. */
  private rebuild(): void {
    const { keys, bytes, width, end } = this;
    const rows = Math.max(MIN_ROWS, 2 * this.count);
    this.keys = new Uint16Array(rows * width);
    this.bytes = new Uint8Array(rows);
    this.slots = new Int32Array(2 * rows);
    if (rows > MAX_UNSEEDED_ROWS) this.seed ||= (this.random() * 2 ** 32) | 0;
    this.first = 0;
    this.end = 0;
    for (let row = 0; row < end; row++) {
      const byte = bytes[row];
      if (byte) this.append(keys, row * width, byte);
    }
  }
}
