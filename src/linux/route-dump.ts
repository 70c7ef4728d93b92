/**
 * Reads all of the kernel's routes, although a dump can skip some without setting NLM_F_DUMP_INTR.
 *
 * Each datagram of a dump lists an unbroken run of routes, in the order of the kernel's tree. Between two datagrams the
 * kernel finds its place again by counting: IPv6 counts prefixes from the start of the table, and IPv4 the routes that
 * share one address. If one of those was deleted meanwhile, it resumes too far on. So routes can be missing only in the
 * gap between two datagrams, and only after a deletion. In that case the dump is repeated with datagrams of another
 * size, until no place has been in a gap every time.
 */
import type { Address } from "../wire/address.js";
import { type Family, IPV4 } from "../wire/family.js";
import { openDeletionSocket } from "./event-socket.js";
import { constantsOf } from "./families.js";
import { attributeOf, DATAGRAM_SIZE, dumpDatagrams, type NetlinkSocket } from "./netlink.js";
import {
  type KernelRoute,
  parseRoute,
  RTM_DELROUTE,
  RTM_F_CLONED,
  RTM_GETROUTE,
  RTMSG_SIZE,
  Rta,
} from "./route-messages.js";

const RT_TABLE_LOCAL = 255;
const MAX_DUMPS = 12;
/** Each repetition makes its datagrams smaller by this many bytes, which is about ten routes. */
const SIZE_STEP_BYTES = 1200;
const DELETIONS_PER_STEP = 250;
/** This character sorts after every hexadecimal digit. */
const END = "~";

/** A position in a dump. Within one table, the kernel lists routes in the order of their keys. */
interface Position {
  readonly table: string;
  readonly key: string;
  /** The destination address in IPv4, and undefined in IPv6. */
  readonly address: Address | undefined;
}

/** The keys from `from` up to, but not including, `to`. Both keys begin with the table. */
interface Gap {
  readonly from: string;
  readonly to: string;
}

const hex = (value: number, digits: number): string => value.toString(16).padStart(digits, "0");
const LOCAL_TABLE = hex(RT_TABLE_LOCAL, 8);

function positionOf(body: Buffer, family: Family): Position {
  const table = hex(attributeOf(body, RTMSG_SIZE, Rta.table)?.readUInt32LE(0) ?? body.readUInt8(4), 8);
  const bytes = Buffer.from(attributeOf(body, RTMSG_SIZE, Rta.destination) ?? Buffer.alloc(family.bits / 8));
  if (family === IPV4) return { table, key: table + bytes.toString("hex"), address: bytes.readUInt32BE(0) };
  // IPv6 lists a prefix's source-specific routes before its more-specific prefixes, and its other routes after them.
  const length = body.readUInt8(1);
  const hasSource = body[2] !== 0;
  if (!hasSource) bytes.set(bytes.map((byte, at) => byte | (0xff >> Math.min(8, Math.max(0, length - 8 * at)))));
  return { table, key: table + bytes.toString("hex") + hex(hasSource ? length : 511 - length, 3), address: undefined };
}

/**
 * Returns the range in which routes may have been skipped, between the end of one datagram and the start of the next.
 */
function gapBetween(last: Position, next: Position | undefined): Gap | undefined {
  // The local table ends every dump, and its own end holds only multicast and broadcast routes.
  if (!next && last.table === LOCAL_TABLE) return undefined;
  if (next?.table !== last.table) return { from: last.key, to: last.table + END };
  // IPv4 can resume in the middle of an address's routes, while IPv6 resumes at the start of a prefix's.
  const to = next.address === undefined ? next.key : next.key + END;
  return last.key < to ? { from: last.key, to } : undefined;
}

function intersection(some: readonly Gap[], others: readonly Gap[]): Gap[] {
  const byStart = (a: Gap, b: Gap) => (a.from < b.from ? -1 : Number(a.from > b.from));
  const left = some.toSorted(byStart);
  const right = others.toSorted(byStart);
  const common: Gap[] = [];
  let leftIndex = 0;
  let rightIndex = 0;
  for (;;) {
    const a = left[leftIndex];
    const b = right[rightIndex];
    if (!a || !b) return common;
    const { from } = byStart(a, b) > 0 ? a : b;
    const endsFirst = a.to < b.to;
    const { to } = endsFirst ? a : b;
    if (from < to) common.push({ from, to });
    if (endsFirst) leftIndex++;
    else rightIndex++;
  }
}

/** Collects the deletions that any program makes during one dump. */
class Deletions {
  private readonly socket: NetlinkSocket;
  private readonly addresses = new Set<Address | undefined>();
  private affectsAll = false;

  constructor(private readonly family: Family) {
    this.socket = openDeletionSocket(family);
  }

  /** Reads the waiting events. A change to a link, an address or a nexthop object may have deleted any route. */
  read(): void {
    for (let count = 0; !this.affectsAll; count++) {
      const messages = this.socket.read();
      if (messages === "empty") return;
      const isKnown = this.family === IPV4 && messages !== "overrun" && count < DELETIONS_PER_STEP;
      if (!isKnown || messages.some(({ type }) => type !== RTM_DELROUTE)) this.affectsAll = true;
      else for (const { body } of messages) this.addresses.add(positionOf(body, this.family).address);
    }
  }

  mayHaveShifted(position: Position | undefined): boolean {
    return this.affectsAll || this.addresses.has(position?.address);
  }

  close(): void {
    this.socket.close();
  }
}

/** Returns the gaps in which routes may have been skipped, or undefined if the kernel has interrupted the dump. */
function* dumpOnce(
  family: Family,
  datagramSize: number,
  visit: (route: KernelRoute) => void,
): Generator<void, Gap[] | undefined> {
  const deletions = new Deletions(family);
  try {
    const boundaries: [last: Position, next: Position | undefined][] = [];
    const request = { type: RTM_GETROUTE, family: constantsOf(family).domain, structSize: RTMSG_SIZE, datagramSize };
    const isComplete = yield* dumpDatagrams({ ...request, isStrict: true }, (messages) => {
      deletions.read();
      // An old kernel also lists cached exceptions, which are out of order.
      const listed = messages.filter(({ body }) => body.length >= RTMSG_SIZE && !(body.readUInt32LE(8) & RTM_F_CLONED));
      const first = listed[0];
      const last = listed.at(-1);
      const previous = boundaries.at(-1);
      if (first && previous) previous[1] = positionOf(first.body, family);
      if (last) boundaries.push([positionOf(last.body, family), undefined]);
      for (const { body } of listed) {
        const route = parseRoute(body, family);
        if (route) visit(route);
      }
    });
    if (!isComplete) return undefined;
    return boundaries
      .filter((ends) => ends.some((end) => deletions.mayHaveShifted(end)))
      .flatMap(([last, next]) => gapBetween(last, next) ?? []);
  } finally {
    deletions.close();
  }
}

/**
 * Visits the routes of every table, some hundreds in each step, and perhaps more than once. Returns true if it has
 * visited every route that existed throughout. Otherwise nothing may be concluded from a route's absence.
 */
export function* readRoutes(
  family: Family,
  visit: (route: KernelRoute) => void,
  maxDumps = MAX_DUMPS,
): Generator<void, boolean> {
  let unreadGaps: Gap[] | undefined;
  for (let count = 0; count < maxDumps; count++) {
    const gaps = yield* dumpOnce(family, DATAGRAM_SIZE - count * SIZE_STEP_BYTES, visit);
    if (gaps) unreadGaps = unreadGaps ? intersection(unreadGaps, gaps) : gaps;
    if (unreadGaps?.length === 0) return true;
  }
  return false;
}
