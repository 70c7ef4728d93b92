/**
 * The `enforce` and `observe` modes. This file builds their parts, and passes the routing table's events to them in the
 * right order. For each claim the table calls `claimChanged`, `beforeChoice`, `rankOf` and `afterChoice`, and after the whole
 * update `afterUpdate`. `validator.ts` explains the data and the flow. `observe` does everything but give the table its ranks.
 */
import type { Claim } from "../rip/claims.js";
import { NONE } from "../rip/columns.js";
import type { Rank } from "../rip/influence.js";
import type { Neighbor } from "../rip/neighbors.js";
import type { Route } from "../rip/routes.js";
import type { UpdateEntry } from "../rip/update.js";
import { type Finding, isAboutClaim } from "../runtime/finding.js";
import type { Address, Prefix } from "../wire/address.js";
import type { ChallengeDatagram } from "../wire/challenge.js";
import { INFINITY } from "../wire/rip.js";
import { ExtraHops } from "./baseline/extra-hops.js";
import { decide, isRefusal } from "./decide.js";
import { learnedAddressesOf } from "./paths/addresses-in-use.js";
import { Candidates } from "./paths/candidates.js";
import { Challenger } from "./paths/challenger.js";
import { Checker } from "./paths/checker.js";
import type { EnforceContext } from "./paths/context.js";
import { CoveringChecker } from "./paths/covering-checker.js";
import { CoveringRoutes } from "./paths/covering-routes.js";
import { Crowds } from "./paths/crowds.js";
import { claimChangeOf, holdDeadlines } from "./paths/hold.js";
import { Ownership } from "./paths/ownership.js";
import type { Path } from "./paths/path.js";
import { PathTable } from "./paths/path-table.js";
import { RecheckCommands } from "./paths/recheck-commands.js";
import { Reviews } from "./paths/reviews.js";
import { addressesOf } from "./probe/addresses.js";
import { ProbeBudget } from "./probe/budget.js";
import type { Measurement } from "./probe/distance.js";
import { Priority } from "./probe/priority.js";
import { Reservations } from "./probe/reservations.js";
import { Scheduler } from "./probe/scheduler.js";
import { planTrace, type TracedClaim } from "./probe/trace-plan.js";
import { BrokenPaths } from "./report/broken-paths.js";
import { LastHops } from "./report/last-hops.js";
import { Reporter } from "./report/reporter.js";
import { SuspectNeighbors } from "./report/suspect-neighbors.js";
import { verdictOn } from "./report/violation.js";
import type { TrustSettings } from "./settings.js";
import { Samples } from "./traffic/samples.js";
import { type ClaimStatus, type Protection, type Trust, Validator, type ValidatorParts } from "./validator.js";
import type { ClaimRecord } from "./verdict.js";

export class Enforcer extends Validator {
  private readonly memory = this.parts.memory;
  private readonly crowds = new Crowds(this.rib, this.clock);
  private readonly paths = new PathTable(this.claims, this.clock, this.crowds);
  private readonly suspects = new SuspectNeighbors(this.parts.speaker);
  private readonly context: EnforceContext = {
    speaker: this.parts.speaker,
    clock: this.clock,
    memory: this.memory,
    extraHops: new ExtraHops(this.claims, this.memory),
    paths: this.paths,
    reviews: new Reviews(this.rib, this.clock, this.paths, this.crowds),
    coveringRoutes: new CoveringRoutes(this.parts.speaker, this.memory, this.suspects, this.paths),
    suspects: this.suspects,
    budget: new ProbeBudget(this.clock, this.parts.prober, {
      tableSize: () => this.rib.routes.size,
      updatePeriod: () => this.rib.longestTimers.update,
      recheckInterval: () => this.settings.recheck,
      rateOf: (kind) => (kind === "udp" ? this.settings.maxRate : this.settings.maxEchoRate),
    }),
    settings: () => this.settings,
    isExempt: (claim) => this.isExempt(claim),
    isProbed: (claim) => this.isProbed(claim),
  };
  private readonly scheduler: Scheduler = new Scheduler(this.clock, this.parts.prober, this.context.budget, {
    startCheck: (claim, priority) => this.checker.startCheck(claim, priority),
    onProbeSent: (neighbor) => this.count(neighbor, "probes"),
  });
  private readonly reservations = new Reservations(this.rib, this.scheduler);
  private readonly checker = new Checker(this.context, this.scheduler, (path, result) => this.onChecked(path, result));
  private readonly coveringChecker = new CoveringChecker(this.context, this.scheduler);
  private readonly samples = new Samples(this.context, this.scheduler);
  private readonly recheckCommands = new RecheckCommands(this.parts.speaker);
  private readonly challenger =
    this.parts.ownership && new Challenger(this.context, this.parts.ownership.owners, this.parts.ownership.ports);
  private readonly ownership =
    this.parts.ownership && this.challenger && new Ownership(this.rib, this.parts.ownership.owners, this.challenger);
  private readonly candidates = new Candidates(this.context, this.ownership);
  private readonly reporter = new Reporter(this.context, this.pendingFindings, this.ownership);
  private readonly lastHops = new LastHops(
    this.parts.tracer,
    this.parts.findings,
    (claim) => planTrace(this.parts.speaker, this.settings, claim, this.addressesToTrace(claim.prefix)),
    (neighbor, probe) => this.scheduler.admitTrace(neighbor, probe),
  );
  private readonly brokenPaths = new BrokenPaths(this.context, this.parts, (neighbor, probe) =>
    this.scheduler.admitTrace(neighbor, probe),
  );

