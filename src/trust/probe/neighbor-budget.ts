/** The part of the probe budget that belongs to one neighbor: its UDP credit, and the pace of its echoes and checks. */
import type { Claim } from "../../rip/claims.js";
import { TokenBucket } from "../../runtime/token-bucket.js";
import type { Address } from "../../wire/address.js";

/** Unspent UDP probes add up to this many. A large table earns a whole period's worth in one burst. */
const MAX_CREDIT = 50;
/** This much of the credit can be reserved for particular claims. */
const MAX_RESERVED = 10;

/** The pause between two echoes after a loss, and the most that further losses make of it. */
const FIRST_GAP_MS = 8;
const MAX_GAP_MS = 1000;
/** These factors hardly slow a path that loses one packet in ten at any rate. They soon slow one that polices ICMP. */
const GAP_FACTOR_AFTER_LOSS = 2;
const GAP_FACTOR_AFTER_REPLY = 0.93;
/** The neighbor counts as lossy for this long after one lost echo, and for longer after a second. */
const LOSSY_MS = 10_000;
const LOSSY_AGAIN_MS = 30_000;

/** Background checks start at three a second, after a first burst. Each one that is answered pays for several more. */
const START_BURST = 48;
const START_INTERVAL_MS = 333;
const STARTS_PER_ANSWER = 4;
/** Until something answers, a table with more claims than this is only sampled: each check costs several starts. */
const LARGE_TABLE_CLAIMS = 2000;
const STARTS_PER_SAMPLE = 8;

export class NeighborBudget {
  /** The UDP probes that the neighbor's packets have paid for, and that have not been sent. */
  credit = 0;
  /** The claims that failed check 1 and wait for their first check. One probe of the credit is kept for each. */
  readonly reserved = new Set<Claim>();
  /** Close to the longest round-trip time of late, in milliseconds. */
  roundTrip = 0;
  lastProbeAt = 0;
  /** The next hop of the latest probe, if it did not answer ARP or Neighbor Discovery. */
  unresolvedGateway: Address | undefined;
  /** When a check of each priority last started. */
  readonly lastStartAt: number[] = [];
  private gap = 0;
  private lossyUntil = -Infinity;
  private silenceDisprovedAt = -Infinity;
  private slowedAt = -Infinity;
  private readonly starts = new TokenBucket(START_BURST, START_INTERVAL_MS);
  private hasAnswered = false;

  /** Whether echoes have been lost lately, so that silence proves little. */
  isLossy(now: number): boolean {
    return now < this.lossyUntil;
  }

  /** Whether a silent path may yet answer, as others of this neighbor have lately. Its silence then deserves no alert. */
  isSilenceDoubtful(now: number): boolean {
    return this.isLossy(now) || now < this.silenceDisprovedAt + LOSSY_MS;
  }

  nextEchoAt(): number {
    return this.lastProbeAt + this.gap;
  }

  /** When the next background check may start. `claims` is the size of the neighbor's table. */
  nextStartAt(claims: number): number {
    return this.starts.timeOf(this.costOfStart(claims));
  }

  /** Takes the probes that a packet pays for, and keeps one for each of these claims, as far as the credit goes. */
  earn(probes: number, claims: readonly Claim[]): void {
    this.credit = Math.min(MAX_CREDIT, this.credit + probes);
    for (const claim of claims) if (this.reserved.size < Math.min(this.credit, MAX_RESERVED)) this.reserved.add(claim);
  }

  onBackgroundCheckStarted(claims: number, now: number): void {
    this.starts.drain(now, this.costOfStart(claims));
  }

  onBackgroundCheckAnswered(now: number): void {
    this.hasAnswered = true;
    this.starts.fill(STARTS_PER_ANSWER, now);
  }

  onProbe(now: number): void {
    this.lastProbeAt = now;
    if (!this.isLossy(now)) this.gap = 0;
  }

  onAnswer(roundTrip: number): void {
    this.roundTrip = Math.max(roundTrip, this.roundTrip * 0.8);
    this.gap = this.gap > 1 ? this.gap * GAP_FACTOR_AFTER_REPLY : 0;
  }

  /** Takes an echo that went unanswered although it should not have. */
  onEchoLost(sentAt: number, now: number): void {
    this.lossyUntil = now + (this.isLossy(now) ? LOSSY_AGAIN_MS : LOSSY_MS);
    this.slowDown(sentAt, now);
  }

  /** Takes an answer to UDP from a path that had been silent while another path answered. */
  onSilenceDisproved(now: number): void {
    this.silenceDisprovedAt = now;
  }

  /** Widens the pause between echoes. A probe that was sent before the last widening does not widen it again. */
  slowDown(sentAt: number, now: number): void {
    if (sentAt <= this.slowedAt) return;
    this.slowedAt = now;
    this.gap = Math.min(MAX_GAP_MS, Math.max(FIRST_GAP_MS, this.gap * GAP_FACTOR_AFTER_LOSS));
  }

  private costOfStart(claims: number): number {
    return claims > LARGE_TABLE_CLAIMS && !this.hasAnswered ? STARTS_PER_SAMPLE : 1;
  }
}
