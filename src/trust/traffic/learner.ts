/**
 * Probes the addresses that appear in traffic. An address is only a candidate until it answers through the path in use,
 * so a forged or scanned one costs a probe and proves nothing.
 *
 * A learned address that has fallen silent through every path is a candidate again. It is tried through the alternative
 * paths too, because the path in use may be the reason for its silence.
 */
import type { Claim } from "../../rip/claims.js";
import { NONE } from "../../rip/columns.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { Route } from "../../rip/routes.js";
import { TokenBucket } from "../../runtime/token-bucket.js";
import type { Address, Prefix } from "../../wire/address.js";
import type { ProbeKind } from "../../wire/traffic.js";
import { mayLearn } from "../baseline/learned-addresses.js";
import { learnedAddressesOf } from "../paths/addresses-in-use.js";
import type { EnforceContext } from "../paths/context.js";
import { answerOf } from "../paths/probe-state.js";
import { inPreferredOrder } from "../probe/addresses.js";
import { isOnOwnLink, LOCAL_PATH, localPathTo } from "../probe/local-paths.js";
import { Priority } from "../probe/priority.js";
import { MEASURING_TTL, type Probe } from "../probe/probe.js";
import { isFromAddress, read } from "../probe/reading.js";
import type { Scheduler } from "../probe/scheduler.js";
import { probeSources } from "../probe/sources.js";

/** Four candidates are probed each second, after a first burst. Each address that is learned pays for more. */
const BURST = 40;
const INTERVAL_MS = 250;
const PROBES_PER_LEARNED = 2;
/** An address that is seen for the nth time leaves this much of the burst, divided by n, so that a scan cannot use it up. */
const KEPT_FOR_REPEATED = BURST / 2;
/** This many candidates are remembered. The one seen longest ago makes room for a new one. */
const MAX_CANDIDATES = 4096;
/** A silent candidate is tried again if it is still in use after this pause, which grows with each try. */
const FIRST_RETRY_MS = 2000;
const BACKOFF_FACTOR = 3;
const MAX_RETRY_MS = 600_000;
/** A learned address that has fallen silent is tried through at most this many paths at a time. */
const MAX_PATHS = 4;

interface Candidate {
  sightings: number;
  tries: number;
  retryAt: number;
}

export class Learner {
  private readonly candidates = new Map<Address, Candidate>();
  private readonly rate = new TokenBucket(BURST, INTERVAL_MS);

  constructor(
    private readonly context: EnforceContext,
    private readonly scheduler: Scheduler,
  ) {}

  /** Takes an address that has just been seen in traffic, and the route that carries it. */
  onCandidate(route: Route, address: Address): void {
    const { clock, memory, speaker } = this.context;
    const now = clock.now();
    const known = this.candidates.get(address);
    if (known && now < known.retryAt) return;
    const prefix = speaker.rib.routes.prefix(route);
    const wasLearned = memory.addresses.get(address) !== undefined;
    if (!wasLearned && !memory.addresses.hasRoomFor(prefix, address)) return;
    const candidate = this.remember(address, known);
    if (this.rate.level(now) < Math.max(1, KEPT_FOR_REPEATED / ++candidate.sightings)) return;
    const { tries } = candidate;
    const sent = speaker.rib.routes.isLearned(route)
      ? this.claimsToTry(route, address, wasLearned, tries).map((claim) =>
          this.probeThrough(claim, prefix, address, tries),
        )
      : [this.probeLocally(route, address, tries)];
    // A candidate that has nowhere to be probed counts too, since finding that out is work.
    this.rate.drain(now, Math.max(1, sent.length));
    if (sent.length > 0 && !sent.includes(true)) return;
    const longestPause = wasLearned ? speaker.rib.longestTimers.update : MAX_RETRY_MS;
    candidate.retryAt = now + Math.min(longestPause, FIRST_RETRY_MS * BACKOFF_FACTOR ** candidate.tries++);
  }

  /** Has every candidate tried again as soon as it is seen. */
  forgetFailures(): void {
    this.candidates.clear();
  }

  private add(prefix: Prefix, address: Address, through: string, isEcho: boolean): void {
    this.context.memory.addresses.add(prefix, address, through, isEcho);
    this.rate.fill(PROBES_PER_LEARNED, this.context.clock.now());
  }

  private remember(address: Address, candidate: Candidate = { sightings: 0, tries: 0, retryAt: 0 }): Candidate {
    this.candidates.delete(address);
    const oldest = this.candidates.size >= MAX_CANDIDATES ? this.candidates.keys().next().value : undefined;
    if (oldest !== undefined) this.candidates.delete(oldest);
    this.candidates.set(address, candidate);
    return candidate;
  }

