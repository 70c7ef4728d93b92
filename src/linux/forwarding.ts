import { readFileSync } from "node:fs";

/** Whether the kernel passes on packets that come in by this interface. True if it does not say. */
export function forwardsFrom(name: string): boolean {
  try {
    return readFileSync(`/proc/sys/net/ipv4/conf/${name}/forwarding`, "utf8").trim() !== "0";
  } catch {
    return true;
  }
}
