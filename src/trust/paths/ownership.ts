/** Says what the owners' signed answers mean for a claim, in the decision and in a finding. Nothing here changes state. */
import type { Owners } from "../../peers/owners.js";
import type { Claim } from "../../rip/claims.js";
import type { Rib } from "../../rip/rib.js";
import type { Candidate } from "../decide.js";
import { excessHops } from "../probe/distance.js";
import type { Challenger } from "./challenger.js";
import type { SignedPath } from "./signed-path.js";

export class Ownership {
  constructor(
    private readonly rib: Rib,
    private readonly owners: Owners,
    private readonly challenger: Challenger,
  ) {}

  /** The owner whose signed answers come through the claim's path. */
  signerOf(claim: Claim): string | undefined {
    const path = this.pathOf(claim);
    return path?.isSigned ? path.signer : undefined;
  }

  /** Whether the path has ever led to an owner. An owner whose daemon has died is announced until its routes time out. */
  wasEverSigned(claim: Claim): boolean {
    return this.pathOf(claim)?.signer !== undefined;
  }

  /** Adds what the signatures show to what the probes have shown. */
  withSignatures(claim: Claim, candidate: Candidate): Candidate {
    const { claims } = this.rib;
    const owned = this.challenger.ownedPrefixOf(claims.route(claim));
    const path = owned?.paths.get(claim);
    if (!owned || !path) return candidate;
    const { state, answer, acceptance, hasHoldExpired } = candidate;
    if (path.isSigned) {
      // The owner may be nearer than the prefix, so its hops count only if the probes have found no distance.
      const { hops } = path;
      if (hops === undefined || answer || state === "untested") return candidate;
      const excess = excessHops({ hops }, claims.metric(claim));
      return { ...candidate, state: "answering", answer: { hops, excess, exceedsLinkCosts: true } };
    }
    const isAlternativeSigned = [...owned.paths.values()].some(({ isSigned }) => isSigned);
    const covering = owned.covering?.path;
    if (!isAlternativeSigned && !covering?.isSigned)
      return covering && !covering.wasTried && !hasHoldExpired ? { ...candidate, signature: "pending" } : candidate;
    if (!path.hasFailed) return { ...candidate, signature: "pending" };
    if (path.hasUnsignedReply || (answer && answer.excess <= 0))
      return { ...candidate, signature: isAlternativeSigned ? "by-alternative" : "by-covering-route" };
    // Nothing at all comes back. That is a firewall or a black hole, and the signature is its reference answer.
    if (state !== "silent" || acceptance === "trusted-without-proof") return candidate;
    return { ...candidate, state: "failed", signature: isAlternativeSigned ? undefined : "by-covering-route" };
  }

  /** The owners in whose place somebody else answers through the claim's path, if anybody does. */
  impersonatedOwners(claim: Claim, { signature, state }: Candidate): readonly string[] | undefined {
    if (signature === undefined || signature === "pending") return undefined;
    if (state === "failed" && !this.pathOf(claim)?.hasUnsignedReply) return undefined;
    return this.owners.of(this.rib.routes.prefix(this.rib.claims.route(claim)));
  }

  private pathOf(claim: Claim): SignedPath | undefined {
    return this.challenger.ownedPrefixOf(this.rib.claims.route(claim))?.paths.get(claim);
  }
}
