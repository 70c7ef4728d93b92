/**
 * The `enforce` and `observe` modes. A claim that matters gets a `dossier`, which the `scheduler` fills by probing.
 * Whenever a claim or a dossier changes, each claim to that prefix is given its `standing`, and the `contest` holds
 * those that would take traffic without a verdict. The outcome follows from state alone, never from order of arrival.
 */
import { type Claim, HELD } from "../../rip/claims.js";
import { NONE } from "../../rip/columns.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { Route } from "../../rip/routes.js";
import type { Update } from "../../rip/update.js";
import { INFINITY } from "../../wire/rip.js";
import { showsLoop } from "../reading.js";
import { classify, probeBudget } from "../triangle.js";
import { type ClaimRecord, type Trust, Validator } from "../validator.js";
import { Casebook } from "./casebook.js";
import { Contest } from "./contest.js";
import { isUrgent, type Queue } from "./docket.js";
import type { Dossier } from "./dossier.js";
import { Scheduler } from "./scheduler.js";
import { isShortByOne, standingOf } from "./standing.js";

/** A first doubt is checked again this soon, since most come from a network in motion. */
const RETRY = 2000;

export class Enforcer extends Validator {
  private readonly casebook = new Casebook(this.rib, this.clock, () => this.settings);
  private readonly scheduler = new Scheduler(this.clock, this.parts.prober, {
    updatePeriod: () => this.rib.settings.timers.update,
    neighbors: () => this.parts.speaker.neighbors.all(),
    sourceFor: (link, attempt) => this.sourceFor(link, attempt),
    sharedAddress: (dossier) => this.casebook.sharedAddress(dossier),
    isWorthChecking: (dossier) => this.isWorthChecking(dossier),
    probed: (dossier) => this.count(dossier.neighbor, "probes"),
    progressed: (dossier) => this.progressed(dossier),
  });
  private readonly contest = new Contest(this.rib, this.casebook, {
    urge: (claim, sponsor) => this.urge(claim, sponsor),
    examine: (claim) => this.examine(claim, "contested"),
    witness: (route, cover, sponsor) => this.witness(route, cover, sponsor),
  });
  /** The routes that keep a more specific one out. */
  private readonly shadowing = new Set<Route>();
  /** How many entries of the update being applied have failed check-1. */
  private improving = 0;

  override claimChanged(claim: Claim, previousMetric: number): void {
    const { routes, claims } = this.rib;
    if (claims.faceValue(claim) < routes.metric(claims.route(claim))) this.improving++;
    const { casebook } = this;
    const dossier =
      previousMetric === INFINITY ? (casebook.reopen(claim) ?? casebook.openIfBettered(claim)) : casebook.get(claim);
    if (!dossier) return;
    if (previousMetric === claims.metric(claim) && dossier.gateway === claims.gateway(claim)) return;
    dossier.restate(claims.metric(claim), claims.gateway(claim));
    const prefix = routes.prefix(dossier.route);
    if (dossier.verdict === "refuted") this.accuser.resume(dossier.neighbor, prefix);
    else this.accuser.pause(dossier.neighbor, prefix);
    const queue = this.scheduler.queueOf(dossier);
    if (queue && isUrgent(queue)) return;
    if (dossier.formerMetric > dossier.metric && this.isProbed(claim)) this.urge(claim);
    else if (dossier.verdict !== "untested" || dossier.inFlight > 0) this.scheduler.place(dossier, "contested");
    else this.scheduler.remove(dossier);
  }

  override claimGone(claim: Claim): void {
    const dossier = this.casebook.get(claim);
    if (!dossier) return;
    this.scheduler.remove(dossier);
    this.casebook.close(dossier);
    this.accuser.pause(dossier.neighbor, this.rib.routes.prefix(dossier.route));
  }

  override review(route: Route): void {
    const { routes, claims } = this.rib;
    const first = claims.first(route);
    if (first === NONE) this.forget(route);
    if (first === NONE || !routes.isLearned(route)) {
      super.review(route);
      return;
    }
    const cover = this.verifiedCover(route);
    const isLone = cover === NONE && claims.next(first) === NONE && !this.casebook.get(first);
    // The path of a large table: one claim, not yet probed, and no better than it was.
    if (isLone && (!claims.isInUse(first) || claims.price(first) <= claims.faceValue(first))) {
      claims.offer(first, claims.faceValue(first), claims.faceValue(first) * 2);
      return;
    }
    const checkedSince = this.clock.now() - this.settings.recheck;
    const standings = claims.of(route).map((claim) => {
      this.doubtVacancy(claim);
      return standingOf(claims, this.casebook, claim, !this.isProbed(claim), checkedSince);
    });
    if (this.contest.decide(route, standings, cover)) this.shadowing.add(cover);
    if (this.settings.mode === "observe") super.review(route);
  }

