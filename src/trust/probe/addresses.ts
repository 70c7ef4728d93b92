/** Chooses the addresses at which a prefix is probed. */
import { NONE } from "../../rip/columns.js";
import type { Speaker } from "../../rip/speaker.js";
import {
  type Address,
  bitsOf,
  isIpv4,
  lastAddressOf,
  networkOf,
  offset,
  type Prefix,
  type PrefixKey,
  prefixKey,
} from "../../wire/address.js";
import type { TrustSettings } from "../settings.js";

type Configured = TrustSettings["probeAddresses"];

export function configuredFor({ address, length }: Prefix, configured: Configured): Address[] {
  return configured
    .filter(({ prefix }) => prefix.address === address && prefix.length === length)
    .map((entry) => entry.address);
}

const hostBitsOf = ({ address, length }: Prefix): number => bitsOf(address) - length;

/**
 * The usual addresses of a prefix are those that the operator has configured for it, or else those that routers tend
 * to have. In IPv4 these are the first, second and last. In IPv6 they are `::0`, which any router on the network should
 * answer (RFC 4291 2.6.1), `::1` and `::2`. A default route has only configured addresses.
 */
export function addressesOf(prefix: Prefix, configured: Configured): Address[] {
  const own = configuredFor(prefix, configured);
  if (own.length > 0 || prefix.length === 0) return own;
  const { address } = prefix;
  const last = lastAddressOf(prefix);
  const hostBits = hostBitsOf(prefix);
  if (hostBits <= 1) return hostBits === 0 ? [address] : [address, last];
  if (!isIpv4(address)) return [address, offset(address, 1), offset(address, 2)];
  return hostBits === 2 ? [address + 1, address + 2] : [address + 1, address + 2, offset(last, -1)];
}

/** The usual addresses, and one in the middle of the prefix. That is probably unused, so the last router answers for it. */
export function secondAddressesOf(prefix: Prefix, configured: Configured): Address[] {
  const usual = addressesOf(prefix, configured);
  if (configuredFor(prefix, configured).length > 0 || hostBitsOf(prefix) < 3) return usual;
  return [...usual, offset(prefix.address, 2 ** Math.min(31, hostBitsOf(prefix) - 1) - 1)];
}

/** The operator's addresses come first of all, and then those learned from traffic. Guessed ones come last. */
export function withLearned(prefix: Prefix, configured: Configured, learned: readonly Address[]): Address[] {
  return [...new Set([...configuredFor(prefix, configured), ...learned, ...addressesOf(prefix, configured)])];
}

/** The usual size of a LAN is a /24 or a /64. This returns the one around the address, unless its route is longer. */
export function subnetKeyOf(address: Address, routeLength = 0): PrefixKey {
  const length = Math.max(routeLength, isIpv4(address) ? 24 : 64);
  return prefixKey(networkOf(address, length), length);
}

/** Two addresses of one LAN are at most a host's hop apart. Those of a summary or a default route can be anywhere. */
export const isSameSubnet = (a: Address, b: Address): boolean => subnetKeyOf(a) === subnetKeyOf(b);

/** Whether this is IPv6's Subnet-Router anycast address. Each path may end at another router for it, and some ignore it. */
export const isAnycast = (address: Address, prefix: Prefix): boolean =>
  address === prefix.address && !isIpv4(address) && hostBitsOf(prefix) > 1;

/** An address is taken if we have it ourselves, or a more-specific route has it. Its answer says nothing about the prefix. */
export function isTaken({ rib, interfaces }: Speaker, prefix: Prefix, address: Address): boolean {
  const longest = rib.routes.longestMatch(address);
  return interfaces.isOwn(address) || (longest !== NONE && rib.routes.length(longest) > prefix.length);
}

/** The usual addresses that are not taken, or all of them if none is free. The baseline's address is always kept. */
export function freeAddresses(
  usual: readonly Address[],
  isFree: (address: Address) => boolean,
  baselineAddress: Address | undefined,
): Address[] {
  const free = usual.filter(isFree);
  return usual.filter((address) => free.length === 0 || address === baselineAddress || free.includes(address));
}

/** Puts the preferred addresses first, if they are among `addresses`, and rotates the others by `rotation` places. */
export function inPreferredOrder(
  addresses: readonly Address[],
  preferred: readonly (Address | undefined)[],
  rotation = 0,
): Address[] {
  const first = preferred.filter((address): address is Address => address !== undefined && addresses.includes(address));
  return [...new Set([...first, ...addresses.slice(rotation % (addresses.length || 1)), ...addresses])];
}
