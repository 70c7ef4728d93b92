/**
 * The `enforce` and `observe` modes. Whenever a claim or a verdict changes, the claims to that prefix go through the
 * `decision`, with what the `memory` and each `way` know. Those whose verdict matters are queued with the `scheduler`.
 * The `checker` takes in what their probes show, and `objections` says what of it may become a finding.
 * Where the keyring names owners, `ownership` adds what their signed answers show.
 */
import { type Claim, HELD } from "../../rip/claims.js";
import { NONE } from "../../rip/columns.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { Route } from "../../rip/routes.js";
import type { Address } from "../../wire/address.js";
import type { ChallengeDatagram } from "../../wire/challenge.js";
import { INFINITY } from "../../wire/rip.js";
import { addressesOf } from "../reading.js";
import type { TrustSettings } from "../settings.js";
import { classify, probeBudget } from "../triangle.js";
import {
  type Basis,
  type ClaimRecord,
  type Guarding,
  type Trust,
  Validator,
  type ValidatorParts,
} from "../validator.js";
import { Checker } from "./checker.js";
import { Covers, MAX_PART_HOLD } from "./covers.js";
import { type Candidate, decide, isRefusal, type Ruling } from "./decision.js";
import type { Guard } from "./guards.js";
import { Objections } from "./objections.js";
import { Ownership } from "./ownership.js";
import { Priority } from "./scheduler.js";
import { isAnswered, type Way } from "./way.js";

/** When a prefix comes back, the far end may need this long to learn its way back to us. */
const FRESH_FOR = 8000;

export class Enforcer extends Validator {
  private readonly memory = this.parts.memory;
  private readonly covers = new Covers(this.parts.speaker, this.memory);
  private readonly objections = new Objections(
    this.rib,
    this.memory,
    this.doubts,
    (claim) => this.ownership?.signerOf(claim) !== undefined,
  );
  private readonly checker = new Checker({
    ...this.parts,
    covers: this.covers,
    objections: this.objections,
    settings: () => this.settings,
    sourcesFor: (link) => this.sourcesFor(link),
    count: (neighbor, what) => this.count(neighbor, what),
  });
  private readonly ownership: Ownership | undefined =
    this.parts.ownership &&
    new Ownership({
      ...this.parts,
      ...this.parts.ownership,
      sourcesFor: (link) => this.sourcesFor(link),
      addressOf: (route) => this.checker.questions.freeAddresses(route)[0],
      mayEcho: () => this.settings.maxEchoRate > 0,
      isExempt: (claim) => !this.isProbed(claim),
      wayOf: (claim) => this.checker.get(claim),
    });
  /** How many entries of the update being applied have failed check-1. */
  private improving = 0;

  constructor(settings: TrustSettings, parts: ValidatorParts) {
    super(settings, parts);
    this.memory.attach();
  }

  claimChanged(claim: Claim, previousMetric: number, previousGateway: Address): void {
    const { routes, claims } = this.rib;
    if (claims.faceValue(claim) < routes.metric(claims.route(claim))) this.improving++;
    this.memory.claimChanged(claim, previousMetric === INFINITY);
    if (previousMetric === INFINITY) {
      this.noteIfFresh(claim);
      return;
    }
    const isSame = previousMetric === claims.metric(claim) && previousGateway === claims.gateway(claim);
    if (!isSame) this.ownership?.claimChanged(claim);
    const isLowered = claims.metric(claim) < previousMetric && this.memory.guardOf(claims.route(claim));
    const way = isLowered ? this.checker.open(claim) : this.checker.get(claim);
    if (!way || isSame) return;
    way.restate(claims.metric(claim), previousMetric, this.clock.now());
    if (way.cover !== NONE) this.checker.remind(way, way.since + MAX_PART_HOLD);
    if (way.verdict === "untested") this.doubts.pause(way.neighbor, routes.prefix(way.route));
  }

