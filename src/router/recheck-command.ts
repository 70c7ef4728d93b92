/** `riptp recheck`: the paths to some prefixes, or to all, are probed again now. */
import { NONE } from "../rip/columns.js";
import { contains, formatAddress, formatPrefix, type Prefix } from "../wire/address.js";
import type { Router } from "./router.js";
import { type AddressOrPrefix, asPrefix } from "./views.js";

export interface RecheckResult {
  /** How many prefixes with a neighbor's claim the command applied to. */
  readonly routes: number;
}

const ROUTES_PER_TURN = 4096;

/** Counts the prefixes that neighbors claim, over several turns of the event loop if the table is large. */
async function countClaimed({ speaker, ports }: Router, within: Prefix | undefined): Promise<number> {
  const { routes, claims } = speaker.rib;
  let count = 0;
  for (let route = 0; route < routes.end; route++) {
    if (route > 0 && route % ROUTES_PER_TURN === 0) await new Promise<void>((resolve) => ports.clock.after(0, resolve));
    if (!routes.exists(route) || claims.first(route) === NONE || !routes.isLearned(route)) continue;
    if (!within || (routes.length(route) >= within.length && contains(within, routes.address(route)))) count++;
  }
  return count;
}

function longestMatchOf({ speaker: { rib } }: Router, { address, length }: Prefix): Prefix | undefined {
  const route = rib.routes.longestMatch(address, length);
  return route !== NONE && rib.routes.isLearned(route) ? rib.routes.prefix(route) : undefined;
}

function noRouteText(router: Router, target: AddressOrPrefix): string {
  if (typeof target !== "object")
    return `no learned route carries ${formatAddress(target)}; see \`riptp explain ${formatAddress(target)}\``;
  const covering = longestMatchOf(router, target);
  const advice = covering
    ? `it is part of ${formatPrefix(covering)}, so recheck that`
    : `see \`riptp explain ${formatPrefix(target)}\``;
  return `there is no learned route to ${formatPrefix(target)} or inside it; ${advice}`;
}

/**
 * With a target, `routers` is the one router of its family. An address stands for the route that carries it. A returned
 * string says why nothing is probed.
 */
export async function recheck(routers: readonly Router[], target?: AddressOrPrefix): Promise<RecheckResult | string> {
  if (routers.some(({ mode }) => mode === "off"))
    return "validation is off, so nothing is probed; recheck works in the modes enforce and observe";
  if (routers.some(({ mode }) => mode === "strict"))
    return "the strict mode probes only when an update arrives; recheck works in the modes enforce and observe";
  const probing = routers.filter(({ validator }) => validator?.canProbe);
  if (probing.length === 0) return "this router has no global address at which to receive the answers to probes";
  let routes = 0;
  for (const router of probing) {
    const within =
      target === undefined || typeof target === "object" ? target : longestMatchOf(router, asPrefix(target));
    const count = target !== undefined && !within ? 0 : await countClaimed(router, within);
    if (target !== undefined && count === 0) return noRouteText(router, target);
    router.validator?.recheck(within);
    routes += count;
  }
  return { routes };
}
