/** What a node's kernel holds, and what it has held: the lab's judge of a router, whatever that says of itself. */

import * as z from "zod";
import { formatPrefix } from "../../wire/address.js";
import { type Family, IPV4, IPV6 } from "../../wire/family.js";
import type { LabNode } from "../file/topology.js";
import type { Lab } from "./lab.js";

const hop = z.object({ gateway: z.string().optional(), flags: z.array(z.string()).default([]) });
const listing = z.array(hop.extend({ dst: z.string(), nexthops: z.array(hop).optional() }));

function prefixOf(destination: string, { unspecified, bits }: Family): string {
  if (destination === "default") return formatPrefix({ address: unspecified, length: 0 });
  return destination.includes("/") ? destination : `${destination}/${bits}`;
}

/** The gateways of each prefix. A connected network has none. */
export async function kernelRoutes(lab: Lab, node: LabNode): Promise<Map<string, string[]>> {
  const routes = [];
  for (const family of node.families) {
    const listed = listing.parse(
      JSON.parse(await lab.exec(node, ["ip", "-json", family === IPV4 ? "-4" : "-6", "route"])),
    );
    routes.push(
      ...listed.flatMap((route) =>
        route.dst.startsWith("fe80:") ? [] : { ...route, dst: prefixOf(route.dst, family) },
      ),
    );
  }
  // Of several routes to one prefix, the kernel lists first the one that it uses.
  return new Map(
    routes
      .reverse()
      .map((route) => [
        route.dst,
        (route.nexthops ?? [route]).flatMap(({ gateway, flags }) =>
          gateway && !flags.includes("dead") ? gateway : [],
        ),
      ]),
  );
}

const CHANGE =
  /^\[(\S+)\] (Deleted )?(?:blackhole |unreachable |prohibit )?(?!fe80:)(default|[\da-f.:/]+) (?!.*\btable )(.*)\n/gm;

export interface RouteChange {
  /** Milliseconds since 1970. */
  readonly time: number;
  readonly prefix: string;
  readonly priority: number;
  readonly removed: boolean;
  readonly gateways: readonly string[];
}

/** Every change of the main table that the kernel has announced, however brief. */
export function routeChanges(lab: Lab, router: LabNode): RouteChange[] {
  const lines = lab.log(router, "routes").matchAll(CHANGE);
  return [...lines].map(([, time = "", deleted, destination = "", rest = ""]) => ({
    time: Date.parse(`${time}Z`),
    prefix: prefixOf(destination, destination.includes(":") || /\bpref /.test(rest) ? IPV6 : IPV4),
    priority: Number(/\bmetric (\d+)/.exec(rest)?.[1] ?? 0),
    removed: deleted !== undefined,
    gateways: [...rest.matchAll(/via ([\da-f.:]+)/g)].map(([, gateway = ""]) => gateway),
  }));
}
