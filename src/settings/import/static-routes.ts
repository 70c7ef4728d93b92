/** Reads the tags of `ip route` and `ipv6 route` statements. A route in the kernel has no tag. */
import type { Prefix } from "../../wire/address.js";
import type { Family } from "../../wire/family.js";
import type { Configuration } from "./configuration.js";
import type { Statement } from "./sections.js";
import { maskedPrefixOf, prefixOf } from "./values.js";

const TAGGED = {
  ipv4: /^ip route (?:([\d.]+) ([\d.]+)|(\S+\/\d+)) (?:.* )?tag (\d+)\b/,
  ipv6: /^ipv6 route ()()(\S+\/\d+) (?:.* )?tag (\d+)\b/,
};

export interface TaggedRoute {
  readonly statement: Statement;
  readonly prefix: Prefix;
  readonly tag: number;
}

export function taggedRoutesOf(configuration: Configuration, family: Family): TaggedRoute[] {
  const pattern = TAGGED[family.name];
  return [...configuration.sectionsByName(pattern).values()].flat().flatMap((statement) => {
    const [, address, mask, cidr, tag] = pattern.exec(statement.text) ?? [];
    const read = () => (cidr ? prefixOf(cidr, family) : maskedPrefixOf(address, mask, "mask"));
    const prefix = configuration.attempt(statement, read);
    return prefix ? { statement, prefix, tag: Number(tag) } : [];
  });
}
