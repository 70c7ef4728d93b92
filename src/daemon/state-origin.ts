/**
 * Guesses whose state a directory holds. Earlier releases did not record their network namespace, but the neighbors in
 * the memory file often rule one out.
 */
import { HostInterfaces } from "../linux/host-interfaces.js";
import { selects } from "../rip/neighbor-id.js";
import { matchesName } from "../rip/policy.js";
import type { HostInterface } from "../router/ports.js";
import type { RouterSettings } from "../router/router.js";
import type { Settings } from "../settings/settings.js";
import { type Address, contains, isIpv4 } from "../wire/address.js";
import { FAMILIES, type Family, IPV4 } from "../wire/family.js";
import { readMemory } from "./memory-format.js";
import { stateFileOf } from "./state-file.js";

/** Returns the addresses of the remembered neighbors, by the name of their interface. */
function rememberedNeighbors(folder: string, family: Family): Map<string, Set<Address>> {
  const neighbors = new Map<string, Set<Address>>();
  try {
    for (const path of readMemory(stateFileOf(folder, "memory", family), family).accepted)
      neighbors.set(path.interface, (neighbors.get(path.interface) ?? new Set<Address>()).add(path.neighbor));
  } catch {
    // A file that is missing or damaged rules nothing out.
  }
  return neighbors;
}

function couldBeNeighbor(address: Address, name: string, hosts: HostInterface[], settings: RouterSettings): boolean {
  const entries = settings.interfaces.filter((entry) => matchesName(entry.name, name));
  if (entries.length === 0) return false;
  const own = hosts.find((host) => host.name === name)?.addresses ?? [];
  // The interface or its address may come later, and a RIPng neighbor's link-local address fits any link.
  if (own.length === 0 || !isIpv4(address)) return true;
  if (own.some(({ local }) => local === address)) return false;
  if (own.some(({ subnet }) => contains(subnet, address))) return true;
  const listed = entries.flatMap((entry) => [...entry.neighbors, ...(entry.scopedNeighbors ?? [])]);
  return [...listed, ...(settings.neighbors ?? [])].some((selector) => selects(selector, address, name));
}

/** Returns true if the state directory remembers neighbors, and none of them could be this daemon's. */
export function isAnotherRoutersState(folder: string, settings: Settings): boolean {
  const hosts = new HostInterfaces(IPV4);
  hosts.load();
  // IPv4 comes first, and decides if it has neighbors, because its addresses identify a link.
  for (const family of Object.values(FAMILIES)) {
    const neighbors = [...rememberedNeighbors(folder, family)];
    if (neighbors.length === 0) continue;
    const router = settings.routerFor(family);
    return !neighbors.some(([name, addresses]) =>
      [...addresses].some((address) => couldBeNeighbor(address, name, hosts.all(), router)),
    );
  }
  return false;
}
