/** The router's state as plain values, in the shape that `riptp show --json` prints. */

import type { Adjacency } from "../bfd/adjacency.js";
import { type Claim, HELD } from "../rip/claims.js";
import { NONE } from "../rip/columns.js";
import type { Denial } from "../rip/denials.js";
import type { RipInterface } from "../rip/interfaces.js";
import type { Origin, Route } from "../rip/routes.js";
import { ShardedMap } from "../runtime/sharded-map.js";
import { type EvidenceView, evidenceView } from "../trust/probe/probe.js";
import type { TriangleClass } from "../trust/triangle.js";
import type { Checks } from "../trust/triangle-inputs.js";
import { blankTally, type Tally, type Trust } from "../trust/validator.js";
import type { Verdict } from "../trust/verdict.js";
import {
  type Address,
  compare,
  contains,
  formatAddress,
  formatPrefix,
  hostPrefix,
  keyOf,
  type Prefix,
} from "../wire/address.js";
import type { BfdState } from "../wire/bfd.js";
import { type Family, type FamilyName, familyOf } from "../wire/family.js";
import { INFINITY } from "../wire/rip.js";
import { shadowingRoutes } from "./kernel-survey.js";
import { isProtected } from "./protection.js";
import type { Router } from "./router.js";

export { type EvidenceView, evidenceView };

/** The two triangle checks of a claim, with their numbers. */
export interface ChecksView {
  readonly class: TriangleClass;
  /** Check 1 passes if `ourMetric` ≤ `cost` + `claimed`. `ourMetric` is from before the claim came, and 16 without a route. */
  readonly check1: {
    readonly passes: boolean;
    readonly ourMetric: number;
    readonly cost: number;
    readonly claimed: number;
  };
  /** Check 2 passes if the other neighbor's `metric` ≤ `distance` + `claimed`. It is null if nothing was compared. */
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
  /**
   * A "refused" claim loses only because of validation, and a "spare" one would lose in plain RIP too. A "denied" one is
   * kept out of the table.
   */
  readonly state: "in-use" | "held" | "refused" | "spare" | "denied";
  /** Only a denied claim has this. "metric" means that our metric through the claim would be 16. */
  readonly deniedBy?: "import-rule" | "metric" | "limit" | "recovery" | "strict-mode";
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
  /** Whether a false claim to the prefix can be refused. It is null unless the route is a learned one that is in use. */
  readonly protected?: boolean | null;
  readonly origin: Exclude<Origin, "interface">;
  readonly tag: number;
  /** The seconds since a next hop last announced the route. */
  readonly age: number | null;
  /** The seconds since the route's metric, tag or next hops last changed. */
  readonly unchangedFor: number | null;
  /**
   * The protocol of another program's route to the same prefix, if the kernel uses that route instead of ours. Only
   * `routeViews` sets this.
   */
  readonly shadowedBy?: string | null;
  readonly claims?: readonly ClaimView[];
}

/** The state of a BFD session. All times are in seconds. */
export interface BfdView {
  readonly state: BfdState;
  /** The neighbor's state. This and `detectionTime` are null while no packets arrive from the neighbor. */
  readonly remoteState: BfdState | null;
  readonly interval: number;
  readonly detectionTime: number | null;
  /** The time since the session was created, came up or stopped being up. */
  readonly unchangedFor: number;
  /** The reason why the session failed. It is null again once the session is up. */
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
  /** The id of the key that the neighbor signs with, or null without authentication. If it uses ours too, this is ours. */
  readonly keyId: number | null;
  /** The seconds since the neighbor's last update. */
  readonly lastHeard: number;
  readonly routes: number;
  readonly packets: number;
  readonly badPackets: number;
  readonly badRoutes: number;
  readonly overLimit: number;
  /** Whether some of the neighbor's denied claims are missing from the listings, because too many are denied. */
  readonly hasUnlistedDenials: boolean;
  /** The number of probes sent through the neighbor, and of checks that ended in each verdict. */
  readonly record: Tally;
  /** Whether one of the neighbor's claims has failed validation, so that its other claims are checked more strictly. */
  readonly suspect: boolean;
  readonly bfd: BfdView | null;
}

export interface InterfaceView {
  readonly name: string;
  /** An interface has one row for each address family. */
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
  /** The number of packets that the host refused to send. */
  readonly unsent: number;
  readonly badPackets: number;
  readonly badRoutes: number;
}

export const secondsSince = (router: Router, time: number): number =>
  Math.max(0, Math.round((router.ports.clock.now() - time) / 1000));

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

