/**
 * A channel carries whole messages to one peer on our link, in order and exactly once. It splits each message into
 * pieces, sends each piece in an authenticated datagram (a frame), and retransmits until the piece is acknowledged.
 */
import { createHmac, timingSafeEqual } from "node:crypto";
import type { Link } from "../rip/interfaces.js";
import { Alarm, type Clock } from "../runtime/clock.js";
import { TokenBucket } from "../runtime/token-bucket.js";
import { type Address, asIpv4 } from "../wire/address.js";
import { FieldReader, FieldWriter } from "../wire/fields.js";

export const VERSION = 1;
export const DatagramType = { hello: 1, frame: 2, reminder: 3 } as const;
export const MAX_DATAGRAM_SIZE = 1280;
const MAX_MESSAGE_SIZE = 1 << 20;

const PIECE_SIZE = 1200;
const MAC_SIZE = 16;
/** The most pieces that may be sent and not yet acknowledged. */
const WINDOW_PIECES = 32;
const MAX_QUEUED_PIECES = 4096;
const INITIAL_RETRANSMIT_MS = 100;
const MAX_RETRANSMIT_MS = 2000;
/**
 * Each message may cost a signature check, so a peer may send this many pieces at once, and then one per millisecond.
 */
const PIECE_BURST = 2000;
/** A frame carries no piece, a piece with more to follow, or the last piece of a message. */
const FRAME_KINDS = ["none", "more", "last"] as const;

/** The reason why a peer's datagram or message was refused. */
export type Refusal = "malformed" | "forged" | "replayed" | "oversized" | "flooding";

/** The router at the far end of a channel. */
export interface Remote {
  readonly id: string;
  link: Link;
  readonly address: Address;
  /** The router's boot number, which rises each time it starts. */
  readonly boot: number;
  /** The signed hello that opened the channel. */
  readonly hello: Buffer;
}

export interface ChannelPorts {
  readonly clock: Clock;
  transmit(datagram: Uint8Array): void;
  deliver(message: Buffer): void;
  /** Called when an authentic frame arrives, before its message is delivered. */
  onFrame(): void;
}

export class Channel {
  heardAt = -Infinity;
  isUp = false;
  private readonly queue: { readonly piece: Uint8Array; readonly isLast: boolean }[] = [];
  /** The number of the first piece that is not acknowledged. Pieces are numbered from 0. */
  private acknowledged = 0;
  /** How many pieces at the head of the queue have been sent. */
  private inFlight = 0;
  /** The number of the next piece that we expect to receive. */
  private expected = 0;
  /** The counters of the last frames sent and received. A frame whose counter does not rise is a replay. */
  private counters = { sent: 0, received: 0 };
  /** The pieces so far of the message that is arriving. */
  private pieces: Buffer[] | "oversized" = [];
  private retransmitDelay = INITIAL_RETRANSMIT_MS;
  private readonly retransmission: Alarm;
  private readonly rateLimit = new TokenBucket(PIECE_BURST, 1);

  constructor(
    readonly remote: Remote,
    private readonly secret: Uint8Array,
    private readonly ports: ChannelPorts,
  ) {
    this.retransmission = new Alarm(ports.clock, () => {
      this.retransmitDelay = Math.min(MAX_RETRANSMIT_MS, 2 * this.retransmitDelay);
      this.retransmit();
    });
  }

  /** Whether something that we have sent is not acknowledged yet. */
  get isBusy(): boolean {
    return this.queue.length > 0;
  }

  /** Queues a message. Returns false if the channel is down, the message is too long, or the queue is full. */
  send(message: Uint8Array): boolean {
    if (!this.isUp || message.length > MAX_MESSAGE_SIZE || this.queue.length >= MAX_QUEUED_PIECES) return false;
    for (let at = 0; at < message.length; at += PIECE_SIZE) {
      this.queue.push({ piece: message.subarray(at, at + PIECE_SIZE), isLast: at + PIECE_SIZE >= message.length });
    }
    this.fillWindow();
    return true;
  }

  /** Sends a frame without a piece, which serves as both an acknowledgment and a keepalive. */
  sendAck(): void {
    this.transmit("none", 0, new Uint8Array(0));
  }

  /** Sends the unacknowledged pieces again. */
  retransmit(): void {
    this.inFlight = 0;
    this.fillWindow();
  }

  close(): void {
    this.isUp = false;
    this.retransmission.cancel();
  }

  /** Handles a frame from the peer. Returns the reason if the frame is refused. */
  receive(datagram: Buffer): Refusal | undefined {
    const body = datagram.subarray(0, -MAC_SIZE);
    if (body.length < 2 || !timingSafeEqual(datagram.subarray(-MAC_SIZE), this.macOf(this.remote.address, body)))
      return "forged";
    const fields = new FieldReader(body.subarray(2));
    const counter = fields.number(6);
    const acknowledged = fields.number(6);
    const pieceNumber = fields.number(6);
    const kind = fields.choice(FRAME_KINDS);
    if (counter <= this.counters.received) return "replayed";
    this.counters.received = counter;
    this.heardAt = this.ports.clock.now();
    this.ports.onFrame();
    if (acknowledged > this.acknowledged) {
      const count = this.queue.splice(0, acknowledged - this.acknowledged).length;
      this.acknowledged += count;
      this.inFlight = Math.max(0, this.inFlight - count);
      this.retransmitDelay = INITIAL_RETRANSMIT_MS;
      this.retransmission.cancel();
      this.fillWindow();
    }
    if (kind === "none") return undefined;
    // The sender retransmits what we do not acknowledge, so the limit only slows an honest sender down.
    if (!this.rateLimit.take(this.heardAt)) return "flooding";
    const isNext = pieceNumber === this.expected;
    if (isNext) this.expected++;
    this.sendAck();
    return isNext ? this.assemble(Buffer.from(fields.raw()), kind === "last") : undefined;
  }

  private assemble(piece: Buffer, isLast: boolean): Refusal | undefined {
    if (this.pieces !== "oversized" && this.pieces.push(piece) > Math.ceil(MAX_MESSAGE_SIZE / PIECE_SIZE))
      this.pieces = "oversized";
    if (!isLast) return undefined;
    const { pieces } = this;
    this.pieces = [];
    if (pieces === "oversized") return pieces;
    this.ports.deliver(Buffer.concat(pieces));
    return undefined;
  }

  /** Sends as many queued pieces as the window allows. */
  private fillWindow(): void {
    if (!this.isUp) return;
    for (const { piece, isLast } of this.queue.slice(this.inFlight, WINDOW_PIECES)) {
      this.transmit(isLast ? "last" : "more", this.acknowledged + this.inFlight++, piece);
    }
    if (this.inFlight > 0) this.retransmission.setFor(this.ports.clock.now() + this.retransmitDelay);
  }

  private transmit(kind: (typeof FRAME_KINDS)[number], pieceNumber: number, piece: Uint8Array): void {
    const fields = new FieldWriter()
      .number(1, VERSION)
      .number(1, DatagramType.frame)
      .number(6, ++this.counters.sent);
    fields.number(6, this.expected).number(6, pieceNumber).number(1, FRAME_KINDS.indexOf(kind)).raw(piece);
    this.ports.transmit(fields.raw(this.macOf(this.remote.link.local, fields.finish())).finish());
  }

  /** The MAC covers the sender's address, so that a frame is valid in only one direction of one link. */
  private macOf(source: Address, body: Uint8Array): Buffer {
    const hmac = createHmac("sha256", this.secret).update(new FieldWriter().number(4, asIpv4(source)).finish());
    return hmac.update(body).digest().subarray(0, MAC_SIZE);
  }
}
