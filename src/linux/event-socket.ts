/** The netlink sockets on which the kernel reports changes to links, addresses, routes and nexthop objects. */
import type { Family } from "../wire/family.js";
import { constantsOf } from "./families.js";
import { BPF, type BpfInstruction } from "./libc.js";
import { NetlinkSocket, RTM_NEWADDR } from "./netlink.js";
import { RTM_NEWNEXTHOP } from "./nexthop-objects.js";
import { type KernelSettings, RTM_DELROUTE, RTM_NEWROUTE, Rta } from "./route-messages.js";

/** The multicast groups for links and nexthop objects, which both families need. */
const COMMON_GROUPS = 0x1 + 0x80000000;
const LOAD_CONSTANT = 0x00;
/** SKF_AD_NLATTR finds the attribute whose type is in the base register, starting at the offset in the accumulator. */
const FIND_ATTRIBUTE = 0xfffff00c;
const ROUTE_ATTRIBUTES_OFFSET = 28;

const byteSwapped = (value: number): number => Buffer.from(Uint32Array.of(value).buffer).readUInt32BE(0);

/**
 * Drops the events that our own writes cause. Also drops the kernel's report of each route of ours that it deletes with
 * its link: only IPv6 sends those, and they would overflow the socket. BPF reads numbers as big-endian.
 */
function eventFilter(protocol: number, ownPortId: number): BpfInstruction[] {
  return [
    [BPF.loadWord, 0, 0, 12],
    [BPF.ifEqual, 5, 0, byteSwapped(ownPortId)],
    [BPF.ifEqual, 0, 5, 0],
    [BPF.loadHalf, 0, 0, 4],
    [BPF.ifEqual, 0, 3, RTM_DELROUTE << 8],
    [BPF.loadByte, 0, 0, 21],
    [BPF.ifEqual, 0, 1, protocol],
    [BPF.return, 0, 0, 0],
    [BPF.return, 0, 0, 0xffffffff],
  ];
}

/** Opens the main event socket. `ownPortId` is the netlink port of the socket through which we write routes. */
export function openEventSocket({ family, protocol }: KernelSettings, ownPortId: number): NetlinkSocket {
  const socket = new NetlinkSocket(COMMON_GROUPS + constantsOf(family).groups);
  socket.filter(eventFilter(protocol, ownPortId));
  return socket;
}

/**
 * Opens a socket for the routes that others add at our priority. Only their presence matters, so its buffer is tiny.
 */
export function openPrioritySocket({ family, priority }: KernelSettings, ownPortId: number): NetlinkSocket {
  const socket = new NetlinkSocket(constantsOf(family).groups);
  socket.setBuffers(0, 0);
  socket.filter([
    [BPF.loadWord, 0, 0, 12],
    [BPF.ifEqual, 10, 0, byteSwapped(ownPortId)],
    [BPF.loadHalf, 0, 0, 4],
    [BPF.ifEqual, 0, 8, RTM_NEWROUTE << 8],
    [LOAD_CONSTANT, 0, 0, ROUTE_ATTRIBUTES_OFFSET],
    [BPF.setBase, 0, 0, Rta.priority],
    [BPF.loadWord, 0, 0, FIND_ATTRIBUTE],
    // A route without the attribute has priority 0, which is what the accumulator holds then.
    [BPF.ifEqual, 2, 0, 0],
    [BPF.copyToBase, 0, 0, 0],
    [BPF.loadPayloadWord, 0, 0, 4],
    [BPF.ifEqual, 0, 1, byteSwapped(priority)],
    [BPF.return, 0, 0, 0xffffffff],
    [BPF.return, 0, 0, 0],
  ]);
  return socket;
}

/** Opens a socket for every event that can mean the deletion of a route, including our own deletions. */
export function openDeletionSocket(family: Family): NetlinkSocket {
  const socket = new NetlinkSocket(COMMON_GROUPS + constantsOf(family).groups);
  const harmless = [RTM_NEWROUTE, RTM_NEWADDR, RTM_NEWNEXTHOP];
  socket.filter([
    [BPF.loadHalf, 0, 0, 4],
    ...harmless.map((type, index): BpfInstruction => [BPF.ifEqual, harmless.length - index, 0, type << 8]),
    [BPF.return, 0, 0, 0xffffffff],
    [BPF.return, 0, 0, 0],
  ]);
  return socket;
}
