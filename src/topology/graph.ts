/**
 * Networks without addresses, for labs and the simulator.
 *
 * A `Graph` is a list of router names and a list of undirected, weighted edges, which refer to routers by their index.
 * This file generates lines, rings, grids and random graphs. `graph-file` reads a graph from GML, GraphML, REPETITA or
 * an edge list, through `builder`.
 *
 * Algorithms work on adjacency lists: `arcsOf` gives each router its outgoing arcs, and `distancesFrom` computes the
 * shortest distances over them.
 */
import type { Random } from "../runtime/random.js";

export interface Edge {
  /** Indexes into the names. */
  readonly a: number;
  readonly b: number;
  readonly weight: number;
}

export interface Graph {
  readonly names: readonly string[];
  readonly edges: readonly Edge[];
}

const routerNames = (count: number): string[] => Array.from({ length: count }, (_, index) => `r${index + 1}`);

export function line(count: number): Graph {
  return grid(1, count);
}

export function ring(count: number): Graph {
  const { names, edges } = line(count);
  return { names, edges: [...edges, { a: count - 1, b: 0, weight: 1 }] };
}

/**
 * The offsets [down, right] from a router in a grid to its neighbors. Each offset gives a router two links, one
 * outgoing and one incoming. For an odd degree, only every second router uses the last offset.
 */
const GRID_OFFSETS = [
  [0, 1],
  [1, 0],
  [1, 1],
  [1, -1],
  [0, 2],
  [2, 0],
] as const;

export const MAX_DEGREE = 2 * GRID_OFFSETS.length;

/** Returns a grid whose routers are numbered row by row. A router away from the border has `degree` links. */
export function grid(rows: number, columns: number, degree = 4): Graph {
  const edges: Edge[] = [];
  for (let a = 0; a < rows * columns; a++) {
    const row = Math.floor(a / columns);
    const column = a % columns;
    for (const [index, [down, right]] of GRID_OFFSETS.slice(0, Math.ceil(degree / 2)).entries()) {
      const position = down === 0 ? column / right : row / down;
      const isLeftOut = 2 * index + 1 === degree && Math.floor(position + (index === 1 ? column : 0)) % 2 === 1;
      const isInside = row + down < rows && column + right >= 0 && column + right < columns;
      if (isInside && !isLeftOut) edges.push({ a, b: a + down * columns + right, weight: 1 });
    }
  }
  return { names: routerNames(rows * columns), edges };
}

/** Returns the RIP-TP paper's N × N mesh of degree N. */
export const mesh = (size: number): Graph => grid(size, size, size);

const MAX_DRAWS = 50;

/**
 * Draws Erdős–Rényi graphs until one is connected. After MAX_DRAWS attempts, the last is returned even if it is not.
 */
export function randomGraph(nodes: number, probability: number, random: Random): Graph {
  for (let draws = 1; ; draws++) {
    const edges: Edge[] = [];
    for (let a = 0; a < nodes; a++)
      for (let b = 0; b < a; b++) if (random() < probability) edges.push({ a, b, weight: 1 });
    const graph = { names: routerNames(nodes), edges };
    if (draws === MAX_DRAWS || distancesFrom(arcsOf(graph), 0).every(Number.isFinite)) return graph;
  }
}

export interface Arc {
  readonly to: number;
  readonly weight: number;
}

/** Returns the adjacency list of each router. Every edge gives an arc in both directions. */
export function arcsOf({ names, edges }: Graph): Arc[][] {
  const arcs = names.map((): Arc[] => []);
  for (const { a, b, weight } of edges) {
    arcs[a]?.push({ to: b, weight });
    arcs[b]?.push({ to: a, weight });
  }
  return arcs;
}

export function withUnitWeights({ names, edges }: Graph): Graph {
  return { names, edges: edges.map((edge) => ({ ...edge, weight: 1 })) };
}

/** Returns the length of the shortest path to every node, or Infinity where there is none. */
export function distancesFrom(arcs: readonly (readonly Arc[])[], source: number): number[] {
  const distances = arcs.map((_, node) => (node === source ? 0 : Infinity));
  const queue = new Set([source]);
  for (const node of queue) {
    queue.delete(node);
    for (const { to, weight } of arcs[node] ?? []) {
      const distance = (distances[node] ?? Infinity) + weight;
      if (distance >= (distances[to] ?? 0)) continue;
      distances[to] = distance;
      queue.add(to);
    }
  }
  return distances;
}
