/** Whole messages to one link neighbor, in order and once each, over authenticated datagrams. */
import { createHmac, timingSafeEqual } from "node:crypto";
import type { Link } from "../rip/interfaces.js";
import { Alarm, type Clock } from "../runtime/clock.js";
import { TokenBucket } from "../runtime/token-bucket.js";
import { type Address, asIpv4 } from "../wire/address.js";
import { FieldReader, FieldWriter } from "../wire/fields.js";

export const VERSION = 1;
export const Datagram = { hello: 1, frame: 2, reminder: 3 } as const;
export const MAX_DATAGRAM = 1280;
const MAX_MESSAGE = 1 << 20;

const PIECE = 1200;
const MAC_SIZE = 16;
const WINDOW = 32;
const MAX_QUEUED = 4096;
const RETRANSMIT = 100;
const MAX_RETRANSMIT = 2000;
/** Each message may cost a signature's check, so they are limited: so many at once, and then one each millisecond. */
const BURST = 2000;
const PARTS = ["none", "more", "last"] as const;

export type Refusal = "malformed" | "forged" | "replayed" | "oversized" | "flooding";

export interface Remote {
  readonly id: string;
  link: Link;
  readonly address: Address;
  /** Which of its runs this is. */
  readonly boot: number;
  /** As it was signed. */
  readonly hello: Buffer;
}

export interface ChannelPorts {
  readonly clock: Clock;
  transmit(datagram: Uint8Array): void;
  deliver(message: Buffer): void;
  /** An authentic frame has come. Told before its message is delivered. */
  heard(): void;
}

export class Channel {
  heardAt = -Infinity;
  isUp = false;
  private readonly queue: { readonly piece: Uint8Array; readonly isLast: boolean }[] = [];
  /** Pieces are numbered from 0: the first that is not acknowledged, how many from there are out, and the next to come. */
  private acknowledged = 0;
  private inFlight = 0;
  private expected = 0;
  private counters = { sent: 0, received: 0 };
  private pieces: Buffer[] | "oversized" = [];
  private patience = RETRANSMIT;
  private readonly retransmission: Alarm;
  private readonly rate = new TokenBucket(BURST, 1);

  constructor(
    readonly remote: Remote,
    private readonly secret: Uint8Array,
    private readonly ports: ChannelPorts,
  ) {
    this.retransmission = new Alarm(ports.clock, () => {
      this.patience = Math.min(MAX_RETRANSMIT, 2 * this.patience);
      this.resume();
    });
  }

  /** Whether something that we have sent is not acknowledged yet. */
  get isBusy(): boolean {
    return this.queue.length > 0;
  }

  /** Returns whether it was taken. */
  send(message: Uint8Array): boolean {
    if (!this.isUp || message.length > MAX_MESSAGE || this.queue.length >= MAX_QUEUED) return false;
    for (let at = 0; at < message.length; at += PIECE) {
      this.queue.push({ piece: message.subarray(at, at + PIECE), isLast: at + PIECE >= message.length });
    }
    this.pump();
    return true;
  }

  /** A frame without a piece, which acknowledges and shows that we are there. */
  greet(): void {
    this.transmit("none", 0, new Uint8Array(0));
  }

  /** Sends again whatever is not acknowledged. */
  resume(): void {
    this.inFlight = 0;
    this.pump();
  }

  close(): void {
    this.isUp = false;
    this.retransmission.cancel();
  }

  /** Returns why the frame is refused, if it is. */
  receive(datagram: Buffer): Refusal | undefined {
    const body = datagram.subarray(0, -MAC_SIZE);
    if (body.length < 2 || !timingSafeEqual(datagram.subarray(-MAC_SIZE), this.macOf(this.remote.address, body)))
      return "forged";
    const fields = new FieldReader(body.subarray(2));
    const [counter, acknowledged, number, part] = [
      fields.number(6),
      fields.number(6),
      fields.number(6),
      fields.choice(PARTS),
    ];
    if (counter <= this.counters.received) return "replayed";
    this.counters.received = counter;
    this.heardAt = this.ports.clock.now();
    this.ports.heard();
    if (acknowledged > this.acknowledged) {
      const count = this.queue.splice(0, acknowledged - this.acknowledged).length;
      this.acknowledged += count;
      this.inFlight = Math.max(0, this.inFlight - count);
      this.patience = RETRANSMIT;
      this.retransmission.cancel();
      this.pump();
    }
    if (part === "none") return undefined;
    // What is not acknowledged comes again, so an honest sender is only slowed.
    if (!this.rate.take(this.heardAt)) return "flooding";
    const isNext = number === this.expected;
    if (isNext) this.expected++;
    this.greet();
    return isNext ? this.assemble(Buffer.from(fields.raw()), part === "last") : undefined;
  }

  private assemble(piece: Buffer, isLast: boolean): Refusal | undefined {
    if (this.pieces !== "oversized" && this.pieces.push(piece) > Math.ceil(MAX_MESSAGE / PIECE))
      this.pieces = "oversized";
    if (!isLast) return undefined;
    const { pieces } = this;
    this.pieces = [];
    if (pieces === "oversized") return pieces;
    this.ports.deliver(Buffer.concat(pieces));
    return undefined;
  }

  private pump(): void {
    if (!this.isUp) return;
    for (const { piece, isLast } of this.queue.slice(this.inFlight, WINDOW)) {
      this.transmit(isLast ? "last" : "more", this.acknowledged + this.inFlight++, piece);
    }
    if (this.inFlight > 0) this.retransmission.setFor(this.ports.clock.now() + this.patience);
  }

  private transmit(part: (typeof PARTS)[number], number: number, piece: Uint8Array): void {
    const fields = new FieldWriter()
      .number(1, VERSION)
      .number(1, Datagram.frame)
      .number(6, ++this.counters.sent);
    fields.number(6, this.expected).number(6, number).number(1, PARTS.indexOf(part)).raw(piece);
    this.ports.transmit(fields.raw(this.macOf(this.remote.link.local, fields.finish())).finish());
  }

  /** With the sender's address, so that a frame is good in one direction of one link. */
  private macOf(source: Address, body: Uint8Array): Buffer {
    const hmac = createHmac("sha256", this.secret).update(new FieldWriter().number(4, asIpv4(source)).finish());
    return hmac.update(body).digest().subarray(0, MAC_SIZE);
  }
}
