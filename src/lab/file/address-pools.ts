/** Assigns the addresses and prefixes that a lab file does not specify. */
import { FieldError, type Path } from "../../settings/document.js";
import { parseAddress, parsePrefix } from "../../settings/notation.js";
import { type Address, bitsOf, isRoutable, lastAddressOf, offset, overlap, type Prefix } from "../../wire/address.js";
import type { Family } from "../../wire/family.js";

/** Each pool hands out the prefixes that follow the one listed here. */
const POOLS = {
  ipv4: { link: "10.0.0.0/24", lan: "172.20.0.0/24", loopback: "10.255.0.0/32" },
  ipv6: { link: "2001:db8::/64", lan: "2001:db8:20::/64", loopback: "2001:db8:ff::/128" },
};
const LINK_LOCAL = parseAddress("fe80::");

export const firstHostOf = ({ address, length }: Prefix): Address =>
  offset(address, Number(length < bitsOf(address) - 1));

/** Returns a link-local address that is unique in the lab. `fe80::3:1` is the first member of the third subnet. */
export const linkLocalOf = (subnet: number, member: number): Address =>
  offset(LINK_LOCAL, (subnet + 1) * 0x10000 + member + 1);

export class AddressPools {
  private readonly lastAssigned = new Map<string, Prefix>();

  /**
   * `reserved` lists the prefixes that the lab file specifies. The pools never hand out a prefix that overlaps them.
   */
  constructor(private readonly reserved: readonly Prefix[]) {}

  take(pool: keyof typeof POOLS.ipv4, family: Family, path: Path): Prefix {
    const start = POOLS[family.name][pool];
    let previous = this.lastAssigned.get(start) ?? parsePrefix(start);
    for (const { length } = previous; ; ) {
      const prefix = { address: offset(lastAddressOf(previous), 1), length };
      if (!isRoutable(prefix.address, length) || prefix.address < previous.address)
        throw new FieldError(
          path,
          `no free ${family.title} addresses are left to assign here; use smaller prefixes elsewhere in the lab`,
        );
      const conflict = this.reserved.find((other) => overlap(other, prefix));
      if (conflict) previous = conflict.length < length ? conflict : prefix;
      else {
        this.lastAssigned.set(start, prefix);
        return prefix;
      }
    }
  }
}
