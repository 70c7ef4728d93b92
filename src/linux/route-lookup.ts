/** Asks the kernel where it would send a packet, as `ip route get` does. */
import type { NextHop } from "../router/ports.js";
import { type Address, writeAddress } from "../wire/address.js";
import type { Family } from "../wire/family.js";
import { viewOf } from "../wire/rip.js";
import { addressAt, constantsOf } from "./families.js";
import { SystemError } from "./libc.js";
import { attributeOf, lookUp } from "./netlink.js";
import { RTM_GETROUTE, RTMSG_SIZE, RTN_UNICAST, Rta } from "./route-messages.js";

const ATTRIBUTE_HEADER_SIZE = 4;

/** Returns undefined if the address is ours, has no route or a discard route, or has a gateway of the other family. */
export function lookUpNextHop(family: Family, address: Address): NextHop | undefined {
  const request = Buffer.alloc(RTMSG_SIZE + ATTRIBUTE_HEADER_SIZE + family.bits / 8);
  request.writeUInt8(constantsOf(family).domain, 0);
  request.writeUInt8(family.bits, 1);
  request.writeUInt16LE(request.length - RTMSG_SIZE, RTMSG_SIZE);
  request.writeUInt16LE(Rta.destination, RTMSG_SIZE + 2);
  writeAddress(viewOf(request), RTMSG_SIZE + ATTRIBUTE_HEADER_SIZE, address);
  const route = routeFor(request);
  if (route?.readUInt8(7) !== RTN_UNICAST || attributeOf(route, RTMSG_SIZE, Rta.via)) return undefined;
  const interfaceIndex = attributeOf(route, RTMSG_SIZE, Rta.interface)?.readInt32LE(0);
  const gateway = attributeOf(route, RTMSG_SIZE, Rta.gateway);
  if (interfaceIndex === undefined) return undefined;
  return { gateway: gateway ? addressAt(gateway, 0, family) : address, interfaceIndex };
}

/** The kernel answers with an error for a missing route, and with another one for each kind of discard route. */
function routeFor(request: Buffer): Buffer | undefined {
  try {
    return lookUp(RTM_GETROUTE, request)?.body;
  } catch (error) {
    if (error instanceof SystemError) return undefined;
    throw error;
  }
}
