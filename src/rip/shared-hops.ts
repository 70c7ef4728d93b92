/**
 * A forwarding table can store a neighbor's next hop once, for all its routes. The routes then load faster. When the
 * neighbor fails, its traffic can move to a backup neighbor in one step, before the sweep that selects each route's
 * paths again.
 */
import { HELD } from "./claims.js";
import { NONE } from "./columns.js";
import type { Neighbor } from "./neighbors.js";
import type { RipPorts } from "./ports.js";
import type { Rib } from "./rib.js";
import type { Route } from "./routes.js";
import { Sweep } from "./sweep.js";

/** Sharing gains nothing for a neighbor with fewer routes than this. */
export const MIN_ROUTES_TO_SHARE = 256;
/** The main backup is estimated from this many routes, spread over the table. */
const SAMPLED_ROUTES = 1000;

export class SharedHops {
  private readonly shared = new Set<Neighbor>();
  private readonly sweeps = new Set<Sweep>();

  constructor(
    private readonly ports: Pick<RipPorts, "clock" | "forwarding">,
    private readonly rib: Rib,
  ) {}

  shareIfWorthwhile(neighbor: Neighbor): void {
    if (neighbor.claims < MIN_ROUTES_TO_SHARE || this.shared.has(neighbor)) return;
    this.shared.add(neighbor);
    this.ports.forwarding.sharing?.share(neighbor.nextHop);
  }

  /**
   * Releases the next hops of lost neighbors whose claims have all been withdrawn. It is called after each expiry
   * sweep.
   */
  releaseUnused(): void {
    for (const neighbor of this.shared) {
      if (!neighbor.gone || neighbor.claims > 0) continue;
      this.shared.delete(neighbor);
      this.ports.forwarding.sharing?.release(neighbor.nextHop);
    }
  }

  /**
   * Redirects the dead neighbor's next hop to the neighbor that takes over most of its routes. Routes with another
   * backup are moved first, so that none takes a wrong path even briefly.
   */
  failOver(dead: Neighbor): void {
    const { clock, forwarding } = this.ports;
    const backup = forwarding.sharing && this.shared.has(dead) ? this.mainBackupOf(dead) : undefined;
    if (!backup) return;
    const moveIfOtherBackup = (route: Route) => {
      const claim = this.rib.claims.find(route, dead);
      if (claim === NONE || !this.rib.claims.isInUse(claim) || this.backupOf(route) === backup) return false;
      this.rib.withdraw(claim, dead.goneCause);
      return true;
    };
    const sweep: Sweep = new Sweep(clock, this.rib.routes, moveIfOtherBackup, () => {
      this.sweeps.delete(sweep);
      if (!backup.gone && dead.claims > 0) forwarding.sharing?.redirect(dead.nextHop, backup.nextHop);
    });
    this.sweeps.add(sweep);
    sweep.start();
  }

  stop(): void {
    for (const sweep of this.sweeps) sweep.cancel();
  }

  /** Returns the neighbor that would take over the most routes from the dead one. */
  private mainBackupOf(dead: Neighbor): Neighbor | undefined {
    const { routes, claims } = this.rib;
    const counts = new Map<Neighbor, number>();
    for (let route: Route = 0; route < routes.end; route += Math.ceil(routes.end / SAMPLED_ROUTES)) {
      const claim = claims.find(route, dead);
      const backup = claim !== NONE && claims.isInUse(claim) && this.backupOf(route);
      if (backup) counts.set(backup, (counts.get(backup) ?? 0) + 1);
    }
    return [...counts].sort((a, b) => b[1] - a[1])[0]?.[0];
  }

  /**
   * Returns the remaining neighbor whose claim ranks best, or undefined if that claim names another router as next hop.
   */
  private backupOf(route: Route): Neighbor | undefined {
    const { claims } = this.rib;
    let backup: Neighbor | undefined;
    let bestRank = HELD;
    for (let claim = claims.first(route); claim !== NONE; claim = claims.next(claim)) {
      const neighbor = claims.neighbor(claim);
      if (neighbor.gone || claims.rank(claim) >= bestRank) continue;
      bestRank = claims.rank(claim);
      backup = claims.gateway(claim) === neighbor.address ? neighbor : undefined;
    }
    return backup;
  }
}
