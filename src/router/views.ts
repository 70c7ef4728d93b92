/** The router's state as plain values, in the shape that `riptp show --json` prints. */

import type { Adjacency } from "../bfd/adjacency.js";
import { type Claim, HELD } from "../rip/claims.js";
import { NONE } from "../rip/columns.js";
import type { Origin, Route } from "../rip/routes.js";
import type { Answer, Evidence, Probe } from "../trust/probe/probe.js";
import type { TriangleClass } from "../trust/triangle.js";
import type { Checks } from "../trust/triangle-inputs.js";
import { blankTally, type Tally, type Trust } from "../trust/validator.js";
import type { Verdict } from "../trust/verdict.js";
import { type Address, compare, contains, formatAddress, formatPrefix, type Prefix } from "../wire/address.js";
import type { BfdState } from "../wire/bfd.js";
import type { FamilyName } from "../wire/family.js";
import type { Router } from "./router.js";

export interface EvidenceView {
  readonly time: string;
  readonly kind: Probe["kind"];
  readonly address: string;
  readonly ttl: number;
  readonly answer: Answer["kind"] | "none";
  readonly from: string | null;
  readonly hops: number | null;
}

/** The two triangle checks of a claim, with their numbers. */
export interface ChecksView {
  readonly class: TriangleClass;
  /** It passes if `ourMetric` ≤ `cost` + `claimed`. Our metric is the one before the claim came, and 16 without a route. */
  readonly check1: {
    readonly passes: boolean;
    readonly ourMetric: number;
    readonly cost: number;
    readonly claimed: number;
  };
  /** It passes if the other neighbor's `metric` ≤ `distance` + `claimed`. It is null if nothing was compared. */
  readonly check2: {
    readonly passes: boolean;
    readonly neighbor: string;
    readonly metric: number;
    readonly distance: number;
  } | null;
}

export interface ClaimView {
  readonly neighbor: string;
  readonly interface: string;
  readonly claimed: number;
  /** Our metric through this claim. */
  readonly metric: number;
  /** "refused" loses only because of its verdict; "spare" would lose in plain RIP too. */
  readonly state: "in-use" | "held" | "refused" | "spare";
  /** The class that the claim got when it arrived or last changed. It is null if validation was off then. */
  readonly triangle: TriangleClass | null;
  readonly checks: ChecksView | null;
  readonly verdict: Verdict;
  readonly measured: number | null;
  readonly evidence: readonly EvidenceView[];
}

export interface RouteView {
  readonly prefix: string;
  readonly metric: number;
  readonly nextHops: readonly { readonly address: string; readonly interface: string }[];
  readonly trust: Trust | "local";
  readonly origin: Exclude<Origin, "interface">;
  readonly tag: number;
  /** Seconds since a next hop last announced it. */
  readonly age: number | null;
  /** Seconds since its metric, tag or next hops last changed. */
  readonly unchangedFor: number | null;
  readonly claims?: readonly ClaimView[];
}

/** Times are in seconds. */
export interface BfdView {
  readonly state: BfdState;
  /** Null, as the detection time is, while no packet of the neighbor is heard. */
  readonly remoteState: BfdState | null;
  readonly interval: number;
  readonly detectionTime: number | null;
  /** Since the session began, came up or left that state. */
  readonly unchangedFor: number;
  /** Why it has failed, until it is up again. */
  readonly failure: string | null;
  readonly failures: number;
  readonly badPackets: number;
}

export interface NeighborView {
  readonly address: string;
  readonly interface: string;
  readonly family: FamilyName;
  /** RIPng has only version 1. */
  readonly version: number;
  /** Seconds since its last update. */
  readonly lastHeard: number;
  readonly routes: number;
  readonly packets: number;
  readonly badPackets: number;
  readonly badRoutes: number;
  readonly overLimit: number;
  /** Probes sent through it, and how the checks ended. */
  readonly record: Tally;
  /** A claim of its own is refused on evidence, so its others are doubted too. */
  readonly suspect: boolean;
  readonly bfd: BfdView | null;
}

