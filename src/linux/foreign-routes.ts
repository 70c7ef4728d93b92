/**
 * A mirror of other programs' routes in our kernel table, limited to those that the settings need. Netlink events keep
 * it up to date. Where the kernel does not report a change, or reports it ambiguously, a table scan corrects the
 * mirror.
 */
import type { ForeignKind } from "../rip/origins.js";
import type { ForeignDetails } from "../rip/ports.js";
import { PROTOCOLS, type Protocol } from "../rip/routes.js";
import type { RouterSettings } from "../router/router.js";
import { ShardedMap } from "../runtime/sharded-map.js";
import { FRR_STATIC, isZebrasProtocol, protocolName, ROUTE_PROTOCOLS } from "../settings/route-protocols.js";
import { type Address, isIpv4, keyOf, overlap, type Prefix, type PrefixKey } from "../wire/address.js";
import {
  detailsOf,
  hasCarrier,
  isExpired,
  type KernelRoute,
  type RouteDetails,
  RTN_LOCAL,
  RTN_UNICAST,
} from "./route-messages.js";

/** The protocols that can be redistributed by their own name. */
const NAMED_KINDS = new Map<number, Protocol>(
  PROTOCOLS.map((name) => [name === "staticd" ? FRR_STATIC : ROUTE_PROTOCOLS[name], name]),
);
const KINDS: readonly ForeignKind[] = ["static", "kernel", ...PROTOCOLS];
const RTN_THROW = 9;
const FORWARDING_TYPES = [RTN_UNICAST, RTN_LOCAL];
/**
 * Blackhole (6), unreachable (7) and prohibit (8) routes count too, because operators announce aggregates with them.
 */
const REDISTRIBUTED_TYPES = [...FORWARDING_TYPES, 6, 7, 8];
const NO_ENTRIES: readonly Entry[] = [];
/** The number of prefixes that are examined in one turn of the event loop. */
const PREFIXES_PER_TURN = 1000;

/** Says which routes are mirrored, in addition to those at our own priority. */
export interface MirrorNeeds {
  readonly kinds: readonly ForeignKind[];
  /** If this is given, the routes of FRR's daemons are redistributed only if they are of these kinds. */
  readonly frrKinds?: readonly ForeignKind[] | undefined;
  /** The key of the prefix on which the default route depends. */
  readonly condition: PrefixKey | undefined;
  readonly watched: readonly Prefix[];
}

export function mirrorNeedsOf({ redistribute, originateDefault, watch }: RouterSettings): MirrorNeeds {
  const { whenRoute } = originateDefault ?? {};
  return {
    // Redistributing `kernel` needs every kind, because a prefix that also has a static route counts as static.
    kinds: KINDS.filter((kind) => redistribute.kernel || redistribute[kind]),
    frrKinds: redistribute.kernel?.exceptFrr ? PROTOCOLS.filter((kind) => redistribute[kind]) : undefined,
    condition: whenRoute && keyOf(whenRoute),
    watched: watch?.prefixes ?? [],
  };
}

/** The fields that decide whether a route is in effect among those to its prefix. */
export type RouteState = Pick<KernelRoute & RouteDetails, "priority" | "type" | "isUp">;

interface Entry extends RouteDetails, Pick<KernelRoute, "priority" | "protocol" | "type"> {
  /** The number of the last scan during which the route was seen. */
  seenInScan: number;
}

const isSame = (a: Entry, b: Entry): boolean => a.identity === b.identity && a.priority === b.priority;
const isUnchanged = (a: Entry, b: Entry): boolean =>
  a.isUp === b.isUp &&
  a.type === b.type &&
  a.gateways.length === b.gateways.length &&
  a.gateways.every((gateway, at) => gateway === b.gateways[at]);

/** Returns undefined for connected and redirect routes, which are never redistributed from the mirror. */
function kindOfProtocol(protocol: number): ForeignKind | undefined {
  if (protocol === ROUTE_PROTOCOLS.boot || protocol === ROUTE_PROTOCOLS.static) return "static";
  return protocol === ROUTE_PROTOCOLS.kernel || protocol === ROUTE_PROTOCOLS.redirect
    ? undefined
    : (NAMED_KINDS.get(protocol) ?? "kernel");
}

