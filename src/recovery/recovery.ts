/**
 * After a compromised router is cut off, other routers still hold false routes that came from it. This file has the
 * three algorithms of Gyllstrom, Vasudevan, Kurose and Miklau that clear those routes:
 *
 * - Second-best only cuts the neighbor off, and leaves the rest to the routing protocol.
 * - Rollback first restores the claims from before the compromise, which `archive.ts` keeps. It then ignores each peer
 *   until that peer reports that it has rolled back too.
 * - Purge is a diffusing computation. A router freezes each route that led through the neighbor, and sends its peers a
 *   "query". A peer without such routes through the sender replies "done". Any other peer freezes its routes, queries
 *   its own peers, and replies "frozen" once they have all replied. When the first router has all its replies, nobody
 *   holds a distance that came from those routes. It then sends "release" down the same tree, and the routes are chosen
 *   again without a loop.
 *
 * The algorithms work on any distance-vector table, through `RecoveryTable`. `rip-table.ts` implements that for RIP,
 * and the simulator has a table with real link weights. `quarantine.ts` decides when a recovery runs, and `messages.ts`
 * has the wire format.
 */
import type { Clock, Timer } from "../runtime/clock.js";
import type { Archive } from "./archive.js";

export const ALGORITHMS = ["second-best", "purge", "rollback"] as const;
export type Algorithm = (typeof ALGORITHMS)[number];

/** The most purges in progress at once. Each slice of a large table counts as one purge. */
const MAX_PURGES = 32_768;
/** The longest that a slice waits for the peers to acknowledge the previous one. */
const MAX_SLICE_WAIT_MS = 30;

export type RecoveryMessage =
  | { readonly kind: "query"; readonly id: number; readonly destinations: readonly number[] }
  /** A peer that replies "frozen" expects a "release" later, and one that replies "done" does not. */
  | { readonly kind: "done" | "frozen" | "release" | "rolled-back"; readonly id: number };

export interface RecoveryTable<Neighbor> {
  /** The neighbors that take part. */
  peers(): readonly Neighbor[];
  send(to: Neighbor, message: RecoveryMessage): void;
  /**
   * Returns one slice of the destinations, small enough for one turn of the event loop, or undefined past the last
   * slice. If a table lacks this method, a purge takes all destinations at once.
   */
  slice?(index: number): readonly number[] | undefined;
  /** Whether any peer has yet to acknowledge a message. */
  isBacklogged?(): boolean;
  /** Returns the destinations whose only next hop is this neighbor. `among` narrows the search. */
  dependents(neighbor: Neighbor, among?: readonly number[]): number[];
  /** Drops the neighbor's claims to these destinations. */
  forget(neighbor: Neighbor, destinations: readonly number[]): void;
  /** Drops all of the neighbor's claims, and ignores its further updates. */
  cut(neighbor: Neighbor): void;
  /** Makes these destinations unreachable until they are thawed, whatever the neighbors claim. */
  freeze(destinations: readonly number[]): void;
  thaw(destinations: readonly number[]): void;
  /** Removes destinations that can no longer be reached, so that nobody counts to infinity for them. */
  remove(destinations: readonly number[]): void;
  restore(neighbor: Neighbor, destination: number, claim: number): void;
  /** Called when every peer has rolled back, or the time limit has passed. */
  resume(): void;
}

export interface Order<Neighbor> {
  /** The order's id, which is the same on every router. */
  readonly id: number;
  readonly algorithm: Algorithm;
  readonly compromised: readonly Neighbor[];
  /** The destinations that can be reached only through compromised routers. */
  readonly lost: readonly number[];
  /** The time at which the first router was compromised. Only rollback uses it. */
  readonly since: number;
  /** Whether the quarantine has been released, which cancels the remaining slices of a purge. */
  isLifted?(): boolean;
}

export interface RecoveryTimes {
  /** The longest wait for a peer. */
  readonly limit: number;
  /**
   * The wait between the last reply and the release. It lets routing updates arrive, which travel separately from
   * recovery's messages.
   */
  readonly settle: number;
}

