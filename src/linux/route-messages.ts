import type { Address, Prefix } from "../wire/address.js";
import type { Family } from "../wire/family.js";
import { familyOf } from "../wire/family.js";
import { addressIn, numbersOf } from "./families.js";
import { attributeOf, nextAttribute } from "./netlink.js";

export const RTM_NEWROUTE = 24;
export const RTM_DELROUTE = 25;
export const RTPROT_KERNEL = 2;
export const RTPROT_RIP = 189;
export const RTN_UNICAST = 1;
export const RTN_LOCAL = 2;
export const RTNH_F_ONLINK = 4;
/** RTNH_F_DEAD and RTNH_F_LINKDOWN. */
const UNUSABLE = 1 | 16;
export const Rta = {
  destination: 1,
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
/** What the kernel copies from a nexthop object: interface, gateway, multipath, via and the two of encapsulation. */
const OF_NEXTHOP = [4, 5, 9, 18, 21, 22];
export const RTM_F_CLONED = 0x200;

/** For one family. */
export interface KernelSettings {
  readonly family: Family;
  readonly source?: Address | undefined;
  readonly table: number;
  readonly priority: number;
  readonly "nexthop-objects": boolean;
}

export interface KernelRoute extends Prefix {
  readonly table: number;
  readonly priority: number;
  readonly protocol: number;
  readonly type: number;
  /** The index of the interface that it leads straight onto, without a gateway; or 0. */
  readonly onto: number;
  /** The message itself, for what is seldom needed. */
  readonly body: Buffer;
}

/** Undefined for what can never meet a route of ours: another family, a source or type of service, a cached exception. */
export function parseRoute(body: Buffer, family: Family): KernelRoute | undefined {
  if (body.length < 12 || body[0] !== numbersOf(family).domain) return undefined;
  if (body[2] !== 0 || body[3] !== 0 || body.readUInt32LE(8) & RTM_F_CLONED) return undefined;
  const route = {
    address: family.unspecified,
    length: body.readUInt8(1),
    table: body.readUInt8(4),
    priority: 0,
    protocol: body.readUInt8(5),
    type: body.readUInt8(7),
    onto: 0,
    body,
  };
  let isDirect = route.type === RTN_UNICAST || route.type === RTN_LOCAL;
  for (let at = 12; at + 8 <= body.length; at = nextAttribute(body, at)) {
    const type = body.readUInt16LE(at + 2);
    if (type === Rta.destination) route.address = addressIn(body, at + 4, family);
    else if (type === Rta.priority) route.priority = body.readUInt32LE(at + 4);
    else if (type === Rta.table) route.table = body.readUInt32LE(at + 4);
    else if (type === Rta.interface) route.onto = body.readInt32LE(at + 4);
    else if (type === Rta.gateway || type === Rta.via) isDirect = false;
  }
  if (!isDirect) route.onto = 0;
  return route;
}

export function isOurs({ protocol, table, priority }: KernelRoute, ours: KernelSettings): boolean {
  return protocol === RTPROT_RIP && table === ours.table && priority === ours.priority;
}

export function nexthopIdOf({ body }: KernelRoute): number | undefined {
  return attributeOf(body, 12, Rta.nexthopId)?.readUInt32LE(0);
}

export interface RouteDetails {
  /** A hash of what the kernel tells the routes of one prefix apart by. It stays the same for a route's life. */
  readonly identity: number;
  /** False if none of its next hops has a carrier. */
  readonly isUp: boolean;
  /** Where `nexthop_compat_mode` is 0, a route with a nexthop object shows none. */
  readonly gateways: readonly Address[];
}

/** Each has eight bytes of header (size, flags, weight and interface), and then attributes of its own. */
function pathsOf(body: Buffer): Buffer[] {
  const all = attributeOf(body, 12, Rta.multipath);
  const paths: Buffer[] = [];
  for (let at = 0; all && at + 8 <= all.length; at += Math.max(8, all.readUInt16LE(at)))
    paths.push(all.subarray(at, at + all.readUInt16LE(at)));
  return paths;
}

export const countPaths = ({ body }: KernelRoute): number => pathsOf(body).length || 1;

const mixed = (hash: number, byte: number): number => Math.imul(hash ^ byte, 0x01000193);

function mixedWith(hash: number, bytes: Buffer, start: number, end: number): number {
  let result = hash;
  for (let at = start; at < end; at++) result = mixed(result, bytes[at] ?? 0);
  return result;
}

export function detailsOf(route: KernelRoute): RouteDetails {
  const [{ body, protocol, type }, family] = [route, familyOf(route.address)];
  const [paths, flags, hasObject] = [pathsOf(body), body.readUInt8(8), nexthopIdOf(route) !== undefined];
  let identity = mixed(mixed(protocol, 0), body.readUInt8(6));
  let gateways = paths
    .flatMap((path) => attributeOf(path, 8, Rta.gateway) ?? [])
    .map((each) => addressIn(each, 0, family));
  if (!hasObject) identity = mixed(mixed(identity, type), flags & RTNH_F_ONLINK);
  for (let at = 12; at + 4 <= body.length; at = nextAttribute(body, at)) {
    const attribute = body.readUInt16LE(at + 2) & 0x3fff;
    if (attribute === Rta.gateway) gateways = [addressIn(body, at + 4, family)];
    if (attribute === Rta.multipath || attribute === Rta.cacheInfo || (hasObject && OF_NEXTHOP.includes(attribute)))
      continue;
    identity = mixedWith(mixed(identity, attribute), body, at + 4, at + body.readUInt16LE(at));
  }
  for (const path of hasObject ? [] : paths)
    identity = mixedWith(mixed(identity, path.readUInt8(2) & RTNH_F_ONLINK), path, 3, path.length);
  const isUp = paths.length > 0 ? paths.some((path) => !(path.readUInt8(2) & UNUSABLE)) : !(flags & UNUSABLE);
  return { identity, isUp, gateways };
}
