/**
 * Finds the landmarks (landmark.ts) of the paths in use while they answer, one path at a time for each neighbor.
 *
 * Paths with traffic are surveyed first, and so is one *sample* of each kind of route that the neighbor announces.
 * The others follow very slowly, because each survey uses up one of the few ICMP errors that the checks need. Until its turn
 * has come, a path borrows its sample's landmark, which shows a break in the part that the two paths share.
 */
import type { Neighbor } from "../../rip/neighbors.js";
import { TokenBucket } from "../../runtime/token-bucket.js";
import { type Address, bitsOf, isIpv4, networkOf, type Prefix } from "../../wire/address.js";
import type { EnforceContext } from "../paths/context.js";
import type { Path } from "../paths/path.js";
import { currentAnswerOf } from "../paths/probe-state.js";
import { isTaken, secondAddressesOf } from "../probe/addresses.js";
import { type Distance, hopsToAddress } from "../probe/distance.js";
import { type Landmark, type SurveyPlan, type SurveyResult, surveySteps } from "./landmark.js";
import { hasTraffic, PathQueue } from "./path-queue.js";
import type { PathTracer } from "./path-tracer.js";

/** A survey ends with an ICMP error, and Linux sends one a second. This pause leaves half of them to the checks. */
const PAUSE_MS = 2000;
/** Beyond a neighbor's first few, paths without traffic are surveyed this far apart. That keeps the paper's overhead. */
const IDLE_BURST = 4;
const IDLE_INTERVAL_MS = 600_000;
/** While the probe budget is overdrawn, as it is after a start, samples are surveyed at that slow pace too, after this many. */
const OVERDRAWN_BURST = 8;
/** After a held claim has been reviewed, its neighbor gets no survey for this long. A policer might drop its probes instead. */
const QUIET_AFTER_HOLD_MS = 10_000;
/** A path that has changed is surveyed again no sooner than this many update periods after the last time. */
const MIN_RESURVEY_PERIODS = 4;
/** A path with traffic is surveyed again after this time in any case, since routers get replaced and reconfigured. */
const MAX_AGE_MS = 3_600_000;
const MIN_LAN_HOST_BITS = 3;

interface Survey extends SurveyResult {
  /** The address that answered then. */
  readonly address: Address;
  readonly claimed: number;
  readonly time: number;
}

export class Surveys {
  private readonly surveys = new WeakMap<Path, Survey>();
  /** A neighbor has a queue for as long as surveys through it are under way. */
  private readonly queues = new Map<Neighbor, PathQueue>();
  private readonly rates = new WeakMap<Neighbor, Record<"idle" | "overdrawn", TokenBucket>>();
  private readonly quietUntil = new WeakMap<Neighbor, number>();
  private readonly samples = new WeakMap<Neighbor, Map<number, Path>>();

  constructor(
    private readonly context: EnforceContext,
    private readonly tracer: PathTracer,
  ) {}

  /** Returns the landmark that the path should reach, and an address to trace that has answered through it. */
  landmarkOf(path: Path): { readonly landmark: Landmark; readonly address: Address } | undefined {
    const own = this.surveyOf(path);
    const sample = own ? undefined : this.sampleFor(path);
    const landmark = (sample ? this.surveyOf(sample) : own)?.landmark;
    const address = own?.address ?? path.lastAnsweredAddress;
    return landmark && address !== undefined ? { landmark, address } : undefined;
  }

  /** Takes a path in use whose latest check has this answer. */
  onAnswering(path: Path, answer: Distance): void {
    const known = this.surveys.get(path);
    if (known?.landmark && answer.probe.address === known.address && hopsToAddress(answer) < known.hops)
      this.surveys.set(path, { ...known, landmark: undefined });
    if (known && !this.isDueAgain(path, known, answer)) return;
    if (!this.sampleFor(path)) {
      const samples = this.samples.get(path.neighbor) ?? new Map<number, Path>();
      this.samples.set(path.neighbor, samples.set(this.kindOf(path), path));
    }
    const running = this.queues.get(path.neighbor);
    const queue = running ?? new PathQueue();
    queue.add(path, (!known && this.sampleFor(path) === path) || hasTraffic(this.context, path));
    if (running) return;
    this.queues.set(path.neighbor, queue);
    this.surveyNextSoon(path.neighbor, queue);
  }

  /** Takes a path that would carry traffic, and waits for its verdict. */
  onHeld({ neighbor }: Path): void {
    this.quietUntil.set(neighbor, this.context.clock.now() + QUIET_AFTER_HOLD_MS);
  }

  dequeue(path: Path): void {
    this.queues.get(path.neighbor)?.delete(path);
  }

  stop(): void {
    this.queues.clear();
  }

  /** A survey does not count while the metric is lower than it was then, since the path may now end before the landmark. */
  private surveyOf(path: Path): Survey | undefined {
    const survey = this.surveys.get(path);
    return survey && this.context.speaker.rib.claims.metric(path.claim) >= survey.claimed ? survey : undefined;
  }

