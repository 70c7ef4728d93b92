/**
 * Works out what a quarantine does to this router's routes, from the claims that the router has now. It cannot know of a
 * path that a neighbor hides by split horizon, and will offer only after we have withdrawn our own route.
 */
import type { QuarantineScope } from "../recovery/quarantine.js";
import { type Claim, HELD } from "../rip/claims.js";
import { NONE } from "../rip/columns.js";
import type { Link } from "../rip/interfaces.js";
import type { Route } from "../rip/routes.js";
import { type Address, formatPrefix, type PrefixKey } from "../wire/address.js";
import { IPV6 } from "../wire/family.js";
import { type ForeignMatch, foreignRouteFinder } from "./kernel-survey.js";
import type { Router, Routers } from "./router.js";

export interface QuarantineRequest {
  /** The routers of all families. `router` is that of the target's family. */
  readonly routers: Routers;
  readonly router: Router;
  readonly target: string;
  /** Whether the quarantine is an operator's order to every router. */
  readonly isOrder: boolean;
}

export interface QuarantineEffect {
  /** The number of prefixes that have no route left. */
  readonly cutOff: number;
  /** The names of the neighbors that are heard now, and that the quarantine cuts off. */
  readonly neighbors: readonly string[];
  /** The names of the other family's neighbors on the same interfaces. The quarantine does not affect them. */
  readonly otherFamily: readonly string[];
  readonly warnings: readonly string[];
}

/** A dry run has a row for each prefix that is harmed, and one with the whole effect. */
export type QuarantinePreview =
  /** `coveredBy` is the prefix of the route that would take the traffic, which may be another program's. */
  | { readonly kind: "unreachable"; readonly prefix: string; readonly coveredBy: string | null }
  /** Every claim that is left to this prefix has been rejected by validation. One of them would be used all the same. */
  | { readonly kind: "last-resort"; readonly prefix: string }
  | ({ readonly kind: "effect" } & QuarantineEffect);

const MAX_NAMED_NEIGHBORS = 8;

/** The routing table as it would be after the quarantine. */
class RemainingTable {
  private readonly lost: ReadonlySet<PrefixKey>;

  constructor(
    private readonly router: Router,
    readonly scope: QuarantineScope,
  ) {
    this.lost = new Set(scope.lost);
  }

  cutsOff(address: Address, link: Link): boolean {
    return this.scope.nextHops.some((hop) => hop.address === address && hop.link.interface === link.interface);
  }

  /** Whether the route is in use now, and would have no claim left that can be used. */
  loses(route: Route): boolean {
    const { routes, claims } = this.router.speaker.rib;
    if (!routes.exists(route) || !routes.isLearned(route) || !routes.isReachable(route)) return false;
    if (this.lost.size > 0 && this.lost.has(routes.key(route))) return true;
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim))
      if (this.keeps(claim)) return false;
    return true;
  }

  /** Whether the route's traffic would move to a claim that validation has rejected. */
  fallsBackOnRejected(route: Route): boolean {
    const { speaker, validator } = this.router;
    const { routes, claims } = speaker.rib;
    if (!validator || !routes.exists(route) || !routes.isLearned(route) || !routes.isReachable(route)) return false;
    const kept = claims.of(route).filter((claim) => this.keeps(claim));
    return kept.length > 0 && kept.every((claim) => !claims.isInUse(claim) && validator.record(claim).isRefused);
  }

  /** Returns the prefix of the route that would take a lost route's traffic, or null if that would be discarded. */
  coverOf(route: Route, foreign: ForeignMatch | undefined): string | null {
    const { routes } = this.router.speaker.rib;
    const shorter = (than: Route) => routes.longestMatch(routes.address(route), routes.length(than) - 1);
    let own = shorter(route);
    while (own !== NONE && (!routes.isInstalled(own) || this.loses(own))) own = shorter(own);
    if (foreign && (own === NONE || foreign.length >= routes.length(own)))
      return foreign.forwards ? formatPrefix(foreign) : null;
    // An installed route that is not learned is the discard route of a summary.
    return own !== NONE && routes.isLearned(own) ? formatPrefix(routes.prefix(own)) : null;
  }

  /** A held claim is used once it is the only one, unless it is a more-specific route that loses to its covering route. */
  private keeps(claim: Claim): boolean {
    const { claims } = this.router.speaker.rib;
    const { address, link } = claims.neighbor(claim);
    if (this.cutsOff(address, link) || this.cutsOff(claims.gateway(claim), link)) return false;
    return claims.rank(claim) !== HELD || this.router.validator?.statusOf(claim)?.reason !== "covered";
  }
}