export function foreignDetailsOf(route: KernelRoute): ForeignDetails {
  const { protocol, type } = route;
  return {
    protocol: protocolName(protocol) ?? String(protocol),
    forwards: FORWARDING_TYPES.includes(type) && hasCarrier(route),
  };
}

/**
 * Returns the entries of these types that have a carrier, and are not preceded by an entry of a type that `hides` them.
 */
function inEffect<Route extends RouteState>(
  entries: readonly Route[],
  types: readonly number[],
  hides: (type: number) => boolean,
): Route[] {
  const hiddenFromPriority = entries.reduce(
    (low, { type, priority }) => (hides(type) ? Math.min(low, priority) : low),
    Infinity,
  );
  return entries.filter(({ type, priority, isUp }) => isUp && priority < hiddenFromPriority && types.includes(type));
}

/** Returns whether these routes to one prefix forward its traffic. */
export function forwardsTraffic(routes: readonly RouteState[]): boolean {
  return inEffect(routes, FORWARDING_TYPES, (type) => !FORWARDING_TYPES.includes(type)).length > 0;
}

export class ForeignRoutes {
  /** One prefix can have several routes, at different priorities or at the same. */
  private readonly table = new ShardedMap<readonly Entry[]>();
  private scans = 0;
  /** The routes deleted during the current scan, by prefix. The dump may still list them. */
  private deleted: Map<PrefixKey, Entry[]> | undefined;

  constructor(
    private readonly ourPriority: number,
    public needs: MirrorNeeds,
    private readonly changed: (key: PrefixKey) => void,
  ) {}

  /** Returns false if a scan is needed to tell which route this one has replaced or, in IPv6, has been merged with. */
  add(route: KernelRoute, replaces: boolean): boolean {
    const key = keyOf(route);
    const samePriority = replaces
      ? this.entriesOf(key).filter(({ priority }) => priority === route.priority)
      : NO_ENTRIES;
    if (!this.isNeeded(route)) return samePriority.length === 0;
    const added = this.entryOf(route);
    const mayBeMerged =
      !isIpv4(route.address) &&
      (route.priority === this.ourPriority || this.entriesOf(key).some(({ priority }) => priority === route.priority));
    // The kernel reports a route again when its nexthop object changes.
    const replacesAnother = replaces && !samePriority.some((entry) => isSame(entry, added));
    const isUnambiguous =
      samePriority.length === 1 && route.priority !== this.ourPriority && this.mirrorsWholePrefix(route);
    this.change(key, replacesAnother && isUnambiguous ? samePriority[0] : undefined, added);
    if (mayBeMerged && !replaces) return false;
    return !replacesAnother || isUnambiguous || (samePriority.length === 0 && route.priority !== this.ourPriority);
  }

  /** Returns false if a scan is needed, because IPv6 reports the removal of one next hop as the removal of a route. */
  remove(route: KernelRoute): boolean {
    if (!this.isNeeded(route)) return true;
    const key = keyOf(route);
    this.change(key, this.entryOf(route), undefined);
    return isIpv4(route.address) || !this.entriesOf(key).some(({ priority }) => priority === route.priority);
  }

  /**
   * Records that another program has added a next hop to an IPv6 route of ours. That blocks the prefix until a scan
   * shows whose the next hop is.
   */
  addMerged(route: KernelRoute): void {
    // The next hop's protocol is unknown, so it gets one that is never redistributed.
    this.change(keyOf(route), undefined, this.entryOf({ ...route, protocol: ROUTE_PROTOCOLS.kernel }));
  }

  beginScan(): void {
    this.scans++;
    this.deleted = new Map();
  }

  /** Adds a route that a scan has found, unless an event during the scan has given newer information. */
  addScanned(route: KernelRoute): void {
    // An expired route counts as gone, except that one at our priority still keeps ours out.
    if (!this.isNeeded(route) || (isExpired(route) && route.priority !== this.ourPriority)) return;
    const key = keyOf(route);
    const found = this.entryOf(route);
    const isNewer = (entry: Entry) => isSame(entry, found) && entry.seenInScan === this.scans;
    if (!this.entriesOf(key).some(isNewer) && !this.deleted?.get(key)?.some((entry) => isSame(entry, found)))
      this.change(key, undefined, found);
  }

