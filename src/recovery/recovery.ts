/**
 * The three ways to clear false state, of Gyllstrom, Vasudevan, Kurose and Miklau, for any distance-vector table.
 * `rip-table` is the daemon's, and the simulator has one with real weights. `quarantine` decides when they run.
 *
 * Second-best only cuts the neighbor off. Rollback first takes the table back by the `archive`. Purge freezes each
 * route that led through the neighbor, and asks the peers to do likewise with theirs through us; when all have
 * replied, nobody holds a distance that came from those routes, and they can be chosen anew without a loop.
 */
import type { Clock, Timer } from "../runtime/clock.js";
import type { Archive } from "./archive.js";

export const ALGORITHMS = ["second-best", "purge", "rollback"] as const;
export type Algorithm = (typeof ALGORITHMS)[number];

/** Each slice of a table is a purge of its own. */
const MAX_PURGES = 32_768;
/** The longest that a slice waits for the peers to take the one before, in milliseconds. */
const MAX_SLICE_WAIT = 30;

export type RecoveryMessage =
  | { readonly kind: "query"; readonly id: number; readonly destinations: readonly number[] }
  /** "frozen" also asks for a release. */
  | { readonly kind: "done" | "frozen" | "release" | "rolled-back"; readonly id: number };

export interface RecoveryTable<Neighbor> {
  /** The neighbors that take part. */
  peers(): readonly Neighbor[];
  send(to: Neighbor, message: RecoveryMessage): void;
  /** All destinations, a turn's work at a time. Undefined past the last. Without it, a purge takes all at once. */
  slice?(index: number): readonly number[] | undefined;
  /** Whether a peer has yet to take what it was sent. */
  isBacklogged?(): boolean;
  /** The destinations, of these or of all, whose one next hop is this neighbor. */
  dependents(neighbor: Neighbor, among?: readonly number[]): number[];
  forget(neighbor: Neighbor, destinations: readonly number[]): void;
  /** Forgets all that it has said, and hears it no more. */
  cut(neighbor: Neighbor): void;
  /** A frozen destination is unreachable, whatever is claimed. */
  freeze(destinations: readonly number[]): void;
  thaw(destinations: readonly number[]): void;
  /** These can no longer be reached, so nobody need count to infinity for them. */
  remove(destinations: readonly number[]): void;
  restore(neighbor: Neighbor, destination: number, claim: number): void;
  /** Every peer has rolled back, or has had its time. */
  resume(): void;
}

export interface Order<Neighbor> {
  /** The same on every router. */
  readonly id: number;
  readonly algorithm: Algorithm;
  readonly compromised: readonly Neighbor[];
  readonly lost: readonly number[];
  /** For rollback: when the first of them was compromised. */
  readonly since: number;
  /** The rest of a purge is called off. */
  isLifted?(): boolean;
}

export interface RecoveryTimes {
  /** The longest wait for a peer. */
  readonly limit: number;
  /** Between the last reply and the release, for updates that travel apart from our messages. */
  readonly settle: number;
}

interface Purge<Neighbor> {
  readonly destinations: readonly number[];
  parent: { readonly neighbor: Neighbor; readonly id: number } | undefined;
  readonly awaited: Set<Neighbor>;
  readonly children: Neighbor[];
  readonly deadline: Timer;
}

