/**
 * A mirror of the routes of others in our table. It follows netlink's messages. Of some changes the kernel says
 * nothing, or too little, and then the mirror is made anew from a dump.
 */
import type { ForeignKind } from "../rip/origins.js";
import { type Address, prefixKey } from "../wire/address.js";
import { detailsOf, gatewaysOf, type KernelRoute, type RouteDetails, RTN_UNICAST } from "./route-messages.js";

const RTPROT_REDIRECT = 1;
const RTPROT_KERNEL = 2;
const RTPROT_BOOT = 3;
const RTPROT_STATIC = 4;
const RTN_LOCAL = 2;
const RTN_THROW = 9;
const FORWARDING = [RTN_UNICAST, RTN_LOCAL];
/** Blackhole, unreachable and prohibit: an operator's way to announce an aggregate. */
const DISCARDING = [6, 7, 8];

type Entry = RouteDetails &
  Pick<KernelRoute, "priority" | "protocol" | "type"> & { readonly gateways: readonly Address[] };
/** One prefix can have several routes, at different priorities or at the same. */
type Table = Map<number, readonly Entry[]>;

interface Change {
  readonly key: number;
  readonly gone: Entry;
  readonly added?: Entry;
}

const entryOf = (route: KernelRoute): Entry => {
  const { identity, isUp } = detailsOf(route);
  return {
    identity,
    isUp,
    priority: route.priority,
    protocol: route.protocol,
    type: route.type,
    gateways: gatewaysOf(route),
  };
};
const isSame = (a: Entry, b: Entry): boolean => a.identity === b.identity && a.priority === b.priority;
const keyOf = ({ address, length }: KernelRoute): number => prefixKey(address, length);

/** To make a change twice is to make it once. */
function apply(table: Table, { key, gone, added }: Change): void {
  const left = table.get(key)?.filter((each) => !isSame(each, gone) && !(added && isSame(each, added))) ?? [];
  if (added) left.push(added);
  if (left.length > 0) table.set(key, left);
  else table.delete(key);
}

/** The entries of these types that traffic can reach: they have a carrier, and none of `hiding` comes before them. */
function inEffect(entries: readonly Entry[], types: readonly number[], hiding: readonly number[]): Entry[] {
  const hidden = Math.min(...entries.flatMap(({ type, priority }) => (hiding.includes(type) ? priority : [])));
  return entries.filter(({ type, priority, isUp }) => isUp && priority < hidden && types.includes(type));
}

export class ForeignRoutes {
  private table: Table = new Map();
  /** A dump is older than the changes that come during it, or newer. So they are made again at its end. */
  private dump: { readonly table: Table; readonly changes: Change[] } | undefined;

  constructor(private readonly ourPriority: number) {}

  /** Returns false if the message leaves in doubt which route this one has replaced. */
  add(route: KernelRoute, replaces: boolean): boolean {
    const [key, added] = [keyOf(route), entryOf(route)];
    const rivals = this.table.get(key)?.filter(({ priority }) => priority === route.priority) ?? [];
    // A route is told of again when its nexthop object changes.
    const isNews = replaces && !rivals.some((each) => isSame(each, added));
    const gone = isNews && rivals.length === 1 && route.priority !== this.ourPriority ? rivals[0] : undefined;
    this.change({ key, gone: gone ?? added, added });
    return !isNews || gone !== undefined;
  }

  remove(route: KernelRoute): void {
    this.change({ key: keyOf(route), gone: entryOf(route) });
  }

  beginDump(): void {
    this.dump = { table: new Map(), changes: [] };
  }

  addDumped(route: KernelRoute): void {
    const added = entryOf(route);
    if (this.dump) apply(this.dump.table, { key: keyOf(route), gone: added, added });
  }

  /** Returns the keys of the prefixes whose routes were not as the mirror had them. */
  endDump(): number[] {
    const { table: before, dump } = this;
    if (!dump) return [];
    for (const change of dump.changes) apply(dump.table, change);
    this.table = dump.table;
    this.dump = undefined;
    const differing = [...before.keys()].filter((key) => !dump.table.has(key));
    for (const [key, entries] of dump.table) {
      const old = before.get(key) ?? [];
      const isKnown = (entry: Entry) =>
        old.some(
          (each) =>
            isSame(each, entry) &&
            each.isUp === entry.isUp &&
            each.type === entry.type &&
            `${each.gateways}` === `${entry.gateways}`,
        );
      if (old.length !== entries.length || !entries.every(isKnown)) differing.push(key);
    }
    return differing;
  }

  /** Whether a route has our priority, so that ours would replace it. */
  blocks(key: number): boolean {
    return this.table.get(key)?.some(({ priority }) => priority === this.ourPriority) ?? false;
  }

  /** Where the prefix's routes stand beside one of ours. */
  placeOf(key: number): "ahead" | "behind" | undefined {
    const entries = this.table.get(key);
    return entries && (entries.some(({ priority }) => priority <= this.ourPriority) ? "ahead" : "behind");
  }

  keys(): Iterable<number> {
    return this.table.keys();
  }

  /** Of the route that the kernel prefers. */
  gatewaysOf(key: number): readonly Address[] | undefined {
    return this.table.get(key)?.toSorted((a, b) => a.priority - b.priority)[0]?.gateways;
  }

  forwards(key: number): boolean {
    return inEffect(this.table.get(key) ?? [], FORWARDING, [RTN_THROW, ...DISCARDING]).length > 0;
  }

  /** What the prefix counts as for redistribution. The kernel's routes to connected networks count as nothing. */
  kindOf(key: number): ForeignKind | undefined {
    const entries = inEffect(this.table.get(key) ?? [], [...FORWARDING, ...DISCARDING], [RTN_THROW]);
    const protocols = entries.map(({ protocol }) => protocol);
    if (protocols.includes(RTPROT_BOOT) || protocols.includes(RTPROT_STATIC)) return "static";
    return protocols.some((each) => each !== RTPROT_KERNEL && each !== RTPROT_REDIRECT) ? "kernel" : undefined;
  }

  private change(change: Change): void {
    apply(this.table, change);
    this.dump?.changes.push(change);
  }
}