  constructor(settings: TrustSettings, parts: ValidatorParts) {
    super(settings, parts);
    this.memory.attach();
    this.memory.forgetDisallowedAddresses();
  }

  override configure(settings: TrustSettings): void {
    super.configure(settings);
    this.memory.forgetDisallowedAddresses();
  }

  /** A path that was accepted gets back into the table even if a flood has filled the route limits. */
  exemptsFromLimit(neighbor: Neighbor, entry: UpdateEntry): boolean {
    return this.memory.wasAccepted(neighbor, entry);
  }

  /** A claim arrives or changes, and what was known about its path no longer counts. */
  claimChanged(claim: Claim, previousMetric: number, previousGateway: Address): void {
    const { routes, claims } = this.rib;
    const route = claims.route(claim);
    const metric = claims.metric(claim);
    const isNew = previousMetric === INFINITY;
    const isOnlyClaim = claims.first(route) === claim && claims.next(claim) === NONE;
    this.reservations.onClaimChanged(claim);
    if (isNew && isOnlyClaim && routes.changedAt(route) === 0) this.memory.onRouteAdded(route);
    this.memory.onClaimChanged(claim, isNew, this.isSuspect(claims.neighbor(claim)));
    const hasOnlyTagChanged = metric === previousMetric && claims.gateway(claim) === previousGateway;
    if (hasOnlyTagChanged) return;
    this.crowds.onClaimChanged(claim);
    if (!isOnlyClaim && (isNew || claims.isInUse(claim))) this.paths.notifyAlternatives(claim);
    if (!isNew) this.challenger?.onClaimChanged(route, claim);
    const path =
      this.memory.acceptance(claim) === "trusted-without-proof" ? this.paths.get(claim) : this.paths.open(claim);
    if (!path) return;
    path.onClaimChanged(this.clock.now(), claimChangeOf(this.context, path, previousMetric));
    claims.keepGateway(claim, claims.isInUse(claim) && metric <= previousMetric ? previousGateway : undefined);
  }

  /** The paths to the prefix are decided. The routing table calls this after any change, and at each review. */
  beforeChoice(route: Route): void {
    const { routes, claims } = this.rib;
    if (!routes.isLearned(route) && routes.changedAt(route) === 0) this.memory.onRouteAdded(route);
    if (claims.first(route) === NONE) this.context.extraHops.forget(route);
    this.crowds.beforeChoice(route);
    if (this.crowds.isWaiting(route)) return;
    this.challenger?.beforeChoice(route);
    if (!this.challenger?.ownedPrefixOf(route) && this.isAllUnchecked(route)) return;
    const paths = claims.of(route).map((claim) => this.paths.open(claim));
    this.crowds.chooseSample(route, paths);
    this.context.coveringRoutes.assign(route, paths);
    this.decidePaths(route, paths);
    // Only a believed answer may become the baseline, and a new baseline changes what the other paths are held against.
    if (this.learnBaseline(route, paths)) this.decidePaths(route, paths);
    for (const path of paths) path.onDecisionApplied();
  }

