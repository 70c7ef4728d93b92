/**
 * The RIP speaker: RIPv2 (RFC 2453) and RIPng (RFC 2080). One Speaker serves one address family. Everything that
 * differs between the two protocols is in a `Dialect`. The Speaker does no I/O; it reaches the world through
 * `RipPorts`.
 *
 * Data structures
 *
 * - A `RipInterface` is an interface of the host that the settings select. It has `Link`s, which are the networks on
 *   which updates are exchanged: one for each subnet in IPv4, and the link-local network in IPv6. Split horizon and
 *   pacing work per link.
 * - A `Neighbor` is a router from which we have accepted a response on one link.
 * - A `Route` is one prefix, with the metric and tag that we advertise for it.
 * - A `Claim` is one neighbor's metric for one prefix. Each route has a linked list of them. The RFCs keep only the
 *   best, but we keep them all, so that another path can take over as soon as the best one fails.
 * - The `Rib` owns the tables of routes and claims. Both are columns of typed arrays, and a Route or a Claim is only a
 *   row index. No route has an object or a timer of its own. Rows are reused, so an index is valid only until its row
 *   is deleted.
 *
 * The life of a route
 *
 * 1. `Input` checks a response: its source, its authentication and each entry. Most responses repeat what the table
 *    already holds. `refresh` recognizes those, and only restarts their claims' timeouts.
 * 2. Any other response goes to `Rib.apply`. The interface's cost and the import rules turn each entry's metric into
 *    the imported metric. An entry that is still reachable and within the route limits creates or changes the
 *    neighbor's claim, and an unreachable one deletes it.
 * 3. The Rib gives each claim to the prefix a rank, which in plain RIP is the imported metric. `best-path` puts those
 *    of the lowest rank in use, up to `max-paths`. Validation, recovery, BFD and the watch affect these steps only
 *    through the hooks of `Influence`. For example, a claim that validation holds stays in the table, but is never
 *    used.
 * 4. If the metric, the tag or the next hops have changed, the Rib updates the forwarding table at once, and `Output`
 *    marks the route for a triggered update on every link.
 * 5. Triggered and periodic updates read the table as they are sent, one paced packet at a time. For each route, the
 *    `Exporter` applies split horizon, the summaries and the export rules.
 * 6. `Expiry` withdraws a claim when its neighbor has not repeated it within the timeout, or when the neighbor is gone.
 *    The next best claim then takes over. If there is none, the route leaves the forwarding table and is advertised
 *    with metric 16 for the garbage-collection time. After that, its row is freed.
 *
 * `Origins` adds the routes that begin at this router: connected networks, redistributed and configured routes, the
 * default route and summaries. They enter at step 4, and take precedence over all claims to the same prefix.
 *
 * Work on the whole table, such as expiry or applying new settings, runs as a `Sweep`. A sweep works in slices, so that
 * a large table never delays packets for long.
 */
import { ThrottledLog } from "../runtime/log.js";
import type { Address } from "../wire/address.js";
import { ChangeLog } from "./change-log.js";
import { NONE, RowSet } from "./columns.js";
import type { Arrival } from "./dialect.js";
import { Expiry } from "./expiry.js";
import type { Distortion } from "./exporter.js";
import type { Influence } from "./influence.js";
import { Input } from "./input.js";
import { Interfaces } from "./interfaces.js";
import { KeyExpiry } from "./key-expiry.js";
import { type Neighbor, Neighbors } from "./neighbors.js";
import { Origins } from "./origins.js";
import { Output } from "./output.js";
import type { HostInterface, RipPorts } from "./ports.js";
import { Rib, type RouteListener } from "./rib.js";
import { RIPNG } from "./ripng.js";
import { RIPV2 } from "./ripv2.js";
import type { Route } from "./routes.js";
import type { RipSettings } from "./settings.js";
import { SharedHops } from "./shared-hops.js";
import { Sweep } from "./sweep.js";

const DIALECTS = { ipv4: RIPV2, ipv6: RIPNG };
/** The longest time for which sending the final updates of a large table may delay a shutdown. */
const SHUTDOWN_TIMEOUT_MS = 5000;

