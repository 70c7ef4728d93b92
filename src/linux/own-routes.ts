/**
 * Chooses, for each change to a route of ours, a netlink request that cannot harm another program's route.
 *
 * Linux cannot replace a route on condition that it is ours. So a route that we have not written yet is added with
 * NLM_F_EXCL, which fails if another has the same prefix and priority. IPv6 merges routes of one priority into a
 * multipath route, so a removal names as many next hops as we have written, and the kernel removes only those with our
 * protocol.
 */
import { NONE, RowSet } from "../rip/columns.js";
import type { RouteTable } from "../rip/routes.js";
import { MAX_PATHS } from "../rip/settings.js";
import type { NextHop } from "../router/ports.js";
import { type Address, isIpv4, type Prefix } from "../wire/address.js";
import { countPaths, type KernelRoute } from "./route-messages.js";
import type { RouteWriter } from "./route-writer.js";

export class OwnRoutes {
  /** The rows of the routes that we have written, and neither removed nor seen removed since. */
  private readonly written = new RowSet();
  /**
   * The most next hops that each row's route has had. A count never falls, because the kernel may lag behind our
   * writes.
   */
  private maxPaths = new Uint8Array(64);
  private routes: RouteTable | undefined;

  constructor(private readonly writer: RouteWriter) {}

  attach(routes: RouteTable): void {
    this.routes = routes;
  }

  install(address: Address, length: number, nextHops: readonly NextHop[], nexthopId: number | undefined): void {
    const row = this.rowOf(address, length);
    this.writer.install(address, length, nextHops, nexthopId, this.written.has(row));
    this.recordWrite(row, nextHops.length);
  }

  /**
   * Removes a route. `paths` is its number of next hops, if an earlier run or another program wrote it and that is
   * known.
   */
  remove(address: Address, length: number, paths?: number): void {
    const row = this.rowOf(address, length);
    this.writer.remove(address, length, paths ?? (this.written.has(row) ? this.maxPaths[row] : undefined));
    this.written.delete(row);
  }

  /** Removes our route because another program's has our priority. The row stays recorded, for `hasForeignPath`. */
  yieldToForeign({ address, length }: Prefix): void {
    this.writer.remove(address, length);
  }

  /** Records a route of ours that was found in the kernel. */
  adopt(address: Address, length: number, paths: number): void {
    this.recordWrite(this.rowOf(address, length), paths);
  }

  has(row: number): boolean {
    return this.written.has(row);
  }

  /** Records that our last write to the prefix has not reached the kernel's table. */
  forget({ address, length }: Prefix): void {
    this.written.delete(this.rowOf(address, length));
  }

  /** Returns whether another program has appended a next hop to our route. IPv6 reports them all under our protocol. */
  hasForeignPath(route: KernelRoute): boolean {
    if (isIpv4(route.address)) return false;
    const paths = countPaths(route);
    if (paths === 1) return false;
    const row = this.rowOf(route.address, route.length);
    return this.written.has(row) && paths > (this.maxPaths[row] ?? 0);
  }

  private rowOf(address: Address, length: number): number {
    return this.routes?.find(address, length) ?? NONE;
  }

  private recordWrite(row: number, paths: number): void {
    if (row === NONE) return;
    this.written.add(row);
    if (row >= this.maxPaths.length) {
      const larger = new Uint8Array(2 * row);
      larger.set(this.maxPaths);
      this.maxPaths = larger;
    }
    this.maxPaths[row] = Math.max(this.maxPaths[row] ?? 0, Math.min(paths, MAX_PATHS), 1);
  }
}
