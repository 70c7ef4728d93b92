/**
 * The `enforce` and `observe` modes. Whenever a claim or a check changes something, the `candidates` for that prefix go
 * through the `decision`, with what the `memory` and each way's `standing` say. The `agenda` then tells which ways need
 * a check, the `scheduler` when their probes may go, and the `checker` takes in what they show. `objections` become
 * findings, and `suspicion` of a neighbor. Where the keyring names owners, `ownership` adds their signed answers.
 * `extra-hops` makes answers from different addresses comparable, and `crowds` batches the work on much-claimed prefixes.
 */
import type { Claim } from "../rip/claims.js";
import { NONE } from "../rip/columns.js";
import type { Rank } from "../rip/influence.js";
import type { Neighbor } from "../rip/neighbors.js";
import type { Route } from "../rip/routes.js";
import type { UpdateEntry } from "../rip/update.js";
import type { Finding } from "../runtime/findings.js";
import type { Address } from "../wire/address.js";
import type { ChallengeDatagram } from "../wire/challenge.js";
import { INFINITY } from "../wire/rip.js";
import { ExtraHops } from "./baseline/extra-hops.js";
import { type Candidate, decide, isRefusal } from "./decide.js";
import { Candidates, MAX_HOLD } from "./paths/candidates.js";
import { Checker } from "./paths/checker.js";
import type { Parts } from "./paths/context.js";
import { Covers } from "./paths/covering-routes.js";
import { Crowds } from "./paths/crowds.js";
import { Ownership } from "./paths/ownership.js";
import { type Way, Ways } from "./paths/path.js";
import { advance, distanceOf } from "./paths/probe-state.js";
import { type FailedCheck1, Priority } from "./probe/scheduler.js";
import { planTrace, type TracedClaim } from "./probe/trace-plan.js";
import { LastHops } from "./report/last-hops.js";
import { Suspicion } from "./report/suspect-neighbors.js";
import { chargeOn, lowerBound, severityOf, verdictOn } from "./report/violation.js";
import type { TrustSettings } from "./settings.js";
import { probeBudget } from "./triangle.js";
import type { ClaimStatus, Protection, Trust, ValidatorParts } from "./validator.js";
import { Validator } from "./validator.js";
import type { ClaimRecord } from "./verdict.js";

export class Enforcer extends Validator {
  private readonly memory = this.parts.memory;
  private readonly crowds = new Crowds(this.rib, this.clock);
  private readonly ways = new Ways(this.rib, this.clock, this.crowds);
  private readonly covers = new Covers(this.parts.speaker, this.memory);
  private readonly suspicion = new Suspicion(this.parts.speaker);
  private readonly extraHops = new ExtraHops(this.claims, this.memory, (claim) => this.isProbed(claim));
  private readonly shared: Parts = {
    ...this.parts,
    ways: this.ways,
    covers: this.covers,
    extraHops: this.extraHops,
    suspicion: this.suspicion,
    settings: () => this.settings,
    sourcesFor: (link) => this.sourcesFor(link),
    isProbed: (claim) => this.isProbed(claim),
  };
  private readonly checker = new Checker(
    this.shared,
    (neighbor, what) => this.count(neighbor, what),
    (claim) => this.logVerdict(claim),
  );
  private readonly ownership: Ownership | undefined =
    this.parts.ownership &&
    new Ownership({
      ...this.shared,
      ...this.parts.ownership,
      addressOf: (route) => this.checker.questions.freeAddresses(route)[0],
      mayEcho: () => this.settings.maxEchoRate > 0,
      isExempt: (claim) => !this.isProbed(claim) || this.memory.isTrusted(claim),
    });
  private readonly challenger = this.ownership?.challenger;
  private readonly candidates = new Candidates(this.shared, this.ownership);
  private readonly lastHops = new LastHops(
    this.parts.tracer,
    this.parts.findings,
    (claim) => planTrace(this.parts.speaker, this.settings, claim, this.addressesToTrace(claim.prefix)),
    (neighbor, probe) => this.checker.scheduler.admitTrace(neighbor, probe),
  );
  /** These are collected while an update is applied. */
  private readonly failedCheck1: FailedCheck1 = { undercutting: [], withoutRoute: [] };

