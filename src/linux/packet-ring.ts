/**
 * Captures the start of every IPv4 packet that enters or leaves the host, through a ring buffer that is shared with the
 * kernel (packet(7)).
 */
import { SNAP_LENGTH } from "../watch/fingerprint.js";
import type { Capture, Observer } from "../watch/settings.js";
import {
  AF_PACKET,
  Ancillary,
  BPF,
  ETH_P_ALL,
  PACKET_STATISTICS,
  PacketType,
  SOCK_DGRAM,
  SOL_PACKET,
  Socket,
  SystemError,
} from "./libc.js";
import { queueDrops } from "./queue-drops.js";

const PACKET_RX_RING = 5;
const PACKET_VERSION = 10;
const TPACKET_V3 = 2;

/** The ring holds about 80,000 packets. */
const BLOCK_SIZE = 1 << 18;
const BLOCKS = 64;
const FRAME_SIZE = 2048;
/** The kernel hands a block over when it is full, or this old. */
const BLOCK_TIMEOUT_MS = 25;
const BLOCKS_PER_TURN = 8;

/** A timestamp that is further than this from the current time must come from a different clock. */
const MAX_CLOCK_SKEW_MS = 1000;

export class PacketRing implements Capture {
  private socket: Socket | undefined;
  private view: DataView = new DataView(new ArrayBuffer(0));
  private block = 0;
  private sawBadTimestamp = false;

  constructor(private readonly observe: Observer) {}

  start(): string | undefined {
    try {
      const socket = new Socket(AF_PACKET, SOCK_DGRAM, ETH_P_ALL);
      this.socket = socket;
      socket.filter([
        [BPF.loadWord, 0, 0, Ancillary.protocol],
        [BPF.ifEqual, 0, 4, 0x0800],
        [BPF.loadWord, 0, 0, Ancillary.type],
        [BPF.ifEqual, 1, 0, PacketType.host],
        [BPF.ifEqual, 0, 1, PacketType.outgoing],
        [BPF.return, 0, 0, SNAP_LENGTH],
        [BPF.return, 0, 0, 0],
      ]);
      socket.set(SOL_PACKET, PACKET_VERSION, TPACKET_V3);
      const request = Uint32Array.of(
        BLOCK_SIZE,
        BLOCKS,
        FRAME_SIZE,
        (BLOCK_SIZE / FRAME_SIZE) * BLOCKS,
        BLOCK_TIMEOUT_MS,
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
    const { sawBadTimestamp } = this;
    this.sawBadTimestamp = false;
    // Reading the counters clears them.
    return (this.socket?.get(SOL_PACKET, PACKET_STATISTICS, 12).readUInt32LE(4) ?? 0) > 0 || sawBadTimestamp;
  }

  queueDrops(): ReadonlyMap<number, number> {
    try {
      return queueDrops();
    } catch (error) {
      // A kernel without traffic control has no queues to report.
      if (error instanceof SystemError) return new Map();
      throw error;
    }
  }

  stop(): void {
    this.socket?.close();
    this.socket = undefined;
  }

  private read(limit: number): void {
    const { view } = this;
    for (let count = 0; this.socket && count < limit; count++) {
      const base = this.block * BLOCK_SIZE;
      if (!(view.getUint32(base + 8, true) & 1)) return;
      // Each packet begins with a `struct tpacket3_hdr`, which is followed by a `struct sockaddr_ll`.
      for (
        let remaining = view.getUint32(base + 12, true), at = base + view.getUint32(base + 16, true);
        remaining > 0;
        remaining--
      ) {
        const time = view.getUint32(at + 4, true) * 1000 + view.getUint32(at + 8, true) / 1e6;
        if (remaining === 1 && Math.abs(Date.now() - time) > MAX_CLOCK_SKEW_MS) this.sawBadTimestamp = true;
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