  /** Drops, in slices, the routes that the scan did not find. Call it only after a complete scan. */
  *endScan(): Generator<void> {
    this.deleted = undefined;
    let examined = 0;
    for (const [key, entries] of this.table) {
      for (const entry of entries) if (entry.seenInScan !== this.scans) this.change(key, entry, undefined);
      if (++examined % PREFIXES_PER_TURN === 0) yield;
    }
  }

  /** Returns whether another program's route has our priority, so that ours would replace it. */
  blocks(key: PrefixKey): boolean {
    return this.entriesOf(key).some(({ priority }) => priority === this.ourPriority);
  }

  /** Returns whether the kernel would prefer another program's route to ours ("ahead"), or ours ("behind"). */
  placeOf(key: PrefixKey): "ahead" | "behind" | undefined {
    const entries = this.table.get(key);
    return entries && (entries.some(({ priority }) => priority <= this.ourPriority) ? "ahead" : "behind");
  }

  keys(): Iterable<PrefixKey> {
    return this.table.keys();
  }

  /** Returns the gateways of the route that the kernel prefers. */
  gatewaysOf(key: PrefixKey): readonly Address[] | undefined {
    return this.table.get(key)?.toSorted((a, b) => a.priority - b.priority)[0]?.gateways;
  }

  forwards(key: PrefixKey): boolean {
    return forwardsTraffic(this.entriesOf(key));
  }

  /**
   * Returns the prefix's kind for redistribution: static if it has a static route, or else that of the preferred route.
   */
  kindOf(key: PrefixKey): ForeignKind | undefined {
    const entries = inEffect(this.entriesOf(key), REDISTRIBUTED_TYPES, (type) => type === RTN_THROW);
    const kinds = entries
      .sort((a, b) => a.priority - b.priority)
      .flatMap(({ protocol }) => {
        const kind = kindOfProtocol(protocol);
        const wanted = (isZebrasProtocol(protocol) && this.needs.frrKinds) || this.needs.kinds;
        return kind && wanted.includes(kind) ? kind : [];
      });
    return kinds.includes("static") ? "static" : kinds[0];
  }

  isNeeded(route: KernelRoute): boolean {
    if (route.priority === this.ourPriority || this.mirrorsWholePrefix(route)) return true;
    const { kinds } = this.needs;
    const kind = kindOfProtocol(route.protocol);
    return kinds.length > 0 && (route.type === RTN_THROW || (kind !== undefined && kinds.includes(kind)));
  }

  private entriesOf(key: PrefixKey): readonly Entry[] {
    return this.table.get(key) ?? NO_ENTRIES;
  }

  /** Returns whether every route to this route's prefix is mirrored. */
  private mirrorsWholePrefix(route: KernelRoute): boolean {
    const { kinds, condition, watched } = this.needs;
    return kinds.includes("kernel") || keyOf(route) === condition || watched.some((range) => overlap(range, route));
  }

  private entryOf(route: KernelRoute): Entry {
    const { identity, isUp, gateways } = detailsOf(route);
    const { priority, protocol, type } = route;
    return { identity, isUp, gateways, priority, protocol, type, seenInScan: this.scans };
  }

  private change(key: PrefixKey, deleted: Entry | undefined, added: Entry | undefined): void {
    const before = this.entriesOf(key);
    const known = added && before.find((entry) => isSame(entry, added));
    if (known && isUnchanged(known, added)) {
      known.seenInScan = this.scans;
      return;
    }
    if (deleted) this.deleted?.set(key, [...(this.deleted.get(key) ?? []), deleted]);
    // Unlike `push`, `concat` allocates no spare capacity, which matters with many small arrays.
    const remaining = before
      .filter((entry) => entry !== known && !(deleted && isSame(entry, deleted)))
      .concat(added ?? []);
    if (remaining.length > 0) this.table.set(key, remaining);
    else this.table.delete(key);
    this.changed(key);
  }
}