export interface InterfaceView {
  readonly name: string;
  /** An interface has a row for each. */
  readonly family: FamilyName;
  readonly state: "up" | "passive" | "down" | "failed";
  readonly fault: string | null;
  readonly addresses: readonly string[];
  readonly cost: number;
  readonly send: string;
  readonly receive: string;
  readonly auth: string;
  /** Why BFD cannot run here, though the settings ask for it. */
  readonly bfdFault: string | null;
  readonly neighbors: number;
  readonly received: number;
  readonly sent: number;
  /** Packets that the host refused to send. */
  readonly unsent: number;
  readonly badPackets: number;
  readonly badRoutes: number;
}

const secondsSince = (router: Router, time: number): number =>
  Math.max(0, Math.round((router.ports.clock.now() - time) / 1000));

export function evidenceView({ probe, answer, time }: Evidence): EvidenceView {
  return {
    time: new Date(time).toISOString(),
    kind: probe.kind,
    address: formatAddress(probe.address),
    ttl: probe.ttl,
    answer: answer?.kind ?? "none",
    from: answer ? formatAddress(answer.from) : null,
    hops: answer?.hops ?? null,
  };
}

export function checksView({ class: triangle, check1, check2 }: Checks): ChecksView {
  const { passes, ourMetric, cost, metric: claimed } = check1;
  return {
    class: triangle,
    check1: { passes, ourMetric, cost, claimed },
    check2: check2 && {
      passes: check2.passes,
      neighbor: formatAddress(check2.other.neighbor.address),
      metric: check2.other.metric,
      distance: check2.distance,
    },
  };
}

function claimState(router: Router, claim: Claim): ClaimView["state"] {
  const { routes, claims } = router.speaker.rib;
  if (claims.isInUse(claim)) return "in-use";
  const route = claims.route(claim);
  if (!routes.isLearned(route) || (claims.rank(claim) !== HELD && claims.importedMetric(claim) > routes.metric(route)))
    return "spare";
  if (router.validator?.record(claim).isRefused) return "refused";
  return claims.rank(claim) === HELD ? "held" : "spare";
}

export function claimView(router: Router, claim: Claim): ClaimView {
  const { claims } = router.speaker.rib;
  const { address, link } = claims.neighbor(claim);
  const record = router.validator?.canProbe ? router.validator.record(claim) : undefined;
  const checks = router.validator?.checksOf(claim);
  return {
    neighbor: formatAddress(address),
    interface: link.interface.host.name,
    claimed: claims.metric(claim),
    metric: claims.effectiveMetric(claim),
    state: claimState(router, claim),
    triangle: checks?.class ?? null,
    checks: checks ? checksView(checks) : null,
    verdict: record?.verdict ?? "untested",
    measured: record?.measured ?? null,
    evidence: record?.evidence.map(evidenceView) ?? [],
  };
}

export function trustOf({ speaker, validator }: Router, route: Route): RouteView["trust"] {
  return speaker.rib.routes.isLearned(route) ? (validator?.trust(route) ?? "unverified") : "local";
}

export function routeView(router: Router, route: Route): RouteView {
  const { rib, interfaces } = router.speaker;
  const { routes, claims } = rib;
  const origin = routes.origin(route);
  const heard = claims.of(route).flatMap((claim) => (claims.isInUse(claim) ? claims.heardAt(claim) : []));
  return {
    prefix: formatPrefix(routes.prefix(route)),
    metric: routes.metric(route),
    nextHops: rib.nextHops(route).map(({ gateway, interfaceIndex }) => ({
      address: formatAddress(gateway),
      interface: interfaces.get(interfaceIndex)?.host.name ?? "",
    })),
    trust: trustOf(router, route),
    origin: origin === "interface" ? "connected" : origin,
    tag: routes.tag(route),
    age: heard.length > 0 ? secondsSince(router, Math.max(...heard)) : null,
    unchangedFor: routes.changedAt(route) > 0 ? secondsSince(router, routes.changedAt(route)) : null,
  };
}

/** Which routes to list: those in use; all that have a claim, with their claims; or those with a doubted claim. */
export type RouteListing = "in-use" | "claims" | "doubted";

