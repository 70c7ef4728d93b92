/** How fast probes may go through one neighbor, and what their fate says about the paths behind it. */
import type { Claim } from "../../rip/claims.js";
import { TokenBucket } from "../../runtime/token-bucket.js";
import type { Address } from "../../wire/address.js";
import type { ProbeKind } from "../../wire/traffic.js";

/** Unspent UDP probes of the paper's budget. A large table earns a period's worth in one burst. */
const MAX_CREDIT = 50;
/** So much of the credit can be kept for particular claims. */
const MAX_RESERVED = 10;
/** The pause between two echoes after a loss, and the most that further losses make of it. */
const FIRST_GAP = 8;
const MAX_GAP = 1000;
/** A path that loses one packet in ten at any rate is hardly slowed by these. One that polices soon is. */
const GAP_AFTER_LOSS = 2;
const GAP_AFTER_REPLY = 0.93;
/** For so long after a loss, silence is suspect; and for longer after a second one. */
const LOSS_MEMORY = 10_000;
const LONG_LOSS_MEMORY = 30_000;
/** Background checks begin at three a second. Each that is answered pays for several more. */
const STARTS = 48;
const START_INTERVAL = 333;
const STARTS_FOR_ANSWER = 4;
/** A table that is too large to search through is only sampled, at this cost for each check, until something answers. */
const LARGE_TABLE = 2000;
const SAMPLE_COST = 8;

export class Pace {
  /** The UDP probes that its packets have paid for. */
  credit = 0;
  /** The claims that failed check 1 and wait for their first check. One UDP probe of the credit is kept for each. */
  readonly reserved = new Set<Claim>();
  /** What worked last: the place of the address among a prefix's usual ones, and the source. */
  habit: { readonly place: number; readonly source: Address } | undefined;
  /** What has been answered from beyond the neighbor: echoes, or else UDP. */
  passes: ProbeKind | undefined;
  /** Near the longest of late. */
  roundTrip = 0;
  sentAt = 0;
  /** The next hop of the latest probe, if it did not answer ARP or Neighbor Discovery. */
  unresolvedGateway: Address | undefined;
  private gap = 0;
  private lossyUntil = -Infinity;
  private slowedAt = -Infinity;
  private readonly starts = new TokenBucket(STARTS, START_INTERVAL);
  private hasAnswered = false;

  /** Echoes have been lost of late. */
  isLossy(now: number): boolean {
    return now < this.lossyUntil;
  }

  /** Takes the probes that a packet pays for, and keeps one for each of these claims, as far as the credit goes. */
  earn(probes: number, claims: readonly Claim[]): void {
    this.credit = Math.min(MAX_CREDIT, this.credit + probes);
    for (const claim of claims) if (this.reserved.size < Math.min(this.credit, MAX_RESERVED)) this.reserved.add(claim);
  }

  nextEchoAt(): number {
    return this.sentAt + this.gap;
  }

  nextStartAt(claims: number): number {
    return this.starts.timeOf(this.costOfStart(claims));
  }

  started(claims: number, now: number): void {
    this.starts.drain(now, this.costOfStart(claims));
  }

  checkAnswered(now: number): void {
    this.hasAnswered = true;
    this.starts.fill(STARTS_FOR_ANSWER, now);
  }

  sent(now: number): void {
    this.sentAt = now;
    if (!this.isLossy(now)) this.gap = 0;
  }

  answered(roundTrip: number): void {
    this.roundTrip = Math.max(roundTrip, this.roundTrip * 0.8);
    this.gap = this.gap > 1 ? this.gap * GAP_AFTER_REPLY : 0;
  }

  /** An echo went unanswered that should not have. */
  echoLost(sentAt: number, now: number): void {
    this.lossyUntil = now + (this.isLossy(now) ? LONG_LOSS_MEMORY : LOSS_MEMORY);
    this.slow(sentAt, now);
  }

  /** What was sent before the pace last slowed does not slow it again. */
  slow(sentAt: number, now: number): void {
    if (sentAt <= this.slowedAt) return;
    this.slowedAt = now;
    this.gap = Math.min(MAX_GAP, Math.max(FIRST_GAP, this.gap * GAP_AFTER_LOSS));
  }

  private costOfStart(claims: number): number {
    return claims > LARGE_TABLE && !this.hasAnswered ? SAMPLE_COST : 1;
  }
}
