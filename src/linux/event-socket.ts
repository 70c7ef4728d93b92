/** The netlink sockets on which the kernel reports changes to links, addresses, routes and nexthop objects. */
import type { Family } from "../wire/family.js";
import { numbersOf } from "./families.js";
import { BPF, type FilterStep } from "./libc.js";
import { NetlinkSocket } from "./netlink.js";
import { RTM_NEWNEXTHOP } from "./nexthop-objects.js";
import { type KernelSettings, RTM_DELROUTE, RTM_NEWROUTE, RTPROT_RIP, Rta } from "./route-messages.js";

/** Beside the family's own: links, and nexthop objects. */
const GROUPS = 0x1 + 0x80000000;
const RTM_NEWADDR = 20;
const LOAD_CONSTANT = 0x00;
const COPY_TO_BASE = 0x07;
/** SKF_AD_NLATTR: finds the attribute whose type is in the base register, from the offset in the accumulator on. */
const FIND_ATTRIBUTE = 0xfffff00c;
const ROUTE_ATTRIBUTES_OFFSET = 28;

const swapped = (value: number): number => Buffer.from(Uint32Array.of(value).buffer).readUInt32BE(0);

/**
 * Our own changes need not come back to us. Nor need the kernel's word of each route of ours that goes with its link,
 * which only IPv6 gives, and which would overflow the socket. BPF reads numbers as big-endian.
 */
function eventFilter(ownPortId: number): FilterStep[] {
  return [
    [BPF.loadWord, 0, 0, 12],
    [BPF.ifEqual, 5, 0, swapped(ownPortId)],
    [BPF.ifEqual, 0, 5, 0],
    [BPF.loadHalf, 0, 0, 4],
    [BPF.ifEqual, 0, 3, RTM_DELROUTE << 8],
    [BPF.loadByte, 0, 0, 21],
    [BPF.ifEqual, 0, 1, RTPROT_RIP],
    [BPF.keep, 0, 0, 0],
    [BPF.keep, 0, 0, 0xffffffff],
  ];
}

/** `ownPortId` is that of the socket by which we write. */
export function openEventSocket(family: Family, ownPortId: number): NetlinkSocket {
  const socket = new NetlinkSocket(GROUPS + numbersOf(family).groups);
  socket.filter(eventFilter(ownPortId));
  return socket;
}

/** Receives the routes that others add at our priority. It only shows that there were some, so its buffer is tiny. */
export function openPrioritySocket({ family, priority }: KernelSettings, ownPortId: number): NetlinkSocket {
  const socket = new NetlinkSocket(numbersOf(family).groups);
  socket.setBuffers(0, 0);
  socket.filter([
    [BPF.loadWord, 0, 0, 12],
    [BPF.ifEqual, 10, 0, swapped(ownPortId)],
    [BPF.loadHalf, 0, 0, 4],
    [BPF.ifEqual, 0, 8, RTM_NEWROUTE << 8],
    [LOAD_CONSTANT, 0, 0, ROUTE_ATTRIBUTES_OFFSET],
    [BPF.setBase, 0, 0, Rta.priority],
    [BPF.loadWord, 0, 0, FIND_ATTRIBUTE],
    // A route without the attribute has priority 0, which is what the accumulator holds then.
    [BPF.ifEqual, 2, 0, 0],
    [COPY_TO_BASE, 0, 0, 0],
    [BPF.loadPayloadWord, 0, 0, 4],
    [BPF.ifEqual, 0, 1, swapped(priority)],
    [BPF.keep, 0, 0, 0xffffffff],
    [BPF.keep, 0, 0, 0],
  ]);
  return socket;
}

/** Receives every event that can mean the deletion of a route, our own deletions included. */
export function openDeletionSocket(family: Family): NetlinkSocket {
  const socket = new NetlinkSocket(GROUPS + numbersOf(family).groups);
  const harmless = [RTM_NEWROUTE, RTM_NEWADDR, RTM_NEWNEXTHOP];
  socket.filter([
    [BPF.loadHalf, 0, 0, 4],
    ...harmless.map((type, index): FilterStep => [BPF.ifEqual, harmless.length - index, 0, type << 8]),
    [BPF.keep, 0, 0, 0xffffffff],
    [BPF.keep, 0, 0, 0],
  ]);
  return socket;
}
