/** Plans the trace of one neighbor's path to a prefix, from what the routing table and validation know. */
import { NONE } from "../../rip/columns.js";
import type { Neighbor } from "../../rip/neighbors.js";
import type { Speaker } from "../../rip/speaker.js";
import type { Address, Prefix } from "../../wire/address.js";
import type { TrustSettings } from "../settings.js";
import { probeSources } from "./sources.js";
import type { TracePlan } from "./trace.js";

/** A neighbor's claim to a prefix, which the strict mode may have kept out of the table. */
export interface TracedClaim {
  readonly neighbor: Neighbor;
  readonly prefix: Prefix;
  readonly claimed: number;
}

/** Returns undefined if there is no address to probe, or none to probe from. */
export function planTrace(
  speaker: Speaker,
  { mode, maxEchoRate }: TrustSettings,
  { neighbor, prefix, claimed }: TracedClaim,
  [address, ...otherAddresses]: readonly Address[],
): TracePlan | undefined {
  const { routes, claims } = speaker.rib;
  const route = routes.find(prefix.address, prefix.length);
  const claim = route === NONE ? NONE : claims.find(route, neighbor);
  const [source, ...otherSources] = probeSources(neighbor.link, speaker);
  if (address === undefined || source === undefined) return undefined;
  return {
    gateway: claim === NONE ? neighbor.address : claims.gateway(claim),
    interfaceIndex: neighbor.link.interface.host.index,
    claimed,
    addresses: [address, ...otherAddresses],
    sources: [source, ...otherSources],
    // Echoes go first, because their replies do not use up the few ICMP errors that the last router will send.
    kinds: maxEchoRate > 0 && mode !== "strict" ? ["echo", "udp"] : ["udp"],
  };
}
