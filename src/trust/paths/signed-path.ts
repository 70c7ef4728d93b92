/**
 * What the challenges through one path add up to. A round of challenges is to a signed path what a check is to any
 * other, and another path's signature in the same round is its reference answer. Loss looks just like an impostor
 * here, so the limits are much higher than for probes.
 */
import type { Address } from "../../wire/address.js";
import type { Challenge } from "../../wire/challenge.js";
import { afterSilence, answerOf, type FailureLimit, failedChecksOf, type ProbeState, UNTESTED } from "./probe-state.js";

/** The kind of packet that carries a challenge, and our address that it is sent from. */
type Carrier = Pick<Challenge, "kind" | "prober">;

/** UDP uses up one of the few ICMP errors that a host sends, so only one in this many challenges is UDP. */
const UDP_SHARE = 3;
/** A path that has been signed keeps its signature for twelve unsigned rounds, since its owner may be restarting. */
const LIMIT_ONCE_SIGNED: FailureLimit = { checks: 13, misses: 12 };
const LIMIT_NEVER_SIGNED: FailureLimit = { checks: 6, misses: 6 };

export class SignedPath {
  /** The hops of the last signed answer, unless the claim has changed since. */
  hops: number | undefined;
  /** The owner that signed last, however long ago. */
  signer: string | undefined;
  /** Somebody has replied to a challenge without a valid signature. */
  hasUnsignedReply = false;
  /** The state's answer is the owner that signed. */
  private state: ProbeState<string> = UNTESTED;
  private round: "none" | "waiting" | "signed" = "none";
  private workingCarrier: Carrier | undefined;

  get isSigned(): boolean {
    return answerOf(this.state) !== undefined;
  }

  get hasFailed(): boolean {
    return this.state.kind === "failed";
  }

  /** Whether the path has had enough challenges to show a signature, if it leads to an owner. */
  get wasTried(): boolean {
    return this.signer !== undefined || failedChecksOf(this.state) > LIMIT_NEVER_SIGNED.checks;
  }

  /** Every second challenge repeats what has worked. The others try both kinds, from each of our addresses. */
  nextCarrier(sources: readonly Address[], mayEcho: boolean): Carrier {
    const { workingCarrier } = this;
    const unsigned = failedChecksOf(this.state);
    if (workingCarrier && unsigned % 2 === 0 && sources.includes(workingCarrier.prober)) return workingCarrier;
    const attempt = workingCarrier ? unsigned >> 1 : unsigned;
    const kind = !mayEcho || attempt % UDP_SHARE === UDP_SHARE - 1 ? "udp" : "echo";
    // Far routers are likeliest to have a route back to the first source, so it gets every second attempt.
    const index = attempt % 2 === 0 ? 0 : 1 + ((attempt >> 1) % (sources.length - 1));
    return { kind, prober: sources[index] ?? sources[0] ?? 0 };
  }

  onClaimChanged(): void {
    this.hops = undefined;
  }

  onChallengeSent(): void {
    this.round = "waiting";
  }

  /** The host could not send this round's challenge, so the round does not count against the path. */
  onChallengeNotSent(): void {
    this.round = "none";
  }

  onUnsignedReply(): void {
    this.hasUnsignedReply = true;
  }

  onSigned(owner: string, hops: number, { kind, prober }: Carrier): void {
    this.state = { kind: "answering", answer: owner, isRepeated: false };
    this.workingCarrier = { kind, prober };
    this.signer = owner;
    this.hops = hops;
    this.hasUnsignedReply = false;
    this.round = "signed";
  }

  /** Ends a round, in which every path to the prefix was challenged. Returns whether the next should follow at once. */
  endRound(wasAnySigned: boolean): boolean {
    const wasUnsigned = this.round === "waiting";
    this.round = "none";
    if (!wasUnsigned) return false;
    this.state = afterSilence(
      this.state,
      wasAnySigned,
      this.signer === undefined ? LIMIT_NEVER_SIGNED : LIMIT_ONCE_SIGNED,
    );
    return failedChecksOf(this.state) < LIMIT_ONCE_SIGNED.checks || (wasAnySigned && !this.hasFailed);
  }
}
