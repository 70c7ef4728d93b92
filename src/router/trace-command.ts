/** `riptp trace`: follows the path of every claim to a prefix or an address. */
import { NONE } from "../rip/columns.js";
import { addressesOf } from "../trust/probe/addresses.js";
import { planTrace, type TracedClaim } from "../trust/probe/trace-plan.js";
import { formatAddress, formatPrefix, networkOf, type Prefix } from "../wire/address.js";
import type { Router } from "./router.js";
import { type PathView, pathView } from "./trace-views.js";
import { type AddressOrPrefix, asPrefix } from "./views.js";

/** The most paths that one command follows. */
const MAX_PATHS = 16;
/** The most paths that the router follows at one time, for all commands together. */
const MAX_RUNNING = 64;

export interface ClaimPathView extends PathView {
  readonly neighbor: string;
  readonly interface: string;
  readonly prefix: string;
  readonly claimed: number;
  readonly inUse: boolean;
}

export interface TraceView {
  readonly asked: string;
  /** The paths in use come first, and then the others by their metric. */
  readonly paths: readonly ClaimPathView[];
  /** How many more claims there are than were followed. */
  readonly omitted: number;
}

type FoundClaim = TracedClaim & { readonly inUse: boolean };

function claimsTo({ speaker: { rib } }: Router, prefix: Prefix): FoundClaim[] {
  const { routes, claims, denials } = rib;
  const route = routes.find(prefix.address, prefix.length);
  const stored = (route === NONE ? [] : claims.of(route)).map((claim) => ({
    neighbor: claims.neighbor(claim),
    prefix,
    claimed: claims.metric(claim),
    inUse: claims.isInUse(claim),
  }));
  const discarded = denials
    .of(prefix)
    .filter(({ cause, neighbor }) => cause === "discarded" && !stored.some((claim) => claim.neighbor === neighbor))
    .map(({ neighbor, metric }) => ({ neighbor, prefix, claimed: metric, inUse: false }));
  return [...stored, ...discarded];
}

/** Returns the claims to the target prefix if it has any, or else those to the longest match and to more-specific prefixes. */
function claimsAt(router: Router, target: AddressOrPrefix): FoundClaim[] {
  const exact = typeof target === "object" ? claimsTo(router, target) : [];
  if (exact.length > 0) return exact;
  const { routes } = router.speaker.rib;
  const { address, length } = asPrefix(target);
  const longestMatch = routes.longestMatch(address, length);
  const found: FoundClaim[] = [];
  for (let bits = length; bits >= (longestMatch === NONE ? 0 : routes.length(longestMatch)); bits--)
    found.push(...claimsTo(router, { address: networkOf(address, bits), length: bits }));
  return found;
}

/** `via` is a neighbor's name or id. A returned string says why nothing can be traced. */
export async function tracePaths(router: Router, target: AddressOrPrefix, via?: string): Promise<TraceView | string> {
  const { speaker, tracer, validator, validation } = router;
  const isAboutAddress = typeof target !== "object";
  const asked = isAboutAddress ? formatAddress(target) : formatPrefix(target);
  const all = claimsAt(router, target)
    .filter(({ neighbor }) => via === undefined || neighbor.name === via || neighbor.id === via)
    .sort((a, b) => Number(b.inUse) - Number(a.inUse) || a.claimed - b.claimed);
  const claims = all.slice(0, MAX_PATHS);
  const { routes } = speaker.rib;
  const { address, length } = asPrefix(target);
  const longestMatch = routes.longestMatch(address, length);
  if (claims.length === 0 && longestMatch !== NONE && !routes.isLearned(longestMatch))
    return `the route to ${asked} originates at this router, so there is no neighbor's path to follow`;
  if (claims.length === 0)
    return `${via === undefined ? "no neighbor announces" : `${via} does not announce`} ${asked}; see \`riptp explain ${asked}\``;
  if (tracer.running + claims.length > MAX_RUNNING)
    return `the router follows at most ${MAX_RUNNING} paths at a time; try again in a few seconds`;
  const addresses = isAboutAddress
    ? [target]
    : (validator?.addressesToTrace(target) ?? addressesOf(target, validation.probeAddresses));
  if (addresses.length === 0) return "a default route has no address of its own; trace an address behind it";

  const follow = (claim: FoundClaim) =>
    new Promise<ClaimPathView | string>((resolve) => {
      const { neighbor, prefix, claimed, inUse } = claim;
      const plan = planTrace(speaker, validation, claim, addresses);
      if (!plan) return resolve("this router has no global address at which to receive the answers");
      tracer.trace(plan, { subject: { neighbor, prefix, purpose: "trace" } }, (outcome) => {
        if ("failure" in outcome) return resolve(`cannot send a probe through ${neighbor.name}: ${outcome.failure}`);
        const names = { neighbor: formatAddress(neighbor.address), interface: neighbor.link.interface.host.name };
        resolve({
          ...names,
          prefix: formatPrefix(prefix),
          claimed,
          inUse,
          ...pathView(outcome, claimed, isAboutAddress),
        });
      });
    });
  const results = await Promise.all(claims.map(follow));
  const paths = results.filter((result) => typeof result !== "string");
  return results.find((result) => typeof result === "string") ?? { asked, paths, omitted: all.length - claims.length };
}