interface Purge<Neighbor> {
  readonly destinations: readonly number[];
  /** The peer whose query started this purge, and that query's id. The router that began the purge has no parent. */
  parent: { readonly neighbor: Neighbor; readonly id: number } | undefined;
  readonly awaited: Set<Neighbor>;
  /** The peers that replied "frozen", and so must be sent a release. */
  readonly children: Neighbor[];
  readonly deadline: Timer;
}

export class Recovery<Neighbor> {
  private readonly purges = new Map<number, Purge<Neighbor>>();
  private rollback: { readonly id: number; readonly awaited: Set<Neighbor>; readonly deadline: Timer } | undefined;
  /** The orders that have more slices to purge, each with the timer for its next slice. */
  private readonly slicedOrders = new Map<Order<Neighbor>, Timer>();
  private lastPurgeId = 0;

  constructor(
    private readonly table: RecoveryTable<Neighbor>,
    private readonly archive: Archive<Neighbor>,
    private readonly clock: Clock,
    private times: RecoveryTimes,
  ) {}

  configure(times: RecoveryTimes): void {
    this.times = times;
  }

  get isBusy(): boolean {
    return this.purges.size + this.slicedOrders.size > 0 || this.rollback !== undefined;
  }

  /** Whether to ignore this peer's updates, because it has not yet reported that it has rolled back. */
  ignores(neighbor: Neighbor): boolean {
    return this.rollback?.awaited.has(neighbor) ?? false;
  }

  /**
   * Starts a recovery, and returns the algorithm that ran. A rollback that the archive does not cover is second-best.
   */
  begin(order: Order<Neighbor>): Algorithm {
    const { id, algorithm, lost, since } = order;
    const { table } = this;
    const changes = algorithm === "rollback" ? this.archive.since(since) : undefined;
    for (const { neighbor, destination, before } of changes ?? []) table.restore(neighbor, destination, before);
    this.cutOff(order, 0);
    table.remove(lost);
    if (algorithm === "rollback") this.awaitRollback(id);
    return algorithm === "rollback" && !changes ? "second-best" : algorithm;
  }

  /** Handles a peer's message. A query can remove only the claims of the peer that sent it. */
  receive(from: Neighbor, message: RecoveryMessage): void {
    const { kind, id } = message;
    if (kind === "query") {
      const dependents = this.purges.size < MAX_PURGES ? this.table.dependents(from, message.destinations) : [];
      this.table.freeze(dependents);
      this.table.forget(from, message.destinations);
      if (dependents.length > 0) this.startPurge(dependents, { neighbor: from, id });
      else this.table.send(from, { kind: "done", id });
    } else if (kind === "release") {
      for (const [ownId, { parent, awaited }] of this.purges) {
        if (parent?.neighbor === from && parent.id === id && awaited.size === 0) this.release(ownId);
      }
    } else if (kind !== "rolled-back") this.onReply(id, from, kind === "frozen");
    else if (this.rollback?.id === id) this.onRolledBack(from);
  }

  /** Stops waiting for a peer that is gone. */
  onPeerLost(neighbor: Neighbor): void {
    this.onRolledBack(neighbor);
    for (const [id, purge] of [...this.purges]) {
      const isOrphaned = purge.parent?.neighbor === neighbor;
      if (isOrphaned) purge.parent = undefined;
      if (isOrphaned && purge.awaited.size === 0) this.release(id);
      else this.onReply(id, neighbor, false);
    }
  }

  stop(): void {
    for (const [{ compromised }, timer] of this.slicedOrders) {
      timer.cancel();
      for (const neighbor of compromised) this.table.cut(neighbor);
    }
    this.slicedOrders.clear();
    for (const id of this.purges.keys()) this.release(id);
    this.endRollback();
  }

