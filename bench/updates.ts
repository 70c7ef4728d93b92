/** Builds the RIP packets with which the benchmarks' neighbors announce numbered prefixes. */
import { RIPNG } from "../dist/rip/ripng.js";
import { RIPV2 } from "../dist/rip/ripv2.js";
import type { Prefix } from "../dist/wire/address.js";
import type { Key } from "../dist/wire/auth.js";
import { type Family, IPV4 } from "../dist/wire/family.js";
import { ipv6Of } from "../dist/wire/ipv6.js";
import { RESPONSE } from "../dist/wire/rip.js";

/** Returns the range that contains all numbered prefixes of a family. */
export const rangeOf = (family: Family): string => (family === IPV4 ? "100.64.0.0/10" : "fd00::/32");

/** Returns prefix number `n`, which is a /30 in IPv4 and a /64 in IPv6. */
export const prefixAt = (family: Family, n: number): Prefix =>
  family === IPV4
    ? { address: 0x64400000 + 4 * n, length: 30 }
    : { address: ipv6Of((unit) => [0xfd00, 0, n >> 16, n & 0xffff][unit] ?? 0), length: 64 };

/** Returns the packets that announce `size` prefixes, beginning with number `start`. */
export function updates(family: Family, size: number, start: number, metric: number, keys: Key[] = []): Uint8Array[] {
  const packer = (family === IPV4 ? RIPV2 : RIPNG).newPacker();
  const all: Uint8Array[] = [];
  for (let n = start; n < start + size; all.push(packer.finish(RESPONSE, keys[0], () => 1).slice())) {
    for (packer.begin(2, keys, 1500); n < start + size && !packer.isFull; n++)
      packer.add({ ...prefixAt(family, n), tag: 0, nextHop: undefined, metric });
  }
  return all;
}
