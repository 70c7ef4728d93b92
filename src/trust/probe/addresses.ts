/** Chooses the addresses at which a prefix is probed. */
import { type Address, bitsOf, isIpv4, lastAddressOf, offset, type Prefix } from "../../wire/address.js";
import type { TrustSettings } from "../settings.js";

const SPARE_ADDRESSES = 12;

const namedFor = (prefix: Prefix, named: TrustSettings["probeAddresses"]): Address[] =>
  named
    .filter((each) => each.prefix.address === prefix.address && each.prefix.length === prefix.length)
    .map((each) => each.address);

const hostBitsOf = ({ address, length }: Prefix): number => bitsOf(address) - length;

/**
 * Where to probe a prefix: at the operator's address for it, or else where routers usually are. That is the first, second
 * and last in IPv4. In IPv6 it is `::0`, which a router on the network should answer (RFC 4291 2.6.1), `::1` and `::2`.
 * A default route has none.
 */
export function addressesOf(prefix: Prefix, named: TrustSettings["probeAddresses"]): Address[] {
  const own = namedFor(prefix, named);
  if (own.length > 0 || prefix.length === 0) return own;
  const [{ address }, last, bits] = [prefix, lastAddressOf(prefix), hostBitsOf(prefix)];
  if (bits <= 1) return bits === 0 ? [address] : [address, last];
  if (!isIpv4(address)) return [address, offset(address, 1), offset(address, 2)];
  return bits === 2 ? [address + 1, address + 2] : [address + 1, address + 2, offset(last, -1)];
}

/** The usual addresses, and one far from them. That is likely to be vacant, so that the last router answers for it. */
export function secondAddressesOf(prefix: Prefix, named: TrustSettings["probeAddresses"]): Address[] {
  const usual = addressesOf(prefix, named);
  if (namedFor(prefix, named).length > 0 || hostBitsOf(prefix) < 3) return usual;
  return [...usual, offset(prefix.address, 2 ** Math.min(31, hostBitsOf(prefix) - 1) - 1)];
}

/** Further addresses, to which a router with equal paths may choose another than to the usual ones. */
export function spareAddressesOf(prefix: Prefix, named: TrustSettings["probeAddresses"]): Address[] {
  if (namedFor(prefix, named).length > 0 || hostBitsOf(prefix) < 4) return addressesOf(prefix, named);
  return Array.from({ length: SPARE_ADDRESSES }, (_, place) => offset(prefix.address, 2 + place));
}

/** Each way may end at a router of its own for this address, and not every router answers there. */
export const isAnycast = (address: Address, prefix: Prefix): boolean =>
  address === prefix.address && !isIpv4(address) && hostBitsOf(prefix) > 1;
