/** The recovery paper's synchronous model. In each epoch, a router sends each neighbor at most one message. */
import type { Algorithm, Order } from "../../recovery/recovery.js";
import { arcsOf, distancesFrom, type Edge, type Graph } from "../../topology/graph.js";
import { VirtualClock } from "../clock.js";
import { EpochRouter, NO_NEXT_HOP } from "./epoch-router.js";

export interface EpochOptions {
  readonly algorithm: Algorithm;
  readonly poisonReverse: boolean;
  readonly checkpointInterval: number;
}

export class EpochNetwork {
  readonly routers: EpochRouter[];
  readonly edges: Edge[];
  /** The compromised routers, and whether each has told its lie yet. */
  private readonly liars = new Map<number, boolean>();
  private readonly clock = new VirtualClock();
  private readonly orders = new Map<number, Omit<Order<number>, "compromised">>();
  /** The ID of the latest recovery order that each router has carried out. */
  private readonly lastOrderIds = new Map<EpochRouter, number>();
  /** The routers that recovery has not reached yet. They send nothing until it does. */
  private readonly unreached = new Set<number>();

  /** Builds a network that has already converged. */
  constructor(
    private readonly graph: Graph,
    private readonly options: EpochOptions,
  ) {
    const arcs = arcsOf(graph);
    const trueDistances = arcs.map((_, node) => distancesFrom(arcs, node));
    const archiving = {
      size: options.algorithm === "rollback" ? Infinity : 0,
      checkpointInterval: options.checkpointInterval,
      clockOffset: 0,
    };
    this.edges = [...graph.edges];
    this.routers = arcs.map((outgoing, index) => new EpochRouter(index, arcs.length, outgoing, this.clock, archiving));
    for (const router of this.routers) {
      for (const [neighbor, { claims }] of router.neighbors) claims.set(trueDistances[neighbor] ?? []);
      router.selectAll();
      router.changed.clear();
    }
    for (const { index, nextHops } of options.poisonReverse ? this.routers : []) {
      for (const [destination, nextHop] of nextHops.entries())
        this.routers[nextHop]?.neighbors.get(index)?.claims.fill(Infinity, destination, destination + 1);
    }
  }

  get epoch(): number {
    return this.clock.now();
  }

  honestRouters(): EpochRouter[] {
    return this.routers.filter(({ index }) => !this.liars.has(index));
  }

  get isQuiet(): boolean {
    return this.honestRouters().every(
      ({ changed, outbox, recovery }) => changed.size + outbox.length === 0 && !recovery.isBusy,
    );
  }

  /**
   * Compromises a router. From the next epoch on, it claims a cost of 1 to every destination and otherwise ignores the
   * protocol.
   */
  compromise(index: number): void {
    this.liars.set(index, false);
  }

  setWeight(edge: number, weight: number): void {
    const { a = 0, b = 0 } = this.edges[edge] ?? {};
    if (this.liars.has(a) || this.liars.has(b)) return;
    this.edges[edge] = { a, b, weight };
    this.routers[a]?.setWeight(b, weight);
    this.routers[b]?.setWeight(a, weight);
  }

  /** Returns the distances between all routers in the graph without the compromised ones. */
  trueDistances(): number[][] {
    const arcs = arcsOf({
      names: this.graph.names,
      edges: this.edges.filter(({ a, b }) => !this.liars.has(a) && !this.liars.has(b)),
    });
    return arcs.map((_, node) => distancesFrom(arcs, node));
  }

  /**
   * Starts recovery at the neighbors of the compromised routers. As in the paper, the preprocessing costs no messages,
   * and the lie stops where it has got to. If the routers that have just heard it passed it on, it would stay one epoch
   * ahead of the correction and cross the whole network, however early it was detected.
   */
  detect(since: number): void {
    const { algorithm } = this.options;
    const distances = this.trueDistances();
    const id = this.orders.size + 1;
    this.orders.set(id, { id, algorithm, lost: [], since });
    for (const router of this.honestRouters()) {
      router.remove(distances[router.index]?.flatMap((distance, node) => (distance === Infinity ? node : [])) ?? []);
      if (router.peers().some((peer) => this.liars.has(peer))) this.deliverOrder(router, id);
      else if (id === 1) this.unreached.add(router.index);
    }
  }

