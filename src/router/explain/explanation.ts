/**
 * `riptp explain` says why the traffic to an address goes where it does. This file explains the choice between the
 * claims to a prefix and what we advertise, claims.ts each single claim, and protection.ts whether the prefix is protected.
 */
import { NONE } from "../../rip/columns.js";
import { MAX_DENIALS } from "../../rip/denials.js";
import type { Announcement } from "../../rip/output.js";
import { isProtocol, type Origin, type Protocol, type Route } from "../../rip/routes.js";
import { contains, formatAddress, formatPrefix, networkOf, type Prefix } from "../../wire/address.js";
import { INFINITY } from "../../wire/rip.js";
import { whyUnprotected } from "../protection.js";
import type { Router } from "../router.js";
import { type AddressOrPrefix, asPrefix, bfdView, deniedClaims, type RouteView, routeView } from "../views.js";
import { type ClaimExplanation, effectOf, explainClaim, explainDenial } from "./claims.js";
import { type LearnedAddressView, learnedViews, protectionSentences, unreachableSentences } from "./protection.js";

export interface PrefixExplanation {
  readonly prefix: string;
  /** The route in use, or null if there is none. */
  readonly route: RouteView | null;
  /** Whether the prefix is protected. It is null in a validation mode that keeps no baselines. */
  readonly guarded: boolean | null;
  /** The addresses in the prefix that were learned from traffic, at which its paths are compared. */
  readonly learned: readonly LearnedAddressView[];
  /** Sentences that say why the route was chosen, and whether the prefix is protected. */
  readonly why: readonly string[];
  /** The claims in use come first. */
  readonly claims: readonly ClaimExplanation[];
  /** What we advertise to our neighbors. The metric is null where the route is left out. */
  readonly announced: readonly { readonly to: string; readonly metric: number | null; readonly why: string | null }[];
}

export interface Explanation {
  readonly asked: string;
  /** One sentence that says where the traffic goes. */
  readonly answer: string;
  /** The longest matching route, followed by any more-specific prefixes that are claimed but not in use. */
  readonly prefixes: readonly PrefixExplanation[];
  readonly notes: readonly string[];
}

const MAX_BFD_NOTES = 4;

const ORIGIN_TEXTS: Record<Exclude<Origin, "rip" | Protocol>, string> = {
  interface: "is directly connected",
  connected: "is directly connected, and is advertised because of redistribute.connected",
  static: "has a static route in the kernel, and is advertised because of redistribute.static",
  kernel: "has a kernel route from another program, and is advertised because of redistribute.kernel",
  originate: "is advertised because of the setting originate, which installs no route",
  default: "is advertised because of the setting originate-default, which installs no route",
  summary: "is a summary that this router advertises; traffic that matches no more-specific route is discarded",
};

/** Why a claim in each state is not used, in words that follow "the claim". */
const WHY_UNUSED: Record<ClaimExplanation["state"], string> = {
  refused: "is rejected by validation",
  held: "is held until probing has finished",
  denied: "is denied",
  avoided: "is avoided by the forwarding watch",
  spare: "ranks lower after validation",
  "in-use": "",
};

/** Says why the claims in use were chosen. Returns undefined if there was nothing to choose from. */
function choiceText(router: Router, route: Route, claims: readonly ClaimExplanation[]): string | undefined {
  const { rib } = router.speaker;
  const winners = claims.filter(({ state }) => state === "in-use");
  const losers = claims.filter(({ state }) => state !== "in-use");
  const [winner] = winners;
  if (route !== NONE && !rib.routes.isLearned(route))
    return claims.length > 0 ? "A route that this router originates is preferred to any neighbor's claim." : undefined;
  if (route !== NONE && rib.influence().holdsDown?.(route))
    return "The route is held down while the routes from a quarantined router are cleared.";
  if (!winner) return claims.length > 0 ? "None of the claims can be used." : undefined;
  if (claims.length === 1)
    return `There is only one claim${winner.remedy ? ", so it is used whatever its verdict" : ""}.`;
  const overridden = losers.filter(
    ({ faceValue, state }) => faceValue < winner.faceValue || (faceValue === winner.faceValue && state !== "spare"),
  );
  const [first] = overridden;
  if (first) {
    const others =
      overridden.length > 1 ? `, and ${overridden.length - 1} more with no higher metric cannot be used either` : "";
    const kind = first.faceValue < winner.faceValue ? "a lower" : "the same";
    return `${first.neighbor} offers ${kind} metric, but its claim ${WHY_UNUSED[first.state]}${others}.`;
  }
  if (losers.some(({ faceValue }) => faceValue === winner.faceValue))
    return `More claims have this metric than max-paths (${rib.settings.maxPaths}) allows, so the earliest are used.`;
  return winners.length > 1
    ? "These next hops have the lowest metric, and share the traffic."
    : "This next hop has the lowest metric.";
}

