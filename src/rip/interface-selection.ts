/** Which of the settings' entries an interface of the host takes, and which of its addresses RIP uses. */

import { type Address, contains, isLinkLocal } from "../wire/address.js";
import { isOnSubnet } from "./links.js";
import { isScoped } from "./neighbor-id.js";
import { matchesName } from "./policy.js";
import type { HostInterface, InterfaceAddress } from "./ports.js";
import type { InterfaceSettings, RipSettings } from "./settings.js";

export interface Selection {
  /** With the chosen addresses alone. */
  readonly host: HostInterface;
  readonly entry: InterfaceSettings;
  /** The entry, with the router's own `neighbors` that are on this interface. */
  readonly settings: InterfaceSettings;
  /** The neighbors that the settings name together with this interface. */
  readonly scoped: readonly Address[];
}

function chooses({ networks }: InterfaceSettings, { local, subnet }: InterfaceAddress): boolean {
  return networks?.some((network) => contains(network, local) || contains(network, subnet.address)) ?? true;
}

export function matchesInterface(entry: InterfaceSettings, host: HostInterface): boolean {
  if (!matchesName(entry.name, host.name)) return false;
  return !entry.networks || host.addresses.some((address) => chooses(entry, address));
}

/** As on Cisco and FRR, a passive interface still speaks with the neighbors that are named. */
function withNeighbors(entry: InterfaceSettings, more: readonly Address[]): InterfaceSettings {
  const neighbors = [...new Set([...entry.neighbors, ...more])];
  if (entry.passive && neighbors.length > 0) return { ...entry, neighbors, passive: false, mode: "unicast" };
  return { ...entry, neighbors };
}

/**
 * The first entry that matches takes the interface. It gives the options, unless a namesake does for this family. Any
 * entry that matches can choose an address.
 */
export function selectInterface(settings: RipSettings, whole: HostInterface): Selection | undefined {
  const matching = settings.interfaces.filter((entry) => matchesInterface(entry, whole));
  const entries = matching.filter(({ families }) => families.includes(settings.family.name));
  const entry = entries.find(({ name }) => name === matching[0]?.name);
  if (!entry) return undefined;
  const addresses = whole.addresses.filter(
    (address) => isLinkLocal(address.local) || entries.some((each) => chooses(each, address)),
  );
  const host = { ...whole, addresses };
  const named = [...(settings.neighbors ?? []), ...(entry.scopedNeighbors ?? [])];
  const near = named.flatMap((each) => (!isScoped(each) && isOnSubnet(host, each) ? each : []));
  const scoped = named.flatMap((each) => (isScoped(each) && each.on === host.name ? each.address : []));
  return { host, entry, scoped, settings: withNeighbors(entry, [...near, ...scoped]) };
}
