/** More specific prefixes: the route from which one would take traffic, and the neighbours caught at it. */
import type { Claim } from "../../rip/claims.js";
import { NONE } from "../../rip/columns.js";
import type { Link } from "../../rip/interfaces.js";
import type { Route } from "../../rip/routes.js";
import type { Speaker } from "../../rip/speaker.js";
import type { Memory } from "./memory.js";
import type { Way } from "./way.js";

/** The longest that a more specific prefix is held, since its cover may not reach it. */
export const MAX_PART_HOLD = 10_000;

export class Covers {
  /** By cover and neighbour: the parts that were refused on evidence of their own. */
  private readonly refused = new Map<string, Set<Way>>();
  /** The covers that keep a part out. */
  private readonly holding = new Set<Route>();

  constructor(
    private readonly speaker: Speaker,
    private readonly memory: Memory,
  ) {}

  /** The guarded or connected route that carries the prefix's traffic without it, or NONE. */
  of(route: Route): Route {
    const { routes } = this.speaker.rib;
    const cover = routes.longestMatch(routes.address(route), routes.length(route) - 1);
    if (cover === NONE) return NONE;
    if (!routes.isLearned(cover)) return this.linkOf(cover) ? cover : NONE;
    // A default route covers everything, and is guarded only by an answer.
    const isGuarded = routes.length(cover) > 0 ? this.memory.isGuarded(cover) : this.memory.guardOf(cover);
    return isGuarded ? cover : NONE;
  }

  /** Whether the claim's neighbour is another than the cover's. */
  takesFrom(cover: Route, claim: Claim): boolean {
    const { claims } = this.speaker.rib;
    const own = claims.find(cover, claims.neighbor(claim));
    return own === NONE || !claims.isInUse(own);
  }

  /** Of a connected route. */
  linkOf(cover: Route): Link | undefined {
    const { address, length } = this.speaker.rib.routes.prefix(cover);
    return this.speaker.interfaces.links().find(({ subnet }) => subnet.address === address && subnet.length === length);
  }

  /** Whether another part of the way's cover has been refused to its neighbour. */
  isCaught(way: Way): boolean {
    const refused = this.refused.size > 0 ? this.refused.get(keyOf(way)) : undefined;
    return refused !== undefined && refused.size > Number(refused.has(way));
  }

  /** Evidence from one cover says nothing of another. */
  move(way: Way, cover: Route): void {
    if (way.cover === cover) return;
    this.setRefused(way, false);
    way.cover = cover;
    way.coverAnswers = undefined;
    way.coverSilences = 0;
  }

  /** After a decision on a way that has a cover. */
  follow(way: Way, isKeptOut: boolean): void {
    if (isKeptOut) this.holding.add(way.cover);
    const hasOwnEvidence = way.coverAnswers === true && (way.verdict === "refuted" || way.isContradicted);
    this.setRefused(way, way.reason === "covered" && hasOwnEvidence);
  }

  routeChanged(route: Route): void {
    if (this.holding.size > 0 && this.holding.delete(route)) this.speaker.reconsiderAll("validation");
  }

  private setRefused(way: Way, isRefused: boolean): void {
    if (way.cover === NONE) return;
    const refused = this.refused.get(keyOf(way)) ?? new Set();
    const wasCaught = refused.size > 0;
    refused[isRefused ? "add" : "delete"](way);
    if (wasCaught === refused.size > 0) return;
    if (wasCaught) this.refused.delete(keyOf(way));
    else this.refused.set(keyOf(way), refused);
    this.speaker.reconsiderAll("validation");
  }
}

const keyOf = ({ cover, neighbor }: Way): string => `${cover} ${neighbor.address}`;
