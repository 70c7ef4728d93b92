/** `riptp explain`: why an address goes where it does. `claims` explains each claim, and this file the choice. */
import { NONE } from "../../rip/columns.js";
import { type Denial, MAX_DENIALS } from "../../rip/denials.js";
import type { Announcement } from "../../rip/output.js";
import { isProtocol, type Origin, type Protocol, type Route } from "../../rip/routes.js";
import { contains, formatAddress, formatPrefix, hostPrefix, networkOf, type Prefix } from "../../wire/address.js";
import { INFINITY } from "../../wire/rip.js";
import type { Router } from "../router.js";
import { type AddressOrPrefix, bfdView, type RouteView, routeView } from "../views.js";
import { type ClaimExplanation, effectOf, explainClaim, explainDenial } from "./claims.js";

export interface PrefixExplanation {
  readonly prefix: string;
  /** Null if it has none in use. */
  readonly route: RouteView | null;
  /** Null where the mode remembers nothing. */
  readonly guarded: boolean | null;
  /** Sentences: where it goes, why the winner won, and whether it is guarded. */
  readonly why: readonly string[];
  /** The winners first. */
  readonly claims: readonly ClaimExplanation[];
  /** What our neighbors are told. The metric is null where the route is left out. */
  readonly announced: readonly { readonly to: string; readonly metric: number | null; readonly why: string | null }[];
}

export interface Explanation {
  readonly asked: string;
  /** One sentence. */
  readonly answer: string;
  /** The route that carries it, and then the longer prefixes that are claimed and not in use. */
  readonly prefixes: readonly PrefixExplanation[];
  readonly notes: readonly string[];
}

const MAX_FAILURES = 4;

const ORIGINS: Record<Exclude<Origin, "rip" | Protocol>, string> = {
  interface: "is a network of this router",
  connected: "is a network of this router, announced by redistribute.connected",
  static: "has a static route in the kernel, announced by redistribute.static",
  kernel: "has another program's route in the kernel, announced by redistribute.kernel",
  originate: "is announced by originate, which gives it no route",
  default: "is announced by originate-default, which gives it no route",
  summary: "is a summary of this router, which discards what none of its parts covers",
};

const LOSSES: Record<ClaimExplanation["state"], string> = {
  refused: "is refused",
  held: "waits for its verdict",
  denied: "is denied",
  avoided: "is avoided by the forwarding watch",
  spare: "is priced higher",
  "in-use": "",
};

/** Undefined if there is nothing to choose from. */
function choiceText(router: Router, route: Route, claims: readonly ClaimExplanation[]): string | undefined {
  const { rib } = router.speaker;
  const [winners, losers] = [true, false].map((won) => claims.filter(({ state }) => (state === "in-use") === won));
  const [winner] = winners ?? [];
  if (route !== NONE && !rib.routes.isLearned(route))
    return claims.length > 0 ? "A route that begins here wins over every claim." : undefined;
  if (route !== NONE && rib.influence().holdsDown?.(route)) return "A recovery from false state holds it back for now.";
  if (!winner || !winners || !losers) return claims.length > 0 ? "No claim to it is usable." : undefined;
  if (claims.length === 1)
    return `It is the only claim${winner.remedy ? ", and so is used whatever its verdict" : ""}.`;
  const barred = losers.filter(
    ({ faceValue, state }) => faceValue < winner.faceValue || (faceValue === winner.faceValue && state !== "spare"),
  );
  const [first] = barred;
  if (first) {
    const others = barred.length > 1 ? `, and ${barred.length - 1} more that would win cannot` : "";
    const kind = first.faceValue < winner.faceValue ? "lower" : "equal";
    return `It wins because the ${kind} claim of ${first.neighbor} ${LOSSES[first.state]}${others}.`;
  }
  if (losers.some(({ faceValue }) => faceValue === winner.faceValue))
    return `Of the equal claims the earliest are used: max-paths is ${rib.settings.maxPaths}.`;
  return winners.length > 1 ? "They have the lowest metric, and share the traffic." : "It has the lowest metric.";
}

function guardText(router: Router, route: Route): string | undefined {
  const guarding = router.validator?.protectionOf(route);
  if (!guarding) return router.mode === "off" ? "Validation is off, so every claim is believed." : undefined;
  const { baseline: answer, isProtected: isGuarded } = guarding;
  if (answer) {
    const { address, metric, extraHops: depth } = answer;
    const guarded = `The prefix is guarded: ${formatAddress(address)} has answered probes, at metric ${metric} at best.`;
    return depth > 1 ? `${guarded} It lies ${depth} hops beyond an accepted metric, which is allowed for.` : guarded;
  }
  if (isGuarded) return "The prefix is guarded, as all are with first-use: doubt.";
  return "The prefix is not guarded, since no accepted way to it has passed its probes.";
}

function announcedOf({ link, destination, entry, cause }: Announcement): PrefixExplanation["announced"][number] {
  const { host, settings } = link.interface;
  const to = settings.neighbors.includes(destination) ? `${formatAddress(destination)} on ${host.name}` : host.name;
  const why =
    typeof cause !== "object"
      ? cause
      : "prefix" in cause
        ? `the summary ${formatPrefix(cause.prefix)} stands for it`
        : cause.name && `${cause.name} ${effectOf(cause)}`;
  return { to, metric: entry?.metric ?? null, why: why ?? null };
}

function destinyOf(router: Router, route: Route): string {
  const { routes } = router.speaker.rib;
  const origin = routes.origin(route);
  if (isProtocol(origin)) return `has a route of ${origin} in the kernel, announced by redistribute.${origin}`;
  if (origin !== "rip") return ORIGINS[origin];
  const hops = routeView(router, route).nextHops.map((hop) => `${hop.address} on ${hop.interface}`);
  return `goes to ${hops.join(" and ")}, at metric ${routes.metric(route)}`;
}

