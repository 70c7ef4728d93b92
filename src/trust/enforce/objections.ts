/** What a way's check, and the decision that followed it, hold against its claim. */
import type { Claim } from "../../rip/claims.js";
import type { Rib } from "../../rip/rib.js";
import { INFINITY } from "../../wire/rip.js";
import type { Doubts } from "../doubts.js";
import { isRefusal } from "./decision.js";
import type { Memory } from "./memory.js";
import type { Way } from "./way.js";

export interface CheckFacts {
  /** Echoes through this neighbour are being lost, so those that drew nothing accuse nobody. */
  readonly isLossy: boolean;
  /** It was silent to probes of both kinds, after another way had answered. */
  readonly isBesideAnswer: boolean;
  /** The address that refuted it belongs to a more specific route, so the claim may be an honest summary. */
  readonly isTaken: boolean;
}

/** A way that would carry nothing even if it were believed does no harm. */
export function wouldCarry({ routes, claims }: Rib, claim: Claim): boolean {
  return claims.isInUse(claim) || claims.faceValue(claim) <= routes.metric(claims.route(claim));
}

export class Objections {
  constructor(
    private readonly rib: Rib,
    private readonly memory: Memory,
    private readonly doubts: Doubts,
    /** Whether an owner's signed answers come by the claim's way. Then its silence to probes says nothing. */
    private readonly isSigned: (claim: Claim) => boolean,
  ) {}

  isWaiting({ neighbor, route }: Way): boolean {
    return this.doubts.isWaiting(neighbor, this.rib.routes.prefix(route));
  }

  /** The true metric of a refuted way. One that leads back through us is as long as the circle and our own way together. */
  measuredOf({ measurement, route, claim }: Way): number | undefined {
    const { routes, claims } = this.rib;
    if (measurement?.verdict !== "refuted") return undefined;
    if (measurement.circle === undefined) return measurement.measured;
    const hasOwnWay = routes.isReachable(route) && !claims.isInUse(claim);
    return hasOwnWay ? routes.metric(route) + measurement.circle - 1 : undefined;
  }

  follow(way: Way, { isBesideAnswer, isTaken, isLossy }: CheckFacts): void {
    const { routes, claims } = this.rib;
    const { claim, route, neighbor, measurement, reason } = way;
    const [prefix, claimed] = [routes.prefix(route), claims.metric(claim)];
    const measured = this.measuredOf(way);
    const cause = measurement?.verdict === "refuted" ? measurement.cause : undefined;
    const isFalse = cause !== undefined && !isTaken && (measured ?? Infinity) > claimed;
    const isSilent = way.verdict === "silent" && way.isContradicted && isBesideAnswer && !this.isSigned(claim);
    const matters = wouldCarry(this.rib, claim);
    if (!(isFalse || isSilent) || !matters) {
      if (way.verdict === "silent" && isRefusal(reason) && matters) this.doubts.pause(neighbor, prefix);
      else this.doubts.clear(neighbor, prefix);
      return;
    }
    if (reason === "awaited") return;
    if (isLossy && (isSilent || cause === "inferred")) {
      this.doubts.pause(neighbor, prefix);
      return;
    }
    const least = cause === "no-route" ? INFINITY : claimed + 1;
    const isBetterThanEver = claims.faceValue(claim) < (this.memory.guardOf(route)?.metric ?? 0);
    const finding = this.doubts.add(neighbor, prefix, {
      severity: isRefusal(reason) ? "alert" : "notice",
      claimed,
      distance: isFalse ? { measured: measured ?? least, exact: measured !== undefined } : undefined,
      mayBeStale: (isSilent || cause === "loop" || cause === "no-route") && !isBetterThanEver,
      heardAt: claims.heardAt(claim),
    });
    if (finding?.severity === "alert" && isFalse) this.memory.forget(claim);
  }
}
