/** How fast probes may go through one neighbour, and what their fate says about the paths behind it. */
import { TokenBucket } from "../../runtime/token-bucket.js";
import type { Address } from "../../wire/address.js";

/** Unspent UDP probes of the paper's budget. A large table earns a period's worth in one burst. */
const MAX_CREDIT = 50;
/** The pause between two echoes after a loss, and the most that further losses make of it. */
const FIRST_GAP = 8;
const MAX_GAP = 1000;
/** A path that loses one packet in ten at any rate is hardly slowed by these. One that polices soon is. */
const GAP_AFTER_LOSS = 2;
const GAP_AFTER_REPLY = 0.85;
/** For so long after a loss, silence is suspect. */
const LOSS_MEMORY = 30_000;
/** So many echoes in a row that went all the way and were answered show that nothing is being lost. */
const CLEAR_RUN = 16;
/** Background checks begin at three a second. Each that is answered pays for several more. */
const STARTS = 48;
const START_INTERVAL = 333;
const STARTS_FOR_ANSWER = 4;
/** A table that is too large to search through is only sampled, at this cost for each check, until something answers. */
const LARGE_TABLE = 2000;
const SAMPLE_COST = 8;
/** The least time between two checks of settled routes. */
const TRICKLE = 200;

export class Pace {
  /** The UDP probes that its packets have paid for. */
  credit = 0;
  /** What worked last: the place of the address among a prefix's usual ones, and the source. */
  habit: { readonly place: number; readonly source: Address } | undefined;
  /** Near the longest of late. */
  roundTrip = 0;
  private gap = 0;
  private echoAt = 0;
  private lostAt = -Infinity;
  private slowedAt = -Infinity;
  private run = 0;
  private readonly starts = new TokenBucket(STARTS, START_INTERVAL);
  private hasAnswered = false;
  private routineAt = 0;

  /** Echoes have been lost of late. */
  isLossy(now: number): boolean {
    return now < this.lostAt + LOSS_MEMORY;
  }

  /** A missing reply can be taken at its word. */
  get isClear(): boolean {
    return this.run >= CLEAR_RUN;
  }

  earn(probes: number): void {
    this.credit = Math.min(MAX_CREDIT, this.credit + probes);
  }

  nextEchoAt(): number {
    return this.echoAt + this.gap;
  }

  nextStartAt(isRoutine: boolean, claims: number): number {
    return isRoutine ? this.routineAt + TRICKLE : this.starts.timeOf(this.costOfStart(claims));
  }

  started(isRoutine: boolean, claims: number, now: number): void {
    if (isRoutine) this.routineAt = now;
    else this.starts.drain(now, this.costOfStart(claims));
  }

  checkAnswered(now: number): void {
    this.hasAnswered = true;
    this.starts.fill(STARTS_FOR_ANSWER, now);
  }

  echoSent(now: number): void {
    this.echoAt = now;
    if (!this.isLossy(now)) this.gap = 0;
  }

  answered(roundTrip: number): void {
    this.roundTrip = Math.max(roundTrip, this.roundTrip * 0.8);
    this.gap = this.gap > 1 ? this.gap * GAP_AFTER_REPLY : 0;
  }

  /** Of an echo whose TTL was high enough for any address. */
  farEchoEnded(isAnswered: boolean): void {
    this.run = isAnswered ? this.run + 1 : 0;
  }

  /** An echo went unanswered that should not have. What was sent before the pace last slowed does not slow it again. */
  echoLost(sentAt: number, now: number): void {
    this.run = 0;
    this.lostAt = now;
    if (sentAt <= this.slowedAt) return;
    this.slowedAt = now;
    this.gap = Math.min(MAX_GAP, Math.max(FIRST_GAP, this.gap * GAP_AFTER_LOSS));
  }

  private costOfStart(claims: number): number {
    return claims > LARGE_TABLE && !this.hasAnswered ? SAMPLE_COST : 1;
  }
}
