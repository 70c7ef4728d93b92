/**
 * Writes and reads the fields of peer messages. Integers are big-endian. Bytes, text and lists are preceded by their
 * length.
 */

/** Thrown for a peer message that is truncated or has an invalid field. */
export class Malformed extends Error {}

type Size = 1 | 2 | 4 | 6;

export class FieldWriter {
  private buffer = Buffer.allocUnsafe(256);
  private size = 0;

  number(size: Size, value: number): this {
    this.reserve(size).writeUIntBE(value, this.size - size, size);
    return this;
  }

  raw(bytes: Uint8Array): this {
    this.reserve(bytes.length).set(bytes, this.size - bytes.length);
    return this;
  }

  bytes(bytes: Uint8Array): this {
    return this.number(4, bytes.length).raw(bytes);
  }

  text(text: string): this {
    return this.number(1, text.length).raw(Buffer.from(text, "latin1"));
  }

  list<Item>(items: readonly Item[], write: (item: Item) => void): this {
    this.number(4, items.length);
    for (const item of items) write(item);
    return this;
  }

  finish(): Buffer {
    return this.buffer.subarray(0, this.size);
  }

  private reserve(size: number): Buffer {
    this.size += size;
    if (this.size > this.buffer.length) this.buffer = Buffer.concat([this.buffer], 2 * this.size);
    return this.buffer;
  }
}

/** Every method throws `Malformed` if its field is missing or invalid. */
export class FieldReader {
  private readonly buffer: Buffer;
  private at = 0;

  constructor(bytes: Uint8Array) {
    this.buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  get left(): number {
    return this.buffer.length - this.at;
  }

  raw(size = this.left): Buffer {
    if (size < 0 || size > this.left) throw new Malformed();
    this.at += size;
    return this.buffer.subarray(this.at - size, this.at);
  }

  number(size: Size): number {
    if (size > this.left) throw new Malformed();
    this.at += size;
    return this.buffer.readUIntBE(this.at - size, size);
  }

  bytes(): Buffer {
    return this.raw(this.number(4));
  }

  /** Accepts only characters that are safe to print in a log or a table. */
  text(): string {
    const text = this.raw(this.number(1)).toString("latin1");
    if (!/^[\w.-]*$/.test(text)) throw new Malformed();
    return text;
  }

  /** Reads one byte as an index into `options`. */
  choice<Option>(options: readonly Option[]): Option {
    const option = options[this.number(1)];
    if (option === undefined) throw new Malformed();
    return option;
  }

  list<Item>(maxItems: number, read: () => Item): Item[] {
    const count = this.number(4);
    if (count > maxItems || count > this.left) throw new Malformed();
    return Array.from({ length: count }, read);
  }
}
