/**
 * Nearly every RIPv2 update repeats the last one. Such a packet is held against the table in one tight loop, and only renews
 * its claims. Each claim names the one that came after it last time, so that none has to be looked up.
 */
import { isRoutable, lengthOf, maskOf, networkOf } from "../wire/address.js";
import * as rip from "../wire/rip.js";
import { type Claim, HELD } from "./claims.js";
import { NONE } from "./columns.js";
import type { Neighbor } from "./neighbors.js";
import type { Rib } from "./rib.js";

/** The claims of the packet in hand. */
const found = new Int32Array(Math.ceil(rip.MAX_RECEIVED_SIZE / rip.ENTRY_SIZE));

/** Whether the entry is valid, and withdraws what the neighbour does not claim anyway. */
function isIdlePoison({ routes, claims }: Rib, neighbor: Neighbor, address: number, mask: number): boolean {
  const length = lengthOf(mask);
  if (length < 0 || networkOf(address, length) !== address || !isRoutable(address, length)) return false;
  const route = routes.find(address, length);
  return route === NONE || claims.find(route, neighbor) === NONE;
}

/** Returns how many claims it has put in `found`, or NONE if any entry is news, faulty or unusual. */
function match(rib: Rib, neighbor: Neighbor, packet: DataView, start: number, end: number): number {
  const { routes, claims } = rib;
  let count = 0;
  let last: Claim = NONE;
  for (let at = start; at < end; at += rip.ENTRY_SIZE) {
    const address = rip.addressAt(packet, at);
    const mask = rip.maskAt(packet, at);
    const metric = rip.metricAt(packet, at);
    if (rip.familyAt(packet, at) !== rip.FAMILY_IP || rip.nextHopAt(packet, at) !== 0) return NONE;
    if (metric === rip.INFINITY) {
      if (rib.denials.isEmpty && isIdlePoison(rib, neighbor, address, mask)) continue;
      return NONE;
    }
    let claim = last === NONE ? NONE : claims.successor(last);
    let route = claims.isOf(claim, neighbor) ? claims.route(claim) : NONE;
    if (route === NONE || routes.address(route) !== address || maskOf(routes.length(route)) !== mask) {
      route = routes.find(address, lengthOf(mask));
      claim = route === NONE ? NONE : claims.find(route, neighbor);
      if (claim === NONE) return NONE;
      if (last !== NONE) claims.setSuccessor(last, claim);
    }
    if (!claims.says(claim, metric, rip.tagAt(packet, at), neighbor.address)) return NONE;
    found[count++] = last = claim;
  }
  return count;
}

/** Does all that `Rib.apply` would, if the response changes nothing. Otherwise it returns false, and has done nothing. */
export function refresh(rib: Rib, neighbor: Neighbor, packet: DataView, { start, end }: rip.Layout): boolean {
  const { claims } = rib;
  const influence = rib.influence();
  if (neighbor.version !== 2 || neighbor.link.interface.setsNextHop || influence.withholds) return false;
  const count = match(rib, neighbor, packet, start, end);
  if (count === NONE) return false;
  let held = 0;
  for (let index = 0; index < count; index++) {
    const claim = found[index] ?? NONE;
    claims.setHeard(claim, neighbor.heardAt);
    if (claims.rank(claim) === HELD) held++;
  }
  influence.applied?.(neighbor, held);
  return true;
}
