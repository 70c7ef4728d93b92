/** RIPv1 has no masks: both ends infer them from address classes and from the link (RFC 2453 3.7 and 4.3). */
import { asIpv4, type Ipv4, networkOf } from "../wire/address.js";
import type { Link } from "./interfaces.js";

export function classLength(address: Ipv4): number {
  if (address < 0x80000000) return 8;
  return address < 0xc0000000 ? 16 : 24;
}

export function isInClassfulNetworkOf(address: Ipv4, link: Link): boolean {
  const length = classLength(address);
  return networkOf(address, length) === networkOf(asIpv4(link.local), length);
}

/** The prefix length that an address without a mask has on this link. */
export function inferLength(address: Ipv4, link: Link): number {
  if (address === 0) return 0;
  const natural = classLength(address);
  const length = isInClassfulNetworkOf(address, link) ? Math.max(natural, link.subnet.length) : natural;
  return networkOf(address, length) === address ? length : 32;
}
