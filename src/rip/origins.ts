import { ShardedMap } from "../runtime/sharded-map.js";
import {
  type Address,
  contains,
  isRoutable,
  type Prefix,
  type PrefixKey,
  prefixKey,
  prefixOfKey,
} from "../wire/address.js";
import { INFINITY } from "../wire/rip.js";
import type { Interfaces } from "./interfaces.js";
import { networksOf, samePrefix } from "./links.js";
import type { ForwardingTable, HostInterface } from "./ports.js";
import type { Rib, RouteChange } from "./rib.js";
import { isProtocol, type Origin, type Protocol, type Route } from "./routes.js";
import type { Origination } from "./settings.js";

/** A route in the kernel that is not ours: an operator's is "static", another program's has its name, or is "kernel". */
export type ForeignKind = "static" | "kernel" | Protocol;

interface SummaryParts {
  readonly prefix: Prefix;
  /** How many reachable routes inside the summary have each metric. */
  readonly byMetric: Uint32Array;
}

type Source = readonly [Origin, Origination];

/** The routes that begin here, in their order of precedence: connected, redistributed, listed, the default, summaries. */
export class Origins {
  private connected = new Map<PrefixKey, Source>();
  private listed = new Map<PrefixKey, Origination>();
  private readonly foreign = new ShardedMap<ForeignKind>();
  private summaries = new Map<PrefixKey, SummaryParts>();

  constructor(
    private readonly rib: Rib,
    private readonly forwarding: ForwardingTable,
  ) {}

  setConnected(hosts: readonly HostInterface[], interfaces: Interfaces): void {
    const before = this.connected;
    this.connected = new Map();
    const add = (networks: readonly Prefix[], origin: Origin, origination: Origination) => {
      for (const { address, length } of networks) {
        const key = prefixKey(address, length);
        if (origination.metric < (this.connected.get(key)?.[1].metric ?? INFINITY))
          this.connected.set(key, [origin, origination]);
      }
    };
    const { connected } = this.rib.settings.redistribute;
    for (const { host, settings } of interfaces.all()) {
      if (settings.advertise) add(networksOf(host), "interface", { metric: settings.cost, tag: 0 });
    }
    if (connected) {
      for (const host of hosts) {
        const chosen = new Set(interfaces.get(host.index)?.host.addresses);
        const addresses = host.addresses.filter((address) => !chosen.has(address));
        add(networksOf({ ...host, addresses }), "connected", connected);
      }
    }
    for (const key of before.keys()) if (!this.connected.has(key)) this.refresh(key);
    for (const [key, [origin, { metric, tag }]] of this.connected) {
      const old = before.get(key);
      if (old?.[0] !== origin || old[1].metric !== metric || old[1].tag !== tag) this.refresh(key);
    }
  }

  /** Others' routes to the prefix have changed. */
  setForeign(prefix: Prefix, kind: ForeignKind | undefined): void {
    const { address, length } = prefix;
    const condition = this.rib.settings.originateDefault?.whenRoute;
    if (condition && samePrefix(condition, prefix)) this.refresh(this.defaultKey);
    // A default route is announced only when asked for by name.
    if (length === 0 || !isRoutable(address, length)) return;
    const key = prefixKey(address, length);
    if (kind) this.foreign.set(key, kind);
    else this.foreign.delete(key);
    this.refresh(key);
  }

  /** Follows a change of the settings. */
  configure(): void {
    const { routes, settings } = this.rib;
    const before = this.summaries;
    this.summaries = new Map();
    for (const { prefix } of settings.summaries) {
      this.summaries.set(prefixKey(prefix.address, prefix.length), { prefix, byMetric: new Uint32Array(INFINITY) });
    }
    for (const parts of this.summaries.values()) {
      for (let route = 0; route < routes.end; route++) {
        if (routes.exists(route) && this.isPart(route, parts))
          count(parts, routes.metric(route), routes.origin(route), 1);
      }
    }
    const unlisted = this.listed;
    this.listed = new Map(
      settings.originate?.map((each) => [prefixKey(each.prefix.address, each.prefix.length), each]),
    );
    const keys = [before, this.summaries, this.foreign, unlisted, this.listed].flatMap((each) => [...each.keys()]);
    for (const key of new Set([this.defaultKey, ...keys])) this.refresh(key);
  }

  routeChanged(route: Route, { previousMetric, previousOrigin }: RouteChange): void {
    if (this.summaries.size === 0) return;
    const { routes } = this.rib;
    for (const [key, parts] of this.summaries) {
      if (!this.isPart(route, parts)) continue;
      count(parts, previousMetric, previousOrigin, -1);
      count(parts, routes.metric(route), routes.origin(route), 1);
      this.refresh(key);
    }
  }

  private get defaultKey(): PrefixKey {
    return prefixKey(this.rib.settings.family.unspecified, 0);
  }

  private isPart(route: Route, { prefix }: SummaryParts): boolean {
    return isInside(prefix, this.rib.routes.address(route), this.rib.routes.length(route));
  }

  private refresh(key: PrefixKey): void {
    const { address, length } = prefixOfKey(key);
    const source = this.sourceOf(key);
    if (source) this.rib.originate(address, length, ...source);
    else this.rib.stopOriginating(address, length);
  }

  private sourceOf(key: PrefixKey): Source | undefined {
    const { redistribute, originateDefault } = this.rib.settings;
    const connected = this.connected.get(key);
    if (connected) return connected;
    const own = this.foreign.get(key);
    const kind = own && isProtocol(own) && !redistribute[own] ? "kernel" : own;
    const redistributed = kind && redistribute[kind];
    if (redistributed) return [kind, redistributed];
    const listed = this.listed.get(key);
    if (listed) return ["originate", listed];
    if (key === this.defaultKey && originateDefault) {
      const { whenRoute } = originateDefault;
      if (!whenRoute || this.forwarding.hasForeign?.(whenRoute)) return ["default", originateDefault];
    }
    // The farthest part sets a summary's metric, so that no address in it is farther than we say.
    const metric = this.summaries.get(key)?.byMetric.findLastIndex((parts) => parts > 0) ?? -1;
    return metric > 0 ? ["summary", { metric, tag: 0 }] : undefined;
  }
}

export function isInside(summary: Prefix, address: Address, length: number): boolean {
  return length > summary.length && contains(summary, address);
}

function count({ byMetric }: SummaryParts, metric: number, origin: Origin, change: number): void {
  if (metric < INFINITY && origin !== "summary") byMetric[metric] = (byMetric[metric] ?? 0) + change;
}