  /** The routing table asks for the decision, and uses the claims of the lowest rank. */
  rankOf(claim: Claim): Rank | undefined {
    const { claims } = this;
    if (this.settings.mode === "observe") return undefined;
    if (this.crowds.isWaiting(claims.route(claim)))
      return { rank: claims.rank(claim), effectiveMetric: claims.effectiveMetric(claim), keepsNextHop: true };
    const decision = this.paths.get(claim)?.decision;
    return (
      decision && {
        rank: decision.rank,
        effectiveMetric: decision.effectiveMetric,
        keepsNextHop: decision.reason === "pending",
      }
    );
  }

  /** The choice is made. What stands against each path is reported, and its next check is scheduled. */
  afterChoice(route: Route): void {
    if (this.crowds.isWaiting(route)) return;
    const { routes, claims } = this.rib;
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      const path = this.paths.get(claim);
      const isValidated = routes.isLearned(route) && !this.isExempt(claim);
      if (path && isValidated) {
        this.afterDecision(path);
        continue;
      }
      if (path) {
        this.reporter.clear(path);
        this.brokenPaths.forget(path);
      }
      const priority = claims.isInUse(claim) ? Priority.firstCheck : Priority.retry;
      this.scheduler.queue(claim, claims.neighbor(claim), isValidated && this.isProbed(claim) ? priority : undefined);
    }
  }

  /** The whole update is in the table, and pays for its probes. */
  afterUpdate(neighbor: Neighbor, held: number): void {
    this.reservations.onUpdateApplied(neighbor, held, this.settings);
  }

  claimGone(claim: Claim): void {
    this.memory.onClaimGone(claim);
    this.challenger?.onClaimGone(this.claims.route(claim), claim);
    this.scheduler.queue(claim, this.claims.neighbor(claim), undefined);
    if (this.claims.isInUse(claim)) this.paths.notifyAlternatives(claim);
    const path = this.paths.get(claim);
    if (!path) return;
    this.paths.close(path);
    this.context.coveringRoutes.release(path);
    this.reporter.onClaimGone(path);
    this.brokenPaths.forget(path);
  }

  routeChanged(route: Route): void {
    this.context.coveringRoutes.onRouteChanged(route);
  }

  override get wantsSamples(): boolean {
    return this.settings.learnAddresses !== false;
  }

  override receiveSample(source: Address, destination: Address): void {
    if (!this.wantsSamples) return;
    this.samples.onAddressSeen(destination);
    this.samples.onAddressSeen(source);
  }

  override recheck(within: Prefix | undefined): void {
    this.samples.learner.forgetFailures();
    this.recheckCommands.add(within);
  }

  override receiveReply(reply: ChallengeDatagram): void {
    this.challenger?.onReply(reply);
  }

  override prioritize(claim: Claim): void {
    if (!this.paths.get(claim)?.runningCheck && this.isProbed(claim))
      this.scheduler.queue(claim, this.claims.neighbor(claim), Priority.probablyInvalid);
  }

  override setTrust(claims: readonly Claim[], isTrusted: boolean): void {
    for (const claim of claims) {
      const path = this.paths.get(claim);
      this.memory.setTrust(claim, isTrusted);
      if (!isTrusted) this.context.extraHops.forget(this.claims.route(claim));
      if (path) this.reporter.clear(path);
      if (isTrusted)
        this.pendingFindings.onTrusted(this.claims.neighbor(claim), this.rib.routes.prefix(this.claims.route(claim)));
    }
    this.parts.speaker.reconsiderAll("validation");
  }

  override stop(): void {
    super.stop();
    this.brokenPaths.stop();
    for (const part of [this.context.reviews, this.crowds, this.scheduler, this.challenger]) part?.stop();
  }

  record(claim: Claim): ClaimRecord {
    const path = this.paths.get(claim);
    if (this.isExempt(claim)) return { verdict: "exempt", evidence: [] };
    if (!path) return { verdict: "untested", evidence: [] };
    return {
      ...verdictOn(this.rib, path, this.candidates.of(path)),
      isRefused: isRefusal(path.decision?.reason),
      evidence: path.evidence,
    };
  }

  override statusOf(claim: Claim): ClaimStatus {
    const path = this.paths.get(claim);
    return {
      acceptance: this.memory.acceptance(claim),
      isTrusted: this.memory.isTrustedByOperator(claim),
      reason: path?.decision?.reason ?? "as-announced",
      isReported:
        path !== undefined && this.pendingFindings.isReported(path.neighbor, this.rib.routes.prefix(path.route)),
      coveringRoute: path?.covering?.route,
      signer: this.ownership?.signerOf(claim),
    };
  }

  override protectionOf(route: Route): Protection {
    const { memory } = this;
    const learned = learnedAddressesOf(this.context, { route });
    return { isProtected: memory.isProtected(route), baseline: memory.baselineOf(route), learned };
  }

  override isSuspect(neighbor: Neighbor): boolean {
    return this.context.suspects.isSuspect(neighbor);
  }

  protected trustIn(claim: Claim): Trust {
    if (this.isExempt(claim)) return "exempt";
    const reason = this.paths.get(claim)?.decision?.reason;
    if (isRefusal(reason) && this.claims.effectiveMetric(claim) > this.claims.importedMetric(claim)) return "corrected";
    const verdict = reason === "as-announced" ? this.record(claim).verdict : undefined;
    return verdict === "proven" || verdict === "close" ? "verified" : "unverified";
  }

  protected override onFindingOpened(finding: Finding, claim: TracedClaim): void {
    if (isAboutClaim(finding)) this.lastHops.find(finding, claim);
  }

  /** Whether every claim is trusted on first use and has no `Path`. Most of a large table is, and needs no decision. */
  private isAllUnchecked(route: Route): boolean {
    const { claims } = this;
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      if (this.paths.get(claim) || this.memory.acceptance(claim) !== "trusted-without-proof") return false;
    }
    return true;
  }

  private isProbed(claim: Claim): boolean {
    const { routes } = this.rib;
    const route = this.claims.route(claim);
    if (this.isExempt(claim)) return false;
    if (routes.length(route) > 0) return true;
    // No address is guessed for a default route.
    const isNamed = addressesOf(routes.prefix(route), this.settings.probeAddresses).length > 0;
    return isNamed || learnedAddressesOf(this.context, { route }).length > 0;
  }

  private decidePaths(route: Route, paths: readonly Path[]): void {
    const candidates = paths.map((path) => this.candidates.of(path));
    const decisions = decide(this.candidates.prefixFacts(route, candidates), candidates);
    for (const [index, path] of paths.entries()) path.onDecided(decisions[index]);
  }

  /** Gives the memory the answers of the claims that are believed. Returns whether the baseline has changed. */
  private learnBaseline(route: Route, paths: readonly Path[]): boolean {
    const before = this.memory.baselineOf(route);
    const { memory, extraHops } = this.context;
    // While a claim is refused, the path in use may be longer only because the lie has spread to the routers on it.
    const isCalm = !paths.some(({ decision }) => decision?.role === "overridden");
    for (const path of paths) {
      const { claim, state, decision } = path;
      if (state.kind !== "answering" || decision?.reason !== "as-announced") continue;
      const isUnchanged = !path.wasLowered && this.claims.isInUse(claim) && memory.isAtAcceptedMetric(claim);
      const mayHaveGrown = isCalm && isUnchanged && !state.answer.isInferred;
      if (extraHops.onBelievedAnswer(claim, state.answer, state.isRepeated, mayHaveGrown)) path.onMeasuredTrue();
    }
    return this.memory.baselineOf(route) !== before;
  }

  private afterDecision(path: Path): void {
    const { claim, neighbor } = path;
    const candidate = this.candidates.of(path);
    this.reporter.onDecided(path, candidate);
    this.brokenPaths.onDecided(path);
    if (candidate.isExempt) {
      this.scheduler.queue(claim, neighbor, undefined);
      return;
    }
    const alertCheckAt = this.pendingFindings.alertCheckAt(neighbor, this.rib.routes.prefix(path.route));
    if (path.decision?.reason !== "as-announced")
      for (const time of holdDeadlines(path)) this.context.reviews.reviewAt(path, time);
    if (candidate.covering && !path.covering)
      this.context.reviews.reviewAt(path, this.context.coveringRoutes.startEndsAt);
    this.recheckCommands.applyTo(path);
    this.coveringChecker.schedule(path, candidate);
    this.checker.schedule(path, candidate, alertCheckAt);
  }

  /** Counts and logs a finished check, after the review that it has caused. */
  private onChecked(path: Path, { verdict }: Measurement): void {
    const { claim, neighbor, route } = path;
    const { probeLog } = this.parts;
    this.count(neighbor, verdict);
    if (this.paths.get(claim) !== path) return;
    this.context.coveringRoutes.onChecked(path);
    this.samples.spotChecks.onChecked(path);
    if (probeLog.wantsDetails)
      probeLog.onVerdict(neighbor, this.rib.routes.prefix(route), this.claims.metric(claim), this.record(claim));
  }
}
