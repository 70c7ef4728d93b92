/** The addresses that a lab gives out where its file names none. */
import { FieldError, type Path } from "../../settings/document.js";
import { parseAddress, parsePrefix } from "../../settings/notation.js";
import { type Address, bitsOf, isRoutable, lastAddressOf, offset, overlap, type Prefix } from "../../wire/address.js";
import type { Family } from "../../wire/family.js";

/** Each is given the prefixes that follow this one. */
const POOLS = {
  ipv4: { link: "10.0.0.0/24", lan: "172.20.0.0/24", loopback: "10.255.0.0/32" },
  ipv6: { link: "2001:db8::/64", lan: "2001:db8:20::/64", loopback: "2001:db8:ff::/128" },
};
const LINK_LOCAL = parseAddress("fe80::");

export const firstHostOf = ({ address, length }: Prefix): Address =>
  offset(address, Number(length < bitsOf(address) - 1));

/** `fe80::3:1` is the first member of the third subnet. */
export const linkLocalOf = (subnet: number, member: number): Address =>
  offset(LINK_LOCAL, (subnet + 1) * 0x10000 + member + 1);

export class AddressPools {
  private readonly last = new Map<string, Prefix>();

  /** `named` are those of the file, which it keeps clear of. */
  constructor(private readonly named: readonly Prefix[]) {}

  take(pool: keyof typeof POOLS.ipv4, family: Family, path: Path): Prefix {
    const start = POOLS[family.name][pool];
    let before = this.last.get(start) ?? parsePrefix(start);
    for (const { length } = before; ; ) {
      const prefix = { address: offset(lastAddressOf(before), 1), length };
      if (!isRoutable(prefix.address, length) || prefix.address < before.address)
        throw new FieldError(path, `the lab's prefixes leave no ${family.title} addresses for this`);
      const taken = this.named.find((other) => overlap(other, prefix));
      if (taken) before = taken.length < length ? taken : prefix;
      else {
        this.last.set(start, prefix);
        return prefix;
      }
    }
  }
}
