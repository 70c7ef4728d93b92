/**
 * A forwarding table can keep a neighbor's next hop once, for all its routes. They then load faster, and when the
 * neighbor dies, its traffic can move in one step, ahead of the pass that chooses each route again.
 */
import { HELD } from "./claims.js";
import { NONE } from "./columns.js";
import type { Neighbor } from "./neighbors.js";
import type { RipPorts } from "./ports.js";
import type { Rib } from "./rib.js";
import type { Route } from "./routes.js";
import { Sweep } from "./sweep.js";

/** Fewer routes than this gain nothing. */
export const MIN_ROUTES_TO_SHARE = 256;
/** So many routes, spread over the table, say who inherits the most. */
const SAMPLES = 1000;

export class SharedHops {
  private readonly shared = new Set<Neighbor>();
  private readonly sweeps = new Set<Sweep>();

  constructor(
    private readonly ports: Pick<RipPorts, "clock" | "forwarding">,
    private readonly rib: Rib,
  ) {}

  consider(neighbor: Neighbor): void {
    if (neighbor.claims < MIN_ROUTES_TO_SHARE || this.shared.has(neighbor)) return;
    this.shared.add(neighbor);
    this.ports.forwarding.sharing?.share(neighbor.nextHop);
  }

  /** For after a pass over the table. */
  releaseUnused(): void {
    for (const neighbor of this.shared) {
      if (!neighbor.gone || neighbor.claims > 0) continue;
      this.shared.delete(neighbor);
      this.ports.forwarding.sharing?.release(neighbor.nextHop);
    }
  }

  /** The routes that the main heir does not get are chosen again first, so that none takes a wrong way even briefly. */
  failOver(dead: Neighbor): void {
    const { clock, forwarding } = this.ports;
    const heir = forwarding.sharing && this.shared.has(dead) ? this.mainHeirOf(dead) : undefined;
    if (!heir) return;
    const moveException = (route: Route) => {
      const claim = this.rib.claims.find(route, dead);
      if (claim === NONE || !this.rib.claims.isInUse(claim) || this.heirOf(route) === heir) return false;
      this.rib.withdraw(claim, dead.whyGone);
      return true;
    };
    const sweep: Sweep = new Sweep(clock, this.rib.routes, moveException, () => {
      this.sweeps.delete(sweep);
      if (!heir.gone && dead.claims > 0) forwarding.sharing?.redirect(dead.nextHop, heir.nextHop);
    });
    this.sweeps.add(sweep);
    sweep.start();
  }

  stop(): void {
    for (const sweep of this.sweeps) sweep.cancel();
  }

  private mainHeirOf(dead: Neighbor): Neighbor | undefined {
    const { routes, claims } = this.rib;
    const counts = new Map<Neighbor, number>();
    for (let route = 0; route < routes.end; route += Math.ceil(routes.end / SAMPLES)) {
      const claim = claims.find(route, dead);
      const heir = claim !== NONE && claims.isInUse(claim) && this.heirOf(route);
      if (heir) counts.set(heir, (counts.get(heir) ?? 0) + 1);
    }
    return [...counts].sort((a, b) => b[1] - a[1])[0]?.[0];
  }

  /** The living neighbor whose claim ranks best as things stand, if it is its own next hop. */
  private heirOf(route: Route): Neighbor | undefined {
    const { claims } = this.rib;
    let heir: Neighbor | undefined;
    let bestRank = HELD;
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      const neighbor = claims.neighbor(claim);
      if (neighbor.gone || claims.rank(claim) >= bestRank) continue;
      bestRank = claims.rank(claim);
      heir = claims.gateway(claim) === neighbor.address ? neighbor : undefined;
    }
    return heir;
  }
}
