/**
 * Reads a JSON object whose members are long lists, without holding the file in memory. One scan finds the lists and
 * cuts them into parts at their commas. `JSON.parse` then reads each part, and the outline that is left when the lists
 * are taken out. So the layout of the file and the order of its members do not matter.
 */
import { closeSync, openSync, readSync } from "node:fs";

const PART_BYTES = 64 * 1024;
/**
 * The size limit for the outline, and for a part with its last element, so that a damaged file cannot fill the memory.
 */
const MAX_PIECE_BYTES = 4 * 2 ** 20;

const [QUOTE, BACKSLASH, COMMA, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('"\\,[]{}');

interface ByteRange {
  readonly start: number;
  readonly end: number;
}

function readRange(path: string, { start, end }: ByteRange): Buffer {
  const fd = openSync(path, "r");
  try {
    const bytes = Buffer.allocUnsafe(end - start);
    return bytes.subarray(0, readSync(fd, bytes, 0, bytes.length, start));
  } finally {
    closeSync(fd);
  }
}

/** A list that stays in its file. Each iteration reads it again, and yields its elements in batches. */
export class StoredList implements Iterable<unknown[]> {
  constructor(
    private readonly path: string,
    private readonly parts: readonly ByteRange[],
  ) {}

  *[Symbol.iterator](): Generator<unknown[]> {
    for (const part of this.parts) {
      const elements: unknown[] = JSON.parse(`[${readRange(this.path, part)}]`);
      if (elements.length === 0 && this.parts.length > 1) throw new SyntaxError("a list has a stray comma");
      yield elements;
    }
  }
}

/** Tracks the nesting of a file's bytes. In the outline, each list becomes `[N]`, where N is its index in `lists`. */
class Scanner {
  readonly lists: ByteRange[][] = [];
  private outline = "";
  /** The parts of the list that the scan is in, if it is in one. */
  private parts: ByteRange[] | undefined;
  /** Where the current part, or the current stretch of the outline, began. */
  private start = 0;
  private depth = 0;
  private isInString = false;
  private isEscaped = false;

  constructor(private readonly path: string) {}

  scan(bytes: Buffer, offset: number): void {
    for (let at = 0; at < bytes.length; at++) {
      const byte = bytes[at];
      if (this.isEscaped) this.isEscaped = false;
      else if (byte === QUOTE) this.isInString = !this.isInString;
      else if (this.isInString) this.isEscaped = byte === BACKSLASH;
      else if (byte === OPEN_LIST || byte === OPEN_OBJECT) {
        if (++this.depth === 2 && byte === OPEN_LIST) this.beginList(offset + at + 1);
      } else if (byte === CLOSE_LIST || byte === CLOSE_OBJECT) {
        if (--this.depth === 1 && this.parts) this.endList(offset + at);
      } else if (byte === COMMA && this.depth === 2 && offset + at - this.start >= PART_BYTES) this.cut(offset + at);
    }
    if (offset + bytes.length - this.start + this.outline.length > MAX_PIECE_BYTES)
      throw new RangeError(`it has more than ${MAX_PIECE_BYTES} bytes outside its lists, or in one element`);
  }

  /** Returns the outline. */
  finish(size: number): string {
    if (this.parts) throw new SyntaxError("it ends inside a list");
    return this.outline + readRange(this.path, { start: this.start, end: size });
  }

  private beginList(position: number): void {
    this.outline += `${readRange(this.path, { start: this.start, end: position })}${this.lists.length}`;
    this.parts = [];
    this.lists.push(this.parts);
    this.start = position;
  }

  private cut(comma: number): void {
    if (!this.parts) return;
    this.parts.push({ start: this.start, end: comma });
    this.start = comma + 1;
  }

  private endList(position: number): void {
    this.parts?.push({ start: this.start, end: position });
    this.parts = undefined;
    this.start = position;
  }
}

export interface JsonLists {
  /** The members of the file's object, with a StoredList in place of each list. */
  readonly members: Record<string, unknown>;
  /** The file is well-formed JSON only if all of these can be iterated. */
  readonly lists: readonly StoredList[];
}

export function readJsonLists(path: string): JsonLists {
  const scanner = new Scanner(path);
  let size = 0;
  for (;;) {
    const bytes = readRange(path, { start: size, end: size + PART_BYTES });
    if (bytes.length === 0) break;
    scanner.scan(bytes, size);
    size += bytes.length;
  }
  const outline: unknown = JSON.parse(scanner.finish(size));
  if (typeof outline !== "object" || outline === null || Array.isArray(outline))
    throw new SyntaxError("it holds no object");
  const lists = scanner.lists.map((parts) => new StoredList(path, parts));
  const members = Object.entries(outline).map(([key, value]) => [key, Array.isArray(value) ? lists[value[0]] : value]);
  return { members: Object.fromEntries(members), lists };
}