function announcementView({ link, destination, entry, cause }: Announcement): PrefixExplanation["announced"][number] {
  const { host, settings } = link.interface;
  const to = settings.neighbors.includes(destination) ? `${formatAddress(destination)} on ${host.name}` : host.name;
  const why =
    typeof cause !== "object"
      ? cause
      : "prefix" in cause
        ? `the summary ${formatPrefix(cause.prefix)} is advertised instead`
        : cause.name && `${cause.name} ${effectOf(cause)}`;
  return { to, metric: entry?.metric ?? null, why: why ?? null };
}

function routeText(router: Router, route: Route): string {
  const { routes } = router.speaker.rib;
  const origin = routes.origin(route);
  if (isProtocol(origin))
    return `has a kernel route from ${origin}, and is advertised because of redistribute.${origin}`;
  if (origin !== "rip") return ORIGIN_TEXTS[origin];
  const hops = routeView(router, route).nextHops.map((hop) => `${hop.address} on ${hop.interface}`);
  return `goes to ${hops.join(" and ")}, at metric ${routes.metric(route)}`;
}

/** Returns undefined if the router knows nothing about the prefix. */
function explainPrefix(router: Router, prefix: Prefix): PrefixExplanation | undefined {
  const { rib, output } = router.speaker;
  const route = rib.routes.find(prefix.address, prefix.length);
  const stored = route === NONE ? [] : rib.claims.of(route);
  const claims = [
    ...stored.map((claim) => explainClaim(router, claim)),
    ...deniedClaims(router, prefix).map((denial) => explainDenial(router, denial)),
  ].sort((a, b) => Number(b.state === "in-use") - Number(a.state === "in-use") || a.faceValue - b.faceValue);
  const view = route === NONE ? undefined : routeView(router, route);
  if (claims.length === 0 && (view?.unchangedFor ?? null) === null) return undefined;
  const isUsed = view !== undefined && view.metric < INFINITY;
  const isLearned = stored.length > 0 && rib.routes.isLearned(route);
  const whyUnused =
    claims.length > 0 ? "is announced to us, but is not in use" : `became unreachable ${view?.unchangedFor} s ago`;
  const why = [
    isUsed ? undefined : `${formatPrefix(prefix)} ${whyUnused}.`,
    choiceText(router, route, claims),
    ...unreachableSentences(router, prefix),
    ...(isLearned ? protectionSentences(router, route) : []),
  ];
  const cause = isLearned ? whyUnprotected(router, route) : "mode";
  return {
    prefix: formatPrefix(prefix),
    route: isUsed ? view : null,
    guarded: cause === "mode" ? null : cause === undefined,
    learned: isLearned || isUsed ? learnedViews(router, route) : [],
    why: why.filter((sentence) => sentence !== undefined),
    claims,
    announced: isUsed ? output.announcements(route).map(announcementView) : [],
  };
}

/** A kernel route of another program that covers the address or prefix in question. */
export interface ForeignRoute extends Prefix {
  /** Whether the kernel prefers this route to ours for the same prefix. */
  readonly isAhead: boolean;
}