  override routeChanged(route: Route): void {
    const { claims } = this;
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      if (claims.isInUse(claim)) this.attend(claim);
    }
    if (this.shadowing.size > 0) this.releaseShadowed(route);
  }

  override applied({ neighbor, entries }: Update): void {
    const { claims, scheduler } = this;
    const takesMore = scheduler.hasRoom(neighbor, "first");
    let waiting = 0;
    for (const { claim } of entries) {
      if (claim === NONE) continue;
      if (claims.rank(claim) === HELD || claims.price(claim) > claims.faceValue(claim)) {
        waiting++;
        if (scheduler.hasRoom(neighbor, "challenge") && this.isUnqueued(claim))
          this.rib.reconsider(claims.route(claim));
      }
      if (claims.isInUse(claim) && (takesMore || this.hasRivals(claim))) this.attend(claim);
    }
    scheduler.earn(neighbor, probeBudget(Math.max(waiting, this.improving), this.settings));
    this.improving = 0;
  }

  record(claim: Claim): ClaimRecord {
    const dossier = this.casebook.get(claim);
    if (this.isExempt(claim) || !dossier)
      return { verdict: this.isExempt(claim) ? "exempt" : "untested", evidence: [] };
    const { verdict, evidence } = dossier;
    return { verdict: verdict === "vacant" ? "proven" : verdict, measured: this.measuredOf(dossier), evidence };
  }

  override prioritize(claim: Claim): void {
    if (this.isProbed(claim)) this.hurry(this.casebook.open(claim), "suspect", undefined);
  }

  override stop(): void {
    super.stop();
    this.scheduler.stop();
  }

  protected trustIn(claim: Claim): Trust {
    if (this.isExempt(claim)) return "exempt";
    const dossier = this.casebook.get(claim);
    if (!dossier || dossier.verdict === "untested" || dossier.verdict === "silent") return "unverified";
    if (dossier.verdict !== "refuted" && !isShortByOne(dossier, this.casebook)) return "verified";
    return this.settings.mode === "enforce" ? "corrected" : "unverified";
  }

  /** A way that leads back through us is as long as the circle and our own way together, if we have another. */
  private measuredOf({ verdict, circle, measured, route, claim }: Dossier): number | undefined {
    const { routes, claims } = this.rib;
    if (verdict !== "refuted" || circle === 0) return measured;
    return routes.isReachable(route) && !claims.isInUse(claim) ? routes.metric(route) + circle - 1 : undefined;
  }

  private isProbed(claim: Claim): boolean {
    return !this.isExempt(claim) && this.casebook.canProbe(this.claims.route(claim));
  }

  private hasRivals(claim: Claim): boolean {
    return this.claims.next(this.claims.first(this.claims.route(claim))) !== NONE;
  }

  private isUnqueued(claim: Claim): boolean {
    const dossier = this.casebook.get(claim);
    return !dossier || !this.scheduler.queueOf(dossier);
  }

  /** Sees to it that a claim in use is checked, or checked again. */
  private attend(claim: Claim): void {
    const queue = this.hasRivals(claim) ? "contested" : "first";
    if (this.scheduler.hasRoom(this.claims.neighbor(claim), queue) && this.isUnqueued(claim))
      this.examine(claim, queue);
  }

  private examine(claim: Claim, queue: Queue): void {
    if (!this.scheduler.hasRoom(this.claims.neighbor(claim), queue) || !this.isProbed(claim)) return;
    const dossier = this.casebook.open(claim);
    const present = this.scheduler.queueOf(dossier);
    if (present && present !== "first") return;
    if (!dossier.task) dossier.begin("check");
    this.scheduler.place(dossier, queue);
  }

  private urge(claim: Claim, sponsor?: Neighbor): void {
    const { claims } = this;
    const neighbor = claims.neighbor(claim);
    const suspicion = classify(this.rib, claims.route(claim), neighbor, claims.metric(claim), claims.cost(claim));
    const isTie = suspicion === "consistent" && !claims.isInUse(claim);
    const queue = suspicion === "probably-invalid" ? "suspect" : isTie ? "tie" : "challenge";
    if (this.scheduler.hasRoom(neighbor, queue)) this.hurry(this.casebook.open(claim), queue, sponsor);
  }

  private hurry(dossier: Dossier, queue: Queue, sponsor: Neighbor | undefined): void {
    const present = this.scheduler.queueOf(dossier);
    if (present && isUrgent(present) && (present !== "tie" || queue === "tie")) return;
    if (!dossier.task) dossier.begin("check");
    this.scheduler.place(dossier, queue, 0, sponsor);
  }

  /** A vacant verdict lapses when a host of the prefix answers through another neighbour. */
  private doubtVacancy(claim: Claim): void {
    const dossier = this.casebook.get(claim);
    if (dossier?.verdict !== "vacant" || !this.casebook.sharedAddress(dossier)) return;
    dossier.restate(dossier.metric);
    this.hurry(dossier, "challenge", undefined);
  }

  private verifiedCover(route: Route): Route {
    const { routes } = this.rib;
    const cover = routes.longestMatch(routes.address(route), routes.length(route) - 1);
    return cover !== NONE && this.canShadow(cover) ? cover : NONE;
  }

  private canShadow(route: Route): boolean {
    const { routes } = this.rib;
    return routes.isLearned(route) ? this.trust(route) === "verified" : routes.origin(route) === "connected";
  }

  private releaseShadowed(cover: Route): void {
    if (this.shadowing.delete(cover)) this.parts.speaker.reconsiderAll();
  }

  private witness(route: Route, cover: Route, sponsor: Neighbor): Dossier | undefined {
    const { claims } = this;
    const ways = claims.of(cover).filter((claim) => claims.isInUse(claim));
    let witness = this.casebook.witnesses.get(route);
    if (!witness || !ways.some((claim) => claims.neighbor(claim) === witness?.neighbor)) {
      if (witness) this.scheduler.remove(witness);
      witness = this.casebook.openWitness(route, ways[0] ?? NONE);
    }
    const isOld = witness.verdict === "untested" || this.clock.now() > witness.checkedAt + this.settings.recheck;
    if (isOld && this.settings.mode === "enforce") this.hurry(witness, "challenge", sponsor);
    return witness.verdict === "untested" ? undefined : witness;
  }

  private forget(route: Route): void {
    const witness = this.casebook.witnesses.get(route);
    if (witness) this.scheduler.remove(witness);
    this.casebook.witnesses.delete(route);
  }

  /** Whether a new verdict could change anything. Spare claims that lose anyway are left alone. */
  private isWorthChecking({ claim, route, verdict }: Dossier): boolean {
    const { routes, claims } = this.rib;
    if (!routes.isLearned(route) || !this.isProbed(claim)) {
      this.accuser.clear(claims.neighbor(claim), routes.prefix(route));
      return false;
    }
    if (verdict === "refuted" || claims.isInUse(claim) || claims.faceValue(claim) <= routes.metric(route)) return true;
    return this.trust(route) !== "verified";
  }

  private progressed(dossier: Dossier): void {
    if (dossier.claim !== NONE) this.casebook.learnFrom(dossier);
    if (!dossier.task && dossier.claim === NONE) this.scheduler.remove(dossier);
    else if (!dossier.task) this.conclude(dossier);
    this.rib.reconsider(dossier.route);
    if (!this.canShadow(dossier.route)) this.releaseShadowed(dossier.route);
  }

  private conclude(dossier: Dossier): void {
    const { routes, claims, settings } = this.rib;
    const { neighbor, route, claim, verdict, metric } = dossier;
    if (verdict !== "untested") this.count(neighbor, verdict === "vacant" ? "proven" : verdict);
    // Where a more specific route holds the probed address, this one may be an honest summary.
    const probed = dossier.evidence.at(-1)?.probe.address ?? 0;
    const longest = routes.longestMatch(probed);
    const isSummary = longest !== NONE && routes.length(longest) > routes.length(route);
    const measured = this.measuredOf(dossier);
    const isFalse = verdict === "refuted" && !isSummary && (measured === undefined || measured > metric);
    if (!isFalse) this.accuser.clear(neighbor, routes.prefix(route));
    else {
      const distance = { claimed: metric, measured: measured ?? metric + 1, exact: measured !== undefined };
      const mayBeOldLoop = dossier.evidence.some(showsLoop) && this.casebook.mayHaveBeenTrue(dossier);
      this.accuser.refuted(neighbor, routes.prefix(route), {
        ...distance,
        mayBeOldLoop,
        heardAt: claims.heardAt(claim),
      });
    }

    dossier.formerMetric = 0;
    const isDoubted = verdict === "refuted" || verdict === "silent" || isShortByOne(dossier, this.casebook);
    dossier.doubts = isDoubted ? dossier.doubts + 1 : 0;
    if (dossier.doubts === 1) this.scheduler.place(dossier, "retry", RETRY);
    else if (isDoubted && (verdict !== "silent" || !claims.isInUse(claim))) {
      this.scheduler.place(dossier, "doubted", settings.timers.update);
    } else this.scheduler.place(dossier, "routine", this.settings.recheck);
  }
}
