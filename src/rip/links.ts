/** Decides which of an interface's subnets are advertised, and which of them are links that can have neighbors. */
import {
  type Address,
  bitsOf,
  contains,
  hostPrefix,
  isLinkLocal,
  isRoutable,
  isUsableIn,
  keyOf,
  networkOf,
  type Prefix,
  type PrefixKey,
  prefixKey,
} from "../wire/address.js";
import type { HostInterface, InterfaceAddress } from "./ports.js";

export interface LinkPlan extends InterfaceAddress {
  /** Whether `subnet` is just the address of one configured neighbor that is in no subnet of the interface. */
  readonly isOffSubnet: boolean;
}

export function samePrefix(a: Prefix, b: Prefix): boolean {
  return a.address === b.address && a.length === b.length;
}

/** Returns the addresses that RIP can use, which are the first of each routable subnet. */
export function subnetsOf(host: HostInterface): InterfaceAddress[] {
  if (!host.up) return [];
  const seen = new Set<PrefixKey>();
  return host.addresses.filter(({ subnet: { address, length } }) => {
    const key = prefixKey(address, length);
    return isRoutable(address, length) && !seen.has(key) && seen.add(key);
  });
}

/**
 * Returns the connected networks: the subnets or parts of subnets to which the host has a route, and our own end of
 * each point-to-point address.
 */
export function networksOf(host: HostInterface): Prefix[] {
  return subnetsOf(host).flatMap(({ local, subnet, routedParts }) => [
    ...(routedParts ?? [subnet]),
    ...(contains(subnet, local) || !isRoutable(local, bitsOf(local)) ? [] : [hostPrefix(local)]),
  ]);
}

/** Whether the subnet has room for a neighbor. A bare /32, such as a floating or a loopback address, has none. */
export function hasRoomForNeighbor({ local, subnet }: InterfaceAddress): boolean {
  return subnet.length < bitsOf(local) || subnet.address !== local;
}

export function isOnSubnet(host: HostInterface, address: Address): boolean {
  return host.addresses.some(({ subnet }) => isUsableIn(subnet, address));
}

/**
 * Plans a point-to-point link to each of these neighbors, so that a hub passes routes from spoke to spoke. An interface
 * without an address borrows the loopback's.
 */
export function linksToEach(
  neighbors: readonly Address[],
  host: HostInterface,
  hosts: readonly HostInterface[],
): LinkPlan[] {
  if (!host.up || neighbors.length === 0) return [];
  const [own] = [host, ...hosts.filter(({ loopback }) => loopback)].flatMap(subnetsOf);
  return own ? neighbors.map((address) => ({ ...own, subnet: hostPrefix(address), isOffSubnet: true })) : [];
}

/**
 * RIPng has one link on an interface, whatever its subnets. We send from the oldest link-local address (RFC 2080 2.5).
 */
export function linkLocalLinkOf(host: HostInterface): LinkPlan | undefined {
  const { local } = host.addresses.find((address) => host.up && isLinkLocal(address.local)) ?? {};
  return local ? { local, subnet: { address: networkOf(local, 10), length: 10 }, isOffSubnet: false } : undefined;
}

/**
 * For each deprecated address of the host, the address to send from instead: one in the same subnet of the same
 * interface that is not deprecated, or undefined if there is none.
 */
export function substitutesForDeprecated(hosts: readonly HostInterface[]): Map<Address, Address | undefined> {
  const substitutes = new Map<Address, Address | undefined>();
  for (const { addresses } of hosts) {
    const deprecated = addresses.filter(({ isDeprecated }) => isDeprecated);
    if (deprecated.length === 0) continue;
    const preferred = addresses.filter(({ isDeprecated }) => !isDeprecated).reverse();
    const bySubnet = new Map(preferred.map(({ subnet, local }) => [keyOf(subnet), local]));
    for (const { local, subnet } of deprecated) substitutes.set(local, bySubnet.get(keyOf(subnet)));
  }
  return substitutes;
}
