/** What the `challenger`'s signed answers mean for a claim: in the decision, and as a finding. */
import type { Claim } from "../../rip/claims.js";
import type { Rib } from "../../rip/rib.js";
import type { Candidate } from "../decide.js";
import type { Charge } from "../report/pending-findings.js";
import { Challenger, type ChallengerParts } from "./challenger.js";
import type { ChallengeRecord } from "./signed-path.js";

export class Ownership {
  readonly challenger: Challenger;
  private readonly rib: Rib;

  constructor(private readonly parts: ChallengerParts) {
    this.rib = parts.speaker.rib;
    this.challenger = new Challenger(parts);
  }

  /** The owner whose signed answers come by this way. */
  signerOf(claim: Claim): string | undefined {
    const record = this.recordOf(claim);
    return record?.isSigned ? record.signer : undefined;
  }

  /** A second owner whose daemon has died is still announced, until its routes time out. */
  wasSigned(claim: Claim): boolean {
    return this.recordOf(claim)?.signer !== undefined;
  }

  /** Adds to the probes' own account of the claim. */
  amend(claim: Claim, candidate: Candidate): Candidate {
    const { claims } = this.rib;
    const owned = this.challenger.byRoute.get(claims.route(claim));
    const record = owned?.ways.get(claim);
    if (!owned || !record) return candidate;
    const { state, answer, acceptance, isOverdue } = candidate;
    if (record.isSigned) {
      // The owner may be nearer than the prefix, so any distance that the probes have found goes first.
      const { hops } = record;
      if (hops === undefined || answer || state === "untested") return candidate;
      const excess = hops - claims.metric(claim);
      return { ...candidate, state: "answering", answer: { hops, excess, isImpossible: true } };
    }
    const hasSignedRival = [...owned.ways.values()].some(({ isSigned }) => isSigned);
    const cover = owned.cover?.record;
    if (!hasSignedRival && !cover?.isSigned)
      return cover && !cover.isTried && !isOverdue ? { ...candidate, owner: "awaited" } : candidate;
    if (!record.hasMissed) return { ...candidate, owner: "awaited" };
    if (record.isReflected || (answer && answer.excess <= 0))
      return { ...candidate, owner: hasSignedRival ? "rival" : "cover" };
    // Nothing at all comes back. That is a firewall or a black hole, and is judged as any silence beside an answer.
    if (state !== "silent" || acceptance === "unconfirmed") return candidate;
    return { ...candidate, state: "failed", owner: hasSignedRival ? undefined : "cover" };
  }

  /** Given if somebody else answers in the owners' place. */
  chargeOn(claim: Claim, { owner, state }: Candidate): Charge | undefined {
    const isRefuted = owner === "rival" || owner === "cover";
    if (!isRefuted || (state === "failed" && !this.recordOf(claim)?.isReflected)) return undefined;
    return { kind: "impostor", owners: this.parts.owners.of(this.rib.routes.prefix(this.rib.claims.route(claim))) };
  }

  private recordOf(claim: Claim): ChallengeRecord | undefined {
    return this.challenger.byRoute.get(this.rib.claims.route(claim))?.ways.get(claim);
  }
}