export function claimState(router: Router, claim: Claim): ClaimView["state"] {
  const { routes, claims } = router.speaker.rib;
  if (claims.isInUse(claim)) return "in-use";
  const route = claims.route(claim);
  if (!routes.isLearned(route)) return "spare";
  if (claims.rank(claim) !== HELD && claims.importedMetric(claim) > routes.metric(route)) return "spare";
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

export function deniedBy({ speaker }: Router, denial: Denial): NonNullable<ClaimView["deniedBy"]> {
  if (denial.cause === "import")
    return speaker.rib.importRule(denial.neighbor, denial).action === "deny" ? "import-rule" : "metric";
  return ({ limit: "limit", influence: "recovery", discarded: "strict-mode" } as const)[denial.cause];
}

export function denialView(router: Router, denial: Denial): ClaimView {
  const { neighbor, metric, cause } = denial;
  const discard = cause === "discarded" ? router.validator?.discardOf(neighbor, denial) : undefined;
  return {
    neighbor: formatAddress(neighbor.address),
    interface: neighbor.link.interface.host.name,
    claimed: metric,
    metric: INFINITY,
    state: "denied",
    deniedBy: deniedBy(router, denial),
    triangle: discard?.checks.class ?? null,
    checks: discard ? checksView(discard.checks) : null,
    verdict: discard?.nack?.verdict ?? "untested",
    measured: discard?.nack?.measured ?? null,
    evidence: discard?.nack?.evidence.map(evidenceView) ?? [],
  };
}

/** The strict mode may discard the repetition of a claim that is still in the table. Such a denial is left out. */
export function deniedClaims({ speaker: { rib } }: Router, prefix: Prefix): Denial[] {
  return rib.denials.of(prefix).filter(({ neighbor, metric }) => {
    const route = rib.routes.find(prefix.address, prefix.length);
    const claim = route === NONE ? NONE : rib.claims.find(route, neighbor);
    return claim === NONE || rib.claims.metric(claim) !== metric;
  });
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
    protected: isProtected(router, route),
    origin: origin === "interface" ? "connected" : origin,
    tag: routes.tag(route),
    age: heard.length > 0 ? secondsSince(router, Math.max(...heard)) : null,
    unchangedFor: routes.changedAt(route) > 0 ? secondsSince(router, routes.changedAt(route)) : null,
  };
}

/** Which routes to list: those in use; the unprotected ones; all that have a claim, even a denied one; or the doubted ones. */
export type RouteListing = "in-use" | "unprotected" | "claims" | "doubted";

/** The target of a command such as `show routes`, `explain` or `trace`. */
export type AddressOrPrefix = Address | Prefix;

/** An address becomes its host prefix. */
export const asPrefix = (target: AddressOrPrefix): Prefix => (typeof target === "object" ? target : hostPrefix(target));

export const familyOfTarget = (target: AddressOrPrefix): Family => familyOf(asPrefix(target).address);

const isWithin = (target: Prefix | undefined, { address, length }: Prefix): boolean =>
  !target || (length >= target.length && contains(target, address));

/** Yields the longest match of an address, or the routes inside a prefix, or all routes. Each skipped row yields NONE. */
function* routesAt({ speaker: { rib } }: Router, target: AddressOrPrefix | undefined): Generator<Route> {
  const { routes } = rib;
  if (target !== undefined && typeof target !== "object") return yield routes.longestMatch(target);
  for (let route = 0; route < routes.end; route++)
    yield routes.exists(route) && isWithin(target, routes.prefix(route)) ? route : NONE;
}

/** Returns undefined if the route does not belong in the listing. */
function listedView(router: Router, listing: RouteListing, route: Route): RouteView | undefined {
  const { routes, claims } = router.speaker.rib;
  if (listing === "in-use") return routes.isReachable(route) ? routeView(router, route) : undefined;
  if (listing === "unprotected") return isProtected(router, route) === false ? routeView(router, route) : undefined;
  const views = claims.of(route).map((claim) => claimView(router, claim));
  const isDoubted = ({ state, verdict }: ClaimView) => state === "held" || state === "refused" || verdict === "refuted";
  if (listing === "doubted" && !views.some(isDoubted)) return undefined;
  views.push(...deniedClaims(router, routes.prefix(route)).map((denial) => denialView(router, denial)));
  return views.length > 0 || routes.isReachable(route) ? { ...routeView(router, route), claims: views } : undefined;
}

