/** Keeps our signed statement of next hops in step with the table. */
import type { Peers } from "../peers/peers.js";
import type { Route } from "../rip/routes.js";
import type { Speaker } from "../rip/speaker.js";
import { Alarm } from "../runtime/clock.js";
import { type Address, contains, type Prefix, prefixKey } from "../wire/address.js";
import { encodeNextHops, MAX_WATCHED, OUTSIDE } from "./paths.js";

/** No more often than peers take statements. */
const GATHER = 300;
const REFRESH = 60_000;

export class OwnHops {
  private readonly gateways = new Map<number, readonly Address[]>();
  private readonly alarm: Alarm;
  private readonly stopFollowing: () => void;

  constructor(
    private readonly speaker: Speaker,
    private readonly peers: Peers,
    private readonly ranges: readonly Prefix[],
  ) {
    const { routes } = speaker.rib;
    this.alarm = new Alarm(speaker.ports.clock, () => this.state());
    this.stopFollowing = speaker.onRouteChange((route) => this.follow(route));
    for (let route = 0; route < routes.end; route++) if (routes.exists(route)) this.follow(route);
    this.restate();
  }

  restate(): void {
    this.alarm.setFor(this.speaker.ports.clock.now() + GATHER);
  }

  stop(): void {
    this.alarm.cancel();
    this.stopFollowing();
    this.peers.state("next-hops", encodeNextHops(undefined));
  }

  private follow(route: Route): void {
    const { rib } = this.speaker;
    const prefix = rib.routes.prefix(route);
    if (!this.ranges.some((range) => contains(range, prefix.address) || contains(prefix, range.address))) return;
    const key = prefixKey(prefix.address, prefix.length);
    if (rib.routes.isReachable(route))
      this.gateways.set(
        key,
        rib.nextHops(route).map(({ gateway }) => gateway),
      );
    else this.gateways.delete(key);
    this.restate();
  }

  private state(): void {
    this.alarm.setFor(this.speaker.ports.clock.now() + REFRESH);
    const ids = new Map(this.peers.all().map(({ remote }) => [remote.address, remote.id]));
    const named = (gateways: readonly Address[]) =>
      [...new Set(gateways.map((gateway) => ids.get(gateway) ?? OUTSIDE))].sort();
    const fits = this.gateways.size <= MAX_WATCHED;
    if (!fits) this.speaker.log.warn("too many routes to watch; narrow watch.prefixes", () => ({ limit: MAX_WATCHED }));
    this.peers.state(
      "next-hops",
      encodeNextHops(fits ? new Map([...this.gateways].map(([key, each]) => [key, named(each)])) : undefined),
    );
  }
}
