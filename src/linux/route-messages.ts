/** Parses rtnetlink's route messages, each of which is a `struct rtmsg` followed by attributes. */
import type { Address, Prefix } from "../wire/address.js";
import type { Family } from "../wire/family.js";
import { familyOf } from "../wire/family.js";
import { addressAt, constantsOf } from "./families.js";
import { attributeOf, nextAttribute } from "./netlink.js";

export const RTM_NEWROUTE = 24;
export const RTM_DELROUTE = 25;
export const RTM_GETROUTE = 26;
export const RTMSG_SIZE = 12;
export const RTN_UNICAST = 1;
export const RTN_LOCAL = 2;
export const RTNH_F_ONLINK = 4;
const RTNH_F_DEAD = 1;
const RTNH_F_LINKDOWN = 16;
export const Rta = {
  destination: 1,
  from: 2,
  interface: 4,
  gateway: 5,
  priority: 6,
  source: 7,
  multipath: 9,
  cacheInfo: 12,
  table: 15,
  via: 18,
  nexthopId: 30,
} as const;
/**
 * The attributes that the kernel copies from a nexthop object: interface, gateway, multipath, via and encapsulation.
 */
const NEXTHOP_ATTRIBUTES = [4, 5, 9, 18, 21, 22];
export const RTM_F_CLONED = 0x200;
/** The unit of the times in `struct rta_cacheinfo`. */
const CLOCK_TICK_MS = 10;

/** The `kernel` settings of one family. */
export interface KernelSettings {
  readonly family: Family;
  readonly source?: Address | undefined;
  readonly table: number;
  readonly priority: number;
  readonly protocol: number;
  readonly "nexthop-objects": boolean;
}

export interface KernelRoute extends Prefix {
  readonly table: number;
  readonly priority: number;
  readonly protocol: number;
  readonly type: number;
  /** The index of the interface if the route leads directly onto one, without a gateway. Otherwise 0. */
  readonly directInterface: number;
  /** The source prefix of a source-specific route, which only IPv6 has. Such a route never clashes with ours. */
  readonly from: Prefix | undefined;
  /** The milliseconds from the message until the route expires, which are negative if it has. Only IPv6 has them. */
  readonly expiresIn: number | undefined;
  /** The message itself, from which the fields that are seldom needed are parsed on demand. */
  readonly body: Buffer;
}

/** Returns undefined for a route of another family, one that matches on the type of service, or a cached exception. */
export function parseRoute(body: Buffer, family: Family): KernelRoute | undefined {
  if (body.length < 12 || body[0] !== constantsOf(family).domain) return undefined;
  if (body[3] !== 0 || body.readUInt32LE(8) & RTM_F_CLONED) return undefined;
  const route: { -readonly [Field in keyof KernelRoute]: KernelRoute[Field] } = {
    address: family.unspecified,
    length: body.readUInt8(1),
    table: body.readUInt8(4),
    priority: 0,
    protocol: body.readUInt8(5),
    type: body.readUInt8(7),
    directInterface: 0,
    from: undefined,
    expiresIn: undefined,
    body,
  };
  let isDirect = route.type === RTN_UNICAST || route.type === RTN_LOCAL;
  for (let at = 12; at + 8 <= body.length; at = nextAttribute(body, at)) {
    const type = body.readUInt16LE(at + 2);
    if (type === Rta.destination) route.address = addressAt(body, at + 4, family);
    else if (type === Rta.priority) route.priority = body.readUInt32LE(at + 4);
    else if (type === Rta.table) route.table = body.readUInt32LE(at + 4);
    else if (type === Rta.interface) route.directInterface = body.readInt32LE(at + 4);
    else if (type === Rta.gateway || type === Rta.via) isDirect = false;
    else if (type === Rta.from) route.from = { address: addressAt(body, at + 4, family), length: body.readUInt8(2) };
    else if (type === Rta.cacheInfo && at + 16 <= body.length)
      route.expiresIn = body.readInt32LE(at + 12) * CLOCK_TICK_MS || undefined;
  }
  if (!isDirect || route.from) route.directInterface = 0;
  return route;
}