  /**
   * Cuts the compromised neighbors off. Destinations do not depend on each other, so a large table is purged one slice
   * at a time, and `index` is the slice to purge now.
   */
  private cutOff(order: Order<Neighbor>, index: number): void {
    const { table } = this;
    const { algorithm, compromised } = order;
    this.slicedOrders.delete(order);
    if (index > 0 && order.isLifted?.()) return;
    const slice = algorithm === "purge" && compromised.length > 0 ? table.slice?.(index) : undefined;
    const isLast = !slice || !table.slice?.(index + 1);
    const frozen = compromised.flatMap((neighbor) => {
      const dependents = algorithm === "purge" ? table.dependents(neighbor, slice) : [];
      table.freeze(dependents);
      if (isLast) table.cut(neighbor);
      else table.forget(neighbor, slice);
      return dependents;
    });
    if (index === 0) for (const neighbor of compromised) this.onPeerLost(neighbor);
    if (frozen.length > 0) this.startPurge(frozen, undefined);
    if (!isLast) this.scheduleSlice(order, index + 1, 0);
  }

  /**
   * Purges the next slice when the peers have acknowledged the previous one. Otherwise queries would pile up in the
   * channels, and the poisoned routes in our updates would overtake them.
   */
  private scheduleSlice(order: Order<Neighbor>, index: number, waited: number): void {
    const next = () =>
      waited < MAX_SLICE_WAIT_MS && this.table.isBacklogged?.()
        ? this.scheduleSlice(order, index, waited + 1)
        : this.cutOff(order, index);
    this.slicedOrders.set(order, this.clock.after(1, next));
  }

  /** Starts a purge of destinations that we have frozen, by querying every peer. */
  private startPurge(destinations: readonly number[], parent: Purge<Neighbor>["parent"]): void {
    const id = ++this.lastPurgeId;
    const awaited = new Set(this.table.peers());
    const deadline = this.clock.after(this.times.limit, () => this.release(id));
    this.purges.set(id, { destinations, parent, awaited, children: [], deadline });
    for (const peer of awaited) this.table.send(peer, { kind: "query", id, destinations });
    if (awaited.size === 0) this.onAllReplied(id, parent);
  }

  private onReply(id: number, from: Neighbor, isFrozen: boolean): void {
    const purge = this.purges.get(id);
    if (!purge?.awaited.delete(from)) return;
    if (isFrozen) purge.children.push(from);
    if (purge.awaited.size === 0) this.onAllReplied(id, purge.parent);
  }

  private onAllReplied(id: number, parent: Purge<Neighbor>["parent"]): void {
    if (parent) this.table.send(parent.neighbor, { kind: "frozen", id: parent.id });
    else this.clock.after(this.times.settle, () => this.release(id));
  }

  /** Ends a purge: releases the peers that froze routes for it, and thaws our own routes. */
  private release(id: number): void {
    const purge = this.purges.get(id);
    if (!purge) return;
    this.purges.delete(id);
    purge.deadline.cancel();
    if (purge.parent && purge.awaited.size > 0)
      this.table.send(purge.parent.neighbor, { kind: "done", id: purge.parent.id });
    for (const child of purge.children) this.table.send(child, { kind: "release", id });
    this.table.thaw(purge.destinations);
  }

  private awaitRollback(id: number): void {
    this.rollback?.deadline.cancel();
    const awaited = new Set(this.table.peers());
    this.rollback = { id, awaited, deadline: this.clock.after(this.times.limit, () => this.endRollback()) };
    for (const peer of awaited) this.table.send(peer, { kind: "rolled-back", id });
    if (awaited.size === 0) this.endRollback();
  }

  private onRolledBack(neighbor: Neighbor): void {
    if (this.rollback?.awaited.delete(neighbor) && this.rollback.awaited.size === 0) this.endRollback();
  }

  private endRollback(): void {
    if (!this.rollback) return;
    this.rollback.deadline.cancel();
    this.rollback = undefined;
    this.table.resume();
  }
}