export class Recovery<Neighbor> {
  private readonly purges = new Map<number, Purge<Neighbor>>();
  private rollback: { readonly id: number; readonly awaited: Set<Neighbor>; readonly deadline: Timer } | undefined;
  /** The purges that have slices to come. */
  private readonly slicing = new Map<Order<Neighbor>, Timer>();
  private count = 0;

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
    return this.purges.size + this.slicing.size > 0 || this.rollback !== undefined;
  }

  /** Whether this peer's updates are still those from before the rollback. */
  ignores(neighbor: Neighbor): boolean {
    return this.rollback?.awaited.has(neighbor) ?? false;
  }

  /** Returns the algorithm that ran: a rollback that the archive does not cover is second-best. */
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

  /** A peer can take back only what it has claimed itself. */
  receive(from: Neighbor, message: RecoveryMessage): void {
    const { kind, id } = message;
    if (kind === "query") {
      const dependents = this.purges.size < MAX_PURGES ? this.table.dependents(from, message.destinations) : [];
      this.table.freeze(dependents);
      this.table.forget(from, message.destinations);
      if (dependents.length > 0) this.diffuse(dependents, { neighbor: from, id });
      else this.table.send(from, { kind: "done", id });
    } else if (kind === "release") {
      for (const [own, { parent, awaited }] of this.purges) {
        if (parent?.neighbor === from && parent.id === id && awaited.size === 0) this.release(own);
      }
    } else if (kind !== "rolled-back") this.replied(id, from, kind === "frozen");
    else if (this.rollback?.id === id) this.rolledBack(from);
  }

  /** The peer is gone, and nothing waits for it. */
  lose(neighbor: Neighbor): void {
    this.rolledBack(neighbor);
    for (const [id, purge] of [...this.purges]) {
      const isOrphaned = purge.parent?.neighbor === neighbor;
      if (isOrphaned) purge.parent = undefined;
      if (isOrphaned && purge.awaited.size === 0) this.release(id);
      else this.replied(id, neighbor, false);
    }
  }

  stop(): void {
    for (const [{ compromised }, timer] of this.slicing) {
      timer.cancel();
      for (const neighbor of compromised) this.table.cut(neighbor);
    }
    this.slicing.clear();
    for (const id of this.purges.keys()) this.release(id);
    this.endRollback();
  }

  /** Destinations do not depend on each other, so a large table is purged a slice at a time. */
  private cutOff(order: Order<Neighbor>, index: number): void {
    const { table } = this;
    const { algorithm, compromised } = order;
    this.slicing.delete(order);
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
    if (index === 0) for (const neighbor of compromised) this.lose(neighbor);
    if (frozen.length > 0) this.diffuse(frozen, undefined);
    if (!isLast) this.goOn(order, index + 1, 0);
  }

  /** At the peers' pace. Otherwise queries would pile up there, and the poison would overtake them. */
  private goOn(order: Order<Neighbor>, index: number, waited: number): void {
    const next = () =>
      waited < MAX_SLICE_WAIT && this.table.isBacklogged?.()
        ? this.goOn(order, index, waited + 1)
        : this.cutOff(order, index);
    this.slicing.set(order, this.clock.after(1, next));
  }

  private diffuse(destinations: readonly number[], parent: Purge<Neighbor>["parent"]): void {
    const id = ++this.count;
    const awaited = new Set(this.table.peers());
    const deadline = this.clock.after(this.times.limit, () => this.release(id));
    this.purges.set(id, { destinations, parent, awaited, children: [], deadline });
    for (const peer of awaited) this.table.send(peer, { kind: "query", id, destinations });
    if (awaited.size === 0) this.complete(id, parent);
  }

  private replied(id: number, from: Neighbor, isFrozen: boolean): void {
    const purge = this.purges.get(id);
    if (!purge?.awaited.delete(from)) return;
    if (isFrozen) purge.children.push(from);
    if (purge.awaited.size === 0) this.complete(id, purge.parent);
  }

  private complete(id: number, parent: Purge<Neighbor>["parent"]): void {
    if (parent) this.table.send(parent.neighbor, { kind: "frozen", id: parent.id });
    else this.clock.after(this.times.settle, () => this.release(id));
  }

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

  private rolledBack(neighbor: Neighbor): void {
    if (this.rollback?.awaited.delete(neighbor) && this.rollback.awaited.size === 0) this.endRollback();
  }

  private endRollback(): void {
    if (!this.rollback) return;
    this.rollback.deadline.cancel();
    this.rollback = undefined;
    this.table.resume();
  }
}