export class Speaker {
  readonly log: ThrottledLog;
  readonly interfaces: Interfaces;
  readonly neighbors: Neighbors;
  readonly rib: Rib;
  readonly origins: Origins;
  readonly output: Output;
  private readonly routeListeners = new Set<RouteListener>();
  private readonly input: Input;
  private readonly sharedHops: SharedHops;
  private readonly expiry: Expiry;
  private readonly keyExpiry: KeyExpiry;
  private readonly changeLog: ChangeLog;
  private readonly sweeps: Record<"reimport" | "reconsider" | "reinstall" | "restore", Sweep>;
  private running = false;
  /** The routes that the forwarding table held when it was last read. */
  private present = new RowSet();
  /** The cause to log for changes that the `reconsider` sweep makes. */
  private reconsiderCause = "";

  constructor(
    settings: RipSettings,
    readonly ports: RipPorts,
    influence: () => Influence,
    distortion: () => Distortion | undefined,
  ) {
    const { clock } = ports;
    const dialect = DIALECTS[settings.family.name];
    this.log = new ThrottledLog(ports.log, clock);
    this.interfaces = new Interfaces(ports, dialect.linksOf);
    this.neighbors = new Neighbors(this.log, (neighbor) => influence().neighborChanged?.(neighbor));
    this.rib = new Rib(settings, ports, this.log, influence, (route, change) => {
      this.changeLog.routeChanged(route, change);
      this.output.routeChanged(route, change);
      this.origins.routeChanged(route, change);
      for (const listener of this.routeListeners) listener(route, change);
    });
    this.changeLog = new ChangeLog(clock, this.log, this.rib);
    this.origins = new Origins(this.rib, ports.forwarding);
    this.output = new Output(ports, this.log, this.rib, this.neighbors, distortion, dialect);
    this.sharedHops = new SharedHops(ports, this.rib);
    this.input = new Input(
      clock,
      this.log,
      this.interfaces,
      this.neighbors,
      this.rib,
      this.output,
      this.sharedHops,
      dialect,
    );
    this.expiry = new Expiry(ports, this.rib, this.neighbors, this.sharedHops);
    this.keyExpiry = new KeyExpiry(ports, () => this.rib.settings);
    const sweep = (action: (route: Route) => void) =>
      new Sweep(clock, this.rib.routes, (route) => {
        action(route);
        return true;
      });
    this.sweeps = {
      reimport: sweep((route) => this.rib.reimport(route)),
      reconsider: sweep((route) => this.rib.reconsider(route, this.reconsiderCause)),
      reinstall: sweep((route) => this.rib.reinstall(route)),
      restore: new Sweep(clock, this.rib.routes, (route) => !this.present.has(route) && this.restore(route)),
    };
  }

  /** Starts the protocol. Before this call, the Speaker sets no timer and sends or installs nothing. */
  start(): void {
    this.running = true;
    this.output.start();
    this.keyExpiry.check();
    this.origins.configure();
    this.expiry.run();
  }

  receive(interfaceIndex: number, arrival: Arrival, packet: DataView): void {
    if (this.running) this.input.receive(interfaceIndex, arrival, packet);
  }

  /** Adds a listener, and returns the function that removes it. */
  onRouteChange(listener: RouteListener): () => void {
    this.routeListeners.add(listener);
    return () => this.routeListeners.delete(listener);
  }

  /** `hosts` must list every interface of the host, whether or not the settings name it. */
  setInterfaces(hosts: readonly HostInterface[], cause = "link down"): void {
    if (!this.running) return;
    this.interfaces.update(hosts, this.rib.settings);
    this.drop((neighbor) => !neighbor.isOnItsLink, cause);
    this.output.setLinks(this.interfaces.links().filter((link) => link.interface.speaks));
    this.origins.setConnected(hosts, this.interfaces);
  }

  /** Drops the neighbors that `isGone` selects, and withdraws their claims. */
  drop(isGone: (neighbor: Neighbor) => boolean, cause: string): void {
    if (this.running && this.neighbors.drop(isGone, cause)) this.expiry.run();
  }