  claimGone(claim: Claim): void {
    this.memory.claimGone(claim);
    this.ownership?.claimGone(claim);
    this.checker.scheduler.place(claim, this.claims.neighbor(claim), undefined);
    const way = this.checker.get(claim);
    if (!way) return;
    this.checker.close(way);
    this.covers.move(way, NONE);
    this.doubts.pause(way.neighbor, this.rib.routes.prefix(way.route));
  }

  price(route: Route): boolean {
    const { routes, claims } = this.rib;
    const cover = routes.isLearned(route) ? this.covers.of(route) : NONE;
    if (this.ownership?.follow(route)) {
      for (const claim of claims.of(route).filter((each) => !this.checker.get(each)))
        this.checker.remind(this.checker.open(claim), this.clock.now() + MAX_PART_HOLD);
    }
    // The path of a large table: nothing is known for or against any claim.
    if (cover === NONE && !this.memory.isGuarded(route) && !this.hasWays(route)) return false;
    const all = claims.of(route);
    for (const claim of all) this.setCover(claim, cover);
    let rulings = this.rule(route, all);
    if (this.remember(all, rulings)) rulings = this.rule(route, all);
    let index = 0;
    for (const { reason, price, rank } of rulings) {
      const claim = all[index++] ?? NONE;
      claims.offer(claim, price, rank);
      const way = this.checker.get(claim);
      if (!way) continue;
      if (isRefusal(reason) && !isRefusal(way.reason)) this.checker.refused(way);
      way.reason = reason;
      if (way.cover !== NONE) this.covers.follow(way, rank === HELD);
    }
    return this.settings.mode !== "observe";
  }

