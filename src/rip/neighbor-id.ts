/**
 * A neighbor is an interface and an address together. The address alone is not enough: every RIPng neighbor may be
 * `fe80::1`, and a router has the same IPv4 address on all its unnumbered links.
 */
import { type Address, formatAddress } from "../wire/address.js";

/**
 * Identifies one neighbor, as in `10.0.0.2%eth0` or `fe80::1%eth0`. It can be compared with `===` and used as the key
 * of a Map.
 */
export type NeighborId = string & { readonly isNeighborId: true };

export const neighborId = (address: Address, interfaceName: string): NeighborId =>
  `${formatAddress(address)}%${interfaceName}` as NeighborId;

/** A NeighborId in its two parts. */
export interface ScopedAddress {
  readonly address: Address;
  /** The name of the interface. */
  readonly on: string;
}

/** How settings and commands name neighbors. A bare address selects the neighbor that has it on any interface. */
export type NeighborSelector = Address | ScopedAddress;

export const isScoped = (selector: NeighborSelector): selector is ScopedAddress => typeof selector === "object";

export const selectedAddress = (selector: NeighborSelector): Address =>
  isScoped(selector) ? selector.address : selector;

export function selects(selector: NeighborSelector, address: Address, interfaceName: string): boolean {
  return isScoped(selector) ? selector.address === address && selector.on === interfaceName : selector === address;
}

export function formatSelector(selector: NeighborSelector): string {
  return isScoped(selector) ? neighborId(selector.address, selector.on) : formatAddress(selector);
}