  /** Routes are alike if they have one metric, and either all or none lead to a LAN. A host route has a nearer landmark. */
  private kindOf({ claim, route }: Path): number {
    const { claims, routes } = this.context.speaker.rib;
    const isLan = bitsOf(routes.address(route)) - routes.length(route) >= MIN_LAN_HOST_BITS;
    return 2 * claims.metric(claim) + Number(isLan);
  }

  private sampleFor(path: Path): Path | undefined {
    const { paths, speaker } = this.context;
    const { claims } = speaker.rib;
    const kind = this.kindOf(path);
    const sample = this.samples.get(path.neighbor)?.get(kind);
    if (!sample || paths.get(sample.claim) !== sample) return undefined;
    if (!claims.isInUse(sample.claim) || this.kindOf(sample) !== kind) return undefined;
    return this.surveys.has(sample) || currentAnswerOf(sample.state) ? sample : undefined;
  }

  private isDueAgain(path: Path, known: Survey, answer: Distance): boolean {
    const { clock, speaker } = this.context;
    const age = clock.now() - known.time;
    if (age < MIN_RESURVEY_PERIODS * speaker.rib.longestTimers.update) return false;
    if (speaker.rib.claims.metric(path.claim) !== known.claimed) return true;
    if (answer.probe.address === known.address) {
      const isUpperBound = answer.probe.kind === "echo" && answer.verdict === "proven";
      const growth = hopsToAddress(answer) - known.hops;
      if (growth < 0 || (growth > 0 && !isUpperBound)) return true;
    }
    return age >= MAX_AGE_MS && hasTraffic(this.context, path);
  }

  private surveyNextSoon(neighbor: Neighbor, queue: PathQueue): void {
    this.context.clock.after(PAUSE_MS, () => {
      if (this.queues.get(neighbor) !== queue) return;
      if (queue.size === 0) {
        this.queues.delete(neighbor);
        return;
      }
      const path = this.takeNext(neighbor, queue);
      const answer = path && currentAnswerOf(path.state);
      if (answer) this.survey(path, answer, () => this.surveyNextSoon(neighbor, queue));
      else this.surveyNextSoon(neighbor, queue);
    });
  }

  private takeNext(neighbor: Neighbor, queue: PathQueue): Path | undefined {
    const { clock, budget, memory } = this.context;
    const now = clock.now();
    if (now < (this.quietUntil.get(neighbor) ?? 0)) return undefined;
    const rates = this.rates.get(neighbor) ?? {
      idle: new TokenBucket(IDLE_BURST, IDLE_INTERVAL_MS),
      overdrawn: new TokenBucket(OVERDRAWN_BURST, IDLE_INTERVAL_MS),
    };
    this.rates.set(neighbor, rates);
    // A router without traffic keeps to the paper's overhead, which a network full of changes uses up.
    if (budget.isOverdrawn && memory.addresses.size === 0)
      return queue.hasPreferred && rates.overdrawn.take(now) ? queue.takePreferred() : undefined;
    return queue.takePreferred() ?? (rates.idle.take(now) ? queue.take() : undefined);
  }

  private survey(path: Path, answer: Distance, done: () => void): void {
    const { paths, clock } = this.context;
    const plan = this.planFor(path, answer);
    const { since } = path;
    const isUnchanged = () => paths.get(path.claim) === path && path.since === since;
    this.tracer.run(
      path,
      (probes) => surveySteps(plan, probes),
      isUnchanged,
      (outcome) => {
        if (outcome) {
          const { answered, claimed } = plan;
          this.surveys.set(path, { ...outcome.result, address: answered.address, claimed, time: clock.now() });
          this.dequeue(path);
        }
        done();
      },
    );
  }

  private planFor({ claim, route }: Path, answer: Distance): SurveyPlan {
    const { speaker, settings } = this.context;
    const { probe, isHostUnreachable } = answer;
    return {
      answered: probe,
      hops: hopsToAddress(answer),
      claimed: speaker.rib.claims.metric(claim),
      nearbyAddress: isHostUnreachable
        ? undefined
        : this.addressBeside(probe.address, speaker.rib.routes.prefix(route)),
      kinds: settings().maxEchoRate > 0 ? ["echo", probe.kind] : ["udp", "udp"],
    };
  }

  /**
   * Another address in the same subnet, which is probably unused. None is guessed where the operator has named the
   * addresses to probe, nor under a route so short that it may lead to strangers.
   */
  private addressBeside(address: Address, prefix: Prefix): Address | undefined {
    const { speaker, settings } = this.context;
    const [shortestRoute, subnetLength] = isIpv4(address) ? [8, 24] : [16, 64];
    const isNamed = settings().probeAddresses.some((named) => named.address === address);
    if (isNamed || prefix.length < shortestRoute) return undefined;
    const length = Math.max(prefix.length, subnetLength);
    return secondAddressesOf({ address: networkOf(address, length), length }, []).findLast(
      (other) => other !== address && !isTaken(speaker, prefix, other),
    );
  }
}
