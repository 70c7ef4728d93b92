/** Gathers, for the `decision`, all that is known of each claim. */
import type { Route } from "../../rip/routes.js";
import type { Address } from "../../wire/address.js";
import { HOST_HOP } from "../baseline/extra-hops.js";
import { hopsTo } from "../baseline/memory.js";
import type { Answer, Candidate, CoverEvidence, PrefixState } from "../decide.js";
import { MEASURING_TTL } from "../probe/reading.js";
import type { Parts } from "./context.js";
import type { Ownership } from "./ownership.js";
import type { Way } from "./path.js";
import { distanceOf, isQuiet } from "./probe-state.js";

/** The longest that a claim is held without evidence, or is on probation. */
export const MAX_HOLD = 10_000;
/** The least that a silent part is held: its neighbor's other parts may fail meanwhile. */
export const MIN_PART_HOLD = 3000;
/** The silent checks that show a part not to answer by its cover. */
export const COVER_SILENCES = 2;

export class Candidates {
  constructor(
    private readonly parts: Parts,
    private readonly ownership: Ownership | undefined,
  ) {}

  prefixOf(route: Route, candidates: readonly Candidate[]): PrefixState {
    return {
      remembered: this.parts.memory.guardOf(route)?.metric,
      hasLeftover: this.leftoverOf(route) !== undefined && !candidates.some(({ inUseAt }) => inUseAt),
      maxPaths: this.parts.speaker.rib.settings.maxPaths,
    };
  }

  of(way: Way): Candidate {
    const { speaker, memory, ways, suspicion, isProbed } = this.parts;
    const { claims } = speaker.rib;
    const { claim, standing } = way;
    const now = speaker.ports.clock.now();
    const [metric, acceptance, isExempt] = [claims.importedMetric(claim), memory.acceptance(claim), !isProbed(claim)];
    const isLeftover = this.leftoverOf(way.route)?.includes(claims.gateway(claim));
    const rivals = ways.rivalsOf(claim);
    const isPending = (rival: Way) =>
      !distanceOf(rival.standing) && rival.checkedAt <= way.since && isProbed(rival.claim);
    const candidate: Candidate = {
      metric,
      inUseAt: claims.isInUse(claim) ? claims.effectiveMetric(claim) : isLeftover ? metric : undefined,
      isExempt,
      acceptance,
      isModest: memory.isModest(claim),
      state: standing.state === "faltering" ? "answering" : standing.state,
      answer: this.answerOf(way, rivals),
      isFresh: now < way.freshUntil,
      isOverdue: now >= way.since + MAX_HOLD,
      awaitsRival: rivals.some(isPending),
      isSuspect: suspicion.isSuspect(way.neighbor),
      cover: isExempt || acceptance === "unconfirmed" ? undefined : this.coverOf(way, now),
    };
    return this.ownership?.amend(claim, candidate) ?? candidate;
  }

  private leftoverOf(route: Route): readonly Address[] | undefined {
    const { rib, ports } = this.parts.speaker;
    if (rib.routes.isInstalled(route) || !this.parts.memory.guardOf(route)) return undefined;
    return ports.forwarding.leftover?.(rib.routes.address(route), rib.routes.length(route));
  }

  private answerOf(way: Way, rivals: readonly Way[]): Answer | undefined {
    const { memory, extraHops, speaker } = this.parts;
    const distance = distanceOf(way.standing);
    if (!distance) return undefined;
    const [guard, hops] = [memory.guardOf(way.route), hopsTo(distance)];
    const beyond = hops - speaker.rib.claims.metric(way.claim);
    const { hops: assumed, range } = extraHops.allowanceFor(way, distance);
    const awaitsComparison = range !== undefined && extraHops.awaitsComparison(way, rivals);
    const allowed = awaitsComparison ? range.least : assumed;
    // A network with two routers is entered at either one, and each is a host to the path that enters at the other.
    // So a path at the metric at which it was accepted may be one hop longer than another has shown for the address.
    const mayEnterElsewhere = memory.isUsual(way.claim) && beyond - allowed <= HOST_HOP;
    return {
      hops,
      excess: beyond - allowed,
      leastExcess: range && beyond - range.most,
      awaitsComparison,
      hasBaseline: guard !== undefined,
      offset: Math.max(0, allowed - extraHops.fewest(way.route)),
      // The depth is less than the hops of the nearest way, since the metric begins at our neighbor or behind it.
      isImpossible: !mayEnterElsewhere && beyond > Math.max(1, (guard?.hops ?? Infinity) - 1),
    };
  }

  private coverOf(way: Way, now: number): CoverEvidence | undefined {
    if (!way.cover) return undefined;
    const { standing, since } = way.cover;
    const hold = way.wasLetIn || now >= since + MAX_HOLD ? "over" : now < since + MIN_PART_HOLD ? "first" : "on";
    const hops = isQuiet(standing) && standing.checks >= COVER_SILENCES ? Infinity : distanceOf(standing)?.hops;
    // An echo that went all the way shows that the cover answers, but not whether it is the shorter.
    const isVague = hops === MEASURING_TTL && distanceOf(way.standing) !== undefined;
    return { hops: isVague ? undefined : hops, hold: this.parts.covers.isNew(way) ? hold : undefined };
  }
}
