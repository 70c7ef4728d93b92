/** Which learned routes are protected: an address in them has answered probes, so that a false claim can be refused. */
import type { Route } from "../rip/routes.js";
import { addressesOf } from "../trust/probe/addresses.js";
import type { Router } from "./router.js";

export interface ProtectionCounts {
  protected: number;
  unprotected: number;
}

export type WhyUnprotected = "mode" | "no-source" | "exempt" | "no-answer";

function isExempt({ validator, validation }: Router, route: Route): boolean {
  const { prefixes, tags, neighbors } = validation.exempt;
  return prefixes.length + tags.length + neighbors.length > 0 && validator?.trust(route) === "exempt";
}

/** Takes a learned route, and returns undefined if it is protected. */
export function whyUnprotected(router: Router, route: Route): WhyUnprotected | undefined {
  const { validator, memory, speaker, validation, mode } = router;
  if (!validator || mode === "strict") return "mode";
  if (!validator.canProbe) return "no-source";
  if (isExempt(router, route)) return "exempt";
  if (!memory.isProtected(route)) return "no-answer";
  const { routes } = speaker.rib;
  if (routes.length(route) > 0 || memory.baselineOf(route)) return undefined;
  // Even `first-use: doubt` cannot protect a default route that has no address to probe.
  const prefix = routes.prefix(route);
  const addresses = addressesOf(prefix, validation.probeAddresses).length + memory.addresses.within(prefix).length;
  return addresses > 0 ? undefined : "no-answer";
}

/** Returns null unless the route is a learned one that is in use. */
export function isProtected(router: Router, route: Route): boolean | null {
  const { routes } = router.speaker.rib;
  return routes.isLearned(route) && routes.isReachable(route) ? whyUnprotected(router, route) === undefined : null;
}

export function countProtection(counts: ProtectionCounts, router: Router, route: Route): void {
  const protection = isProtected(router, route);
  if (protection !== null) counts[protection ? "protected" : "unprotected"]++;
}