/** Says so if the target is not what the operator is likely to have meant. */
function targetWarning(
  { router, target, isOrder }: QuarantineRequest,
  { nextHops }: QuarantineScope,
  isHeard: boolean,
): string | undefined {
  const { quarantine, peers } = router;
  if (target === peers?.id)
    return `${target} is this router, which cannot tell what the others will lose. Ask one of them instead`;
  if (isHeard) return undefined;
  if (nextHops.some(({ address, link }) => quarantine.isNextHopDown(address, link)))
    return `${target} was in quarantine already`;
  if (peers?.settings.keyring.has(target)) return undefined;
  const effect = isOrder ? "The order applies only at routers that have such a neighbor" : "Check the address";
  return `${target} is not a known neighbor of this router. ${effect}; see \`riptp show neighbors\``;
}

function otherFamilyWarning({ routers, isOrder }: QuarantineRequest, names: readonly string[]): string | undefined {
  if (names.length > 0) {
    const more = names.length > MAX_NAMED_NEIGHBORS ? ` and ${names.length - MAX_NAMED_NEIGHBORS} more` : "";
    const list = `${names.slice(0, MAX_NAMED_NEIGHBORS).join(", ")}${more}`;
    const family = names[0]?.includes(":") ? "IPv6" : "IPv4";
    return `in ${family}, the same interface still hears ${list}. If that is the same router, quarantine it there too`;
  }
  return isOrder && routers.some(({ family }) => family === IPV6)
    ? "an order covers only IPv4. If the router speaks RIPng, quarantine its link-local address on each of its neighbors"
    : undefined;
}

function effectOf(request: QuarantineRequest, table: RemainingTable, cutOff: number): QuarantineEffect {
  const { routers, router } = request;
  const { scope } = table;
  const neighbors = router.speaker.neighbors.all().filter(({ address, link }) => table.cutsOff(address, link));
  const indexes = new Set(scope.nextHops.map(({ link }) => link.interface.host.index));
  const otherFamily = routers
    .flatMap((other) => (other === router ? [] : other.speaker.neighbors.all()))
    .filter(({ link }) => indexes.has(link.interface.host.index))
    .map(({ uniqueName }) => uniqueName);
  const warnings = [targetWarning(request, scope, neighbors.length > 0), otherFamilyWarning(request, otherFamily)];
  return {
    cutOff,
    neighbors: neighbors.map(({ uniqueName }) => uniqueName),
    otherFamily,
    warnings: warnings.filter((warning) => warning !== undefined),
  };
}

/** Call this just before the quarantine. It only counts, and does so in one turn, so that the quarantine is not delayed. */
export function quarantineEffect(request: QuarantineRequest): QuarantineEffect {
  const { router, target, isOrder } = request;
  const table = new RemainingTable(router, router.quarantine.scopeOf(target, isOrder));
  let cutOff = 0;
  for (let route = 0; route < router.speaker.rib.routes.end; route++) if (table.loses(route)) cutOff++;
  return effectOf(request, table, cutOff);
}

/** Changes nothing. It yields undefined now and then, so that the caller can pause in a large table. */
export function* previewQuarantine(request: QuarantineRequest): Generator<QuarantinePreview | undefined> {
  const { router, target, isOrder } = request;
  const { routes } = router.speaker.rib;
  const findForeign = yield* foreignRouteFinder(router);
  const table = new RemainingTable(router, router.quarantine.scopeOf(target, isOrder));
  let cutOff = 0;
  for (let route = 0; route < routes.end; route++) {
    const prefix = routes.prefix(route);
    if (table.loses(route)) {
      cutOff++;
      yield { kind: "unreachable", prefix: formatPrefix(prefix), coveredBy: table.coverOf(route, findForeign(prefix)) };
    } else yield table.fallsBackOnRejected(route) ? { kind: "last-resort", prefix: formatPrefix(prefix) } : undefined;
  }
  yield { kind: "effect", ...effectOf(request, table, cutOff) };
}
