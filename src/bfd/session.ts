/** One session's state machine and timers in asynchronous mode (RFC 5880 6.8). It does no I/O of its own. */
import type { BfdSettings } from "../rip/settings.js";
import type { Random } from "../runtime/random.js";
import { type BfdState, type ControlPacket, Diagnostic } from "../wire/bfd.js";

/** The shortest time between packets while the session is not up (RFC 5880 6.8.3). */
const SLOW_INTERVAL_MS = 1000;
/** Each interval is shortened by a random fraction of up to this (RFC 5880 6.8.7). */
const MAX_JITTER = 0.25;

type Timing = Pick<BfdSettings, "interval" | "multiplier">;

interface Intervals {
  readonly tx: number;
  readonly rx: number;
}

/** Our next state, by our current state and the state in the neighbor's packet (RFC 5880 6.2). */
const NEXT_STATE: Record<BfdState, Partial<Record<BfdState, BfdState>>> = {
  "admin-down": {},
  down: { down: "init", init: "up" },
  init: { "admin-down": "down", init: "up", up: "up" },
  up: { "admin-down": "down", down: "down" },
};

export class Session {
  private localState: BfdState = "down";
  private diagnostic: number = Diagnostic.none;
  private lastPacket: ControlPacket | undefined;
  private heardAt = 0;
  private sentAt = 0;
  private jitter = 1;
  /** Whether our state has changed since the last packet, in which case the next one is sent at once. */
  private hasStateChanged = true;
  private owesFinal = false;
  /** The intervals that our packets advertise. */
  private advertised: Intervals;
  /** The intervals that the neighbor has confirmed. They differ from the advertised ones during a poll sequence. */
  private confirmed: Intervals;

  constructor(
    readonly discriminator: number,
    private timing: Timing,
    private readonly random: Random,
  ) {
    this.advertised = this.confirmed = this.desiredIntervals();
  }

  get state(): BfdState {
    return this.localState;
  }

  /** The neighbor's last packet, until the detection time has passed. */
  get remote(): ControlPacket | undefined {
    return this.lastPacket;
  }

  /** The time between our packets, before jitter. We slow down only once the neighbor has confirmed the change. */
  get interval(): number {
    return Math.max(Math.min(this.advertised.tx, this.confirmed.tx), this.lastPacket?.requiredMinRx ?? 0);
  }

  /** How long the neighbor may be silent. We shorten this only once the neighbor has agreed to send more often. */
  get detectionTime(): number | undefined {
    const { lastPacket } = this;
    return (
      lastPacket && lastPacket.multiplier * Math.max(this.advertised.rx, this.confirmed.rx, lastPacket.desiredMinTx)
    );
  }

  get expiresAt(): number {
    return this.heardAt + (this.detectionTime ?? Infinity);
  }

  /** When the next packet is due. */
  get sendsAt(): number {
    const { lastPacket } = this;
    if (this.hasStateChanged || this.owesFinal) return 0;
    const isOnDemand = lastPacket?.demand && lastPacket.state === "up" && this.localState === "up" && !this.isPolling;
    return isOnDemand || lastPacket?.requiredMinRx === 0 ? Infinity : this.sentAt + this.interval * this.jitter;
  }

  /** Sets new timers. While the session is up, a new interval takes effect only after a poll sequence. */
  configure(timing: Timing): void {
    this.timing = timing;
    if (this.localState !== "up") this.advertised = this.confirmed = this.desiredIntervals();
  }

  /** Handles a packet that has passed every check. */
  receive(packet: ControlPacket, now: number): void {
    this.lastPacket = packet;
    this.heardAt = now;
    if (this.localState === "admin-down") return;
    const next = NEXT_STATE[this.localState][packet.state];
    if (next === "down") this.enter(next, Diagnostic.signalled);
    else if (next) this.enter(next, next === "up" ? Diagnostic.none : this.diagnostic);
    this.owesFinal ||= packet.poll;
    // A poll begins only after a packet without the Final bit, so that a late Final cannot confirm the wrong intervals.
    if (packet.final) this.confirmed = this.advertised;
    else if (this.localState === "up" && !this.isPolling) this.advertised = this.desiredIntervals();
  }

  /** Called when the detection time has passed without a packet. */
  expire(): void {
    this.lastPacket = undefined;
    if (this.localState === "init" || this.localState === "up") this.enter("down", Diagnostic.expired);
  }

  disable(): void {
    this.enter("admin-down", Diagnostic.adminDown);
  }

  /** Returns the packet to send now, which asks the neighbor to wait at least `pause` milliseconds for the next one. */
  send(now: number, pause = 0): ControlPacket {
    const final = this.owesFinal;
    this.owesFinal = false;
    this.hasStateChanged = false;
    this.sentAt = now;
    this.jitter = 1 - MAX_JITTER * this.random();
    return {
      state: this.localState,
      diagnostic: this.diagnostic,
      poll: this.isPolling && !final,
      final,
      demand: false,
      // RFC 5880 6.8.12: a multiplier takes effect at once, without a poll sequence.
      multiplier: Math.min(255, Math.max(this.timing.multiplier, Math.ceil(pause / this.interval))),
      myDiscriminator: this.discriminator,
      yourDiscriminator: this.lastPacket?.myDiscriminator ?? 0,
      desiredMinTx: this.advertised.tx,
      requiredMinRx: this.advertised.rx,
    };
  }

  private get isPolling(): boolean {
    return this.advertised.tx !== this.confirmed.tx || this.advertised.rx !== this.confirmed.rx;
  }

  private desiredIntervals(): Intervals {
    const { interval } = this.timing;
    return { tx: this.localState === "up" ? interval : Math.max(SLOW_INTERVAL_MS, interval), rx: interval };
  }

  private enter(state: BfdState, diagnostic: number): void {
    this.localState = state;
    this.diagnostic = diagnostic;
    this.hasStateChanged = true;
    this.configure(this.timing);
  }
}
