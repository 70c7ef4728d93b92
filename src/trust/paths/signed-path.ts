/** What the challenges by one way add up to. Loss looks like an impostor, so it takes many in a row to refute a way. */
import type { Address } from "../../wire/address.js";
import type { Challenge } from "../../wire/challenge.js";

type Manner = Pick<Challenge, "kind" | "prober">;

/** UDP uses up one of the few ICMP errors that a host sends, so only one challenge in so many is. */
const UDP_EVERY = 3;
/** After so many without a signature, the way no longer counts as signed: its owner may be down. */
const LAPSE = 12;
/** The challenges that a way must miss while another is signed, if it never was signed itself. Otherwise LAPSE. */
const MISSES = 6;

export class ChallengeRecord {
  /** Of the last signed answer, unless the claim has changed since. */
  hops: number | undefined;
  /** Who signed last. */
  signer: string | undefined;
  /** Somebody has replied to a challenge without signing. */
  isReflected = false;
  /** The challenges since the last signed answer, with the one that is under way. */
  unsigned = 0;
  /** Those of them to which another way brought a signed answer. */
  private misses = 0;
  private isSignedInTurn = false;
  private wasSentInTurn = true;
  private worked: Manner | undefined;

  get isSigned(): boolean {
    return this.signer !== undefined && this.unsigned <= LAPSE;
  }

  get hasMissed(): boolean {
    return this.misses >= (this.signer === undefined ? MISSES : LAPSE);
  }

  /** It has had the challenges that would show a way to be signed. */
  get isTried(): boolean {
    return this.signer !== undefined || this.unsigned > MISSES;
  }

  /** Every other challenge repeats what has worked. The rest try both kinds, from each of our addresses. */
  nextManner(sources: readonly Address[], mayEcho: boolean): Manner {
    const { worked, unsigned } = this;
    if (worked && unsigned % 2 === 0 && sources.includes(worked.prober)) return worked;
    const turn = worked ? unsigned >> 1 : unsigned;
    const kind = !mayEcho || turn % UDP_EVERY === UDP_EVERY - 1 ? "udp" : "echo";
    // The first is the likeliest to have a way back.
    return { kind, prober: sources[turn % 2 === 0 ? 0 : 1 + ((turn >> 1) % (sources.length - 1))] ?? sources[0] ?? 0 };
  }

  signedBy(owner: string, hops: number, { kind, prober }: Manner): void {
    this.worked = { kind, prober };
    this.signer = owner;
    this.hops = hops;
    this.unsigned = this.misses = 0;
    this.isReflected = false;
    this.isSignedInTurn = true;
  }

  /** The host could not send this turn's challenge, so the turn does not count against the path. */
  onNotSent(): void {
    this.wasSentInTurn = false;
  }

  /** Closes a turn, in which every way was challenged. Returns whether the next should follow at once. */
  endTurn(wasAnySigned: boolean): boolean {
    const { isSignedInTurn, wasSentInTurn } = this;
    this.isSignedInTurn = false;
    this.wasSentInTurn = true;
    if (!wasSentInTurn) {
      this.unsigned = Math.max(0, this.unsigned - 1);
      return false;
    }
    if (isSignedInTurn || this.unsigned === 0) return false;
    if (wasAnySigned) this.misses++;
    return this.unsigned <= LAPSE || (wasAnySigned && !this.hasMissed);
  }
}
