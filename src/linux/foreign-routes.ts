/**
 * A mirror of those routes of others in our table that the settings need. It follows netlink's messages. Of some
 * changes the kernel says nothing, or too little, and then a scan of the table puts the mirror right.
 */
import type { ForeignKind } from "../rip/origins.js";
import { PROTOCOLS, type Protocol } from "../rip/routes.js";
import type { RouterSettings } from "../router/router.js";
import { ShardedMap } from "../runtime/sharded-map.js";
import { type Address, isIpv4, keyOf, overlap, type Prefix, type PrefixKey } from "../wire/address.js";
import {
  detailsOf,
  type KernelRoute,
  type RouteDetails,
  RTN_LOCAL,
  RTN_UNICAST,
  RTPROT_KERNEL,
} from "./route-messages.js";

const RTPROT_REDIRECT = 1;
const RTPROT_BOOT = 3;
const RTPROT_STATIC = 4;
const NUMBERS: Readonly<Record<Protocol, number>> = {
  ...{ gated: 8, ra: 9, mrt: 10, zebra: 11, bird: 12, dnrouted: 13, xorp: 14, ntk: 15, dhcp: 16, keepalived: 18 },
  ...{ babel: 42, openr: 99, bgp: 186, isis: 187, ospf: 188, nhrp: 191, eigrp: 192, sharp: 194, openfabric: 197 },
};
const NAMES = new Map(PROTOCOLS.map((name) => [NUMBERS[name], name]));
const KINDS: readonly ForeignKind[] = ["static", "kernel", ...PROTOCOLS];
const RTN_THROW = 9;
const FORWARDING = [RTN_UNICAST, RTN_LOCAL];
/** With blackhole, unreachable and prohibit: an operator's way to announce an aggregate. */
const ANNOUNCED = [...FORWARDING, 6, 7, 8];
const NO_ENTRIES: readonly Entry[] = [];
/** So many prefixes are looked at between two turns of the event loop. */
const SLICE = 1000;

/** The routes that are mirrored, beside those at our own priority. */
export interface Needs {
  readonly kinds: readonly ForeignKind[];
  /** The key of the prefix on which the default route depends. */
  readonly condition: PrefixKey | undefined;
  readonly watched: readonly Prefix[];
}

export function needsOf({ redistribute, originateDefault, watch }: RouterSettings): Needs {
  const { whenRoute } = originateDefault ?? {};
  return {
    // Under `kernel`, a prefix with a static route too counts as static.
    kinds: KINDS.filter((kind) => redistribute.kernel || redistribute[kind]),
    condition: whenRoute && keyOf(whenRoute),
    watched: watch?.prefixes ?? [],
  };
}

interface Entry extends RouteDetails, Pick<KernelRoute, "priority" | "protocol" | "type"> {
  /** The last scan during which it was seen. */
  seenIn: number;
}

const isSame = (a: Entry, b: Entry): boolean => a.identity === b.identity && a.priority === b.priority;
const isUnchanged = (a: Entry, b: Entry): boolean =>
  a.isUp === b.isUp &&
  a.type === b.type &&
  a.gateways.length === b.gateways.length &&
  a.gateways.every((gateway, at) => gateway === b.gateways[at]);

/** The kernel's routes to connected networks count as nothing. */
function kindOfProtocol(protocol: number): ForeignKind | undefined {
  if (protocol === RTPROT_BOOT || protocol === RTPROT_STATIC) return "static";
  return protocol === RTPROT_KERNEL || protocol === RTPROT_REDIRECT ? undefined : (NAMES.get(protocol) ?? "kernel");
}

/** The entries of these types that traffic can reach: they have a carrier, and none that `hides` comes before them. */
function inEffect(entries: readonly Entry[], types: readonly number[], hides: (type: number) => boolean): Entry[] {
  const hidden = entries.reduce((low, { type, priority }) => (hides(type) ? Math.min(low, priority) : low), Infinity);
  return entries.filter(({ type, priority, isUp }) => isUp && priority < hidden && types.includes(type));
}

export class ForeignRoutes {
  /** One prefix can have several routes, at different priorities or at the same. */
  private readonly table = new ShardedMap<readonly Entry[]>();
  private scans = 0;
  /** What has gone during this scan, by its prefix. The scan may yet show it. */
  private gone: Map<PrefixKey, Entry[]> | undefined;

  constructor(
    private readonly ourPriority: number,
    public needs: Needs,
    private readonly changed: (key: PrefixKey) => void,
  ) {}

  /** Returns false if the message leaves in doubt which route this one has replaced, or in IPv6 has joined. */
  add(route: KernelRoute, replaces: boolean): boolean {
    const key = keyOf(route);
    const rivals = replaces ? this.entriesOf(key).filter(({ priority }) => priority === route.priority) : NO_ENTRIES;
    if (!this.isNeeded(route)) return rivals.length === 0;
    const added = this.entryOf(route);
    const mayJoin =
      !isIpv4(route.address) &&
      (route.priority === this.ourPriority || this.entriesOf(key).some(({ priority }) => priority === route.priority));
    // A route is told of again when its nexthop object changes.
    const isNews = replaces && !rivals.some((each) => isSame(each, added));
    const isSure = rivals.length === 1 && route.priority !== this.ourPriority && this.keepsAll(route);
    this.change(key, isNews && isSure ? rivals[0] : undefined, added);
    if (mayJoin && !replaces) return false;
    return !isNews || isSure || (rivals.length === 0 && route.priority !== this.ourPriority);
  }

