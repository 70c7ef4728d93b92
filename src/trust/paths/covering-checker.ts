/** Probes the addresses of a doubtful more-specific route through its covering route, to compare the two. */
import { type Address, contains } from "../../wire/address.js";
import type { Candidate } from "../decide.js";
import { addressesOf, inPreferredOrder } from "../probe/addresses.js";
import type { CheckRequest } from "../probe/check.js";
import { isDeadEnd, isDistance, type Measurement } from "../probe/distance.js";
import { LOCAL_PATH, type LocalPath, localPathTo, ownNetworkOf } from "../probe/local-paths.js";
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
    if (!path.covering || path.covering.hasSameNextHop) return;
    const dueAt = coveringCheckAt(path, path.covering, candidate);
    if (dueAt > this.context.clock.now()) this.context.reviews.reviewAt(path, dueAt);
    else this.startCheck(path, path.covering);
  }

  private startCheck(path: Path, covering: CoveringPath): void {
    const { speaker, clock, suspects } = this.context;
    const { routes, claims } = speaker.rib;
    const missed = missedAddressOf(this.context, path);
    const addresses = this.addressesFor(path, covering, missed);
    const plan = this.planFor(path, covering, addresses);
    const isLastTry = failedChecksOf(covering.state) + 1 === COVERING_ROUTE_TRIES;
    const onMeasured = (measurement: Measurement) => {
      if (path.covering === covering) this.onMeasured(path, covering, missed, measurement);
    };
    const through = covering.claim === undefined ? undefined : claims.neighbor(covering.claim);
    const request: CheckRequest = {
      // On a route of our own, the neighbor that announces the more-specific route pays for the probes.
      neighbor: through ?? path.neighbor,
      prefix: routes.prefix(path.route),
      plan,
      startedAt: clock.now(),
      timerHops: routes.metric(covering.route),
      // The covering route may pass only UDP, and its silence admits the more-specific route.
      udp: isLastTry && !suspects.isSuspect(path.neighbor) ? "required" : "after-echoes",
      expectsHostUnreachable: false,
      waitsForLateAnswers: false,
      isCancelled: () => path.covering !== covering,
      onResult: ({ measurement, evidence }) => {
        const arrival = isDistance(measurement) && evidence.findLast(({ probe }) => probe === measurement.probe);
        if (arrival) covering.onArrival(arrival, through);
        onMeasured(measurement);
      },
    };
    covering.onCheckStarted(request);
    const ownAddress = addresses.find((address) => speaker.interfaces.isOwn(address));
    if (ownAddress !== undefined) {
      // An address of ours is zero hops away, and needs no probe.
      const probe = { kind: "echo", gateway: 0, interfaceIndex: 0, source: 0, address: ownAddress, ttl: 0 } as const;
      clock.after(1, () => onMeasured({ verdict: "proven", probe, hops: 0 }));
    } else if (plan.sources.length === 0) clock.after(1, () => onMeasured({ verdict: "silent" }));
    else this.scheduler.startNow(request);
  }

  /** `missed` is the learned address at which the more-specific route was silent when the check began. */
  private onMeasured(path: Path, covering: CoveringPath, missed: Address | undefined, measurement: Measurement): void {
    const { speaker, clock, memory, reviews } = this.context;
    const { claims } = speaker.rib;
    const { claim } = covering;
    covering.onCheckEnded(measurement, clock.now());
    const through = claim === undefined ? LOCAL_PATH : claims.neighbor(claim).id;
    const answered = isDistance(measurement) && !measurement.isHostUnreachable ? measurement.probe : undefined;
    const isLoop = isDeadEnd(measurement) && measurement.cause === "loop";
    if (answered) memory.addresses.onAnswered(answered.address, through, answered.kind === "echo");
    if (missed !== undefined && answered?.address !== missed && !isLoop)
      onSilentAt(this.context, path, missed, through);
    reviews.reviewNow(path);
  }

  /** The addresses of the more-specific prefix that are likeliest to answer by the covering route come first. */
  private addressesFor(path: Path, covering: CoveringPath, missed: Address | undefined): Address[] {
    const { memory, speaker, settings } = this.context;
    const prefix = speaker.rib.routes.prefix(path.route);
    const answered = currentAnswerOf(path.state)?.probe.address ?? memory.baselineOf(path.route)?.address;
    if (answered !== undefined && missed === undefined) return [answered];
    const learned = learnedAddressesOf(this.context, path).filter(({ isAnswering }) => isAnswering);
    const baseline = memory.baselineOf(covering.route)?.address;
    // On a LAN of ours where no host answers, our own address still shows that the prefix is here.
    const own = covering.claim === undefined ? ownNetworkOf(speaker, covering.route)?.local : undefined;
    const known = [missed, learned[0]?.address, learned[1]?.address, baseline, own].filter(
      (address): address is Address => address !== undefined && contains(prefix, address),
    );
    const all = [...known, ...addressesOf(prefix, settings().probeAddresses)];
    // Our own address cannot stand in for a host at which the more-specific route has been silent.
    const usable = all.filter((address) => missed === undefined || !speaker.interfaces.isOwn(address));
    return inPreferredOrder(usable, known, failedChecksOf(covering.state));
  }

  /** The plan asks whether one of the addresses answers by the covering route, and is nearer there. */
  private planFor(path: Path, covering: CoveringPath, addresses: readonly Address[]): ProbePlan {
    const own = currentAnswerOf(path.state);
    const { gateway, interfaceIndex = 0, sources = [] } = this.firstHopOf(path, covering, addresses[0]) ?? {};
    return {
      gateway,
      interfaceIndex,
      metric: own ? own.hops - 1 : MEASURING_TTL,
      addresses,
      sources: inPreferredOrder(sources, sources.slice(0, 1), failedChecksOf(covering.state)).slice(0, 2),
      mayEcho: this.context.settings().maxEchoRate > 0,
      expectsSilence: !own,
      ignoresHostUnreachable: true,
    };
  }

  private firstHopOf(path: Path, { claim, route }: CoveringPath, address: Address | undefined): LocalPath | undefined {
    const { speaker } = this.context;
    const { routes, claims } = speaker.rib;
    if (claim !== undefined) {
      const { link } = claims.neighbor(claim);
      return {
        gateway: claims.gateway(claim),
        interfaceIndex: link.interface.host.index,
        sources: probeSources(link, speaker),
      };
    }
    // While the more-specific route is in the kernel, a lookup would find that one, and not the redistributed route.
    const isHidden = routes.isInstalled(path.route) && !routes.isConnected(route);
    return isHidden || address === undefined ? undefined : localPathTo(speaker, route, address);
  }
}
