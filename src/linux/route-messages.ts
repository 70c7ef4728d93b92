import type { Address, Prefix } from "../wire/address.js";
import { AF_INET } from "./libc.js";
import { attributesOf } from "./netlink.js";

export const RTM_NEWROUTE = 24;
export const RTM_DELROUTE = 25;
export const RTM_GETROUTE = 26;
export const RTPROT_RIP = 189;
export const RTN_UNICAST = 1;
export const RTNH_F_ONLINK = 4;
/** RTNH_F_DEAD and RTNH_F_LINKDOWN. */
const UNUSABLE = 1 | 16;
export const Rta = {
  destination: 1,
  interface: 4,
  gateway: 5,
  priority: 6,
  multipath: 9,
  table: 15,
  nexthopId: 30,
} as const;
/** What the kernel copies from a nexthop object: interface, gateway, multipath, via and the two of encapsulation. */
const OF_NEXTHOP = [4, 5, 9, 18, 21, 22];
const RTM_F_CLONED = 0x200;

export interface KernelRoute extends Prefix {
  readonly table: number;
  readonly priority: number;
  readonly protocol: number;
  readonly type: number;
  /** The message itself, for what is seldom needed. */
  readonly body: Buffer;
}

/** Undefined for what can never meet a route of ours: another family, a type of service, a cached exception. */
export function parseRoute(body: Buffer): KernelRoute | undefined {
  if (body.length < 12 || body[0] !== AF_INET || body[3] !== 0 || body.readUInt32LE(8) & RTM_F_CLONED) return undefined;
  const route = {
    address: 0,
    length: body.readUInt8(1),
    table: body.readUInt8(4),
    priority: 0,
    protocol: body.readUInt8(5),
    type: body.readUInt8(7),
    body,
  };
  for (let at = 12; at + 8 <= body.length; at += Math.max(4, (body.readUInt16LE(at) + 3) & ~3)) {
    const type = body.readUInt16LE(at + 2);
    if (type === Rta.destination) route.address = body.readUInt32BE(at + 4);
    else if (type === Rta.priority) route.priority = body.readUInt32LE(at + 4);
    else if (type === Rta.table) route.table = body.readUInt32LE(at + 4);
  }
  return route;
}

/** Each has eight bytes of header (size, flags, weight and interface), and then attributes of its own. */
function pathsOf(attributes: ReadonlyMap<number, Buffer>): Buffer[] {
  const all = attributes.get(Rta.multipath) ?? Buffer.alloc(0);
  const paths: Buffer[] = [];
  for (let at = 0; at + 8 <= all.length; at += Math.max(8, all.readUInt16LE(at)))
    paths.push(all.subarray(at, at + all.readUInt16LE(at)));
  return paths;
}

export function nexthopIdOf({ body }: KernelRoute): number | undefined {
  return attributesOf(body, 12).get(Rta.nexthopId)?.readUInt32LE(0);
}

/** Where `nexthop_compat_mode` is 0, a route with a nexthop object shows none. */
export function gatewaysOf({ body }: KernelRoute): Address[] {
  const attributes = attributesOf(body, 12);
  const all = [attributes, ...pathsOf(attributes).map((path) => attributesOf(path, 8))];
  return all.flatMap((each) => each.get(Rta.gateway)?.readUInt32BE(0) ?? []);
}

export interface RouteDetails {
  /** A hash of what the kernel tells the routes of one prefix apart by. It stays the same for a route's life. */
  readonly identity: number;
  /** False if none of its next hops has a carrier. */
  readonly isUp: boolean;
}

export function detailsOf({ body, protocol, type }: KernelRoute): RouteDetails {
  const attributes = attributesOf(body, 12);
  const paths = pathsOf(attributes);
  const flags = body.readUInt8(8);
  const hasObject = attributes.has(Rta.nexthopId);
  let identity = protocol;
  const mix = (bytes: Iterable<number>) => {
    for (const byte of bytes) identity = Math.imul(identity ^ byte, 0x01000193);
  };
  mix([0, body.readUInt8(6)]);
  if (!hasObject) mix([type, flags & RTNH_F_ONLINK]);
  for (const [attribute, value] of attributes) {
    if (attribute === Rta.multipath || (hasObject && OF_NEXTHOP.includes(attribute))) continue;
    mix([attribute]);
    mix(value);
  }
  for (const path of hasObject ? [] : paths) mix([path.readUInt8(2) & RTNH_F_ONLINK, ...path.subarray(3)]);
  const isUp = paths.length > 0 ? paths.some((path) => !(path.readUInt8(2) & UNUSABLE)) : !(flags & UNUSABLE);
  return { identity, isUp };
}
