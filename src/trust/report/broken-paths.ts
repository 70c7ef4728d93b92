/**
 * Raises the `unreachable` notice for a path in use that has answered before, and now ends before its last router. The
 * notice blames nobody, changes no route, and is independent of the other findings about the same claim.
 *
 * 1. While the path answers, `surveys.ts` finds its landmark: the farthest router that answers (`landmark.ts`).
 * 2. When it has stopped answering for longer than a network takes to converge, the landmark is probed again. If that
 *    still answers, a host has been switched off, and nothing is reported.
 * 3. Otherwise the path is traced. If it ends before the landmark, the notice opens with the trace's last hop.
 * 4. The notice ends when the path answers or is no longer in use, or when a later trace gets as far as the landmark.
 *
 * A notice from before a restart has no landmark, so it stays open for as long as its path is in use and silent.
 *
 * One neighbor's paths are traced one at a time, and no further path is traced once it has a few notices.
 */
import type { Neighbor } from "../../rip/neighbors.js";
import { Alarm } from "../../runtime/clock.js";
import type { Finding } from "../../runtime/finding.js";
import { type Address, formatAddress, formatPrefix, type Prefix } from "../../wire/address.js";
import type { EnforceContext } from "../paths/context.js";
import type { Path } from "../paths/path.js";
import { currentAnswerOf, failedChecksOf } from "../paths/probe-state.js";
import type { Evidence, ProbeResult } from "../probe/probe.js";
import { lastHopOf, type Trace, type TracePlan, traceSteps } from "../probe/trace.js";
import { planTrace } from "../probe/trace-plan.js";
import type { Steps } from "../probe/tracer.js";
import type { ValidatorParts } from "../validator.js";
import { traceCommand } from "./commands.js";
import { traceEvidence } from "./evidence.js";
import { InheritedFindings } from "./inherited-findings.js";
import { endsBefore, type Landmark, landmarkSteps } from "./landmark.js";
import { hasTraffic, PathQueue } from "./path-queue.js";
import { type Admit, PathTracer } from "./path-tracer.js";
import { Surveys } from "./surveys.js";

/** A silence may be convergence for this long, or for this many update periods if that is less. */
const CONVERGENCE_MS = 15_000;
const CONVERGENCE_PERIODS = 2;
/** A neighbor gets this many notices. Routes with traffic get further ones, so that idle routes cannot hide them. */
const MAX_NOTICES = 4;
const MAX_NOTICES_WITH_TRAFFIC = 8;
/** While only a host is silent, the pause between two probes of the landmark doubles up to this many update periods. */
const MAX_PAUSE_PERIODS = 64;
/** The least time between two traces through one neighbor. */
const TRACE_PAUSE_MS = 1000;

/** A path in use that has answered before, and does not now. */
interface Silence {
  readonly since: number;
  /** When the path was last found not to be broken, and how many update periods to wait from then. */
  testedAt: number;
  pausePeriods: number;
}

interface SilentPaths {
  readonly silences: Map<Path, Silence>;
  readonly waiting: PathQueue;
  /** The notice that has gone longest without a trace comes first. */
  readonly notices: Map<Path, Finding>;
  readonly alarm: Alarm;
  isTracing: boolean;
  /** When the next notice is to be traced again, and how many are due at once because a break has moved. */
  retraceAt: number;
  retracesDue: number;
}

/** Returns the trace if the path is broken. */
function* breakSteps(landmark: Landmark, plan: TracePlan, probes: readonly ProbeResult[]): Steps<Trace | undefined> {
  const routerNow = yield* landmarkSteps(landmark, probes);
  if (routerNow === landmark.router) return undefined;
  const trace = yield* traceSteps(plan, probes);
  return endsBefore(landmark, routerNow, trace) ? trace : undefined;
}

export class BrokenPaths {
  private readonly tracer: PathTracer;
  private readonly surveys: Surveys;
  private readonly inherited: InheritedFindings;
  private readonly neighbors = new Map<Neighbor, SilentPaths>();

  constructor(
    private readonly context: EnforceContext,
    private readonly parts: Pick<ValidatorParts, "tracer" | "findings">,
    admit: Admit,
  ) {
    this.tracer = new PathTracer(context, parts.tracer, admit);
    this.surveys = new Surveys(context, this.tracer);
    this.inherited = new InheritedFindings(context.clock, context.speaker.rib, parts.findings, ["unreachable"]);
  }