  chosen(route: Route): void {
    const { routes, claims } = this.rib;
    let isTroubled = false;
    let isContested = false;
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      const way = this.checker.get(claim);
      isContested ||= claims.rank(claim) === HELD;
      isTroubled ||= way?.isDoubted === true && (claims.isInUse(claim) || way.reason === "awaited");
    }
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      const way = this.checker.get(claim);
      const isProbed = routes.isLearned(route) && this.isProbed(claim);
      const isDue = !way || (!way.isBeingChecked && way.dueAt <= this.clock.now());
      const priority = isProbed && isDue ? this.priorityOf(claim, way, isTroubled, isContested) : undefined;
      this.checker.scheduler.place(claim, claims.neighbor(claim), priority);
      // Without further checks, a doubt cannot be kept up.
      if (way && (!isProbed || (isDue && !priority))) this.doubts.clear(way.neighbor, routes.prefix(route));
    }
  }

  routeChanged(route: Route): void {
    this.covers.routeChanged(route);
  }

  applied(neighbor: Neighbor, held: number): void {
    this.checker.scheduler.earn(neighbor, probeBudget(Math.max(held, this.improving), this.settings));
    this.improving = 0;
  }

  record(claim: Claim): ClaimRecord {
    const way = this.checker.get(claim);
    if (this.isExempt(claim) || !way) return { verdict: this.isExempt(claim) ? "exempt" : "untested", evidence: [] };
    const { evidence, reason } = way;
    const signed = this.ownership?.evidenceOn(claim);
    return {
      verdict: reason === "unsigned" ? "refuted" : (signed?.verdict ?? way.verdict),
      measured: signed?.measured ? signed.measured - this.claims.cost(claim) : this.objections.measuredOf(way),
      isRefused: isRefusal(reason),
      evidence,
    };
  }

  override basisOf(claim: Claim): Basis {
    const { reason = "as-announced", cover = NONE } = this.checker.get(claim) ?? {};
    const [familiarity, signer] = [this.memory.familiarity(claim), this.ownership?.signerOf(claim)];
    return { familiarity, reason, cover: cover === NONE ? undefined : cover, signer };
  }

  override receiveReply(reply: ChallengeDatagram): void {
    this.ownership?.receive(reply);
  }

  override guarding(route: Route): Guarding {
    return { isGuarded: this.memory.isGuarded(route), answer: this.memory.guardOf(route) };
  }

  override prioritize(claim: Claim): void {
    this.checker.hasten(this.checker.open(claim), 0, Priority.suspect);
    this.chosen(this.claims.route(claim));
  }

  override believe(claims: readonly Claim[]): boolean {
    for (const claim of claims) this.memory.trust(claim);
    this.parts.speaker.reconsiderAll("validation");
    return true;
  }

  override stop(): void {
    super.stop();
    this.checker.stop();
    this.ownership?.stop();
  }

  protected trustIn(claim: Claim): Trust {
    if (this.isExempt(claim)) return "exempt";
    const way = this.checker.get(claim);
    const verdict = this.ownership?.evidenceOn(claim).verdict ?? way?.verdict;
    if (!way || verdict === "untested" || verdict === "silent") return "unverified";
    if (isRefusal(way.reason) && this.claims.price(claim) > this.claims.faceValue(claim)) return "corrected";
    return verdict !== "refuted" && way.reason === "as-announced" ? "verified" : "unverified";
  }

  private noteIfFresh(claim: Claim): void {
    const { routes, claims } = this.rib;
    const route = claims.route(claim);
    if (routes.isReachable(route) || !this.memory.guardOf(route) || this.memory.isUsual(claim)) return;
    const way = this.checker.open(claim);
    way.freshUntil = way.since + FRESH_FOR;
    this.checker.remind(way, way.freshUntil);
  }

  private hasWays(route: Route): boolean {
    const { claims } = this;
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      if (this.checker.get(claim)) return true;
    }
    return false;
  }

  private isProbed(claim: Claim): boolean {
    const { routes, claims } = this.rib;
    const route = claims.route(claim);
    if (this.isExempt(claim)) return false;
    return routes.length(route) > 0 || addressesOf(routes.prefix(route), this.settings.probeAddresses).length > 0;
  }

  private setCover(claim: Claim, around: Route): void {
    const cover = around !== NONE && this.covers.takesFrom(around, claim) ? around : NONE;
    const way = cover === NONE ? this.checker.get(claim) : this.checker.open(claim);
    if (!way || way.cover === cover) return;
    this.covers.move(way, cover);
    if (cover === NONE) return;
    this.checker.remind(way, way.since + MAX_PART_HOLD);
    if (way.isDoubted) this.checker.hasten(way, 0, Priority.contested);
  }

  private rule(route: Route, all: readonly Claim[]): Ruling[] {
    const { routes, settings } = this.rib;
    const guard = this.memory.guardOf(route);
    const { forwarding } = this.parts.speaker.ports;
    const leftover = routes.isInstalled(route)
      ? undefined
      : forwarding.leftover?.(routes.address(route), routes.length(route));
    const prefix = {
      guard: this.memory.isGuarded(route) ? { metric: guard?.metric, isVacant: guard?.owner === "nobody" } : undefined,
      hasLeftover: leftover !== undefined && guard !== undefined,
      maxPaths: settings.maxPaths,
    };
    return decide(
      prefix,
      all.map((claim) => this.candidateOf(claim, guard, leftover)),
    );
  }

  private candidateOf(claim: Claim, guard: Guard | undefined, leftover: readonly Address[] | undefined): Candidate {
    const { claims, slowest } = this.rib;
    const way = this.checker.get(claim);
    const metric = claims.faceValue(claim);
    const measurement = way?.measurement;
    const answer = isAnswered(measurement) ? measurement : undefined;
    const refutation = measurement?.verdict === "refuted" ? measurement : undefined;
    const age = way ? this.clock.now() - way.since : 0;
    // A host may really have taken the address over. So the doubt lasts only where a way has lowered its claim.
    const isLowered = way?.isLowered || this.memory.answeredFrom(claim) > claims.metric(claim);
    const recallsRouter = guard?.owner === "router" && guard.address === answer?.probe.address;
    const candidate: Candidate = {
      metric,
      inUseAt: claims.isInUse(claim)
        ? claims.price(claim)
        : leftover?.includes(claims.gateway(claim))
          ? metric
          : undefined,
      isExempt: !this.isProbed(claim),
      verdict: way?.verdict ?? "untested",
      familiarity: this.memory.familiarity(claim),
      isFresh: way !== undefined && way.freshUntil > this.clock.now(),
      address: answer?.probe.address,
      isAtRouter: answer?.owner === "router",
      wasAtRouter: recallsRouter && !this.memory.isUsual(claim) && (isLowered || age < 2 * slowest.update),
      measured: refutation?.measured === undefined ? undefined : refutation.measured + claims.cost(claim),
      atLeast: refutation && (guard || refutation.cause !== "no-route") ? metric + 1 : undefined,
      isContradicted: way?.isContradicted,
      cover:
        way && way.cover !== NONE
          ? { answers: way.coverAnswers, isCaught: this.covers.isCaught(way), isOverdue: age >= MAX_PART_HOLD }
          : undefined,
    };
    return this.ownership ? { ...candidate, ...this.ownership.evidenceOn(claim) } : candidate;
  }

  /** A new answer that the decision has accepted guards its prefix, and makes its way familiar. Returns whether any was. */
  private remember(all: readonly Claim[], rulings: readonly Ruling[]): boolean {
    let isAny = false;
    for (let index = 0; index < all.length; index++) {
      const claim = all[index] ?? NONE;
      const way = this.checker.get(claim);
      const answer = way?.measurement;
      if (!way || way.remembered === answer || !isAnswered(answer) || rulings[index]?.reason !== "as-announced")
        continue;
      const { address } = answer.probe;
      const guard = this.memory.guardOf(way.route);
      const wasRouter = guard?.owner === "router" && guard.address === address;
      // It is used for want of a rival. A rival that comes later must still be able to show it up.
      if (wasRouter && answer.verdict === "close" && !this.memory.isUsual(claim)) continue;
      const owner = wasRouter && answer.owner !== "nobody" ? "router" : answer.owner;
      this.memory.guard(way.route, { address, owner, metric: this.claims.faceValue(claim) });
      this.memory.answered(claim, answer.owner === "router");
      way.remembered = answer;
      isAny ||= !guard || guard.owner !== owner;
    }
    return isAny;
  }

  /** Of a claim that is due. Undefined if no verdict on it could change anything. */
  private priorityOf(
    claim: Claim,
    way: Way | undefined,
    isTroubled: boolean,
    isContested: boolean,
  ): Priority | undefined {
    const { routes, claims } = this.rib;
    const route = claims.route(claim);
    const isInUse = claims.isInUse(claim);
    const metric = claims.faceValue(claim);
    const isAwaited = claims.rank(claim) === HELD || claims.price(claim) > metric;
    if (way && way.priority === Priority.suspect) return way.priority;
    if (way && (way.measurement || way.doubts > 0)) {
      const isRefused = way.reason !== "as-announced" && metric <= routes.metric(route);
      const isAsked = way.answers && way.priority === Priority.contested;
      return isInUse || isRefused || isAsked || isTroubled ? way.priority : undefined;
    }
    if (isAwaited && metric <= routes.metric(route)) {
      const suspicion = classify(this.rib, route, claims.neighbor(claim), claims.metric(claim), claims.cost(claim));
      if (suspicion === "consistent") return Priority.contested;
      return suspicion === "probably-invalid" ? Priority.suspect : Priority.better;
    }
    if (!isInUse) return isTroubled || claims.rank(claim) === HELD ? Priority.contested : undefined;
    const familiarity = this.memory.familiarity(claim);
    if (isContested || (familiarity === "none" && this.memory.guardOf(route))) return Priority.contested;
    return familiarity === "answered" ? Priority.again : Priority.first;
  }
}
