/**
 * The router of RFC 2453 and RFC 2080, which differ by their `dialect` alone. A packet passes the checks of `input`
 * and, unless it is a mere `refresh`, becomes an update.
 * `rib` stores each entry as a claim of that neighbor, lets the `influence` have its say about the claims to a prefix,
 * and uses those of the lowest rank. A changed route goes to the forwarding table at once, and to `output` for a
 * triggered update. `expiry` removes the claims that are not repeated, and the routes that have been poisoned for long
 * enough.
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
/** The longest that the last updates of a large table may delay a stop. */
const MAX_LAST_WORDS = 5000;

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
  /** The routes that the forwarding table was last seen to have. */
  private present = new RowSet();
  /** Of the pass that chooses every route again. */
  private cause = "";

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
      reconsider: sweep((route) => this.rib.reconsider(route, this.cause)),
      reinstall: sweep((route) => this.rib.reinstall(route)),
      restore: new Sweep(clock, this.rib.routes, (route) => !this.present.has(route) && this.restore(route)),
    };
  }

  /** Until now it has set no timer, and told the ports of nothing. */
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

  /** Returns the function that ends it. */
  onRouteChange(listener: RouteListener): () => void {
    this.routeListeners.add(listener);
    return () => this.routeListeners.delete(listener);
  }

  /** Every interface of the host, named in the settings or not. */
  setInterfaces(hosts: readonly HostInterface[], cause = "link down"): void {
    if (!this.running) return;
    this.interfaces.update(hosts, this.rib.settings);
    this.drop((neighbor) => !neighbor.isOnItsLink, cause);
    this.output.setLinks(this.interfaces.links().filter((link) => link.interface.speaks));
    this.origins.setConnected(hosts, this.interfaces);
  }

  /** Forgets these neighbors, and all that they have said. */
  drop(isGone: (neighbor: Neighbor) => boolean, cause: string): void {
    if (this.running && this.neighbors.drop(isGone, cause)) this.expiry.run();
  }

  /** Looks for claims whose next hop an influence has begun to shun. */
  withdrawClaimsWithLostNextHop(): void {
    if (this.running) this.expiry.run();
  }

  /** Drops a neighbor that has died while its link is up, and moves its traffic at once, whoever has named it as next hop. */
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

  /** Chooses every route again, a slice at a time. */
  reconsiderAll(cause: string): void {
    this.cause = cause;
    if (this.running) this.sweeps.reconsider.start();
  }

  /** For a forwarding table that may have lost any of our routes. */
  reinstallAll(): void {
    if (this.running) this.sweeps.reinstall.start();
  }

  /** For one that has the routes in these rows. */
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
    this.end("poisonAll", () => {
      for (let route = 0; route < routes.end; route++) {
        if (!routes.exists(route) || !routes.isInstalled(route)) continue;
        this.ports.forwarding.remove(routes.address(route), routes.length(route));
      }
      done();
    });
  }

  /** Leaves our routes at the neighbors and in the forwarding table. The next run would not know what is still untold. */
  leave(done: () => void): void {
    this.end("finish", done);
  }

  /** The transport could not send a packet that it had taken. */
  notSent(interfaceIndex: number, destination: Address, error: string): void {
    const on = this.interfaces.get(interfaceIndex);
    if (!on) return;
    on.counters.sent--;
    on.counters.unsent++;
    on.health.failToSend(destination, error, this.ports.clock.now());
  }

  abandon(): void {
    this.stopListening();
    this.output.stop();
    this.interfaces.close();
  }

  /** One with a claim that is void is about to be chosen again. */
  private restore(route: Route): boolean {
    const { rib } = this;
    const isDue =
      rib.routes.isInstalled(route) &&
      !rib.claims.of(route).some((each) => rib.claims.isInUse(each) && rib.isVoid(each));
    if (isDue) rib.reinstall(route);
    return isDue;
  }

  private end(lastWords: "poisonAll" | "finish", done: () => void): void {
    if (!this.running) return;
    this.stopListening();
    const finish = () => {
      deadline.cancel();
      this.abandon();
      done();
    };
    const deadline = this.ports.clock.after(MAX_LAST_WORDS, finish);
    this.output[lastWords](finish);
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