  /** Takes the path's state after each choice of the routing table. */
  onDecided(path: Path): void {
    const answer = currentAnswerOf(path.state);
    if (path.decision?.role === "overridden" && path.decision.reason === "pending") this.surveys.onHeld(path);
    if (!this.context.speaker.rib.claims.isInUse(path.claim)) this.forget(path);
    else if (answer) {
      this.inherited.end(path.neighbor, this.prefixOf(path));
      this.endSilence(path);
      this.surveys.onAnswering(path, answer);
    } else {
      this.inherited.uphold(path.neighbor, this.prefixOf(path));
      this.surveys.dequeue(path);
      if (path.lastAnsweredAddress !== undefined && failedChecksOf(path.state) > 0) this.onSilent(path);
    }
  }

  /** The path's claim has gone, or is no longer in use or validated. */
  forget(path: Path): void {
    this.inherited.letLapse(path.neighbor, this.prefixOf(path));
    this.surveys.dequeue(path);
    this.endSilence(path);
  }

  stop(): void {
    this.tracer.stop();
    this.surveys.stop();
    this.inherited.stop();
    for (const { notices, alarm } of this.neighbors.values()) {
      alarm.cancel();
      for (const notice of notices.values()) this.parts.findings.handOver(notice);
    }
    this.neighbors.clear();
  }

  private get period(): number {
    return this.context.speaker.rib.longestTimers.update;
  }

  private prefixOf({ route }: Path): Prefix {
    return this.context.speaker.rib.routes.prefix(route);
  }

  private onSilent(path: Path): void {
    const { clock, reviews } = this.context;
    const now = clock.now();
    const own = this.silentPathsOf(path.neighbor);
    const silence = own.silences.get(path) ?? { since: now, testedAt: -Infinity, pausePeriods: 0 };
    own.silences.set(path, silence);
    countOthers(own);
    if (own.notices.has(path) || !this.surveys.landmarkOf(path)) return;
    const convergence = Math.min(CONVERGENCE_MS, CONVERGENCE_PERIODS * this.period);
    const dueAt = Math.max(
      Math.max(silence.since, path.since) + convergence,
      silence.testedAt + silence.pausePeriods * this.period,
    );
    if (now < dueAt) {
      own.waiting.delete(path);
      reviews.reviewAt(path, dueAt);
      return;
    }
    own.waiting.add(path, hasTraffic(this.context, path));
    own.alarm.setFor(now + TRACE_PAUSE_MS);
  }

  private endSilence(path: Path): void {
    const own = this.neighbors.get(path.neighbor);
    if (!own?.silences.delete(path)) return;
    own.waiting.delete(path);
    this.endNotice(own, path);
    countOthers(own);
    if (own.silences.size > 0) return;
    own.alarm.cancel();
    this.neighbors.delete(path.neighbor);
  }

  private silentPathsOf(neighbor: Neighbor): SilentPaths {
    const own: SilentPaths = this.neighbors.get(neighbor) ?? {
      silences: new Map(),
      waiting: new PathQueue(),
      notices: new Map(),
      alarm: new Alarm(this.context.clock, () => this.traceNext(own)),
      isTracing: false,
      retraceAt: 0,
      retracesDue: 0,
    };
    this.neighbors.set(neighbor, own);
    return own;
  }

  private traceNext(own: SilentPaths): void {
    const path = own.isTracing ? undefined : this.takeNext(own);
    if (!path) {
      if (own.notices.size > 0 && !own.isTracing) own.alarm.setFor(own.retraceAt);
      return;
    }
    own.isTracing = true;
    own.waiting.delete(path);
    this.trace(own, path, () => {
      own.isTracing = false;
      if (own.silences.size > 0) own.alarm.setFor(this.context.clock.now() + TRACE_PAUSE_MS);
    });
  }

  /** One notice is traced again in each update period, and between those the paths that wait get their turn. */
  private takeNext(own: SilentPaths): Path | undefined {
    const { notices, waiting } = own;
    const [oldest] = notices;
    if (oldest && (own.retracesDue > 0 || this.context.clock.now() >= own.retraceAt)) {
      const [path, notice] = oldest;
      own.retracesDue = Math.max(0, own.retracesDue - 1);
      notices.delete(path);
      notices.set(path, notice);
      return path;
    }
    if (notices.size < MAX_NOTICES) return waiting.take();
    return notices.size < MAX_NOTICES_WITH_TRAFFIC ? waiting.takePreferred() : undefined;
  }

