/**
 * Reads a node's current and past kernel routes. The lab judges a router by these, and not by what its daemon reports.
 */

import * as z from "zod";
import { formatPrefix } from "../../wire/address.js";
import { type Family, IPV4, IPV6 } from "../../wire/family.js";
import type { LabNode } from "../file/topology.js";
import type { Lab } from "./lab.js";

const nextHopSchema = z.object({ gateway: z.string().optional(), flags: z.array(z.string()).default([]) });
const routesSchema = z.array(nextHopSchema.extend({ dst: z.string(), nexthops: z.array(nextHopSchema).optional() }));

function prefixOf(destination: string, { unspecified, bits }: Family): string {
  if (destination === "default") return formatPrefix({ address: unspecified, length: 0 });
  return destination.includes("/") ? destination : `${destination}/${bits}`;
}

/** Returns the gateways of each prefix. A connected network has none. */
export async function kernelRoutes(lab: Lab, node: LabNode): Promise<Map<string, string[]>> {
  const routes = [];
  for (const family of node.families) {
    const listed = routesSchema.parse(
      JSON.parse(await lab.exec(node, ["ip", "-json", family === IPV4 ? "-4" : "-6", "route"])),
    );
    routes.push(
      ...listed.flatMap((route) =>
        route.dst.startsWith("fe80:") ? [] : { ...route, dst: prefixOf(route.dst, family) },
      ),
    );
  }
  // If a prefix has several routes, the kernel lists the one that it uses first. Reversing them lets that one win in
  // the map.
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

const ROUTE_CHANGE_LINE =
  /^\[(\S+)\] (Deleted )?(?:blackhole |unreachable |prohibit )?(?!fe80:)(default|[\da-f.:/]+) (?!.*\btable )(.*)\n/gm;

export interface RouteChange {
  /** Milliseconds since 1970. */
  readonly time: number;
  readonly prefix: string;
  readonly priority: number;
  readonly removed: boolean;
  readonly gateways: readonly string[];
}

/** Returns every change of the main table that the kernel has reported, however brief. */
export function routeChanges(lab: Lab, router: LabNode): RouteChange[] {
  const lines = lab.log(router, "routes").matchAll(ROUTE_CHANGE_LINE);
  return [...lines].map(([, time = "", deleted, destination = "", rest = ""]) => ({
    time: Date.parse(`${time}Z`),
    prefix: prefixOf(destination, destination.includes(":") || /\bpref /.test(rest) ? IPV6 : IPV4),
    priority: Number(/\bmetric (\d+)/.exec(rest)?.[1] ?? 0),
    removed: deleted !== undefined,
    gateways: [...rest.matchAll(/via ([\da-f.:]+)/g)].map(([, gateway = ""]) => gateway),
  }));
}
