import type { Address, Prefix } from "../wire/address.js";
import { AF_INET } from "./libc.js";
import { attributesOf } from "./netlink.js";

export const RTM_NEWROUTE = 24;
export const RTM_DELROUTE = 25;
export const RTM_GETROUTE = 26;
export const RTPROT_RIP = 189;
export const RTN_UNICAST = 1;
export const RTNH_F_ONLINK = 4;
export const Rta = { destination: 1, interface: 4, gateway: 5, priority: 6, multipath: 9, table: 15 } as const;
const RTM_F_CLONED = 0x200;

export interface KernelRoute extends Prefix {
  readonly table: number;
  readonly priority: number;
  readonly protocol: number;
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

export function gatewaysOf({ body }: KernelRoute): Address[] {
  const attributes = attributesOf(body, 12);
  const gateways = [attributes.get(Rta.gateway)];
  const paths = attributes.get(Rta.multipath) ?? Buffer.alloc(0);
  // Each path has eight bytes of header, of which the first two give its size, and then attributes of its own.
  for (let at = 0; at + 8 <= paths.length; at += Math.max(8, paths.readUInt16LE(at)))
    gateways.push(attributesOf(paths.subarray(at, at + paths.readUInt16LE(at)), 8).get(Rta.gateway));
  return gateways.flatMap((gateway) => gateway?.readUInt32BE(0) ?? []);
}
