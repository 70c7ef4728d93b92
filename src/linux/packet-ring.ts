/** The start of every IPv4 packet that enters or leaves the host, through a ring that we share with the kernel (packet(7)). */
import { SNAP_LENGTH } from "../watch/fingerprint.js";
import type { Capture, Observer } from "../watch/settings.js";
import { AF_PACKET, Ancillary, BPF, PacketType, SOCK_DGRAM, Socket, SystemError } from "./libc.js";
import { queueDrops } from "./queue-drops.js";

/** ETH_P_ALL in network byte order. With any other, outgoing packets are not seen. */
const ALL_FRAMES = 0x0300;
const SOL_PACKET = 263;
const PACKET_RX_RING = 5;
const PACKET_STATISTICS = 6;
const PACKET_VERSION = 10;
const TPACKET_V3 = 2;

/** Room for about 80,000 packets. */
const BLOCK_SIZE = 1 << 18;
const BLOCKS = 64;
const FRAME_SIZE = 2048;
/** A block is handed over when it is full, or so many milliseconds old. */
const BLOCK_TIMEOUT = 25;
const BLOCKS_PER_TURN = 8;

/** A packet whose stamp is further than this from our clock has been stamped by another. */
const MAX_AGE = 1000;

export class PacketRing implements Capture {
  private socket: Socket | undefined;
  private view: DataView = new DataView(new ArrayBuffer(0));
  private block = 0;
  private wasOutOfTime = false;

  constructor(private readonly observe: Observer) {}

  start(): string | undefined {
    try {
      const socket = new Socket(AF_PACKET, SOCK_DGRAM, ALL_FRAMES);
      this.socket = socket;
      socket.filter([
        [BPF.loadWord, 0, 0, Ancillary.protocol],
        [BPF.ifEqual, 0, 4, 0x0800],
        [BPF.loadWord, 0, 0, Ancillary.type],
        [BPF.ifEqual, 1, 0, PacketType.host],
        [BPF.ifEqual, 0, 1, PacketType.outgoing],
        [BPF.keep, 0, 0, SNAP_LENGTH],
        [BPF.keep, 0, 0, 0],
      ]);
      socket.set(SOL_PACKET, PACKET_VERSION, TPACKET_V3);
      const request = Uint32Array.of(
        BLOCK_SIZE,
        BLOCKS,
        FRAME_SIZE,
        (BLOCK_SIZE / FRAME_SIZE) * BLOCKS,
        BLOCK_TIMEOUT,
        0,
        0,
      );
      socket.set(SOL_PACKET, PACKET_RX_RING, new Uint8Array(request.buffer));
      this.view = new DataView(socket.map(BLOCK_SIZE * BLOCKS));
      this.block = 0;
      socket.watch(() => this.read(BLOCKS_PER_TURN));
      return undefined;
    } catch (error) {
      this.stop();
      if (error instanceof SystemError) return error.message;
      throw error;
    }
  }

  drain(): boolean {
    this.read(BLOCKS);
    const { wasOutOfTime } = this;
    this.wasOutOfTime = false;
    // Reading the counters clears them.
    return (this.socket?.get(SOL_PACKET, PACKET_STATISTICS, 12).readUInt32LE(4) ?? 0) > 0 || wasOutOfTime;
  }

  queueDrops(): ReadonlyMap<number, number> {
    try {
      return queueDrops();
    } catch (error) {
      // A kernel without traffic control has no queues to tell of.
      if (error instanceof SystemError) return new Map();
      throw error;
    }
  }

  stop(): void {
    this.socket?.close();
    this.socket = undefined;
  }

  private read(most: number): void {
    const { view } = this;
    for (let count = 0; this.socket && count < most; count++) {
      const base = this.block * BLOCK_SIZE;
      if (!(view.getUint32(base + 8, true) & 1)) return;
      // A `struct tpacket3_hdr`, and behind it a `struct sockaddr_ll`.
      for (let left = view.getUint32(base + 12, true), at = base + view.getUint32(base + 16, true); left > 0; left--) {
        const time = view.getUint32(at + 4, true) * 1000 + view.getUint32(at + 8, true) / 1e6;
        if (left === 1 && Math.abs(Date.now() - time) > MAX_AGE) this.wasOutOfTime = true;
        const start = at + view.getUint16(at + 26, true);
        const isOutgoing = view.getUint8(at + 58) === PacketType.outgoing;
        this.observe(
          view.getInt32(at + 52, true),
          isOutgoing,
          time,
          view,
          start,
          start + view.getUint32(at + 12, true),
          view.getUint32(at + 16, true),
        );
        at += view.getUint32(at, true);
      }
      view.setUint32(base + 8, 0, true);
      this.block = (this.block + 1) % BLOCKS;
    }
  }
}
