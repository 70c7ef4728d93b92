/**
 * A mirror of the source-specific routes to the prefix that `when-route` names. A home router often has no other
 * default route than `default from` its delegated prefix. Such routes never clash with ours, and RIP cannot express
 * them, so they count for nothing else. They are few and seldom change, so only table scans update this mirror.
 */
import { keyOf, type PrefixKey } from "../wire/address.js";
import { type ForeignRoutes, forwardsTraffic, type RouteState } from "./foreign-routes.js";
import { hasCarrier, isExpired, type KernelRoute } from "./route-messages.js";

export class SourceRoutes {
  /** The routes that the current scan has found, by their source prefix. */
  private found = new Map<PrefixKey, RouteState[]>();
  /** The destination, if the last complete scan found a route to it that forwards traffic. */
  private forwarding: PrefixKey | undefined;

  constructor(
    private readonly foreign: ForeignRoutes,
    private readonly changed: (key: PrefixKey) => void,
  ) {}

  isNeeded(route: KernelRoute): boolean {
    return keyOf(route) === this.foreign.needs.condition;
  }

  forwards(key: PrefixKey): boolean {
    return key === this.forwarding;
  }

  beginScan(): void {
    this.found = new Map();
  }

  addScanned(route: KernelRoute): void {
    const { from, type, priority } = route;
    if (!from || !this.isNeeded(route) || isExpired(route)) return;
    this.found.set(keyOf(from), [...(this.found.get(keyOf(from)) ?? []), { type, priority, isUp: hasCarrier(route) }]);
  }

  /** Call this only after a complete scan. */
  endScan(): void {
    const { condition } = this.foreign.needs;
    const before = this.forwarding;
    this.forwarding = [...this.found.values()].some(forwardsTraffic) ? condition : undefined;
    if (condition !== undefined && this.forwarding !== before) this.changed(condition);
  }
}