/** Yields the prefixes that have denied claims and no route. `listed` holds the keys of those that are to be skipped. */
function* deniedPrefixViews(
  router: Router,
  within: Prefix | undefined,
  listed: ShardedMap<true>,
): Generator<RouteView | undefined> {
  const { routes, denials } = router.speaker.rib;
  for (const prefix of denials.prefixes()) {
    const isListed = listed.get(keyOf(prefix)) || routes.find(prefix.address, prefix.length) !== NONE;
    const denied = !isListed && isWithin(within, prefix) ? denials.of(prefix) : [];
    if (denied.length === 0) {
      yield undefined;
      continue;
    }
    listed.set(keyOf(prefix), true);
    yield {
      ...{ prefix: formatPrefix(prefix), metric: INFINITY, nextHops: [], trust: "unverified", protected: null },
      ...{ origin: "rip", tag: 0, age: null, unchangedFor: null, shadowedBy: null },
      claims: denied.map((denial) => denialView(router, denial)),
    };
  }
}

/** Yields the routes in no particular order. It also yields undefined now and then, so that the caller can pause in a large table. */
export function* routeViews(
  router: Router,
  listing: RouteListing = "in-use",
  target?: AddressOrPrefix,
): Generator<RouteView | undefined> {
  const { routes } = router.speaker.rib;
  let shadowing: ShardedMap<string> | undefined;
  const listedWithDenials = new ShardedMap<true>();
  for (const route of routesAt(router, target)) {
    if (route === NONE && target === undefined) continue;
    const view = route === NONE ? undefined : listedView(router, listing, route);
    if (!view) {
      yield undefined;
      continue;
    }
    const key = routes.key(route);
    if (view.claims?.some(({ state }) => state === "denied")) listedWithDenials.set(key, true);
    const isInstalled = routes.isInstalled(route);
    // The kernel's table is read only when it is needed, since a listing of doubted routes is mostly empty.
    if (isInstalled) shadowing ??= yield* shadowingRoutes(router);
    yield { ...view, shadowedBy: (isInstalled && shadowing?.get(key)) || null };
  }
  if (listing === "claims" && (target === undefined || typeof target === "object"))
    yield* deniedPrefixViews(router, target, listedWithDenials);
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

/** Lists the neighbors that RIP hears, and those that BFD has declared down and still waits for. */
export function neighborViews(router: Router): NeighborView[] {
  const sessions = new Map(router.bfd.all().map((session) => [session.neighbor, bfdView(router, session)]));
  const awaited = [...sessions].flatMap(([neighbor, { state }]) =>
    neighbor.gone && state !== "admin-down" ? neighbor : [],
  );
  const neighbors = [...router.speaker.neighbors.all(), ...awaited].sort((a, b) => compare(a.address, b.address));
  return neighbors.map((neighbor) => ({
    address: formatAddress(neighbor.address),
    interface: neighbor.link.interface.host.name,
    family: router.family.name,
    version: neighbor.version,
    keyId: neighbor.link.interface.settings.keys.length > 0 ? (neighbor.key?.id ?? null) : null,
    lastHeard: secondsSince(router, neighbor.heardAt),
    routes: neighbor.claims,
    packets: neighbor.counters.received,
    badPackets: neighbor.counters.badPackets,
    badRoutes: neighbor.counters.badRoutes,
    overLimit: neighbor.counters.overLimit,
    hasUnlistedDenials: router.speaker.rib.denials.hasOmitted(neighbor),
    record: { ...(router.validator?.tally(neighbor) ?? blankTally()) },
    suspect: router.validator?.isSuspect(neighbor) ?? false,
    bfd: sessions.get(neighbor) ?? null,
  }));
}

function interfaceState({ speaks, fault, networks, links }: RipInterface): InterfaceView["state"] {
  if (speaks) return "up";
  if (fault) return "failed";
  return networks.length + links.length > 0 ? "passive" : "down";
}

export function interfaceViews(router: Router): InterfaceView[] {
  const neighbors = router.speaker.neighbors.all();
  return router.speaker.interfaces.all().map((ripInterface) => ({
    name: ripInterface.host.name,
    family: router.family.name,
    state: interfaceState(ripInterface),
    fault: ripInterface.fault ?? null,
    addresses: ripInterface.host.addresses.map(({ local, subnet }) =>
      formatPrefix({ address: local, length: subnet.length }),
    ),
    cost: ripInterface.settings.cost,
    send: ripInterface.settings.send,
    receive: ripInterface.settings.receive,
    auth: [...new Set(ripInterface.settings.keys.map((key) => key.type))].join(",") || "none",
    bfdFault: router.bfd.faultOn(ripInterface.host.index) ?? null,
    neighbors: neighbors.filter((neighbor) => neighbor.link.interface === ripInterface).length,
    ...ripInterface.counters,
  }));
}
