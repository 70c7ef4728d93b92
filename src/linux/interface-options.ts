/** The options under `net.ipv4.conf` that bear on routing. */
import { readFileSync } from "node:fs";
import { AF_INET, SystemError } from "./libc.js";
import { attributeOf, dump, type Message } from "./netlink.js";

const RTM_GETNETCONF = 82;
const Netconf = { index: 1, rpFilter: 3 } as const;
/** In place of an interface's index. */
const [ALL, DEFAULT] = [-1, -2];
const STRICT = 1;

/** Whether the kernel passes on packets that come in by this interface. True if it does not say. */
export function forwardsFrom(name: string): boolean {
  try {
    return readFileSync(`/proc/sys/net/ipv4/conf/${name}/forwarding`, "utf8").trim() !== "0";
  } catch {
    return true;
  }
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
