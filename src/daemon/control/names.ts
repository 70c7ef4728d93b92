/** Finds the router and the neighbor that a request on the control socket names. */

import type { Peers } from "../../peers/peers.js";
import { neighborId } from "../../rip/neighbor-id.js";
import type { Router } from "../../router/router.js";
import { parseNeighbor } from "../../settings/notation.js";
import { UserError } from "../../settings/user-error.js";
import { formatAddress, isLinkLocal, withZone } from "../../wire/address.js";
import { type Family, familyOf, IPV4 } from "../../wire/family.js";
import type { DaemonAccess } from "./protocol.js";

export function routerFor({ routers }: DaemonAccess, family: Family): Router {
  const router = routers().find((candidate) => candidate.family === family);
  if (router) return router;
  throw new UserError(
    `this router does not speak ${family.protocol}: no interface has ${family.name} among its families`,
  );
}

export function routerForOrders(daemon: DaemonAccess): { router: Router; peers: Peers } {
  const router = routerFor(daemon, IPV4);
  if (!router.peers) throw new UserError("the router has no keyring, so it cannot verify an order; leave out --key");
  return { router, peers: router.peers };
}

const neighborNames = ({ speaker }: Router): string[] => speaker.neighbors.all().map(({ name }) => name);

/**
 * Returns a neighbor's router, and its name in that router. A link-local address needs no interface if only one of the
 * `known` neighbors has it.
 */
export function neighborOf(daemon: DaemonAccess, given: string, known = neighborNames): [Router, string] {
  const { address, on } = parseNeighbor(given);
  const router = routerFor(daemon, familyOf(address));
  if (on !== undefined) return [router, neighborId(address, on)];
  if (!isLinkLocal(address)) return [router, formatAddress(address)];
  const names = known(router).filter((name) => name.startsWith(withZone(address, "")));
  if (names.length > 1)
    throw new UserError(`several neighbors have the address ${given}; name one of ${names.join(", ")}`);
  return [router, names[0] ?? formatAddress(address)];
}

/** Works as `neighborOf` does, but also takes a router's id. */
export function quarantineTargetOf(daemon: DaemonAccess, given: string, known = neighborNames): [Router, string] {
  return /[:%]/.test(given) ? neighborOf(daemon, given, known) : [routerFor(daemon, IPV4), given];
}
