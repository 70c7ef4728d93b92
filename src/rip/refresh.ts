/**
 * Nearly every update repeats the last one. Such a packet is held against the table in one tight loop, and only renews
 * its claims. Each claim names the one that came after it last time, so that none has to be looked up.
 */
import { isRoutable } from "../wire/address.js";
import { ENTRY_SIZE, INFINITY, type Layout } from "../wire/rip.js";
import { MAX_RIPNG_SIZE } from "../wire/ripng.js";
import { type Claim, HELD } from "./claims.js";
import { NONE } from "./columns.js";
import type { EntryReader } from "./dialect.js";
import type { Neighbor } from "./neighbors.js";
import type { Rib } from "./rib.js";
import { blankEntry } from "./update.js";

/** The claims of the packet in hand. */
const found = new Int32Array(Math.ceil(MAX_RIPNG_SIZE / ENTRY_SIZE));
const entry = blankEntry();

/** Returns how many claims it has put in `found`, or NONE if any entry is news, faulty or unusual. */
function match(rib: Rib, neighbor: Neighbor, reader: EntryReader, { start, end }: Layout): number {
  const { routes, claims } = rib;
  let count = 0;
  let last: Claim = NONE;
  for (let at = start; at < end; at += ENTRY_SIZE) {
    const metric = reader.plainMetricAt(at);
    if (metric === 0) return NONE;
    let claim = last === NONE ? NONE : claims.successor(last);
    let route = claims.isOf(claim, neighbor) ? claims.route(claim) : NONE;
    if (route === NONE || !reader.isAbout(at, routes.address(route), routes.length(route))) {
      if (reader.read(at, entry) !== undefined) return NONE;
      route = routes.find(entry.address, entry.length);
      claim = route === NONE ? NONE : claims.find(route, neighbor);
      // It withdraws what the neighbor does not claim anyway.
      if (claim === NONE && metric === INFINITY && rib.denials.isEmpty && isRoutable(entry.address, entry.length))
        continue;
      if (claim === NONE) return NONE;
      if (last !== NONE) claims.setSuccessor(last, claim);
    }
    if (!claims.says(claim, metric, reader.tagAt(at), neighbor.address)) return NONE;
    found[count++] = last = claim;
  }
  return count;
}

/** Does all that `Rib.apply` would, if the response changes nothing. Otherwise it returns false, and has done nothing. */
export function refresh(rib: Rib, neighbor: Neighbor, reader: EntryReader, layout: Layout): boolean {
  const { claims } = rib;
  const influence = rib.influence();
  if (neighbor.link.interface.setsNextHop || influence.defersUpdate) return false;
  const count = match(rib, neighbor, reader, layout);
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
