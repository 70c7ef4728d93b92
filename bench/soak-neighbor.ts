// This program runs in a neighbor of soak.ts, and announces routes in both families until it is stopped. Usage:
// soak-neighbor.js SETUP
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { type Family, IPV4, IPV6 } from "../dist/wire/family.js";
import { INFINITY } from "../dist/wire/rip.js";
import { updates } from "./updates.js";

export interface NeighborSetup {
  /** The neighbor's own addresses on the link. The IPv6 address is link-local, and includes its zone. */
  readonly sources: { readonly ipv4: string; readonly ipv6: string };
  /** The neighbor announces the prefixes numbered from 0 to `routes` - 1, at `metric`. */
  readonly routes: number;
  readonly metric: number;
  readonly updateSeconds: number;
  /** Whether the neighbor also announces further prefixes that come and go. */
  readonly churns: boolean;
}

/**
 * A window of prefixes moves through a pool by one step each second. The pool is finite because the daemon remembers an
 * answering prefix for a day, so an endless supply of new prefixes would make its memory grow by design.
 */
const CHURN = { first: 10_000, pool: 1200, window: 200, step: 10 };

const { sources, routes, metric, updateSeconds, churns }: NeighborSetup = JSON.parse(process.argv[2] ?? "");

/** Half of the prefixes that leave the window are withdrawn, and the others time out. */
function churnAt(family: Family, second: number): Uint8Array[] {
  const { first, pool, window, step } = CHURN;
  const startOf = (steps: number) => first + (((second + steps) * step) % pool);
  const current = Array.from({ length: window / step }, (_, n) => updates(family, step, startOf(n + 1), metric));
  return [...updates(family, step / 2, startOf(0), INFINITY), ...current.flat()];
}

/**
 * Sends the updates by multicast, which needs no address resolution, so they continue after the neighbor stops
 * answering ARP and ND.
 */
async function announce(family: Family): Promise<never> {
  const socket = createSocket(family === IPV4 ? "udp4" : "udp6").bind(family.port, sources[family.name]);
  await once(socket, "listening");
  socket.setMulticastInterface(sources[family.name]);
  socket.setMulticastTTL(255);
  const group = family === IPV4 ? "224.0.0.9" : "ff02::9%to-r";
  for (let second = 0; ; second++) {
    const pause = sleep(1000);
    const table = second % updateSeconds === 0 ? updates(family, routes, 0, metric) : [];
    // A packet that cannot be sent while the link is down is lost, as a real router's would be.
    for (const bytes of [...table, ...(churns ? churnAt(family, second) : [])])
      await new Promise((sent) => socket.send(bytes, family.port, group, sent));
    await pause;
  }
}

await Promise.all([IPV4, IPV6].map(announce));
