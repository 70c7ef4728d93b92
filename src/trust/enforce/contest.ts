/** The contest among the claims to one prefix: which may be used now, and whose probes would decide the rest. */
import { type Claim, HELD } from "../../rip/claims.js";
import { NONE } from "../../rip/columns.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { Rib } from "../../rip/rib.js";
import type { Route } from "../../rip/routes.js";
import { INFINITY } from "../../wire/rip.js";
import type { Casebook } from "./casebook.js";
import type { Dossier } from "./dossier.js";
import { rankOf, type Standing, Tier } from "./standing.js";

export interface Umpire {
  /** Has the claim probed before any background work. */
  urge(claim: Claim, sponsor?: Neighbor): void;
  /** Has the claim probed when there is room. */
  examine(claim: Claim): void;
  /** The recent verdict on the way to `route` through its cover, or undefined while it is being sought. */
  witness(route: Route, cover: Route, sponsor: Neighbor): Dossier | undefined;
}

export class Contest {
  constructor(
    private readonly rib: Rib,
    private readonly casebook: Casebook,
    private readonly umpire: Umpire,
  ) {}

  /** Offers every claim. `cover` is the verified route around this one, or NONE. Returns whether it kept one out. */
  decide(route: Route, standings: readonly Standing[], cover: Route): boolean {
    const { routes, claims } = this.rib;
    const isRouted = standings.some((standing) => standing.inUse);
    const shadowed = cover === NONE ? [] : standings.filter((each) => this.yieldsToCover(route, each, cover, isRouted));
    for (const { claim, price } of shadowed) claims.offer(claim, price, HELD);
    const running = standings.filter((standing) => !shadowed.includes(standing));
    const incumbents = running.filter((standing) => standing.inUse);
    if (incumbents.length > 0) this.defend(incumbents, running);
    else {
      // Validation never costs reachability: with nothing in use, nothing is held.
      for (const standing of running) {
        const wasHeld = claims.rank(standing.claim) === HELD && claims.price(standing.claim) < INFINITY;
        if (wasHeld && !standing.settled) {
          standing.tier = Math.max(standing.tier, Tier.unproven);
          // It carries the traffic, but its better metric is not passed on before it has a verdict.
          if (routes.isReachable(route)) standing.price = Math.max(standing.price, routes.metric(route));
        }
        claims.offer(standing.claim, standing.price, rankOf(standing));
      }
    }
    return shadowed.length > 0;
  }

  private defend(incumbents: readonly Standing[], running: readonly Standing[]): void {
    const { claims, settings } = this.rib;
    const rivals = running.filter((standing) => !standing.inUse);
    // Nobody has asked an exempt claim, so it has no better right than a silent route in use.
    if (incumbents.every(({ tier }) => tier === Tier.silent)) {
      for (const rival of rivals) if (rival.exempt) rival.tier = Tier.silent;
    }
    const untried = incumbents.filter(
      ({ exempt, dossier }) => !exempt && (dossier?.verdict ?? "untested") === "untested",
    );
    // A router that finds no host proves little before the route in use has had its chance to find one.
    const isReady = (rival: Standing) => rival.settled && (rival.dossier?.verdict !== "vacant" || untried.length === 0);
    const best = Math.min(...incumbents.map(rankOf), ...rivals.filter(isReady).map(rankOf));
    const hasFreePath = incumbents.filter((standing) => rankOf(standing) === best).length < settings.maxPaths;
    const inUsePrice = Math.min(...incumbents.map(({ price }) => price));

    for (const rival of rivals) {
      const { claim, dossier } = rival;
      const rank = rankOf(rival);
      const isHeld = !isReady(rival) && (rank < best || (rank === best && hasFreePath));
      claims.offer(claim, rival.price, isHeld ? HELD : rank);
      const challenges = claims.faceValue(claim) <= inUsePrice;
      if (!rival.settled && (isHeld || (challenges && dossier?.stale))) this.umpire.urge(claim);
      // Short of proof, a challenger is judged against the incumbent.
      const needsComparing =
        dossier && dossier.verdict !== "proven" && (dossier.quiet || dossier.verdict !== "untested");
      if (challenges && needsComparing)
        for (const each of untried) this.umpire.urge(each.claim, claims.neighbor(claim));
      if (!rival.settled && incumbents.some((each) => this.wantsSecondOpinion(each))) this.umpire.examine(claim);
    }
    for (const incumbent of incumbents) {
      claims.offer(incumbent.claim, incumbent.price, rankOf(incumbent));
      if (incumbent.exempt) continue;
      const awaitsBetterMetric = !incumbent.settled && incumbent.price > claims.faceValue(incumbent.claim);
      if (awaitsBetterMetric || (running.length > 1 && incumbent.dossier?.quiet)) this.umpire.urge(incumbent.claim);
      else if (running.length > 1 && untried.includes(incumbent)) this.umpire.examine(incumbent.claim);
    }
  }

  /** Another way may find a host that answers, or show whose address a close one is. */
  private wantsSecondOpinion({ dossier }: Standing): boolean {
    if (!dossier || dossier.task) return false;
    return (
      dossier.verdict === "vacant" ||
      (dossier.verdict === "close" && this.casebook.kindOfAddress(dossier) === "unknown")
    );
  }

  /** A more specific prefix takes traffic from its cover as a better metric would, and is judged likewise. */
  private yieldsToCover(route: Route, standing: Standing, cover: Route, isRouted: boolean): boolean {
    const { routes, claims } = this.rib;
    const { claim, dossier, inUse, settled } = standing;
    const neighbor = claims.neighbor(claim);
    const takesNothing = claims.of(cover).some((each) => claims.isInUse(each) && claims.neighbor(each) === neighbor);
    if (standing.exempt || takesNothing) return false;
    if (!dossier || dossier.verdict === "untested" || (!settled && !inUse)) {
      if (!isRouted) this.umpire.urge(claim);
      return !isRouted;
    }
    if (dossier.verdict === "proven") return false;
    // A network of our own needs no witness.
    if (!routes.isLearned(cover)) return dossier.verdict !== "close";
    const witness = dossier.task && dossier.task !== "check" ? undefined : this.umpire.witness(route, cover, neighbor);
    if (!witness) return !inUse;
    if (witness.verdict !== "proven" && witness.verdict !== "vacant") return false;
    if (dossier.verdict === "vacant") return witness.verdict === "proven";
    const hops = dossier.verdict === "close" ? dossier.hops : (dossier.measured ?? Infinity);
    return witness.verdict === "vacant" ? dossier.verdict !== "close" : hops >= witness.hops;
  }
}