/** Whether the kernel has stopped using the route. It goes on listing the route until its next garbage collection. */
export const isExpired = ({ expiresIn = 0 }: KernelRoute): boolean => expiresIn < 0;

export function nexthopIdOf({ body }: KernelRoute): number | undefined {
  return attributeOf(body, 12, Rta.nexthopId)?.readUInt32LE(0);
}

export interface RouteDetails {
  /**
   * A hash of the fields by which the kernel tells the routes of one prefix apart. It is constant for a route's life.
   */
  readonly identity: number;
  /** Whether the route has not expired, and any of its next hops has a carrier. */
  readonly isUp: boolean;
  /** The route's gateways. If `nexthop_compat_mode` is 0, a route with a nexthop object lists none. */
  readonly gateways: readonly Address[];
}

/**
 * Returns the next hops of a multipath route. Each has an 8-byte header (size, flags, weight, interface) and
 * attributes.
 */
function pathsOf(body: Buffer): Buffer[] {
  const all = attributeOf(body, 12, Rta.multipath);
  const paths: Buffer[] = [];
  for (let at = 0; all && at + 8 <= all.length; at += Math.max(8, all.readUInt16LE(at)))
    paths.push(all.subarray(at, at + all.readUInt16LE(at)));
  return paths;
}

export const countPaths = ({ body }: KernelRoute): number => pathsOf(body).length || 1;

function allPathsHave({ body }: KernelRoute, flags: number): boolean {
  const paths = pathsOf(body);
  return paths.length > 0 ? paths.every((path) => path.readUInt8(2) & flags) : (body.readUInt8(8) & flags) !== 0;
}

export const hasCarrier = (route: KernelRoute): boolean => !allPathsHave(route, RTNH_F_DEAD | RTNH_F_LINKDOWN);

/** Whether the kernel skips the route. One without a carrier is skipped only with `ignore_routes_with_linkdown`. */
export const isDead = (route: KernelRoute): boolean => allPathsHave(route, RTNH_F_DEAD) || isExpired(route);

const hashByte = (hash: number, byte: number): number => Math.imul(hash ^ byte, 0x01000193);

function hashBytes(hash: number, bytes: Buffer, start: number, end: number): number {
  let result = hash;
  for (let at = start; at < end; at++) result = hashByte(result, bytes[at] ?? 0);
  return result;
}

export function detailsOf(route: KernelRoute): RouteDetails {
  const { body, protocol, type } = route;
  const family = familyOf(route.address);
  const paths = pathsOf(body);
  const flags = body.readUInt8(8);
  const hasObject = nexthopIdOf(route) !== undefined;
  let identity = hashByte(hashByte(protocol, 0), body.readUInt8(6));
  let gateways = paths
    .flatMap((path) => attributeOf(path, 8, Rta.gateway) ?? [])
    .map((gateway) => addressAt(gateway, 0, family));
  if (!hasObject) identity = hashByte(hashByte(identity, type), flags & RTNH_F_ONLINK);
  for (let at = 12; at + 4 <= body.length; at = nextAttribute(body, at)) {
    const attribute = body.readUInt16LE(at + 2) & 0x3fff;
    if (attribute === Rta.gateway) gateways = [addressAt(body, at + 4, family)];
    if (
      attribute === Rta.multipath ||
      attribute === Rta.cacheInfo ||
      (hasObject && NEXTHOP_ATTRIBUTES.includes(attribute))
    )
      continue;
    identity = hashBytes(hashByte(identity, attribute), body, at + 4, at + body.readUInt16LE(at));
  }
  for (const path of hasObject ? [] : paths)
    identity = hashBytes(hashByte(identity, path.readUInt8(2) & RTNH_F_ONLINK), path, 3, path.length);
  return { identity, isUp: hasCarrier(route) && !isExpired(route), gateways };
}
