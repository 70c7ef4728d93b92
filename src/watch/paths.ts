/** RIP does not reveal paths. So each watching router publishes its next hops, and paths are traced through those. */
import { readPrefix, writePrefix } from "../peers/map.js";
import { type Address, networkOf, type PrefixKey, prefixKey, prefixOfKey } from "../wire/address.js";
import { FieldReader, FieldWriter } from "../wire/fields.js";

/** The most routes in one router's statement. */
export const MAX_WATCHED_ROUTES = 2000;
const MAX_NEXT_HOPS = 64;
const MAX_NEIGHBORS = 255;
const MAX_PATHS = 32;

/** This id stands for a next hop that is not a peer. A connected prefix has no next hop at all. */
export const OUTSIDE = "";

/** The ids of the next hops for each prefix. */
export type NextHops = ReadonlyMap<PrefixKey, readonly string[]>;

export interface HopsStatement {
  readonly table: NextHops;
  /** The neighbors towards which the router's queues are dropping packets. The first release does not send this. */
  readonly congested: readonly string[] | undefined;
}

/** Encodes a "next-hops" statement. A router that does not watch has no table, and publishes an empty statement. */
export function encodeNextHops(table: NextHops | undefined, congested: readonly string[] = []): Buffer {
  const fields = new FieldWriter();
  const names = [...new Set([...(table?.values() ?? [])].flat())];
  if (!table || names.length > MAX_NEIGHBORS) return fields.finish();
  fields.list(names, (name) => fields.text(name));
  fields.list([...table], ([key, hops]) =>
    writePrefix(fields, prefixOfKey(key)).bytes(Uint8Array.from(hops, (hop) => names.indexOf(hop))),
  );
  return fields.list(congested.slice(0, MAX_NEIGHBORS), (name) => fields.text(name)).finish();
}

export function decodeNextHops(body: Uint8Array): HopsStatement | undefined {
  if (body.length === 0) return undefined;
  const fields = new FieldReader(body);
  const names = fields.list(MAX_NEIGHBORS, () => fields.text());
  const entry = (): [number, string[]] => {
    const { address, length } = readPrefix(fields);
    return [prefixKey(address, length), fields.list(MAX_NEXT_HOPS, () => fields.choice(names))];
  };
  const table = new Map(fields.list(MAX_WATCHED_ROUTES, entry));
  return { table, congested: fields.left > 0 ? fields.list(MAX_NEIGHBORS, () => fields.text()) : undefined };
}

export type TraceResult =
  /** Each path begins with the asker, and has at least three routers. */
  | { readonly paths: readonly (readonly string[])[] }
  /** The id of a router that has no route to the destination, has recently changed it, or routes in a loop. */
  | { readonly unsteady: string };

export class Paths {
  private readonly tables = new Map<string, NextHops>();
  /** When we learned of each router's changes, by our own clock. */
  private readonly changes = new Map<string, Map<PrefixKey, number>>();

  /** Stores a router's next hops, and notes which have changed. Changes from before `forgetBefore` are dropped. */
  learn(id: string, table: NextHops | undefined, time: number, forgetBefore: number): void {
    const before = this.tables.get(id);
    const changes = new Map(
      [...(this.changes.get(id) ?? [])].filter(([, at]) => at >= forgetBefore).slice(-4 * MAX_WATCHED_ROUTES),
    );
    for (const key of new Set([...(before?.keys() ?? []), ...(table?.keys() ?? [])])) {
      if (before?.get(key)?.join() !== table?.get(key)?.join() || before?.get(key)?.length !== table?.get(key)?.length)
        changes.set(key, time);
    }
    this.changes.set(id, changes);
    if (table) this.tables.set(id, table);
    else this.tables.delete(id);
  }

  watches(id: string): boolean {
    return this.tables.has(id);
  }

  /** Returns the router's next hops, or undefined if it has no route or has changed the route since `since`. */
  nextHops(id: string, destination: Address, since = Infinity): readonly string[] | undefined {
    for (let length = 32; length >= 0; length--) {
      const key = prefixKey(networkOf(destination, length), length);
      if ((this.changes.get(id)?.get(key) ?? -Infinity) >= since) return undefined;
      const hops = this.tables.get(id)?.get(key);
      if (hops) return hops;
    }
    return undefined;
  }

  /** Whether any of the router's routes that cover the address was added, changed or removed since `since`. */
  hasChanged(id: string, destination: Address, since: number): boolean {
    const changes = this.changes.get(id);
    const keys = Array.from({ length: 33 }, (_, length) => prefixKey(networkOf(destination, length), length));
    return keys.some((key) => (changes?.get(key) ?? -Infinity) >= since);
  }

  /**
   * Traces the paths of a destination's traffic from `start` through `first`, for `hops` hops. Returns undefined if
   * there is no segment of that length to watch.
   */
  trace(start: string, first: string, destination: Address, hops: number, since: number): TraceResult | undefined {
    if (!this.tables.has(first)) return undefined;
    let paths = [[start, first]];
    for (let hop = 1; hop < hops; hop++) {
      const longer: string[][] = [];
      for (const path of paths) {
        const last = path.at(-1) ?? "";
        const next = this.nextHops(last, destination, since);
        if (!next || next.some((id) => path.includes(id))) return { unsteady: last };
        if (next.length === 0 || next.some((id) => !this.tables.has(id))) longer.push(path);
        else longer.push(...next.map((id) => [...path, id]));
      }
      paths = longer;
      if (paths.length > MAX_PATHS) return undefined;
    }
    // A far end that is also on the path to another end would have its packets counted twice.
    const inner = new Set(paths.flatMap((path) => path.slice(0, -1)));
    const isCheckable = paths.every((path) => path.length >= 3 && !inner.has(path.at(-1) ?? ""));
    return isCheckable && paths.some((path) => path.length === hops + 1) ? { paths } : undefined;
  }

  /** Whether the router's traffic to the destination can pass through `other`, as far as we know. */
  leadsThrough(id: string, destination: Address, other: string): boolean {
    const reached = new Set([id]);
    for (const router of reached) for (const next of this.nextHops(router, destination) ?? []) reached.add(next);
    return reached.has(other);
  }
}
