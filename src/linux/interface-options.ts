/** Reads the sysctls under `net.ipv4.conf` and `net.ipv6.conf` that affect routing. */

import { existsSync, readFileSync } from "node:fs";
import { type Family, IPV4, IPV6 } from "../wire/family.js";
import { AF_INET, SystemError } from "./libc.js";
import { attributeOf, dump, type Message } from "./netlink.js";

const RTM_GETNETCONF = 82;
const Netconf = { index: 1, rpFilter: 3 } as const;
/** These two values stand in place of an interface index for `conf/all` and `conf/default`. */
const NETCONFA_IFINDEX_ALL = -1;
const NETCONFA_IFINDEX_DEFAULT = -2;
const RP_FILTER_STRICT = 1;

function readSysctl({ name: family }: Family, name: string, option: string): string | undefined {
  try {
    return readFileSync(`/proc/sys/net/${family}/conf/${name}/${option}`, "utf8").trim();
  } catch {
    return undefined;
  }
}

/** Returns whether the kernel forwards packets that arrive on this interface, or true if that cannot be read. */
export function forwardsFrom(family: Family, name: string): boolean {
  if (family === IPV4) return readSysctl(family, name, "forwarding") !== "0";
  return readSysctl(family, "all", "forwarding") !== "0" || readSysctl(family, name, "force_forwarding") === "1";
}

/** Returns advice on how to enable IPv6 on the interface, or undefined if it is enabled or its state cannot be read. */
export function adviceToEnableIpv6(name: string): string | undefined {
  if (readSysctl(IPV6, name, "disable_ipv6") === "1") return `Run sysctl -w net/ipv6/conf/${name}/disable_ipv6=0`;
  if (!existsSync("/proc/sys/net/ipv4") || existsSync(`/proc/sys/net/ipv6/conf/${name}`)) return undefined;
  return existsSync("/proc/sys/net/ipv6") ? "Raise the MTU to 1280 at least" : "Boot the kernel without ipv6.disable=1";
}

/** Returns whether some interface has strict reverse-path filtering, or true if that cannot be read. */
export function hasStrictRpFilter(): boolean {
  const levels = new Set<number>();
  let levelOfAll = 0;
  const visit = ({ body }: Message) => {
    const [index, level = 0] = [Netconf.index, Netconf.rpFilter].map((type) =>
      attributeOf(body, 4, type)?.readInt32LE(0),
    );
    if (index === NETCONFA_IFINDEX_ALL) levelOfAll = level;
    else if (index !== NETCONFA_IFINDEX_DEFAULT) levels.add(level);
  };
  try {
    for (const _ of dump(RTM_GETNETCONF, AF_INET, visit, 4));
  } catch (error) {
    if (error instanceof SystemError) return true;
    throw error;
  }
  return [...levels].some((level) => Math.max(levelOfAll, level) === RP_FILTER_STRICT);
}
