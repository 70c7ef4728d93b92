/** How a claim competes, given what its probes have shown. Claims are ranked by tier first, and then by metric. */
import type { Claim, ClaimTable } from "../../rip/claims.js";
import { INFINITY } from "../../wire/rip.js";
import type { Casebook } from "./casebook.js";
import type { Dossier } from "./dossier.js";

export const Tier = {
  /** It answers, or nothing is known against it. */
  sound: 0,
  /** It was being held when the route in use failed. */
  unproven: 1,
  silent: 2,
  /** Refuted, and not measured. */
  lastResort: 3,
} as const;

export interface Standing {
  readonly claim: Claim;
  readonly dossier: Dossier | undefined;
  readonly inUse: boolean;
  /** The operator has exempted it, or it has no address to probe. */
  readonly exempt: boolean;
  /** Its verdict is about the claim as it is now, and recent. */
  readonly settled: boolean;
  tier: number;
  /** Our metric if it is used. */
  price: number;
  /** The metric at which it competes. Half a hop more makes it lose ties. */
  bid: number;
}

export const rankOf = ({ tier, bid }: Standing): number => tier * 64 + bid * 2;

/** Whether a close claim has turned out to be one hop short, though no probe could refute it outright. */
export function isShortByOne(dossier: Dossier, casebook: Casebook): boolean {
  return dossier.verdict === "close" && dossier.task !== "cross-check" && casebook.kindOfAddress(dossier) === "router";
}

export function standingOf(
  claims: ClaimTable,
  casebook: Casebook,
  claim: Claim,
  exempt: boolean,
  checkedSince: number,
): Standing {
  const dossier = exempt ? undefined : casebook.get(claim);
  const inUse = claims.isInUse(claim);
  const face = claims.faceValue(claim);
  const isCurrent = dossier !== undefined && dossier.verdict !== "untested" && !dossier.stale;
  const settled = exempt || (isCurrent && dossier.checkedAt >= checkedSince);
  const standing: Standing = { claim, dossier, inUse, exempt, settled, tier: Tier.sound, price: face, bid: face };
  const correctTo = (metric: number) => {
    standing.price = Math.min(INFINITY - 1, metric + claims.cost(claim));
    standing.bid = standing.price + 0.5;
  };

  if (dossier?.verdict === "silent") standing.tier = Tier.silent;
  else if (dossier?.verdict === "refuted") {
    if (dossier.measured === undefined) standing.tier = Tier.lastResort;
    correctTo(dossier.measured ?? dossier.metric + 1);
  } else if (dossier?.verdict === "close") {
    if (isShortByOne(dossier, casebook)) correctTo(dossier.metric + 1);
    // Until another way shows the address to be a host's, a challenger must win even if it is one hop short.
    else if (!inUse && casebook.kindOfAddress(dossier) !== "host") standing.bid = face + 1.5;
  }

  // A better metric from the present next hop waits at the old one, and a withdrawal in between changes nothing.
  const isDecided =
    exempt || (isCurrent && (dossier.task !== "cross-check" || casebook.kindOfAddress(dossier) === "host"));
  const oldPrice = inUse
    ? claims.price(claim)
    : Math.min(INFINITY - 1, (dossier?.formerMetric ?? 0) + claims.cost(claim));
  if (!isDecided && oldPrice > standing.price) {
    standing.price = oldPrice;
    standing.bid = standing.price;
  }
  return standing;
}
