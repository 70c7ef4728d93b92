/** The paper's synchronous model: in each epoch a router sends each neighbor at most one message. */
import type { Algorithm, Order } from "../../recovery/recovery.js";
import { arcsOf, distancesFrom, type Edge, type Graph } from "../../topology/graph.js";
import { VirtualClock } from "../clock.js";
import { EpochRouter, NOBODY } from "./epoch-router.js";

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
  /** The latest order that each router has obeyed. */
  private readonly obeyed = new Map<EpochRouter, number>();

  /** It begins converged. */
  constructor(
    private readonly graph: Graph,
    private readonly options: EpochOptions,
  ) {
    const arcs = arcsOf(graph);
    const truth = arcs.map((_, node) => distancesFrom(arcs, node));
    const archiving = {
      size: options.algorithm === "rollback" ? Infinity : 0,
      checkpointInterval: options.checkpointInterval,
      clockOffset: 0,
    };
    this.edges = [...graph.edges];
    this.routers = arcs.map((own, index) => new EpochRouter(index, arcs.length, own, this.clock, archiving));
    for (const router of this.routers) {
      for (const [neighbor, { claims }] of router.ways) claims.set(truth[neighbor] ?? []);
      router.selectAll();
      router.changed.clear();
    }
    for (const { index, nextHops } of options.poisonReverse ? this.routers : []) {
      for (const [destination, nextHop] of nextHops.entries())
        this.routers[nextHop]?.ways.get(index)?.claims.fill(Infinity, destination, destination + 1);
    }
  }

  get epoch(): number {
    return this.clock.now();
  }

  honest(): EpochRouter[] {
    return this.routers.filter(({ index }) => !this.liars.has(index));
  }

  get isQuiet(): boolean {
    return this.honest().every(
      ({ changed, outbox, recovery }) => changed.size + outbox.length === 0 && !recovery.isBusy,
    );
  }

  /** From the next epoch on it claims a cost of 1 to everyone, and takes part in nothing. */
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

  /** The shortest paths without the compromised routers. */
  truth(): number[][] {
    const arcs = arcsOf({
      names: this.graph.names,
      edges: this.edges.filter(({ a, b }) => !this.liars.has(a) && !this.liars.has(b)),
    });
    return arcs.map((_, node) => distancesFrom(arcs, node));
  }

  /** Tells the neighbors of the compromised routers. As in the paper, the preprocessing is done at no cost. */
  detect(since: number): void {
    const { algorithm } = this.options;
    const truth = this.truth();
    const id = this.orders.size + 1;
    this.orders.set(id, { id, algorithm, lost: [], since });
    for (const router of this.honest()) {
      router.remove(truth[router.index]?.flatMap((distance, node) => (distance === Infinity ? node : [])) ?? []);
      if (router.peers().some((peer) => this.liars.has(peer))) this.inform(router, id);
    }
  }

  /** Returns the number of messages. */
  step(): number {
    const { routers, options } = this;
    const used = new Set<number>();
    const sent = this.honest().map((router) => {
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
        used.add(from.index * routers.length + to);
        // The order to roll back spreads with the word that a neighbor has.
        if (message.kind === "rolled-back") this.inform(receiver, message.id);
        receiver.recovery.receive(from.index, message);
      }
    }
    for (const { from, entries } of sent) {
      for (const neighbor of entries.length > 0 ? from.peers() : []) {
        const receiver = routers[neighbor];
        if (!receiver || this.liars.has(neighbor) || receiver.recovery.ignores(from.index)) continue;
        let isNews = false;
        for (const { to, distance, via } of entries) {
          isNews =
            receiver.hear(from.index, to, options.poisonReverse && via === neighbor ? Infinity : distance) || isNews;
        }
        if (isNews) used.add(from.index * routers.length + neighbor);
      }
    }
    this.lie();
    this.clock.advance(0);
    return used.size;
  }

  /** Among the honest routers, for all destinations: the loops between two neighbors, and whether there is one of any length. */
  loops(): { pairwise: number; any: boolean } {
    const { routers } = this;
    const found = { pairwise: 0, any: false };
    const tables = routers.map(({ index, nextHops }) => (this.liars.has(index) ? undefined : nextHops));
    const walks = new Int32Array(routers.length);
    for (let destination = 0, walk = 0; destination < routers.length; destination++) {
      const firstWalk = walk + 1;
      for (let start = 0; start < routers.length; start++) {
        let node = start;
        for (walk++; node !== NOBODY && (walks[node] ?? 0) < firstWalk; node = tables[node]?.[destination] ?? NOBODY)
          walks[node] = walk;
        if (node === NOBODY || walks[node] !== walk) continue;
        found.any = true;
        if (tables[tables[node]?.[destination] ?? NOBODY]?.[destination] === node) found.pairwise++;
      }
    }
    return found;
  }

  private inform(router: EpochRouter, id: number): void {
    const order = this.orders.get(id);
    if (!order || id <= (this.obeyed.get(router) ?? 0)) return;
    this.obeyed.set(router, id);
    router.recovery.begin({ ...order, compromised: router.peers().filter((peer) => this.liars.has(peer)) });
  }

  private lie(): void {
    for (const [liar, hasLied] of this.liars) {
      this.liars.set(liar, true);
      for (const victim of hasLied ? [] : this.honest().filter(({ ways }) => ways.has(liar))) {
        for (let destination = 0; destination < this.routers.length; destination++)
          if (destination !== liar) victim.hear(liar, destination, 1);
      }
    }
  }
}
