/**
 * Logs which routes have changed, and why. Changes are collected in batches, and a large batch is summarized in one
 * line.
 */
import { Alarm, type Clock } from "../runtime/clock.js";
import type { LogFields, ThrottledLog } from "../runtime/log.js";
import { formatAddress, formatPrefix } from "../wire/address.js";
import { INFINITY } from "../wire/rip.js";
import type { Neighbor } from "./neighbors.js";
import type { Rib, RouteChange } from "./rib.js";
import type { Route } from "./routes.js";

/** A batch ends when no route has changed for this time, or when it is `MAX_BATCH_MS` old. */
const BATCH_IDLE_MS = 500;
const MAX_BATCH_MS = 10_000;
/** A batch of up to this many changes gets one line for each change. */
const MAX_DETAILED_CHANGES = 10;
const MAX_NEIGHBORS_NAMED = 5;

type Kind = "added" | "changed" | "lost";

interface Batch {
  readonly began: number;
  last: number;
  readonly details: { readonly kind: Kind; readonly fields: () => LogFields }[];
  readonly kinds: Record<Kind, number>;
  readonly causes: Counts<string>;
  readonly neighbors: Counts<Neighbor>;
}

/** Counts how often each key occurs. It is fastest when equal keys come in long runs. */
class Counts<Key> {
  private readonly all = new Map<Key, { count: number }>();
  private lastKey: Key | undefined;
  private last = { count: 0 };

  add(key: Key): void {
    if (key !== this.lastKey) {
      this.lastKey = key;
      this.last = this.all.get(key) ?? { count: 0 };
      this.all.set(key, this.last);
    }
    this.last.count++;
  }

  list(): [Key, number][] {
    return [...this.all].map(([key, { count }]) => [key, count]);
  }
}

export class ChangeLog {
  private readonly alarm: Alarm;
  private batch: Batch | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly log: ThrottledLog,
    private readonly rib: Rib,
  ) {
    this.alarm = new Alarm(clock, () => this.flushIfDue());
  }

  routeChanged(route: Route, change: RouteChange): void {
    const batch = this.batch ?? this.beginBatch();
    const kind = this.kindOf(route, change);
    batch.last = change.time;
    batch.kinds[kind]++;
    batch.causes.add(change.cause);
    if (change.neighbor) batch.neighbors.add(change.neighbor);
    if (batch.details.length <= MAX_DETAILED_CHANGES)
      batch.details.push({ kind, fields: this.describe(route, kind, change) });
  }

  flush(): void {
    const { batch } = this;
    this.alarm.cancel();
    this.batch = undefined;
    if (!batch) return;
    if (batch.details.length <= MAX_DETAILED_CHANGES) {
      for (const { kind, fields } of batch.details) this.log.info(`route ${kind}`, fields);
      return;
    }
    const busiest = batch.neighbors
      .list()
      .sort((a, b) => b[1] - a[1])
      .slice(0, MAX_NEIGHBORS_NAMED);
    this.log.info("many routes changed", () => ({
      ...batch.kinds,
      causes: Object.fromEntries(batch.causes.list()),
      neighbors: Object.fromEntries(busiest.map(([{ name }, changes]) => [name, changes])),
    }));
  }

  private kindOf(route: Route, { previousMetric }: RouteChange): Kind {
    if (!this.rib.routes.isReachable(route)) return "lost";
    return previousMetric === INFINITY ? "added" : "changed";
  }

  private beginBatch(): Batch {
    const began = this.clock.now();
    const kinds = { added: 0, changed: 0, lost: 0 };
    this.batch = { began, last: began, details: [], kinds, causes: new Counts(), neighbors: new Counts() };
    this.alarm.setFor(began + BATCH_IDLE_MS);
    return this.batch;
  }

  /**
   * Captures the route's state now, but formats it only when the line is written, so that logging never delays a route.
   */
  private describe(route: Route, kind: Kind, { previousMetric, cause, neighbor }: RouteChange): () => LogFields {
    const { routes } = this.rib;
    const prefix = routes.prefix(route);
    const metric = routes.metric(route);
    const nextHops = this.rib.nextHops(route);
    return () => ({
      prefix: formatPrefix(prefix),
      ...(kind !== "lost" && { metric }),
      ...(kind !== "added" && { was: previousMetric }),
      ...(nextHops.length > 0 && { via: nextHops.map(({ gateway }) => formatAddress(gateway)).join(",") }),
      cause,
      ...neighbor?.describe(),
    });
  }

  private flushIfDue(): void {
    const due = this.batch ? Math.min(this.batch.last + BATCH_IDLE_MS, this.batch.began + MAX_BATCH_MS) : 0;
    if (due > this.clock.now()) this.alarm.setFor(due);
    else this.flush();
  }
}
