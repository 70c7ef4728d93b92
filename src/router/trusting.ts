/** `riptp trust` and `distrust`: the operator vouches for what one neighbour claims now, or takes that back. */
import type { Claim } from "../rip/claims.js";
import { NONE } from "../rip/columns.js";
import { contains, formatPrefix, type Prefix } from "../wire/address.js";
import type { Router } from "./router.js";

export interface Trusted {
  readonly claims: number;
  /** Those of them that probes refute. */
  readonly refuted: number;
}

/** By its `name`. Returns why it was not done, if so. */
export function trustNeighbor(router: Router, name: string, within?: Prefix, isTrusted = true): Trusted | string {
  const { validator, speaker } = router;
  const { routes, claims } = speaker.rib;
  const neighbors = speaker.neighbors.all().filter((each) => each.name === name);
  if (neighbors.length === 0) return `${name} is not a neighbour; see \`riptp show neighbors\``;
  const meant: Claim[] = [];
  for (let route = 0; route < routes.end; route++) {
    if (within && (routes.length(route) < within.length || !contains(within, routes.address(route)))) continue;
    for (const neighbor of neighbors) {
      const claim = claims.find(route, neighbor);
      if (claim !== NONE) meant.push(claim);
    }
  }
  if (meant.length === 0)
    return `${name} claims nothing${within ? ` in ${formatPrefix(within)}` : ""}; see \`riptp show routes --claims\``;
  if (!validator?.setTrust(meant, isTrusted))
    return "only the validation modes enforce and observe remember whom they trust";
  return {
    claims: meant.length,
    refuted: meant.filter((claim) => validator.record(claim).verdict === "refuted").length,
  };
}