/** Finds other programs' routes that cover `target`. Each step of the generator reads one slice of the kernel's table. */
export function* coveringForeignRoutes(router: Router, target: AddressOrPrefix): Generator<undefined, ForeignRoute[]> {
  const asked = asPrefix(target);
  const found: ForeignRoute[] = [];
  const steps = router.ports.forwarding.surveyForeign?.((prefix, isAhead) => {
    const { address, length } = prefix;
    if (length <= asked.length && contains(prefix, asked.address)) found.push({ address, length, isAhead });
  });
  for (const _ of steps ?? []) yield;
  return found;
}

function kernelNote(router: Router, foreign: readonly ForeignRoute[], route: Route): string | undefined {
  const { routes } = router.speaker.rib;
  const ourLength = route === NONE ? -1 : routes.length(route);
  const isInstalled = route !== NONE && routes.isInstalled(route);
  const preferred = foreign
    .toSorted((a, b) => b.length - a.length)
    .find(({ length, isAhead }) => length > ourLength || (length === ourLength && isInstalled && isAhead));
  return preferred && `The traffic follows a kernel route to ${formatPrefix(preferred)} that riptp did not install.`;
}

/** Says why `originate-default` has no effect, if the default route would be the one that matches. */
function whenRouteNote({ speaker, ports }: Router, route: Route): string | undefined {
  const { routes, settings } = speaker.rib;
  const condition = settings.originateDefault?.whenRoute;
  if (!condition || ports.forwarding.hasForeign?.(condition)) return undefined;
  if (route !== NONE && routes.length(route) > 0) return undefined;
  return `originate-default advertises no default route, because our kernel table has no usable route to ${formatPrefix(condition)}, which when-route asks for. A route does not count if it discards traffic, has no carrier, has expired, or is riptp's own.`;
}

/** Lists the neighbors that BFD declared down. Their claims are forgotten, so any of them may be why a route is missing. */
function bfdNotes(router: Router): string[] {
  const failed = router.bfd.all().filter(({ failure, neighbor }) => failure && neighbor.gone);
  const notes = failed.slice(0, MAX_BFD_NOTES).map((session) => {
    const { address, link } = session.neighbor;
    const { unchangedFor, failure } = bfdView(router, session);
    return `BFD lost ${formatAddress(address)} on ${link.interface.host.name} ${unchangedFor} s ago, and its claims were dropped: ${failure}.`;
  });
  const more = failed.length - notes.length;
  return more > 0 ? [...notes, `BFD has lost ${more} more. See \`riptp show neighbors\`.`] : notes;
}

export function explain(router: Router, target: AddressOrPrefix, foreign: readonly ForeignRoute[] = []): Explanation {
  const { routes, denials } = router.speaker.rib;
  const { address, length } = asPrefix(target);
  const asked = typeof target === "object" ? formatPrefix(target) : formatAddress(target);
  const covering = Array.from({ length: length + 1 }, (_, less) => ({
    address: networkOf(address, length - less),
    length: length - less,
  }));
  const route = routes.longestMatch(address, length);
  const unused = covering.filter((prefix) => route === NONE || prefix.length > routes.length(route));
  const matched = route === NONE ? undefined : formatPrefix(routes.prefix(route));
  const subject = matched === asked ? asked : `${asked} is in ${matched}, which`;
  const quarantined = router.quarantine.active().map((entry) => entry.target);
  const notes = [
    kernelNote(router, foreign, route),
    whenRouteNote(router, route),
    ...bfdNotes(router),
    ...quarantined.map(
      (name) => `${name} is in quarantine, so its updates are ignored. To end that, run: riptp release ${name}`,
    ),
    denials.isFull
      ? `The router remembers only ${MAX_DENIALS} denied claims and has reached that limit, so some may be missing here.`
      : undefined,
  ];
  const prefixes = [...(route === NONE ? [] : [routes.prefix(route)]), ...unused];
  return {
    asked,
    answer:
      route === NONE
        ? `${router.family.protocol} has no route to ${asked}.`
        : `${subject} ${routeText(router, route)}.`,
    prefixes: prefixes.flatMap((prefix) => explainPrefix(router, prefix) ?? []),
    notes: notes.filter((note) => note !== undefined),
  };
}
