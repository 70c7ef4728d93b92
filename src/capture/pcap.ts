/** Capture files, pcap and pcapng, read a piece at a time. Only the IP datagram of each frame is kept. */
import { viewOf } from "../wire/rip.js";
import { type Contents, contentsOf, isKnownLink, LINK_NAMES } from "./layers.js";

/** Its datagram is valid until the next piece is pushed. */
export interface Frame extends Contents {
  /** From 1, as tcpdump and Wireshark count. */
  readonly number: number;
  /** Milliseconds since 1970. */
  readonly time: number;
}

/** The file is not a capture, or is damaged from here on. */
export class CaptureError extends Error {}

/** Four times tcpdump's largest frame. */
const MAX_RECORD = 1 << 20;
const MAX_INTERFACES = 4096;
const PCAP_UNITS = new Map([
  [0xa1b2c3d4, 1e6],
  [0xa1b23c4d, 1e9],
]);
const Block = { section: 0x0a0d0d0a, interface: 1, oldPacket: 2, simplePacket: 3, packet: 6 } as const;
const BYTE_ORDER_MARK = 0x1a2b3c4d;
const IF_TSRESOL = 9;
/** The first bytes of what users bring in the place of a capture. */
const PACKINGS = new Map([
  ["28b52ffd", "zstd"],
  ["fd377a58", "xz"],
  ["425a6839", "bzip2"],
  ["04224d18", "lz4"],
  ["504b0304", "zip"],
]);

interface Source {
  readonly index: number;
  readonly linkType: number;
  readonly unitsPerSecond: number;
}

export function isCapture(start: Uint8Array): boolean {
  if (start.length < 4) return false;
  const view = viewOf(start);
  return view.getUint32(0) === Block.section || [true, false].some((order) => PCAP_UNITS.has(view.getUint32(0, order)));
}

export class CaptureReader {
  private bytes: Uint8Array = new Uint8Array(0);
  private view = viewOf(this.bytes);
  private at = 0;
  private format: "pcap" | "pcapng" | undefined;
  private little = true;
  private sources: Source[] = [];
  private lastTime = 0;
  frames = 0;

  /** Calls back with every frame that this piece completes. */
  push(piece: Uint8Array, take: (frame: Frame) => void): void {
    const left = this.bytes.subarray(this.at);
    this.bytes = new Uint8Array(left.length + piece.length);
    this.bytes.set(left);
    this.bytes.set(piece, left.length);
    this.view = viewOf(this.bytes);
    this.at = 0;
    if (!this.format && !this.readFileHeader()) return;
    while (this.format === "pcap" ? this.readRecord(take) : this.readBlock(take));
  }

  /** Returns whether the file ended between two frames. */
  end(): boolean {
    if (!this.format) throw new CaptureError("it is too short to be a pcap or pcapng capture");
    return this.at === this.bytes.length;
  }

  private has(size: number): boolean {
    if (size > MAX_RECORD) throw new CaptureError(`a record claims more than ${MAX_RECORD} bytes`);
    return this.at + size <= this.bytes.length;
  }

  private word(offset: number): number {
    return this.view.getUint32(this.at + offset, this.little);
  }

  private half(offset: number): number {
    return this.view.getUint16(this.at + offset, this.little);
  }

  private readFileHeader(): boolean {
    const packing = PACKINGS.get(Buffer.from(this.bytes.subarray(0, 4)).toString("hex"));
    if (packing) throw new CaptureError(`it is packed with ${packing}; unpack it first, or use gzip`);
    if (this.has(4) && !isCapture(this.bytes)) throw new CaptureError("it is not a pcap or pcapng capture");
    if (!this.has(24)) return false;
    this.format = this.word(0) === Block.section ? "pcapng" : "pcap";
    if (this.format === "pcapng") return true;
    this.little = PCAP_UNITS.has(this.word(0));
    const linkType = this.word(20) & 0xffff;
    if (!isKnownLink(linkType)) throw new CaptureError(`its link type ${linkType} is not ${LINK_NAMES}`);
    this.sources = [{ index: 0, linkType, unitsPerSecond: PCAP_UNITS.get(this.word(0)) ?? 1e6 }];
    this.at = 24;
    return true;
  }

  private readRecord(take: (frame: Frame) => void): boolean {
    if (!this.has(16) || !this.has(16 + this.word(8))) return false;
    const source = this.source(0);
    const size = this.word(8);
    take(this.frame(source, (this.word(0) + this.word(4) / source.unitsPerSecond) * 1000, 16, size));
    this.at += 16 + size;
    return true;
  }

  private readBlock(take: (frame: Frame) => void): boolean {
    if (!this.has(12)) return false;
    if (this.word(0) === Block.section) {
      if (this.word(8) !== BYTE_ORDER_MARK) this.little = !this.little;
      if (this.word(8) !== BYTE_ORDER_MARK) throw new CaptureError("it is not a pcap or pcapng capture");
      this.sources = [];
    }
    const [type, size] = [this.word(0), this.word(4)];
    const demand = (least: number) => {
      if (size < least || size % 4 !== 0) throw new CaptureError("a block is shorter than what it holds");
    };
    demand(12);
    if (!this.has(size)) return false;
    if (type === Block.interface) {
      demand(20);
      this.addSource(size);
    } else if (type === Block.simplePacket) {
      demand(16);
      take(this.frame(this.source(0), this.lastTime, 12, Math.min(this.word(8), size - 16)));
    } else if (type === Block.packet || type === Block.oldPacket) {
      demand(32);
      demand(32 + this.word(20));
      const source = this.source(type === Block.packet ? this.word(8) : this.half(8));
      const seconds = (this.word(12) * 2 ** 32 + this.word(16)) / source.unitsPerSecond;
      take(this.frame(source, seconds * 1000, 28, this.word(20)));
    }
    this.at += size;
    return true;
  }

  private addSource(blockSize: number): void {
    if (this.sources.length === MAX_INTERFACES) throw new CaptureError(`it has over ${MAX_INTERFACES} interfaces`);
    let unitsPerSecond = 1e6;
    for (let option = 16; option + 8 < blockSize; option += 4 + ((this.half(option + 2) + 3) & ~3)) {
      const power = this.view.getUint8(this.at + option + 4);
      if (this.half(option) === IF_TSRESOL) unitsPerSecond = power & 0x80 ? 2 ** (power & 0x7f) : 10 ** power;
    }
    this.sources.push({ index: this.sources.length, linkType: this.half(8), unitsPerSecond });
  }

  private source(index: number): Source {
    const source = this.sources[index];
    if (!source) throw new CaptureError("a packet names an interface that the file does not describe");
    return source;
  }

  private frame(source: Source, time: number, offset: number, size: number): Frame {
    const bytes = this.bytes.subarray(this.at + offset, this.at + offset + size);
    this.lastTime = time;
    return { number: ++this.frames, time, ...contentsOf(bytes, source.linkType, source.index) };
  }
}
