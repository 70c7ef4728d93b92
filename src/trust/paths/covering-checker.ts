/** Probes the addresses of a doubtful more-specific route through its covering route, to compare the two. */
import type { Link } from "../../rip/interfaces.js";
import { type Address, contains } from "../../wire/address.js";
import type { Candidate } from "../decide.js";
import { addressesOf, inPreferredOrder } from "../probe/addresses.js";
import type { CheckRequest } from "../probe/check.js";
import { isDeadEnd, isDistance, type Measurement } from "../probe/distance.js";
import type { ProbePlan } from "../probe/measure.js";
import { MEASURING_TTL } from "../probe/probe.js";
import type { Scheduler } from "../probe/scheduler.js";
import { probeSources } from "../probe/sources.js";
import { learnedAddressesOf, missedAddressOf, onSilentAt } from "./addresses-in-use.js";
import { COVERING_ROUTE_TRIES } from "./candidates.js";
import type { EnforceContext } from "./context.js";
import type { CoveringPath, Path } from "./path.js";
import { currentAnswerOf, failedChecksOf } from "./probe-state.js";
import { FIRST_RETRY_MS } from "./recheck.js";

/** The covering route is checked after each check of the more-specific route that leaves a doubt, and again if it is silent. */
function coveringCheckAt(path: Path, covering: CoveringPath, { answer, state, covering: evidence }: Candidate): number {
  if (!evidence || covering.runningCheck || !path.isContending || state === "untested") return Infinity;
  const hasLost = state === "failed" && covering.state.kind === "answering";
  const isTrue = answer !== undefined && answer.excess <= 0 && failedChecksOf(path.state) === 0;
  if (hasLost || isTrue) return Infinity;
  if (covering.checkedAt <= path.checkedAt) return 0;
  return evidence.hops === undefined && evidence.hold !== "over" ? covering.checkedAt + FIRST_RETRY_MS : Infinity;
}

export class CoveringChecker {
  constructor(
    private readonly context: EnforceContext,
    private readonly scheduler: Scheduler,
  ) {}

  /** Starts a check of the path's covering route if one is due, or has the path reviewed when it will be. */
  schedule(path: Path, candidate: Candidate): void {
    if (!path.covering) return;
    const dueAt = coveringCheckAt(path, path.covering, candidate);
    if (dueAt > this.context.clock.now()) this.context.reviews.reviewAt(path, dueAt);
    else this.startCheck(path, path.covering);
  }

  private startCheck(path: Path, covering: CoveringPath): void {
    const { speaker, clock, memory, coveringRoutes, reviews, suspects } = this.context;
    const { routes, claims } = speaker.rib;
    // On a network of our own, the neighbor that announces the more-specific route pays for the probes.
    const neighbor = covering.claim === undefined ? path.neighbor : claims.neighbor(covering.claim);
    const link = covering.claim === undefined ? coveringRoutes.ownNetworkOf(covering.route) : neighbor.link;
    if (!link) return;
    const missed = missedAddressOf(this.context, path);
    const onMeasured = (measurement: Measurement) => {
      covering.onCheckEnded(measurement, clock.now());
      const answered = isDistance(measurement) && !measurement.isHostUnreachable ? measurement.probe : undefined;
      const isLoop = isDeadEnd(measurement) && measurement.cause === "loop";
      if (answered && covering.claim !== undefined)
        memory.addresses.onAnswered(answered.address, neighbor.id, answered.kind === "echo");
      if (missed !== undefined && answered?.address !== missed && !isLoop)
        onSilentAt(this.context, path, missed, neighbor.id);
      reviews.reviewNow(path);
    };
    const plan = this.planFor(path, covering, link);
    const isLastTry = failedChecksOf(covering.state) + 1 === COVERING_ROUTE_TRIES;
    const request: CheckRequest = {
      neighbor,
      prefix: routes.prefix(path.route),
      plan,
      startedAt: clock.now(),
      timerHops: routes.metric(covering.route),
      // The covering route may pass only UDP, and its silence admits the more-specific route.
      udp: isLastTry && !suspects.isSuspect(path.neighbor) ? "required" : "after-echoes",
      expectsHostUnreachable: false,
      waitsForLateAnswers: false,
      isCancelled: () => path.covering !== covering,
      onResult: ({ measurement }) => onMeasured(measurement),
    };
    covering.onCheckStarted(request);
    const ownAddress = plan.addresses.find((address) => speaker.interfaces.isOwn(address));
    if (ownAddress === undefined) {
      this.scheduler.startNow(request);
      return;
    }
    // An address of ours is zero hops away, and needs no probe.
    const probe = { kind: "echo", gateway: 0, interfaceIndex: 0, source: 0, address: ownAddress, ttl: 0 } as const;
    clock.after(1, () => onMeasured({ verdict: "proven", probe, hops: 0 }));
  }

  /** The plan asks whether an address of the more-specific prefix answers by the covering route, and is nearer there. */
  private planFor(path: Path, covering: CoveringPath, link: Link): ProbePlan {
    const { route, state } = path;
    const { memory, speaker, settings } = this.context;
    const { routes, claims } = speaker.rib;
    const prefix = routes.prefix(route);
    const rotation = failedChecksOf(covering.state);
    const own = currentAnswerOf(state);
    const answered = own?.probe.address ?? memory.baselineOf(route)?.address;
    const coveringAddress = memory.baselineOf(covering.route)?.address;
    const inUse = learnedAddressesOf(this.context, path).flatMap(({ address, isAnswering }) =>
      isAnswering ? address : [],
    );
    const missed = missedAddressOf(this.context, path);
    const known = [missed, ...inUse.slice(0, 2), coveringAddress].filter(
      (address): address is Address => address !== undefined && contains(prefix, address),
    );
    const guessed = [...known, ...addressesOf(prefix, settings().probeAddresses)];
    const sources = covering.claim === undefined ? [link.local] : probeSources(link, speaker);
    return {
      gateway: covering.claim === undefined ? undefined : claims.gateway(covering.claim),
      interfaceIndex: link.interface.host.index,
      metric: own ? own.hops - 1 : MEASURING_TTL,
      addresses: answered && missed === undefined ? [answered] : inPreferredOrder(guessed, known, rotation),
      sources: inPreferredOrder(sources, sources.slice(0, 1), rotation).slice(0, 2),
      mayEcho: settings().maxEchoRate > 0,
      expectsSilence: !own,
      ignoresHostUnreachable: true,
    };
  }
}