  private claimsToTry(route: Route, address: Address, wasLearned: boolean, tries: number): Claim[] {
    const { speaker, paths, isExempt } = this.context;
    const { claims } = speaker.rib;
    if (isOnOwnLink(speaker, address)) return [];
    const validated = claims.of(route).filter((claim) => !isExempt(claim));
    const inUse = validated.filter((claim) => claims.isInUse(claim));
    // Each path gets an echo and then a UDP probe, before it is the next one's turn.
    if (!wasLearned) return inUse.filter((_, index) => index === Math.floor(tries / 2) % inUse.length);
    const spares = validated.filter((claim) => !claims.isInUse(claim) && paths.get(claim)?.state.kind !== "failed");
    return [...inUse, ...spares].slice(0, MAX_PATHS);
  }

  /** Returns false if the budget has no probe to spare. */
  private probeThrough(claim: Claim, prefix: Prefix, address: Address, tries: number): boolean {
    const { speaker, paths } = this.context;
    const { claims } = speaker.rib;
    const neighbor = claims.neighbor(claim);
    const state = paths.get(claim)?.state;
    const answeredSource = state && answerOf(state)?.probe.source;
    const sources = probeSources(neighbor.link, speaker);
    const [source] = inPreferredOrder(sources, [answeredSource], Math.floor(tries / 2));
    if (source === undefined) return false;
    const hop = { gateway: claims.gateway(claim), interfaceIndex: neighbor.link.interface.host.index };
    const kinds: ProbeKind[] = tries % 2 === 0 ? ["echo", "udp"] : ["udp", "echo"];
    return kinds.some((kind) => {
      const probe = { ...hop, kind, source, address, ttl: MEASURING_TTL };
      return this.scheduler.sendForTraffic(probe, { neighbor, prefix, purpose: "learn" }, false, {
        finished: (answer) => {
          if (isFromAddress(read(probe, answer))) this.onAnswered(neighbor, prefix, probe);
        },
      });
    });
  }

  /** Probes an address of a route that we originate. Returns false if the budget has no probe to spare. */
  private probeLocally(route: Route, address: Address, tries: number): boolean {
    const { speaker, memory, settings } = this.context;
    const prefix = speaker.rib.routes.prefix(route);
    const { gateway = address, interfaceIndex = 0, sources = [] } = localPathTo(speaker, route, address) ?? {};
    const source = sources[tries % sources.length];
    if (source === undefined) return true;
    const probe = { kind: "echo", gateway, interfaceIndex, source, address, ttl: MEASURING_TTL } as const;
    return this.scheduler.sendForTraffic(probe, { neighbor: undefined, prefix, purpose: "learn" }, false, {
      finished: (answer) => {
        if (answer?.kind !== "echo-reply" || !mayLearn(settings(), prefix, address)) return;
        this.candidates.delete(address);
        if (memory.addresses.get(address)) memory.addresses.onAnswered(address, LOCAL_PATH, true);
        else this.add(prefix, address, LOCAL_PATH, true);
      },
    });
  }

  private onAnswered(neighbor: Neighbor, prefix: Prefix, { address, kind }: Probe): void {
    const { memory, speaker, paths, reviews, settings } = this.context;
    const { routes, claims } = speaker.rib;
    const route = routes.find(prefix.address, prefix.length);
    const claim = route === NONE ? NONE : claims.find(route, neighbor);
    if (claim === NONE || !mayLearn(settings(), prefix, address)) return;
    const isFirst = !learnedAddressesOf(this.context, { route }).some(({ isAnswering }) => isAnswering);
    if (memory.addresses.get(address)) memory.addresses.onAnswered(address, neighbor.id, kind === "echo");
    else if (claims.isInUse(claim)) this.add(prefix, address, neighbor.id, kind === "echo");
    else return;
    if (claims.isInUse(claim)) this.candidates.delete(address);
    // The first address gives the baseline its distance. One that answers only through a spare starts a comparison.
    if (!isFirst && claims.isInUse(claim)) return;
    const priority = claims.isInUse(claim) ? Priority.firstCheck : Priority.contested;
    const inUse = claims.of(route).flatMap((each) => (claims.isInUse(each) ? paths.open(each) : []));
    for (const path of inUse) path.onCheckRequested({ priority, address });
    if (inUse[0]) reviews.reviewNow(inUse[0]);
  }
}
