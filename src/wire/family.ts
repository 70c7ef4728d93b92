/** The two address families, and the numbers that go with each. A router speaks one of them. */
import { type Address, isIpv4 } from "./address.js";
import { UNSPECIFIED } from "./ipv6.js";
import { RIP_GROUP, RIP_PORT } from "./rip.js";
import { RIPNG_GROUP, RIPNG_PORT } from "./ripng.js";

export const FAMILY_NAMES = ["ipv4", "ipv6"] as const;
export type FamilyName = (typeof FAMILY_NAMES)[number];

export interface Family {
  readonly name: FamilyName;
  /** The family's name for display, such as "IPv4". */
  readonly title: string;
  /** The protocol's name for display, such as "RIPng". */
  readonly protocol: string;
  /** The number of bits in an address. */
  readonly bits: number;
  readonly unspecified: Address;
  /** The protocol's UDP port. */
  readonly port: number;
  /** The protocol's multicast group. */
  readonly group: Address;
}

export const IPV4: Family = {
  name: "ipv4",
  title: "IPv4",
  protocol: "RIP",
  bits: 32,
  unspecified: 0,
  port: RIP_PORT,
  group: RIP_GROUP,
};

export const IPV6: Family = {
  name: "ipv6",
  title: "IPv6",
  protocol: "RIPng",
  bits: 128,
  unspecified: UNSPECIFIED,
  port: RIPNG_PORT,
  group: RIPNG_GROUP,
};

export const FAMILIES: Readonly<Record<FamilyName, Family>> = { ipv4: IPV4, ipv6: IPV6 };

export const familyOf = (address: Address): Family => (isIpv4(address) ? IPV4 : IPV6);