  /** Runs one epoch, and returns the number of messages sent in it. */
  step(): number {
    const { routers, options } = this;
    const usedLinks = new Set<number>();
    const sent = this.senders().map((router) => {
      const { outbox, changed, distances, nextHops } = router;
      router.outbox = [];
      router.changed = new Set();
      return {
        from: router,
        outbox,
        entries: [...changed].map((to) => ({ to, distance: distances[to] ?? Infinity, via: nextHops[to] })),
      };
    });
    this.clock.advance(1);
    for (const { from, outbox } of sent) {
      for (const { to, message } of outbox) {
        const receiver = routers[to];
        if (!receiver || this.liars.has(to)) continue;
        usedLinks.add(from.index * routers.length + to);
        // A router learns of the order to roll back when a neighbor reports that it has rolled back.
        if (message.kind === "rolled-back") this.deliverOrder(receiver, message.id);
        receiver.recovery.receive(from.index, message);
      }
    }
    for (const { from, entries } of sent) {
      for (const neighbor of entries.length > 0 ? from.peers() : []) {
        const receiver = routers[neighbor];
        if (!receiver || this.liars.has(neighbor) || receiver.recovery.ignores(from.index)) continue;
        let hasChanged = false;
        for (const { to, distance, via } of entries) {
          hasChanged =
            receiver.receiveClaim(from.index, to, options.poisonReverse && via === neighbor ? Infinity : distance) ||
            hasChanged;
        }
        if (hasChanged) usedLinks.add(from.index * routers.length + neighbor);
      }
    }
    for (const link of usedLinks) this.unreached.delete(link % routers.length);
    this.announceLies();
    this.clock.advance(0);
    return usedLinks.size;
  }

  /**
   * Counts the pairs of a source and a destination for which the source's next hop routes straight back to it, as the
   * paper's footnote 17 does. Each two-router loop thus counts twice. Also reports whether a loop of any length exists.
   */
  loops(): { pairwise: number; any: boolean } {
    const { routers } = this;
    const found = { pairwise: 0, any: false };
    const tables = routers.map(({ index, nextHops }) => (this.liars.has(index) ? undefined : nextHops));
    const walks = new Int32Array(routers.length);
    for (let destination = 0, walk = 0; destination < routers.length; destination++) {
      const firstWalk = walk + 1;
      for (let start = 0; start < routers.length; start++) {
        let node = start;
        for (
          walk++;
          node !== NO_NEXT_HOP && (walks[node] ?? 0) < firstWalk;
          node = tables[node]?.[destination] ?? NO_NEXT_HOP
        )
          walks[node] = walk;
        if (node === NO_NEXT_HOP || walks[node] !== walk) continue;
        found.any = true;
        if (tables[tables[node]?.[destination] ?? NO_NEXT_HOP]?.[destination] === node) found.pairwise += 2;
      }
    }
    return found;
  }

  /** Returns the routers that send in this epoch. Once recovery has ended, those that it never reached send again. */
  private senders(): EpochRouter[] {
    const reached = this.honestRouters().filter(({ index }) => !this.unreached.has(index));
    if (reached.some(({ changed, outbox }) => changed.size + outbox.length > 0)) return reached;
    this.unreached.clear();
    return this.honestRouters();
  }

  private deliverOrder(router: EpochRouter, id: number): void {
    const order = this.orders.get(id);
    if (!order || id <= (this.lastOrderIds.get(router) ?? 0)) return;
    this.lastOrderIds.set(router, id);
    router.recovery.begin({ ...order, compromised: router.peers().filter((peer) => this.liars.has(peer)) });
  }

  private announceLies(): void {
    for (const [liar, hasLied] of this.liars) {
      this.liars.set(liar, true);
      for (const victim of hasLied ? [] : this.honestRouters().filter(({ neighbors }) => neighbors.has(liar))) {
        for (let destination = 0; destination < this.routers.length; destination++)
          if (destination !== liar) victim.receiveClaim(liar, destination, 1);
      }
    }
  }
}
