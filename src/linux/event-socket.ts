/** The netlink socket on which the kernel tells of changes to links, addresses, routes and nexthop objects. */
import type { Family } from "../wire/family.js";
import { numbersOf } from "./families.js";
import { BPF, type FilterStep } from "./libc.js";
import { NetlinkSocket } from "./netlink.js";
import { RTM_DELROUTE, RTPROT_RIP } from "./route-messages.js";

/** Beside the family's own: links, and nexthop objects. */
const GROUPS = 0x1 + 0x80000000;

/**
 * Our own changes need not come back to us. Nor need the kernel's word of each route of ours that goes with its link,
 * which only IPv6 gives, and which would overflow the socket. BPF reads numbers as big-endian.
 */
function eventFilter(ownPortId: number): FilterStep[] {
  return [
    [BPF.loadWord, 0, 0, 12],
    [BPF.ifEqual, 5, 0, Buffer.from(Uint32Array.of(ownPortId).buffer).readUInt32BE(0)],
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