/** An address stands for the one route that carries it, and a prefix for the routes inside it. */
export type AddressOrPrefix = Address | Prefix;

function* routesAt({ speaker: { rib } }: Router, place: AddressOrPrefix | undefined): Generator<Route> {
  const { routes } = rib;
  if (place !== undefined && typeof place !== "object") return yield routes.longestMatch(place);
  for (let route = 0; route < routes.end; route++) {
    const isInside = !place || (routes.length(route) >= place.length && contains(place, routes.address(route)));
    yield isInside && routes.exists(route) ? route : NONE;
  }
}

/** In no order, and one at a time, so that a large table need not be listed in one go. Undefined is a row left out. */
export function* routeViews(
  router: Router,
  listing: RouteListing = "in-use",
  place?: AddressOrPrefix,
): Generator<RouteView | undefined> {
  const { routes, claims } = router.speaker.rib;
  for (const route of routesAt(router, place)) {
    if (route === NONE) {
      if (place !== undefined) yield undefined;
      continue;
    }
    if (listing === "in-use") {
      yield routes.isReachable(route) ? routeView(router, route) : undefined;
      continue;
    }
    const views = claims.of(route).map((claim) => claimView(router, claim));
    const isDoubted = views.some(
      ({ state, verdict }) => state === "held" || state === "refused" || verdict === "refuted",
    );
    const isListed = listing === "doubted" ? isDoubted : views.length > 0 || routes.isReachable(route);
    yield isListed ? { ...routeView(router, route), claims: views } : undefined;
  }
}

export function bfdView(router: Router, { session, since, failure, counters }: Adjacency): BfdView {
  const { state, remote, interval, detectionTime } = session;
  return {
    state,
    remoteState: remote?.state ?? null,
    interval: interval / 1000,
    detectionTime: detectionTime === undefined ? null : detectionTime / 1000,
    unchangedFor: secondsSince(router, since),
    failure: failure ?? null,
    ...counters,
  };
}

/** Those that RIP hears, and those that BFD has found dead and still waits for. */
export function neighborViews(router: Router): NeighborView[] {
  const sessions = new Map(router.bfd.all().map((each) => [each.neighbor, bfdView(router, each)]));
  const awaited = [...sessions].flatMap(([each, { state }]) => (each.gone && state !== "admin-down" ? each : []));
  const neighbors = [...router.speaker.neighbors.all(), ...awaited].sort((a, b) => compare(a.address, b.address));
  return neighbors.map((neighbor) => ({
    address: formatAddress(neighbor.address),
    interface: neighbor.link.interface.host.name,
    family: router.family.name,
    version: neighbor.version,
    lastHeard: secondsSince(router, neighbor.heardAt),
    routes: neighbor.claims,
    packets: neighbor.counters.received,
    badPackets: neighbor.counters.badPackets,
    badRoutes: neighbor.counters.badRoutes,
    overLimit: neighbor.counters.overLimit,
    record: { ...(router.validator?.tally(neighbor) ?? blankTally()) },
    suspect: router.validator?.isSuspect(neighbor) ?? false,
    bfd: sessions.get(neighbor) ?? null,
  }));
}

export function interfaceViews(router: Router): InterfaceView[] {
  const neighbors = router.speaker.neighbors.all();
  return router.speaker.interfaces.all().map((each) => ({
    name: each.host.name,
    family: router.family.name,
    state: each.speaks
      ? "up"
      : each.fault
        ? "failed"
        : each.networks.length + each.links.length > 0
          ? "passive"
          : "down",
    fault: each.fault ?? null,
    addresses: each.host.addresses.map(({ local, subnet }) => formatPrefix({ address: local, length: subnet.length })),
    cost: each.settings.cost,
    send: each.settings.send,
    receive: each.settings.receive,
    auth: [...new Set(each.settings.keys.map((key) => key.type))].join(",") || "none",
    bfdFault: router.bfd.faultOn(each.host.index) ?? null,
    neighbors: neighbors.filter((neighbor) => neighbor.link.interface === each).length,
    ...each.counters,
  }));
}
