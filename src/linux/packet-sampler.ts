/**
 * Samples the IP headers of one family's traffic with a packet socket (packet(7)) on all interfaces.
 *
 * While there is little traffic, one socket stays open and every packet is a sample. The first packet wakes the daemon,
 * and those that follow are read once a round. With more traffic, each round has a socket of its own, whose filter and
 * lifetime follow the `sampling-plan`. A packet socket cannot be unbound, so closing it is what makes it free.
 */
import type { Clock, Timer } from "../router/ports.js";
import type { ThrottledLog } from "../runtime/log.js";
import type { TrafficSampler } from "../trust/traffic/ports.js";
import type { Address } from "../wire/address.js";
import type { Family } from "../wire/family.js";
import { headerSizeFor } from "../wire/ip-header.js";
import { addressAt } from "./families.js";
import {
  AF_PACKET,
  ETH_P_ALL,
  PACKET_STATISTICS,
  recv,
  SO_RCVBUF,
  SOCK_DGRAM,
  SOL_PACKET,
  SOL_SOCKET,
  Socket,
  SystemError,
} from "./libc.js";
import { addressOffsetsOf, sampleFilter } from "./sample-filter.js";
import {
  MAX_SAMPLES_PER_ROUND,
  nextPlan,
  pauseBefore,
  SAMPLE_EVERYTHING,
  samplesEverything,
  type WindowCounts,
} from "./sampling-plan.js";

/** The kernel doubles this, and charges each sample with the memory of its whole packet, which is 1 to 4 KiB. */
const RECEIVE_BUFFER_BYTES = 2048 * MAX_SAMPLES_PER_ROUND;
const REOPEN_RETRY_MS = 5000;
/** A `struct sockaddr_ll` for all protocols on all interfaces. Only such a socket sees outgoing packets. */
const ALL_TRAFFIC = new Uint8Array(Uint16Array.of(AF_PACKET, ETH_P_ALL, 0, 0, 0, 0, 0, 0, 0, 0).buffer);

export class PacketSampler implements TrafficSampler {
  private readonly header: Buffer;
  private plan = SAMPLE_EVERYTHING;
  private socket: Socket | undefined;
  private timer: Timer | undefined;
  /** This is a new object for each run, so that a callback can tell that its own run has been stopped. */
  private run: object | undefined;

  constructor(
    private readonly family: Family,
    private readonly clock: Clock,
    private readonly log: ThrottledLog,
    private readonly receiver: (source: Address, destination: Address) => void,
  ) {
    this.header = Buffer.alloc(headerSizeFor(family.unspecified));
  }

  start(): string | undefined {
    if (this.run) return undefined;
    this.plan = SAMPLE_EVERYTHING;
    const cause = this.openWindow();
    if (!cause) this.run = {};
    return cause;
  }

  stop(): void {
    this.timer?.cancel();
    this.socket?.closeAsync(() => {});
    this.run = this.socket = undefined;
  }

  /** Returns the cause if the socket cannot be opened. */
  private openWindow(): string | undefined {
    let socket: Socket | undefined;
    try {
      // With protocol 0 the socket receives nothing until it is bound, so no packet gets past the filter.
      socket = new Socket(AF_PACKET, SOCK_DGRAM, 0);
      socket.set(SOL_SOCKET, SO_RCVBUF, RECEIVE_BUFFER_BYTES);
      socket.filter(sampleFilter(this.family, this.plan.sliceBits, Math.random));
      socket.bind(ALL_TRAFFIC);
    } catch (error) {
      socket?.closeAsync(() => {});
      if (error instanceof SystemError) return error.message;
      throw error;
    }
    this.socket = socket;
    if (samplesEverything(this.plan)) this.waitForPacket(socket);
    else this.readAfterWindow(socket);
    return undefined;
  }

  private waitForPacket(socket: Socket): void {
    socket.watch(() => {
      socket.unwatch();
      this.endWindow(socket);
    });
  }

  private readAfterWindow(socket: Socket): void {
    this.timer = this.clock.after(this.plan.windowMs, () => this.endWindow(socket));
  }

  private endWindow(socket: Socket): void {
    const counts = this.read(socket);
    if (socket !== this.socket) return;
    const last = this.plan;
    this.plan = nextPlan(last, counts);
    const keepsSocket = samplesEverything(last) && samplesEverything(this.plan) && counts.missed === 0;
    if (!keepsSocket) this.replaceSocket(socket);
    else if (counts.samples + counts.ticks > 0) this.readAfterWindow(socket);
    else this.waitForPacket(socket);
  }

  private replaceSocket(socket: Socket): void {
    const { run } = this;
    this.socket = undefined;
    socket.closeAsync(() => {
      if (run === this.run) this.reopenAfter(pauseBefore(this.plan, Math.random()));
    });
  }

  private reopenAfter(pauseMs: number): void {
    this.timer = this.clock.after(pauseMs, () => {
      const cause = this.openWindow();
      if (!cause) return;
      this.log.warn("cannot sample traffic for now: no probe addresses are learned meanwhile", () => ({ cause }));
      this.reopenAfter(REOPEN_RETRY_MS);
    });
  }

  private read(socket: Socket): WindowCounts {
    const { header, family } = this;
    const { source, destination } = addressOffsetsOf(family);
    const counts = { samples: 0, ticks: 0, missed: 0 };
    const pairs: [Address, Address][] = [];
    while (counts.samples + counts.ticks < MAX_SAMPLES_PER_ROUND) {
      const size = recv(socket.fd, header, header.length, 0);
      if (size < 0) break;
      if (size < header.length) counts.ticks++;
      else counts.samples = pairs.push([addressAt(header, source, family), addressAt(header, destination, family)]);
    }
    // A `struct tpacket_stats` counts the packets that passed the filter, and those of them that found the buffer full.
    const statistics = socket.get(SOL_PACKET, PACKET_STATISTICS, 8);
    const readCount = counts.samples + counts.ticks;
    const unread = readCount === MAX_SAMPLES_PER_ROUND ? statistics.readUInt32LE(0) - readCount : 0;
    counts.missed = Math.max(unread, statistics.readUInt32LE(4));
    for (const pair of pairs) this.receiver(...pair);
    return counts;
  }
}
