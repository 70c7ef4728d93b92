/**
 * The fast path for responses. Nearly every update repeats the last one, so a packet is first compared with the table
 * in one tight loop. If it matches, only its claims' timeouts are restarted. Each claim remembers which one followed it
 * last time, so that most need no lookup.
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

/** The claims that match the entries of the current packet. */
const matchedClaims = new Int32Array(Math.ceil(MAX_RIPNG_SIZE / ENTRY_SIZE));
const entry = blankEntry();

/** Returns how many claims it has put in `matchedClaims`, or NONE if any entry is new, changed, invalid or unusual. */
function matchEntries(rib: Rib, neighbor: Neighbor, reader: EntryReader, { start, end }: Layout): number {
  const { routes, claims } = rib;
  let count = 0;
  let previous: Claim = NONE;
  for (let at = start; at < end; at += ENTRY_SIZE) {
    const metric = reader.plainMetricAt(at);
    if (metric === 0) return NONE;
    let claim = previous === NONE ? NONE : claims.successor(previous);
    let route = claims.belongsTo(claim, neighbor) ? claims.route(claim) : NONE;
    if (route === NONE || !reader.hasPrefix(at, routes.address(route), routes.length(route))) {
      if (reader.read(at, entry) !== undefined) return NONE;
      route = routes.find(entry.address, entry.length);
      claim = route === NONE ? NONE : claims.find(route, neighbor);
      const isUnclaimedPoison = claim === NONE && metric === INFINITY;
      // A poisoned entry for a prefix that the neighbor does not claim changes nothing.
      if (isUnclaimedPoison && rib.denials.isEmpty && isRoutable(entry.address, entry.length)) continue;
      if (claim === NONE) return NONE;
      if (previous !== NONE) claims.setSuccessor(previous, claim);
    }
    if (!claims.matches(claim, metric, reader.tagAt(at), neighbor.address)) return NONE;
    matchedClaims[count++] = previous = claim;
  }
  return count;
}

/**
 * If the response changes nothing, this does all that `Rib.apply` would and returns true. Otherwise it returns false,
 * and `Rib.apply` is still needed.
 */
export function refresh(rib: Rib, neighbor: Neighbor, reader: EntryReader, layout: Layout): boolean {
  const { claims } = rib;
  const influence = rib.influence();
  if (neighbor.link.interface.setsNextHop || influence.defersUpdate) return false;
  const count = matchEntries(rib, neighbor, reader, layout);
  if (count === NONE) return false;
  let held = 0;
  for (let index = 0; index < count; index++) {
    const claim: Claim = matchedClaims[index] ?? NONE;
    claims.setHeard(claim, neighbor.heardAt);
    if (claims.rank(claim) === HELD) held++;
  }
  influence.afterUpdate?.(neighbor, held);
  return true;
}
