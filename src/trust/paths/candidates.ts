/** Gathers all that is known about a prefix and its claims, in the form that `decide.ts` takes. Nothing here changes state. */
import type { Route } from "../../rip/routes.js";
import type { Address } from "../../wire/address.js";
import type { Candidate, CoveringEvidence, PrefixFacts } from "../decide.js";
import { MEASURING_TTL } from "../probe/probe.js";
import { awaitsAlternative, compareWithClaim } from "./compare.js";
import type { EnforceContext } from "./context.js";
import { hasHoldExpired, isOnProbation, isOnTrial, moreSpecificHoldPhase } from "./hold.js";
import type { Ownership } from "./ownership.js";
import type { Path } from "./path.js";
import { answerOf, failedChecksOf } from "./probe-state.js";

/** After this many silent checks, the covering route is known not to reach the more-specific prefix. */
export const COVERING_ROUTE_TRIES = 2;

export class Candidates {
  constructor(
    private readonly context: EnforceContext,
    private readonly ownership: Ownership | undefined,
  ) {}

  prefixFacts(route: Route, candidates: readonly Candidate[]): PrefixFacts {
    return {
      baselineMetric: this.context.memory.baselineOf(route)?.metric,
      hasLeftoverRoute: this.leftoverNextHops(route) !== undefined && !candidates.some(({ inUseAt }) => inUseAt),
      maxPaths: this.context.speaker.rib.settings.maxPaths,
    };
  }

  of(path: Path): Candidate {
    const { context } = this;
    const { speaker, clock, memory, paths, suspects } = context;
    const { claims } = speaker.rib;
    const { claim, state } = path;
    const now = clock.now();
    const metric = claims.importedMetric(claim);
    const acceptance = memory.acceptance(claim);
    const isExempt = !context.isProbed(claim);
    const isLeftover = this.leftoverNextHops(path.route)?.includes(claims.gateway(claim));
    const alternatives = paths.alternativesOf(claim);
    const candidate: Candidate = {
      metric,
      inUseAt: claims.isInUse(claim) ? claims.effectiveMetric(claim) : isLeftover ? metric : undefined,
      isExempt,
      acceptance,
      isNoBetterThanBaseline: memory.isNoBetterThanBaseline(claim),
      state: state.kind === "faltering" ? "answering" : state.kind,
      answer: compareWithClaim(context, path, alternatives),
      isOnProbation: isOnProbation(path, now),
      isOnTrial: isOnTrial(path, now),
      keepsAcceptedMetric: memory.isAccepted(claim) && !path.wasLowered,
      hasHoldExpired: hasHoldExpired(path, now),
      awaitsAlternative: awaitsAlternative(context, path, alternatives),
      isSuspect: suspects.isSuspect(path.neighbor),
      covering: isExempt || acceptance === "trusted-without-proof" ? undefined : this.coveringEvidence(path, now),
    };
    return this.ownership?.withSignatures(claim, candidate) ?? candidate;
  }

  /** The next hops that the last run left in the kernel for a protected prefix. They count as paths in use. */
  private leftoverNextHops(route: Route): readonly Address[] | undefined {
    const { rib, ports } = this.context.speaker;
    if (rib.routes.isInstalled(route) || !this.context.memory.baselineOf(route)) return undefined;
    return ports.forwarding.leftover?.(rib.routes.address(route), rib.routes.length(route));
  }

  private coveringEvidence(path: Path, now: number): CoveringEvidence | undefined {
    const { covering } = path;
    if (this.context.coveringRoutes.isCoveringRouteAwaited(path.route)) return { hops: undefined, hold: "running" };
    if (!covering) return undefined;
    const isNoBetter = covering.hasSameNextHop || failedChecksOf(covering.state) >= COVERING_ROUTE_TRIES;
    const hops = isNoBetter ? Infinity : answerOf(covering.state)?.hops;
    // An echo with the largest TTL shows that the covering route answers, but not whether it is the shorter one.
    const isLengthUnknown = hops === MEASURING_TTL && answerOf(path.state) !== undefined;
    const { claim, hasSameNextHop } = covering;
    const isNextHopSilent = hasSameNextHop && claim !== undefined && this.context.coveringRoutes.isSilent(claim);
    const isHeld = !this.context.memory.hasAcceptedPath(path.route);
    return {
      hops: isLengthUnknown ? undefined : hops,
      hold: isHeld ? moreSpecificHoldPhase(path, covering, now, isNextHopSilent) : undefined,
    };
  }
}
