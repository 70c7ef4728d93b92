/** The options under `net.ipv4.conf` and `net.ipv6.conf` that bear on routing. */

import { existsSync, readFileSync } from "node:fs";
import { type Family, IPV4, IPV6 } from "../wire/family.js";
import { AF_INET, SystemError } from "./libc.js";
import { attributeOf, dump, type Message } from "./netlink.js";

const RTM_GETNETCONF = 82;
const Netconf = { index: 1, rpFilter: 3 } as const;
/** In place of an interface's index. */
const [ALL, DEFAULT] = [-1, -2];
const STRICT = 1;

function optionOf({ name: family }: Family, name: string, option: string): string | undefined {
  try {
    return readFileSync(`/proc/sys/net/${family}/conf/${name}/${option}`, "utf8").trim();
  } catch {
    return undefined;
  }
}

/** Whether the kernel passes on packets that come in by this interface. True if it does not say. */
export function forwardsFrom(family: Family, name: string): boolean {
  if (family === IPV4) return optionOf(family, name, "forwarding") !== "0";
  return optionOf(family, "all", "forwarding") !== "0" || optionOf(family, name, "force_forwarding") === "1";
}

/** Undefined if IPv6 is on there, or the kernel does not say. */
export function whyNoIpv6(name: string): string | undefined {
  if (optionOf(IPV6, name, "disable_ipv6") === "1") return `Run sysctl -w net/ipv6/conf/${name}/disable_ipv6=0`;
  if (!existsSync("/proc/sys/net/ipv4") || existsSync(`/proc/sys/net/ipv6/conf/${name}`)) return undefined;
  return existsSync("/proc/sys/net/ipv6") ? "Raise the MTU to 1280 at least" : "Boot the kernel without ipv6.disable=1";
}

/** Whether some interface drops a packet that arrives off the route to its source. True if the kernel does not say. */
export function filtersStrictly(): boolean {
  const levels = new Set<number>();
  let ofAll = 0;
  const visit = ({ body }: Message) => {
    const [index, level = 0] = [Netconf.index, Netconf.rpFilter].map((type) =>
      attributeOf(body, 4, type)?.readInt32LE(0),
    );
    if (index === ALL) ofAll = level;
    else if (index !== DEFAULT) levels.add(level);
  };
  try {
    for (const _ of dump(RTM_GETNETCONF, AF_INET, visit, 4));
  } catch (error) {
    if (error instanceof SystemError) return true;
    throw error;
  }
  return [...levels].some((level) => Math.max(ofAll, level) === STRICT);
}