  private trace(own: SilentPaths, path: Path, done: () => void): void {
    const silence = own.silences.get(path);
    const known = this.surveys.landmarkOf(path);
    const landmark = known?.landmark;
    const plan = known && this.planFor(path, known.landmark, known.address);
    if (!silence || !landmark || !plan) {
      this.endNotice(own, path);
      done();
      return;
    }
    const { since } = path;
    const isRetrace = own.notices.has(path);
    // The next hop may be another one than at the time of the survey.
    const current = { ...landmark, probe: { ...landmark.probe, gateway: plan.gateway } };
    this.tracer.run(
      path,
      (probes) => breakSteps(current, plan, probes),
      () => own.silences.get(path) === silence && path.since === since,
      (outcome) => {
        const now = this.context.clock.now();
        if (isRetrace || own.notices.size === 0) own.retraceAt = now + Math.max(this.period, 2 * TRACE_PAUSE_MS);
        own.waiting.delete(path);
        if (outcome?.result) this.report(own, path, outcome.result, outcome.probes);
        else if (outcome) {
          silence.testedAt = now;
          silence.pausePeriods = Math.min(MAX_PAUSE_PERIODS, 2 * silence.pausePeriods || 1);
          if (this.endNotice(own, path)) own.retracesDue ||= own.notices.size;
          this.onSilent(path);
        }
        done();
      },
    );
  }

  /** The trace uses the kind of probe and the source that the landmark has answered. Returns undefined if that source has gone. */
  private planFor({ neighbor, route, claim }: Path, { probe }: Landmark, address: Address): TracePlan | undefined {
    const { speaker, settings } = this.context;
    const traced = { neighbor, prefix: speaker.rib.routes.prefix(route), claimed: speaker.rib.claims.metric(claim) };
    const plan = planTrace(speaker, settings(), traced, [address]);
    if (!plan?.sources.includes(probe.source)) return undefined;
    const otherSources = plan.sources.filter((source) => source !== probe.source);
    return { ...plan, kinds: [probe.kind], sources: [probe.source, ...otherSources] };
  }

  private report(own: SilentPaths, path: Path, trace: Trace, probes: readonly Evidence[]): void {
    const { findings } = this.parts;
    const { neighbor } = path;
    const evidence = traceEvidence(probes, neighbor);
    const last = trace.end === "loop" ? trace.hops.at(-1) : lastHopOf(trace);
    const lastHop = last === undefined || last === null ? null : formatAddress(last);
    const notice = own.notices.get(path);
    if (notice?.kind === "unreachable") {
      if (notice.lastHop === lastHop) return;
      findings.setLastHop(notice, lastHop, evidence);
      // The neighbor's other notices are probably about the same break.
      own.retracesDue ||= own.notices.size - 1;
      return;
    }
    const prefix = formatPrefix(this.prefixOf(path));
    const address = formatAddress(trace.address);
    const details = {
      kind: "unreachable",
      severity: "notice",
      neighbor: formatAddress(neighbor.address),
      interface: neighbor.link.interface.host.name,
      prefix,
      address,
      otherRoutes: 0,
      traceCommand: traceCommand(neighbor, address),
      evidence,
    } as const;
    own.notices.set(path, findings.begin(details, lastHop));
    countOthers(own);
  }

  /** Returns whether the path had a notice. */
  private endNotice(own: SilentPaths, path: Path): boolean {
    const notice = own.notices.get(path);
    if (!notice) return false;
    own.notices.delete(path);
    this.parts.findings.end(notice);
    countOthers(own);
    own.alarm.setFor(this.context.clock.now() + TRACE_PAUSE_MS);
    return true;
  }
}

/** Once a neighbor has all the notices that it can get, they say how many more of its routes are silent. */
function countOthers({ silences, notices }: SilentPaths): void {
  const others = notices.size < MAX_NOTICES ? 0 : silences.size - notices.size;
  for (const notice of notices.values()) if (notice.kind === "unreachable") notice.otherRoutes = others;
}