  constructor(settings: TrustSettings, parts: ValidatorParts) {
    super(settings, parts);
    this.memory.attach();
  }

  reserves(neighbor: Neighbor, entry: UpdateEntry): boolean {
    return this.memory.remembers(neighbor, entry);
  }

  claimChanged(claim: Claim, previousMetric: number, previousGateway: Address): void {
    const { routes, claims, slowest } = this.rib;
    const [route, metric, isNew] = [claims.route(claim), claims.metric(claim), previousMetric === INFINITY];
    const by = routes.metric(route) - claims.importedMetric(claim);
    if (!routes.isReachable(route)) this.failedCheck1.withoutRoute.push(claim);
    else if (by > 0) this.failedCheck1.undercutting.push({ claim, by });
    const isOnly = claims.first(route) === claim && claims.next(claim) === NONE;
    if (isNew && isOnly && routes.changedAt(route) === 0) this.memory.meet(route);
    this.memory.claimChanged(claim, isNew, this.isSuspect(claims.neighbor(claim)));
    if (metric === previousMetric && claims.gateway(claim) === previousGateway) return;
    this.crowds.hold(claim);
    if (!isOnly && (isNew || claims.isInUse(claim))) this.stirRivals(claim);
    if (!isNew) this.challenger?.restate(route, claim);
    const way = this.memory.acceptance(claim) === "unconfirmed" ? this.ways.get(claim) : this.ways.open(claim);
    if (!way) return;
    const now = this.clock.now();
    way.standing = advance(way.standing, "restated");
    [way.since, way.checkedAt, way.check, way.previousAnswer] = [now, -Infinity, undefined, undefined];
    const isFresh = metric < previousMetric && !this.memory.isUsual(claim);
    way.freshUntil = isFresh ? now + Math.min(MAX_HOLD, slowest.update) : 0;
    claims.keepGateway(claim, claims.isInUse(claim) && metric <= previousMetric ? previousGateway : undefined);
  }

  claimGone(claim: Claim): void {
    this.memory.claimGone(claim);
    this.challenger?.leave(this.claims.route(claim), claim);
    this.checker.scheduler.place(claim, this.claims.neighbor(claim), undefined);
    if (this.claims.isInUse(claim)) this.stirRivals(claim);
    const way = this.ways.get(claim);
    if (!way) return;
    this.ways.close(way);
    this.covers.release(way);
    this.suspicion.set(way, false);
    this.doubts.pause(way.neighbor, this.rib.routes.prefix(way.route));
  }

  rankOf(claim: Claim): Rank | undefined {
    const { claims } = this;
    if (this.settings.mode === "observe") return undefined;
    if (this.crowds.isWaiting(claims.route(claim)))
      return { rank: claims.rank(claim), effectiveMetric: claims.effectiveMetric(claim), keepsNextHop: true };
    const ruling = this.ways.get(claim)?.ruling;
    return ruling && { rank: ruling.rank, effectiveMetric: ruling.price, keepsNextHop: ruling.reason === "awaited" };
  }

  beforeChoice(route: Route): void {
    const { routes, claims } = this.rib;
    if (!routes.isLearned(route) && routes.changedAt(route) === 0) this.memory.meet(route);
    if (claims.first(route) === NONE) this.extraHops.forget(route);
    if (this.crowds.defer(route)) return;
    if (!this.challenger?.enter(route) && this.isUntouched(route)) return;
    const ways = claims.of(route).map((claim) => this.ways.open(claim));
    this.crowds.prepare(route, ways);
    this.covers.bind(route, ways);
    this.rule(route, ways);
    if (ways.filter((way) => this.remember(way)).length > 0) this.rule(route, ways);
    for (const way of ways) {
      const reason = way.ruling?.reason;
      way.wasLetIn ||= way.cover !== undefined && reason !== "awaited" && reason !== "covered";
    }
  }

