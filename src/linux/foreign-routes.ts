import type { ForeignKind } from "../rip/origins.js";
import { prefixKey } from "../wire/address.js";
import type { KernelRoute } from "./route-messages.js";

const RTPROT_REDIRECT = 1;
const RTPROT_KERNEL = 2;
const RTPROT_BOOT = 3;
const RTPROT_STATIC = 4;

/** The routes of others in our table. One prefix can have several, which differ in priority. */
export class ForeignRoutes {
  private readonly byPrefix = new Map<number, readonly KernelRoute[]>();

  get size(): number {
    return this.byPrefix.size;
  }

  keys(): Iterable<number> {
    return this.byPrefix.keys();
  }

  /** Also forgets the route that this one has replaced, for which the kernel sends no message. */
  add(route: KernelRoute): void {
    this.remove(route);
    const key = prefixKey(route.address, route.length);
    this.byPrefix.set(key, [...(this.byPrefix.get(key) ?? []), route]);
  }

  remove({ address, length, priority }: KernelRoute): void {
    const key = prefixKey(address, length);
    const left = this.byPrefix.get(key)?.filter((other) => other.priority !== priority) ?? [];
    if (left.length > 0) this.byPrefix.set(key, left);
    else this.byPrefix.delete(key);
  }

  has(key: number, priority: number): boolean {
    return this.byPrefix.get(key)?.some((route) => route.priority === priority) ?? false;
  }

  /** What the prefix counts as for redistribution. The kernel's routes to connected networks count as nothing. */
  kindOf(key: number): ForeignKind | undefined {
    const protocols = this.byPrefix.get(key)?.map((route) => route.protocol) ?? [];
    if (protocols.includes(RTPROT_BOOT) || protocols.includes(RTPROT_STATIC)) return "static";
    return protocols.some((each) => each !== RTPROT_KERNEL && each !== RTPROT_REDIRECT) ? "kernel" : undefined;
  }
}
