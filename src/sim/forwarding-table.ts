import type { ForwardingTable, NextHop } from "../router/ports.js";
import { type Address, networkOf } from "../wire/address.js";

/** A simulated kernel routing table with longest-prefix matching. A route without next hops is a blackhole route. */
export class VirtualTable implements ForwardingTable {
  /** The routes, grouped by prefix length, with the longest prefixes first. */
  private readonly byLength: { readonly length: number; readonly routes: Map<Address, readonly NextHop[]> }[] = [];
  onChange: ((address: Address, length: number, nextHops: readonly NextHop[] | undefined) => void) | undefined;

  /** `onAnyChange` is called for every change, `clear` included. */
  constructor(private readonly onAnyChange?: () => void) {}

  install(address: Address, length: number, nextHops: readonly NextHop[]): void {
    if (!this.routesOf(length)) {
      this.byLength.push({ length, routes: new Map() });
      this.byLength.sort((a, b) => b.length - a.length);
    }
    this.routesOf(length)?.set(address, nextHops);
    this.onAnyChange?.();
    this.onChange?.(address, length, nextHops);
  }

  remove(address: Address, length: number): void {
    if (!this.routesOf(length)?.delete(address)) return;
    this.onAnyChange?.();
    this.onChange?.(address, length, undefined);
  }

  /** Removes every route without calling `onChange`, as a reboot does. */
  clear(): void {
    this.byLength.length = 0;
    this.onAnyChange?.();
  }

  get size(): number {
    return this.byLength.reduce((count, { routes }) => count + routes.size, 0);
  }

  exactMatch(address: Address, length: number): readonly NextHop[] | undefined {
    return this.routesOf(length)?.get(address);
  }

  nextHopTo(address: Address): NextHop | undefined {
    return this.lookUp(address)?.[0];
  }

  /** Returns the next hops of the longest match. Only prefixes longer than `longerThan` bits are considered. */
  lookUp(destination: Address, longerThan = -1): readonly NextHop[] | undefined {
    for (const { length, routes } of this.byLength) {
      if (length <= longerThan) break;
      const nextHops = routes.get(networkOf(destination, length));
      if (nextHops) return nextHops;
    }
    return undefined;
  }

  private routesOf(length: number): Map<Address, readonly NextHop[]> | undefined {
    return this.byLength.find((group) => group.length === length)?.routes;
  }
}
