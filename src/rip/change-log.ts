/** Tells the log which routes have changed, and why. Changes that come together in numbers get one line. */
import { Alarm, type Clock } from "../runtime/clock.js";
import type { LogFields, ThrottledLog } from "../runtime/log.js";
import { formatAddress, formatPrefix } from "../wire/address.js";
import { INFINITY } from "../wire/rip.js";
import type { Neighbor } from "./neighbors.js";
import type { Rib, RouteChange } from "./rib.js";
import type { Route } from "./routes.js";

/** Changes come together until none has for so long, and for no longer than this in all. */
const QUIET = 500;
const LONGEST = 10_000;
/** So many still get a line each. */
const MAX_SINGLE = 10;
const MAX_NEIGHBORS_NAMED = 5;

type Kind = "added" | "changed" | "lost";

interface Batch {
  readonly began: number;
  last: number;
  readonly singles: { readonly kind: Kind; readonly fields: () => LogFields }[];
  readonly kinds: Record<Kind, number>;
  readonly causes: Counts<string>;
  readonly neighbors: Counts<Neighbor>;
}

/** Counts keys that mostly come in long runs. */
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
    const batch = this.batch ?? this.begin();
    const kind = !this.rib.routes.isReachable(route)
      ? "lost"
      : change.previousMetric === INFINITY
        ? "added"
        : "changed";
    batch.last = change.time;
    batch.kinds[kind]++;
    batch.causes.add(change.cause);
    if (change.neighbor) batch.neighbors.add(change.neighbor);
    if (batch.singles.length <= MAX_SINGLE) batch.singles.push({ kind, fields: this.describe(route, kind, change) });
  }

  flush(): void {
    const { batch } = this;
    this.alarm.cancel();
    this.batch = undefined;
    if (!batch) return;
    if (batch.singles.length <= MAX_SINGLE) {
      for (const { kind, fields } of batch.singles) this.log.info(`route ${kind}`, fields);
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

  private begin(): Batch {
    const began = this.clock.now();
    const kinds = { added: 0, changed: 0, lost: 0 };
    this.batch = { began, last: began, singles: [], kinds, causes: new Counts(), neighbors: new Counts() };
    this.alarm.setFor(began + QUIET);
    return this.batch;
  }

  /** The words are left for later, so that they never delay a route. */
  private describe(route: Route, kind: Kind, { previousMetric, cause, neighbor }: RouteChange): () => LogFields {
    const { routes } = this.rib;
    const [prefix, metric, nextHops] = [routes.prefix(route), routes.metric(route), this.rib.nextHops(route)];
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
    const due = this.batch ? Math.min(this.batch.last + QUIET, this.batch.began + LONGEST) : 0;
    if (due > this.clock.now()) this.alarm.setFor(due);
    else this.flush();
  }
}
