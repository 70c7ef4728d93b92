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

/**
 * The kind of a kernel route that is not ours: "static" for an operator's, the protocol's name for a known program's,
 * or else "kernel".
 */
export type ForeignKind = "static" | "kernel" | Protocol;

interface SummaryState {
  readonly prefix: Prefix;
  /** For each metric, the number of reachable more-specific routes that have it. */
  readonly byMetric: Uint32Array;
}

type RouteSource = readonly [Origin, Origination];

/**
 * The routes that this router originates. In order of precedence, they are connected networks, redistributed routes,
 * the prefixes under `originate`, the default route, and summaries.
 */
export class Origins {
  private connected = new Map<PrefixKey, RouteSource>();
  private listed = new Map<PrefixKey, Origination>();
  private readonly foreign = new ShardedMap<ForeignKind>();
  private summaries = new Map<PrefixKey, SummaryState>();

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
    for (const key of before.keys()) if (!this.connected.has(key)) this.updateRoute(key);
    for (const [key, [origin, { metric, tag }]] of this.connected) {
      const old = before.get(key);
      if (old?.[0] !== origin || old[1].metric !== metric || old[1].tag !== tag) this.updateRoute(key);
    }
  }

  /** Called when other programs' routes to the prefix have changed. `kind` is undefined if none is left. */
  setForeign(prefix: Prefix, kind: ForeignKind | undefined): void {
    const { address, length } = prefix;
    const condition = this.rib.settings.originateDefault?.whenRoute;
    if (condition && samePrefix(condition, prefix)) this.updateRoute(this.defaultKey);
    // A default route is never redistributed. Only `originate-default` advertises one.
    if (length === 0 || !isRoutable(address, length)) return;
    const key = prefixKey(address, length);
    if (kind) this.foreign.set(key, kind);
    else this.foreign.delete(key);
    this.updateRoute(key);
  }

  /** Applies the current settings. */
  configure(): void {
    const { routes, settings } = this.rib;
    const before = this.summaries;
    this.summaries = new Map();
    for (const { prefix } of settings.summaries) {
      this.summaries.set(prefixKey(prefix.address, prefix.length), { prefix, byMetric: new Uint32Array(INFINITY) });
    }
    for (const summary of this.summaries.values()) {
      for (let route: Route = 0; route < routes.end; route++) {
        if (routes.exists(route) && this.isMoreSpecific(route, summary))
          adjustCount(summary, routes.metric(route), routes.origin(route), 1);
      }
    }
    const previouslyListed = this.listed;
    this.listed = new Map(
      settings.originate?.map((entry) => [prefixKey(entry.prefix.address, entry.prefix.length), entry]),
    );
    const keys = [before, this.summaries, this.foreign, previouslyListed, this.listed].flatMap((map) => [
      ...map.keys(),
    ]);
    for (const key of new Set([this.defaultKey, ...keys])) this.updateRoute(key);
  }

  routeChanged(route: Route, { previousMetric, previousOrigin }: RouteChange): void {
    if (this.summaries.size === 0) return;
    const { routes } = this.rib;
    for (const [key, summary] of this.summaries) {
      if (!this.isMoreSpecific(route, summary)) continue;
      adjustCount(summary, previousMetric, previousOrigin, -1);
      adjustCount(summary, routes.metric(route), routes.origin(route), 1);
      this.updateRoute(key);
    }
  }

  private get defaultKey(): PrefixKey {
    return prefixKey(this.rib.settings.family.unspecified, 0);
  }

  private isMoreSpecific(route: Route, { prefix }: SummaryState): boolean {
    return isInside(prefix, this.rib.routes.address(route), this.rib.routes.length(route));
  }

  private updateRoute(key: PrefixKey): void {
    const { address, length } = prefixOfKey(key);
    const source = this.sourceOf(key);
    if (source) this.rib.originate(address, length, ...source);
    else this.rib.stopOriginating(address, length);
  }

  private sourceOf(key: PrefixKey): RouteSource | undefined {
    const { redistribute, originateDefault } = this.rib.settings;
    const connected = this.connected.get(key);
    if (connected) return connected;
    const foreignKind = this.foreign.get(key);
    const kind = foreignKind && isProtocol(foreignKind) && !redistribute[foreignKind] ? "kernel" : foreignKind;
    const redistributed = kind && redistribute[kind];
    if (redistributed) return [kind, redistributed];
    const listed = this.listed.get(key);
    if (listed) return ["originate", listed];
    if (key === this.defaultKey && originateDefault) {
      const { whenRoute } = originateDefault;
      if (!whenRoute || this.forwarding.hasForeign?.(whenRoute)) return ["default", originateDefault];
    }
    // A summary takes the highest metric of its more-specific routes, so that no address in it is farther away than we
    // advertise.
    const metric = this.summaries.get(key)?.byMetric.findLastIndex((routes) => routes > 0) ?? -1;
    return metric > 0 ? ["summary", { metric, tag: 0 }] : undefined;
  }
}

/** Whether the prefix is a more-specific route of the summary. */
export function isInside(summary: Prefix, address: Address, length: number): boolean {
  return length > summary.length && contains(summary, address);
}

function adjustCount({ byMetric }: SummaryState, metric: number, origin: Origin, change: number): void {
  if (metric < INFINITY && origin !== "summary") byMetric[metric] = (byMetric[metric] ?? 0) + change;
}
