/** One session's state and timers (RFC 5880 6.8), in asynchronous mode. Packets and times go in, and packets come out. */
import type { BfdSettings } from "../rip/settings.js";
import type { Random } from "../runtime/random.js";
import { type BfdState, type ControlPacket, Diagnostic } from "../wire/bfd.js";

/** RFC 5880 6.8.3: the least time between packets while the session is not up. */
const SLOW = 1000;
/** RFC 5880 6.8.7: each interval is cut by a random share of up to this. */
const JITTER = 0.25;

type Timing = Pick<BfdSettings, "interval" | "multiplier">;

interface Intervals {
  readonly tx: number;
  readonly rx: number;
}

/** RFC 5880 6.2: the state that follows ours when the neighbor's is heard. */
const NEXT: Record<BfdState, Partial<Record<BfdState, BfdState>>> = {
  "admin-down": {},
  down: { down: "init", init: "up" },
  init: { "admin-down": "down", init: "up", up: "up" },
  up: { "admin-down": "down", down: "down" },
};

export class Session {
  private current: BfdState = "down";
  private diagnostic: number = Diagnostic.none;
  private last: ControlPacket | undefined;
  private heardAt = 0;
  private sentAt = 0;
  private jitter = 1;
  /** The state has changed, and the neighbor is told at once. */
  private hasNews = true;
  private owesFinal = false;
  /** What our packets say, and what the neighbor has confirmed. They differ during a poll sequence. */
  private stated: Intervals;
  private confirmed: Intervals;

  constructor(
    readonly discriminator: number,
    private timing: Timing,
    private readonly random: Random,
  ) {
    this.stated = this.confirmed = this.wanted();
  }

  get state(): BfdState {
    return this.current;
  }

  /** The neighbor's last packet, until the detection time has passed. */
  get remote(): ControlPacket | undefined {
    return this.last;
  }

  /** Between our packets, before jitter. We slow down only once the neighbor expects it. */
  get interval(): number {
    return Math.max(Math.min(this.stated.tx, this.confirmed.tx), this.last?.requiredMinRx ?? 0);
  }

  /** We expect packets sooner only once the neighbor has agreed to send them. */
  get detectionTime(): number | undefined {
    const { last } = this;
    return last && last.multiplier * Math.max(this.stated.rx, this.confirmed.rx, last.desiredMinTx);
  }

  get expiresAt(): number {
    return this.heardAt + (this.detectionTime ?? Infinity);
  }

  get sendsAt(): number {
    const { last } = this;
    if (this.hasNews || this.owesFinal) return 0;
    const isOnDemand = last?.demand && last.state === "up" && this.current === "up" && !this.isPolling;
    return isOnDemand || last?.requiredMinRx === 0 ? Infinity : this.sentAt + this.interval * this.jitter;
  }

  /** While the session is up, a new interval waits for a poll sequence. */
  configure(timing: Timing): void {
    this.timing = timing;
    if (this.current !== "up") this.stated = this.confirmed = this.wanted();
  }

  /** A packet that has passed every check. */
  receive(packet: ControlPacket, now: number): void {
    this.last = packet;
    this.heardAt = now;
    if (this.current === "admin-down") return;
    const next = NEXT[this.current][packet.state];
    if (next === "down") this.enter(next, Diagnostic.signalled);
    else if (next) this.enter(next, next === "up" ? Diagnostic.none : this.diagnostic);
    this.owesFinal ||= packet.poll;
    // A poll begins only after a packet that is no final, so that a late final cannot confirm the wrong intervals.
    if (packet.final) this.confirmed = this.stated;
    else if (this.current === "up" && !this.isPolling) this.stated = this.wanted();
  }

  /** The detection time has passed without a packet. */
  expire(): void {
    this.last = undefined;
    if (this.current === "init" || this.current === "up") this.enter("down", Diagnostic.expired);
  }

  disable(): void {
    this.enter("admin-down", Diagnostic.adminDown);
  }

  /** The packet to send now. It asks the neighbor to wait at least `pause` for the next one. */
  send(now: number, pause = 0): ControlPacket {
    const final = this.owesFinal;
    this.owesFinal = false;
    this.hasNews = false;
    this.sentAt = now;
    this.jitter = 1 - JITTER * this.random();
    return {
      state: this.current,
      diagnostic: this.diagnostic,
      poll: this.isPolling && !final,
      final,
      demand: false,
      // RFC 5880 6.8.12: a multiplier takes effect at once, without a poll sequence.
      multiplier: Math.min(255, Math.max(this.timing.multiplier, Math.ceil(pause / this.interval))),
      myDiscriminator: this.discriminator,
      yourDiscriminator: this.last?.myDiscriminator ?? 0,
      desiredMinTx: this.stated.tx,
      requiredMinRx: this.stated.rx,
    };
  }

  private get isPolling(): boolean {
    return this.stated.tx !== this.confirmed.tx || this.stated.rx !== this.confirmed.rx;
  }

  private wanted(): Intervals {
    const { interval } = this.timing;
    return { tx: this.current === "up" ? interval : Math.max(SLOW, interval), rx: interval };
  }

  private enter(state: BfdState, diagnostic: number): void {
    this.current = state;
    this.diagnostic = diagnostic;
    this.hasNews = true;
    this.configure(this.timing);
  }
}