  chosen(route: Route): void {
    if (this.crowds.isWaiting(route)) return;
    const { routes, claims } = this.rib;
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      const [way, neighbor] = [this.ways.get(claim), claims.neighbor(claim)];
      const isLive = routes.isLearned(route) && !this.isExempt(claim);
      let priority: Priority | undefined = claims.isInUse(claim) ? Priority.first : Priority.retry;
      if (way) {
        const candidate = this.candidates.of(way);
        if (isLive) this.object(way, candidate);
        else this.acquit(way);
        const accusableAt = this.doubts.accusableAt(neighbor, routes.prefix(route));
        priority = isLive && !candidate.isExempt ? this.checker.priorityOf(way, candidate, accusableAt) : undefined;
      }
      this.checker.scheduler.place(claim, neighbor, isLive && this.isProbed(claim) ? priority : undefined);
    }
  }

  routeChanged(route: Route): void {
    this.covers.routeChanged(route);
  }

  applied(neighbor: Neighbor, held: number): void {
    const { undercutting, withoutRoute } = this.failedCheck1;
    const probes = probeBudget(Math.max(held, undercutting.length + withoutRoute.length), this.settings);
    this.checker.scheduler.earn(neighbor, probes, this.failedCheck1);
    undercutting.length = 0;
    withoutRoute.length = 0;
  }

  record(claim: Claim): ClaimRecord {
    const way = this.ways.get(claim);
    if (this.isExempt(claim) || !way) return { verdict: this.isExempt(claim) ? "exempt" : "untested", evidence: [] };
    const candidate = this.candidates.of(way);
    const verdict = verdictOn(this.rib, way, candidate);
    const atLeast = verdict.measured === undefined ? undefined : lowerBound(way, candidate, this.claims.metric(claim));
    return { ...verdict, atLeast, isRefused: isRefusal(way.ruling?.reason), evidence: way.evidence };
  }

  override statusOf(claim: Claim): ClaimStatus {
    const way = this.ways.get(claim);
    return {
      acceptance: this.memory.acceptance(claim),
      isTrusted: this.memory.isTrusted(claim),
      reason: way?.ruling?.reason ?? "as-announced",
      isReported: !!way && this.doubts.isReported(way.neighbor, this.rib.routes.prefix(way.route)),
      coveringRoute: way?.cover?.route,
      signer: this.ownership?.signerOf(claim),
    };
  }

  override receiveReply(reply: ChallengeDatagram): void {
    this.challenger?.receive(reply);
  }

  override protectionOf(route: Route): Protection {
    const guard = this.memory.guardOf(route);
    return { isProtected: this.memory.isGuarded(route), baseline: guard && { ...guard, extraHops: guard.depth } };
  }

  override prioritize(claim: Claim): void {
    if (!this.ways.get(claim)?.check && this.isProbed(claim))
      this.checker.scheduler.place(claim, this.claims.neighbor(claim), Priority.suspect);
  }

  override setTrust(claims: readonly Claim[], isTrusted: boolean): boolean {
    for (const claim of claims) {
      const way = this.ways.get(claim);
      this.memory.setTrust(claim, isTrusted);
      if (!isTrusted) this.extraHops.forget(this.claims.route(claim));
      if (way) this.acquit(way);
    }
    this.parts.speaker.reconsiderAll("validation");
    return true;
  }

  override isSuspect(neighbor: Neighbor): boolean {
    return this.suspicion.isSuspect(neighbor);
  }

  override stop(): void {
    super.stop();
    for (const part of [this.ways, this.crowds, this.checker.scheduler, this.challenger]) part?.stop();
  }

  protected override onFindingOpened(finding: Finding, claim: TracedClaim): void {
    this.lastHops.find(finding, claim);
  }

  protected trustIn(claim: Claim): Trust {
    if (this.isExempt(claim)) return "exempt";
    const reason = this.ways.get(claim)?.ruling?.reason;
    if (isRefusal(reason) && this.claims.effectiveMetric(claim) > this.claims.importedMetric(claim)) return "corrected";
    const verdict = reason === "as-announced" ? this.record(claim).verdict : undefined;
    return verdict === "proven" || verdict === "close" ? "verified" : "unverified";
  }

  /** The path of a large table: every claim is of first use, and has not been checked. */
  private isUntouched(route: Route): boolean {
    const { claims } = this;
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      if (this.ways.get(claim) || this.memory.acceptance(claim) !== "unconfirmed") return false;
    }
    return true;
  }

  private isProbed(claim: Claim): boolean {
    const route = this.claims.route(claim);
    if (this.isExempt(claim)) return false;
    return this.rib.routes.length(route) > 0 || this.checker.questions.usualAddresses(route).length > 0;
  }

  private logVerdict(claim: Claim): void {
    const { routes, claims } = this.rib;
    const { probeLog } = this.parts;
    if (!probeLog.wantsChecks || !this.ways.get(claim)) return;
    probeLog.onVerdict(
      claims.neighbor(claim),
      routes.prefix(claims.route(claim)),
      claims.metric(claim),
      this.record(claim),
    );
  }

  private stirRivals(claim: Claim): void {
    const crowd = this.crowds.get(this.claims.route(claim));
    if (crowd) crowd.stirredAt = this.clock.now();
    else for (const rival of this.ways.rivalsOf(claim)) rival.stirredAt = this.clock.now();
  }

  private rule(route: Route, ways: readonly Way[]): void {
    const candidates = ways.map((way) => this.candidates.of(way));
    const rulings = decide(this.candidates.prefixOf(route, candidates), candidates);
    for (const [at, way] of ways.entries()) way.ruling = rulings[at];
  }

  /** Lets the memory learn from a path that is believed. Returns whether the prefix's guard has changed. */
  private remember(way: Way): boolean {
    const { route, standing, ruling } = way;
    if (standing.state !== "answering" || ruling?.reason !== "as-announced") return false;
    const guard = this.memory.guardOf(route);
    this.extraHops.remember(way, standing.distance, standing.isRepeated);
    return this.memory.guardOf(route) !== guard;
  }

  private acquit(way: Way): void {
    this.suspicion.set(way, false);
    this.doubts.clear(way.neighbor, this.rib.routes.prefix(way.route));
  }

  /** Tells the findings, and the neighbor's state, what stands against the way now. */
  private object(way: Way, candidate: Candidate): void {
    const { claims, routes } = this.rib;
    const { claim, route, neighbor, ruling, standing } = way;
    const { answer, isModest, cover } = candidate;
    const departs = ruling?.role === "slighted" || claims.usedGateway(claim) !== claims.gateway(claim);
    const matters = departs || (ruling?.role === "used" && !this.memory.isTrusted(claim));
    const address = distanceOf(standing)?.probe.address;
    // An address of a more specific route says nothing of a summary.
    const isFair = departs || (matters && !(address && this.checker.questions.isTaken(route, address)));
    const charge = isFair
      ? (this.ownership?.chargeOn(claim, candidate) ?? chargeOn(this.rib, way, candidate))
      : undefined;
    const severity = charge ? severityOf(way, candidate, charge, this.checker.isLossy(neighbor)) : "notice";
    const isOutdone = ruling?.reason !== "covered" || (cover?.hops ?? Infinity) < Infinity;
    const isGrave = answer ? severity === "alert" && answer.excess > 1 : charge !== undefined && isOutdone;
    this.suspicion.weigh(way, departs && isRefusal(ruling?.reason) && isGrave);
    const isUntestable = matters && !isModest && (candidate.isExempt || (way.wasLetIn && standing.state === "silent"));
    if (!departs && !charge && !isUntestable) {
      this.doubts[standing.state === "untested" ? "pause" : "clear"](neighbor, routes.prefix(route));
      return;
    }
    const noticeAt = this.doubts.add(neighbor, routes.prefix(route), {
      charge: charge ?? { kind: "unproven-claim" },
      claimed: claims.metric(claim),
      severity,
      departs,
      mayBeStale: this.ownership?.wasSigned(claim) || (!answer && isModest && candidate.acceptance !== "unconfirmed"),
      heardAt: claims.heardAt(claim),
      checkedAt: way.checkedAt,
    });
    this.ways.remind(way, noticeAt);
  }
}
