/** Parses pcap and pcapng files a chunk at a time. Only the IP datagram of each frame is kept. */
import { viewOf } from "../wire/rip.js";
import { type Contents, contentsOf, isKnownLink, LINK_NAMES } from "./layers.js";

/** One captured frame. Its datagram is valid only until the next chunk is pushed. */
export interface Frame extends Contents {
  /** The frame's number, counted from 1 as in tcpdump and Wireshark. */
  readonly number: number;
  /** The time of capture, in milliseconds since 1970. */
  readonly time: number;
}

/** The file is not a capture, or is damaged from here on. */
export class CaptureError extends Error {}

/** The limit in bytes, which is four times tcpdump's largest frame. */
const MAX_RECORD_SIZE = 1 << 20;
const MAX_INTERFACES = 4096;
/** The timestamp units per second, by the magic number of a pcap file. */
const PCAP_UNITS = new Map([
  [0xa1b2c3d4, 1e6],
  [0xa1b23c4d, 1e9],
]);
const Block = { section: 0x0a0d0d0a, interface: 1, oldPacket: 2, simplePacket: 3, packet: 6 } as const;
const BYTE_ORDER_MARK = 0x1a2b3c4d;
const IF_TSRESOL = 9;
/** The magic numbers of the compressed formats that are recognized only to give a helpful error. */
const COMPRESSION_MAGICS = new Map([
  ["28b52ffd", "zstd"],
  ["fd377a58", "xz"],
  ["425a6839", "bzip2"],
  ["04224d18", "lz4"],
  ["504b0304", "zip"],
]);

interface CaptureInterface {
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
  private position = 0;
  private format: "pcap" | "pcapng" | undefined;
  private isLittleEndian = true;
  private interfaces: CaptureInterface[] = [];
  private lastTime = 0;
  frames = 0;

  /** Calls `onFrame` for every frame that this chunk completes. */
  push(chunk: Uint8Array, onFrame: (frame: Frame) => void): void {
    const unread = this.bytes.subarray(this.position);
    this.bytes = new Uint8Array(unread.length + chunk.length);
    this.bytes.set(unread);
    this.bytes.set(chunk, unread.length);
    this.view = viewOf(this.bytes);
    this.position = 0;
    if (!this.format && !this.readFileHeader()) return;
    while (this.format === "pcap" ? this.readRecord(onFrame) : this.readBlock(onFrame));
  }

  /** Returns whether the file ended between two frames. */
  end(): boolean {
    if (!this.format) throw new CaptureError("it is too short to be a pcap or pcapng capture");
    return this.position === this.bytes.length;
  }

  private hasBytes(size: number): boolean {
    if (size > MAX_RECORD_SIZE) throw new CaptureError(`a record claims more than ${MAX_RECORD_SIZE} bytes`);
    return this.position + size <= this.bytes.length;
  }

  private uint32(offset: number): number {
    return this.view.getUint32(this.position + offset, this.isLittleEndian);
  }

  private uint16(offset: number): number {
    return this.view.getUint16(this.position + offset, this.isLittleEndian);
  }

  private readFileHeader(): boolean {
    const compression = COMPRESSION_MAGICS.get(Buffer.from(this.bytes.subarray(0, 4)).toString("hex"));
    if (compression)
      throw new CaptureError(`it is compressed with ${compression}; decompress it first, since riptp reads only gzip`);
    if (this.hasBytes(4) && !isCapture(this.bytes)) throw new CaptureError("it is not a pcap or pcapng capture");
    if (!this.hasBytes(24)) return false;
    this.format = this.uint32(0) === Block.section ? "pcapng" : "pcap";
    if (this.format === "pcapng") return true;
    this.isLittleEndian = PCAP_UNITS.has(this.uint32(0));
    const linkType = this.uint32(20) & 0xffff;
    if (!isKnownLink(linkType)) throw new CaptureError(`its link type ${linkType} is not ${LINK_NAMES}`);
    this.interfaces = [{ index: 0, linkType, unitsPerSecond: PCAP_UNITS.get(this.uint32(0)) ?? 1e6 }];
    this.position = 24;
    return true;
  }

  private readRecord(onFrame: (frame: Frame) => void): boolean {
    if (!this.hasBytes(16) || !this.hasBytes(16 + this.uint32(8))) return false;
    const captureInterface = this.interfaceAt(0);
    const size = this.uint32(8);
    onFrame(
      this.frame(
        captureInterface,
        (this.uint32(0) + this.uint32(4) / captureInterface.unitsPerSecond) * 1000,
        16,
        size,
      ),
    );
    this.position += 16 + size;
    return true;
  }

  private readBlock(onFrame: (frame: Frame) => void): boolean {
    if (!this.hasBytes(12)) return false;
    if (this.uint32(0) === Block.section) {
      if (this.uint32(8) !== BYTE_ORDER_MARK) this.isLittleEndian = !this.isLittleEndian;
      if (this.uint32(8) !== BYTE_ORDER_MARK) throw new CaptureError("it is not a pcap or pcapng capture");
      this.interfaces = [];
    }
    const type = this.uint32(0);
    const size = this.uint32(4);
    const requireSize = (minSize: number) => {
      if (size < minSize || size % 4 !== 0) throw new CaptureError("a pcapng block has an invalid length");
    };
    requireSize(12);
    if (!this.hasBytes(size)) return false;
    if (type === Block.interface) {
      requireSize(20);
      this.addInterface(size);
    } else if (type === Block.simplePacket) {
      requireSize(16);
      onFrame(this.frame(this.interfaceAt(0), this.lastTime, 12, Math.min(this.uint32(8), size - 16)));
    } else if (type === Block.packet || type === Block.oldPacket) {
      requireSize(32);
      requireSize(32 + this.uint32(20));
      const captureInterface = this.interfaceAt(type === Block.packet ? this.uint32(8) : this.uint16(8));
      const seconds = (this.uint32(12) * 2 ** 32 + this.uint32(16)) / captureInterface.unitsPerSecond;
      onFrame(this.frame(captureInterface, seconds * 1000, 28, this.uint32(20)));
    }
    this.position += size;
    return true;
  }

  private addInterface(blockSize: number): void {
    if (this.interfaces.length === MAX_INTERFACES)
      throw new CaptureError(`it has more than ${MAX_INTERFACES} interfaces`);
    let unitsPerSecond = 1e6;
    for (let option = 16; option + 8 < blockSize; option += 4 + ((this.uint16(option + 2) + 3) & ~3)) {
      const power = this.view.getUint8(this.position + option + 4);
      if (this.uint16(option) === IF_TSRESOL) unitsPerSecond = power & 0x80 ? 2 ** (power & 0x7f) : 10 ** power;
    }
    this.interfaces.push({ index: this.interfaces.length, linkType: this.uint16(8), unitsPerSecond });
  }

  private interfaceAt(index: number): CaptureInterface {
    const captureInterface = this.interfaces[index];
    if (!captureInterface) throw new CaptureError("a packet names an interface that the file does not describe");
    return captureInterface;
  }

  private frame(captureInterface: CaptureInterface, time: number, offset: number, size: number): Frame {
    const bytes = this.bytes.subarray(this.position + offset, this.position + offset + size);
    this.lastTime = time;
    return { number: ++this.frames, time, ...contentsOf(bytes, captureInterface.linkType, captureInterface.index) };
  }
}