  /** An influence calls this when it has begun to report a next hop as down. */
  withdrawClaimsWithLostNextHop(): void {
    if (this.running) this.expiry.run();
  }

  /**
   * Drops a neighbor that has failed while its link is up, and moves its traffic at once. This includes other
   * neighbors' claims that name it as next hop.
   */
  failOver(dead: Neighbor, cause: string): void {
    if (!this.running) return;
    if (this.neighbors.drop((neighbor) => neighbor === dead, cause)) this.sharedHops.failOver(dead);
    this.withdrawClaimsWithLostNextHop();
  }

  configure(settings: RipSettings): void {
    this.rib.configure(settings);
    if (!this.running) return;
    this.setInterfaces(this.interfaces.hosts(), "new settings");
    this.origins.configure();
    this.output.reconfigure();
    this.keyExpiry.check();
    this.sweeps.reimport.start();
    this.expiry.run();
  }

  /** Selects the best paths of every route again, in a sweep. */
  reconsiderAll(cause: string): void {
    this.reconsiderCause = cause;
    if (this.running) this.sweeps.reconsider.start();
  }

  /** Installs every route again, for when the forwarding table may have lost any of them. */
  reinstallAll(): void {
    if (this.running) this.sweeps.reinstall.start();
  }

  /** Installs the routes that the forwarding table lacks. `present` holds those that it has. */
  reinstallMissing(present: RowSet): void {
    this.present = present;
    if (this.running) this.sweeps.restore.start();
  }

  /** Whether the forwarding table should hold a route of ours for this prefix. */
  installs(address: Address, length: number): boolean {
    const route = this.rib.routes.find(address, length);
    return route !== NONE && this.rib.routes.isInstalled(route);
  }

  reinstall(address: Address, length: number): void {
    if (this.running && this.installs(address, length)) this.rib.reinstall(this.rib.routes.find(address, length));
  }

  /** Poisons our routes at the neighbors, and only then takes them out of the forwarding table. */
  stop(done: () => void): void {
    const { routes } = this.rib;
    this.shutDown("poisonAll", () => {
      for (let route: Route = 0; route < routes.end; route++) {
        if (!routes.exists(route) || !routes.isInstalled(route)) continue;
        this.ports.forwarding.remove(routes.address(route), routes.length(route));
      }
      done();
    });
  }

  /**
   * Stops, but leaves our routes at the neighbors and in the forwarding table. Pending changes are sent first, because
   * the next run would not know about them.
   */
  leave(done: () => void): void {
    this.shutDown("finish", done);
  }

  /** Called when the transport could not send a packet that it had accepted. */
  notSent(interfaceIndex: number, destination: Address, error: string): void {
    const on = this.interfaces.get(interfaceIndex);
    if (!on) return;
    on.counters.sent--;
    on.counters.unsent++;
    on.health.failToSend(destination, error, this.ports.clock.now());
  }

  /** Stops at once, without sending anything or changing the forwarding table. */
  abandon(): void {
    this.stopListening();
    this.output.stop();
    this.interfaces.close();
  }

  /**
   * Installs a missing route, and returns whether it did. A route that uses a lost next hop is skipped, because it is
   * about to be selected again.
   */
  private restore(route: Route): boolean {
    const { rib } = this;
    const shouldInstall =
      rib.routes.isInstalled(route) &&
      !rib.claims.of(route).some((claim) => rib.claims.isInUse(claim) && rib.hasLostNextHop(claim));
    if (shouldInstall) rib.reinstall(route);
    return shouldInstall;
  }

  private shutDown(finalUpdates: "poisonAll" | "finish", done: () => void): void {
    if (!this.running) return;
    this.stopListening();
    const finish = () => {
      deadline.cancel();
      this.abandon();
      done();
    };
    const deadline = this.ports.clock.after(SHUTDOWN_TIMEOUT_MS, finish);
    this.output[finalUpdates](finish);
  }

  private stopListening(): void {
    this.running = false;
    this.expiry.stop();
    this.keyExpiry.stop();
    this.sharedHops.stop();
    this.changeLog.flush();
    for (const sweep of Object.values(this.sweeps)) sweep.cancel();
  }
}