/** Undefined if nothing is known of it. */
function explainPrefix(router: Router, prefix: Prefix): PrefixExplanation | undefined {
  const { rib, output } = router.speaker;
  const route = rib.routes.find(prefix.address, prefix.length);
  const stored = route === NONE ? [] : rib.claims.of(route);
  // The strict mode may discard the repetition of a claim that stands.
  const stands = ({ neighbor, metric }: Denial) =>
    stored.some((claim) => rib.claims.neighbor(claim) === neighbor && rib.claims.metric(claim) === metric);
  const claims = [
    ...stored.map((claim) => explainClaim(router, claim)),
    ...rib.denials.of(prefix).flatMap((denial) => (stands(denial) ? [] : explainDenial(router, denial))),
  ].sort((a, b) => Number(b.state === "in-use") - Number(a.state === "in-use") || a.faceValue - b.faceValue);
  const view = route === NONE ? undefined : routeView(router, route);
  if (claims.length === 0 && (view?.unchangedFor ?? null) === null) return undefined;
  const isUsed = view !== undefined && view.metric < INFINITY;
  const isContested = stored.length > 0 && rib.routes.isLearned(route);
  const loss = claims.length > 0 ? "is claimed, and not in use" : `was lost ${view?.unchangedFor} s ago`;
  const why = [
    isUsed ? undefined : `${formatPrefix(prefix)} ${loss}.`,
    choiceText(router, route, claims),
    isContested ? guardText(router, route) : undefined,
  ];
  return {
    prefix: formatPrefix(prefix),
    route: isUsed ? view : null,
    guarded: isContested ? (router.validator?.protectionOf(route)?.isProtected ?? null) : null,
    why: why.filter((sentence) => sentence !== undefined),
    claims,
    announced: isUsed ? output.announcements(route).map(announcedOf) : [],
  };
}

/** Another program's route that holds the place. */
export interface ForeignRoute extends Prefix {
  readonly isAhead: boolean;
}

const prefixOf = (place: AddressOrPrefix): Prefix => (typeof place === "object" ? place : hostPrefix(place));

/** Reads the host's table, a slice in each step. */
export function* coveringForeignRoutes(router: Router, place: AddressOrPrefix): Generator<undefined, ForeignRoute[]> {
  const [asked, found]: [Prefix, ForeignRoute[]] = [prefixOf(place), []];
  const steps = router.ports.forwarding.surveyForeign?.((prefix, isAhead) => {
    const { address, length } = prefix;
    if (length <= asked.length && contains(prefix, asked.address)) found.push({ address, length, isAhead });
  });
  for (const _ of steps ?? []) yield;
  return found;
}

function kernelNote(router: Router, foreign: readonly ForeignRoute[], route: Route): string | undefined {
  const { routes } = router.speaker.rib;
  const ours = route === NONE ? -1 : routes.length(route);
  const isOurs = route !== NONE && routes.isInstalled(route);
  const rival = foreign
    .toSorted((a, b) => b.length - a.length)
    .find(({ length, isAhead }) => length > ours || (length === ours && isOurs && isAhead));
  return (
    rival && `The kernel has a route to ${formatPrefix(rival)} that is not ours, and the traffic follows that one.`
  );
}

/** Whatever these neighbors claimed is forgotten, so any of them may be why a route is missing. */
function bfdNotes(router: Router): string[] {
  const failed = router.bfd.all().filter(({ failure, neighbor }) => failure && neighbor.gone);
  const notes = failed.slice(0, MAX_FAILURES).map((each) => {
    const { address, link } = each.neighbor;
    const { unchangedFor, failure } = bfdView(router, each);
    return `BFD lost ${formatAddress(address)} on ${link.interface.host.name} ${unchangedFor} s ago, and its claims were dropped: ${failure}.`;
  });
  const more = failed.length - notes.length;
  return more > 0 ? [...notes, `It has lost ${more} more: see \`riptp show neighbors\`.`] : notes;
}

export function explain(router: Router, place: AddressOrPrefix, foreign: readonly ForeignRoute[] = []): Explanation {
  const { routes, denials } = router.speaker.rib;
  const { address, length } = prefixOf(place);
  const asked = typeof place === "object" ? formatPrefix(place) : formatAddress(place);
  const around = Array.from({ length: length + 1 }, (_, less) => ({
    address: networkOf(address, length - less),
    length: length - less,
  }));
  const route = routes.longestMatch(address, length);
  const unused = around.filter((prefix) => route === NONE || prefix.length > routes.length(route));
  const carrier = route === NONE ? undefined : formatPrefix(routes.prefix(route));
  const subject = carrier === asked ? asked : `${asked} is in ${carrier}, which`;
  const cutOff = router.quarantine.active().map(({ target }) => target);
  const notes = [
    kernelNote(router, foreign, route),
    ...bfdNotes(router),
    ...cutOff.map((target) => `What ${target} announces is not heard. To end its quarantine: riptp release ${target}`),
    denials.isFull
      ? `Only ${MAX_DENIALS} denied claims are remembered, and there are more: some may be missing here.`
      : undefined,
  ];
  const prefixes = [...(route === NONE ? [] : [routes.prefix(route)]), ...unused];
  return {
    asked,
    answer:
      route === NONE
        ? `${router.family.protocol} has no route to ${asked}.`
        : `${subject} ${destinyOf(router, route)}.`,
    prefixes: prefixes.flatMap((prefix) => explainPrefix(router, prefix) ?? []),
    notes: notes.filter((note) => note !== undefined),
  };
}
