/** Decides which entry under `interfaces` applies to an interface of the host, and which of its addresses RIP uses. */

import { type Address, contains, isLinkLocal } from "../wire/address.js";
import { isOnSubnet } from "./links.js";
import { isScoped } from "./neighbor-id.js";
import { matchesName } from "./policy.js";
import type { HostInterface, InterfaceAddress } from "./ports.js";
import type { InterfaceSettings, RipSettings } from "./settings.js";

export interface Selection {
  /** The interface, with only the addresses that RIP uses. */
  readonly host: HostInterface;
  readonly entry: InterfaceSettings;
  /** The entry, extended by those of the router-wide `neighbors` that are on this interface. */
  readonly settings: InterfaceSettings;
  /** The neighbors that the settings name together with this interface. */
  readonly scoped: readonly Address[];
}

function selectsAddress({ networks }: InterfaceSettings, { local, subnet }: InterfaceAddress): boolean {
  return networks?.some((network) => contains(network, local) || contains(network, subnet.address)) ?? true;
}

export function matchesInterface(entry: InterfaceSettings, host: HostInterface): boolean {
  if (!matchesName(entry.name, host.name)) return false;
  return !entry.networks || host.addresses.some((address) => selectsAddress(entry, address));
}

/** As on Cisco and FRR, a passive interface still exchanges unicast updates with its configured neighbors. */
function withNeighbors(entry: InterfaceSettings, more: readonly Address[]): InterfaceSettings {
  const neighbors = [...new Set([...entry.neighbors, ...more])];
  if (entry.passive && neighbors.length > 0) return { ...entry, neighbors, passive: false, mode: "unicast" };
  return { ...entry, neighbors };
}

/**
 * The first entry that matches the interface decides. The options come from the first matching entry that has the same
 * name and includes this family. An address is used if any matching entry of this family selects it.
 */
export function selectInterface(settings: RipSettings, fullHost: HostInterface): Selection | undefined {
  const matching = settings.interfaces.filter((entry) => matchesInterface(entry, fullHost));
  const entries = matching.filter(({ families }) => families.includes(settings.family.name));
  const entry = entries.find(({ name }) => name === matching[0]?.name);
  if (!entry) return undefined;
  const addresses = fullHost.addresses.filter(
    (address) => isLinkLocal(address.local) || entries.some((candidate) => selectsAddress(candidate, address)),
  );
  const host = { ...fullHost, addresses };
  const configured = [...(settings.neighbors ?? []), ...(entry.scopedNeighbors ?? [])];
  const onSubnet = configured.flatMap((neighbor) =>
    !isScoped(neighbor) && isOnSubnet(host, neighbor) ? neighbor : [],
  );
  const scoped = configured.flatMap((neighbor) =>
    isScoped(neighbor) && neighbor.on === host.name ? neighbor.address : [],
  );
  return { host, entry, scoped, settings: withNeighbors(entry, [...onSubnet, ...scoped]) };
}
