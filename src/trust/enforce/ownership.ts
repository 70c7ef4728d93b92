/** What the `challenger`'s signed answers mean for a claim: in the decision, in the memory, and as a finding. */
import type { Claim } from "../../rip/claims.js";
import type { Rib } from "../../rip/rib.js";
import type { Route } from "../../rip/routes.js";
import type { Findings } from "../../runtime/findings.js";
import type { ChallengeDatagram } from "../../wire/challenge.js";
import { Doubts, type Objection } from "../doubts.js";
import { Challenger, type ChallengerParts } from "./challenger.js";
import { MAX_PART_HOLD } from "./covers.js";
import type { Candidate } from "./decision.js";
import type { Memory } from "./memory.js";
import { wouldCarry } from "./objections.js";
import { isAnswered, type Way } from "./way.js";

export interface OwnershipParts extends Omit<ChallengerParts, "changed"> {
  readonly findings: Findings;
  readonly memory: Memory;
  wayOf(claim: Claim): Way | undefined;
}

type Evidence = Partial<Pick<Candidate, "verdict" | "measured" | "isContradicted" | "owner">>;

export class Ownership {
  private readonly challenger: Challenger;
  private readonly doubts: Doubts;
  private readonly rib: Rib;

  constructor(private readonly parts: OwnershipParts) {
    this.rib = parts.speaker.rib;
    this.challenger = new Challenger({ ...parts, changed: (route) => this.review(route) });
    this.doubts = new Doubts(parts.ports.clock, this.rib, parts.findings);
  }

  /** Returns whether others own the route's prefix. */
  follow(route: Route): boolean {
    return this.challenger.enter(route) !== undefined;
  }

  receive(reply: ChallengeDatagram): void {
    this.challenger.receive(reply);
  }

  claimChanged(claim: Claim): void {
    this.challenger.restate(this.rib.claims.route(claim), claim);
  }

  claimGone(claim: Claim): void {
    const { claims, routes } = this.rib;
    this.doubts.pause(claims.neighbor(claim), routes.prefix(claims.route(claim)));
    this.challenger.leave(claims.route(claim), claim);
  }

  /** The owner whose signed answers come by this way. */
  signerOf(claim: Claim): string | undefined {
    const record = this.challenger.ownedOf(this.rib.claims.route(claim))?.ways.get(claim);
    return record?.isSigned ? record.signer : undefined;
  }

  /** What replaces the probes' own account of the claim. */
  evidenceOn(claim: Claim): Evidence {
    const { claims } = this.rib;
    const owned = this.challenger.ownedOf(claims.route(claim));
    const record = owned?.ways.get(claim);
    if (!owned || !record) return {};
    const way = this.parts.wayOf(claim);
    if (record.isSigned) {
      // The owner may be nearer than the prefix, so any distance that the probes have found goes first.
      if (record.hops === undefined || (way && way.verdict !== "silent" && way.verdict !== "untested")) return {};
      if (record.hops <= claims.metric(claim)) return way?.verdict === "silent" ? { verdict: "proven" } : {};
      return { verdict: "refuted", measured: record.hops + claims.cost(claim) };
    }
    const hasSignedRival = [...owned.ways.values()].some(({ isSigned }) => isSigned);
    const cover = owned.cover?.record;
    if (!hasSignedRival && !cover?.isSigned) {
      const isOverdue = way !== undefined && this.parts.ports.clock.now() >= way.since + MAX_PART_HOLD;
      return cover && !cover.isTried && !isOverdue ? { owner: "awaited" } : {};
    }
    if (!record.hasMissed) return { owner: "awaited" };
    if (record.isReflected || isAnswered(way?.measurement)) return { owner: hasSignedRival ? "rival" : "cover" };
    // Nothing at all comes back. That is a firewall or a black hole, and is judged as any silence beside an answer.
    if (way?.verdict !== "silent") return {};
    const isPart = !hasSignedRival && this.parts.memory.familiarity(claim) === "none";
    return isPart ? { owner: "cover" } : { isContradicted: true };
  }

  stop(): void {
    this.challenger.stop();
    this.doubts.stop();
  }

  private review(route: Route): void {
    const { claims, routes } = this.rib;
    const { memory } = this.parts;
    const address = this.parts.addressOf(route);
    const ways = () => [...(this.challenger.ownedOf(route)?.ways.keys() ?? [])];
    for (const claim of ways().filter((each) => this.evidenceOn(each).verdict === "proven")) {
      if (address !== undefined && !memory.guardOf(route))
        memory.guard(route, { address, owner: "unknown", metric: claims.faceValue(claim) });
      memory.answered(claim, false);
    }
    this.rib.reconsider(route, "validation");
    for (const claim of ways()) {
      const objection = wouldCarry(this.rib, claim) ? this.objectionTo(claim) : undefined;
      if (objection) this.doubts.add(claims.neighbor(claim), routes.prefix(route), objection);
      else if (this.evidenceOn(claim).owner !== "awaited")
        this.doubts.clear(claims.neighbor(claim), routes.prefix(route));
    }
  }

  private objectionTo(claim: Claim): Objection | undefined {
    const { claims } = this.rib;
    const owned = this.challenger.ownedOf(claims.route(claim));
    const record = owned?.ways.get(claim);
    const way = this.parts.wayOf(claim);
    if (!owned || !record) return undefined;
    const { owner, measured, isContradicted } = this.evidenceOn(claim);
    const about = { severity: "alert", claimed: claims.metric(claim), heardAt: claims.heardAt(claim) } as const;
    const isRefused = way?.reason === "last-resort" || way?.reason === "measured";
    if (measured !== undefined && isRefused)
      return { ...about, distance: { measured: measured - claims.cost(claim), exact: false }, mayBeStale: false };
    const isClaimed = record.isReflected || isAnswered(way?.measurement);
    // A second owner whose daemon has died is still announced, until its routes time out.
    if ((owner === "rival" || owner === "cover") && isClaimed)
      return { ...about, owners: this.parts.owners.of(owned.prefix), mayBeStale: record.signer !== undefined };
    // Where probes have contradicted the way, they report it themselves.
    const isSilent = owner === "cover" || (isContradicted && isRefused);
    return isSilent && !way?.isContradicted ? { ...about, mayBeStale: true } : undefined;
  }
}