  /** Returns false if it may have been one next hop of a route that stays, as IPv6 tells of them. */
  remove(route: KernelRoute): boolean {
    if (!this.isNeeded(route)) return true;
    const key = keyOf(route);
    this.change(key, this.entryOf(route), undefined);
    return isIpv4(route.address) || !this.entriesOf(key).some(({ priority }) => priority === route.priority);
  }

  /** Records that an IPv6 route of ours has a next hop of another program's. It blocks the prefix until a scan shows more. */
  addMerged(route: KernelRoute): void {
    // Its protocol is unknown, so it gets one that is never redistributed.
    this.change(keyOf(route), undefined, this.entryOf({ ...route, protocol: RTPROT_KERNEL }));
  }

  beginScan(): void {
    this.scans++;
    this.gone = new Map();
  }

  /** What a scan shows may be older than a message that has come since. */
  addScanned(route: KernelRoute): void {
    if (!this.isNeeded(route)) return;
    const [key, found] = [keyOf(route), this.entryOf(route)];
    const isNewer = (each: Entry) => isSame(each, found) && each.seenIn === this.scans;
    if (!this.entriesOf(key).some(isNewer) && !this.gone?.get(key)?.some((each) => isSame(each, found)))
      this.change(key, undefined, found);
  }

  /** After a whole scan: drops, in slices, what it has not shown. */
  *endScan(): Generator<void> {
    this.gone = undefined;
    let looks = 0;
    for (const [key, entries] of this.table) {
      for (const entry of entries) if (entry.seenIn !== this.scans) this.change(key, entry, undefined);
      if (++looks % SLICE === 0) yield;
    }
  }

  /** Whether a route has our priority, so that ours would replace it. */
  blocks(key: PrefixKey): boolean {
    return this.entriesOf(key).some(({ priority }) => priority === this.ourPriority);
  }

  /** Where the prefix's routes stand beside one of ours. */
  placeOf(key: PrefixKey): "ahead" | "behind" | undefined {
    const entries = this.table.get(key);
    return entries && (entries.some(({ priority }) => priority <= this.ourPriority) ? "ahead" : "behind");
  }

  keys(): Iterable<PrefixKey> {
    return this.table.keys();
  }

  /** Of the route that the kernel prefers. */
  gatewaysOf(key: PrefixKey): readonly Address[] | undefined {
    return this.table.get(key)?.toSorted((a, b) => a.priority - b.priority)[0]?.gateways;
  }

  forwards(key: PrefixKey): boolean {
    return inEffect(this.entriesOf(key), FORWARDING, (type) => !FORWARDING.includes(type)).length > 0;
  }

  /** What the prefix counts as for redistribution: static, or else as the route that the kernel prefers. */
  kindOf(key: PrefixKey): ForeignKind | undefined {
    const entries = inEffect(this.entriesOf(key), ANNOUNCED, (type) => type === RTN_THROW);
    const kinds = entries
      .sort((a, b) => a.priority - b.priority)
      .map(({ protocol }) => kindOfProtocol(protocol))
      .filter((kind) => kind && this.needs.kinds.includes(kind));
    return kinds.includes("static") ? "static" : kinds[0];
  }

  private entriesOf(key: PrefixKey): readonly Entry[] {
    return this.table.get(key) ?? NO_ENTRIES;
  }

  /** Whether every route to its prefix is mirrored. */
  private keepsAll(route: KernelRoute): boolean {
    const { kinds, condition, watched } = this.needs;
    return kinds.includes("kernel") || keyOf(route) === condition || watched.some((range) => overlap(range, route));
  }

  private isNeeded(route: KernelRoute): boolean {
    if (route.priority === this.ourPriority || this.keepsAll(route)) return true;
    const [{ kinds }, kind] = [this.needs, kindOfProtocol(route.protocol)];
    return kinds.length > 0 && (route.type === RTN_THROW || (kind !== undefined && kinds.includes(kind)));
  }

  private entryOf(route: KernelRoute): Entry {
    const [{ identity, isUp, gateways }, { priority, protocol, type }] = [detailsOf(route), route];
    return { identity, isUp, gateways, priority, protocol, type, seenIn: this.scans };
  }

  private change(key: PrefixKey, gone: Entry | undefined, added: Entry | undefined): void {
    const before = this.entriesOf(key);
    const known = added && before.find((each) => isSame(each, added));
    if (known && isUnchanged(known, added)) {
      known.seenIn = this.scans;
      return;
    }
    if (gone) this.gone?.set(key, [...(this.gone.get(key) ?? []), gone]);
    // Unlike `push`, `concat` leaves no spare room in each of many small arrays.
    const left = before.filter((each) => each !== known && !(gone && isSame(each, gone))).concat(added ?? []);
    if (left.length > 0) this.table.set(key, left);
    else this.table.delete(key);
    this.changed(key);
  }
}
