/** Networks without addresses, for labs and the simulator. They are generated here, or read by `graph-file`. */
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

const numbered = (count: number): string[] => Array.from({ length: count }, (_, index) => `r${index + 1}`);

export function line(count: number): Graph {
  return grid(1, count);
}

export function ring(count: number): Graph {
  const { names, edges } = line(count);
  return { names, edges: [...edges, { a: count - 1, b: 0, weight: 1 }] };
}

/** Each step, down and to the right, gives a router two links; a half step is taken from every other router. */
const STEPS = [
  [0, 1],
  [1, 0],
  [1, 1],
  [1, -1],
  [0, 2],
  [2, 0],
] as const;

export const MAX_DEGREE = 2 * STEPS.length;

/** Numbered row by row. A router away from the border has `degree` links. */
export function grid(rows: number, columns: number, degree = 4): Graph {
  const edges: Edge[] = [];
  for (let a = 0; a < rows * columns; a++) {
    const [row, column] = [Math.floor(a / columns), a % columns];
    for (const [index, [down, right]] of STEPS.slice(0, Math.ceil(degree / 2)).entries()) {
      const place = down === 0 ? column / right : row / down;
      const isLeftOut = 2 * index + 1 === degree && Math.floor(place + (index === 1 ? column : 0)) % 2 === 1;
      const isInside = row + down < rows && column + right >= 0 && column + right < columns;
      if (isInside && !isLeftOut) edges.push({ a, b: a + down * columns + right, weight: 1 });
    }
  }
  return { names: numbered(rows * columns), edges };
}

/** The RIP-TP paper's N × N mesh of degree N. */
export const mesh = (size: number): Graph => grid(size, size, size);

const DRAWS_TO_CONNECT = 50;

/** An Erdős–Rényi graph, drawn again until it is connected, if that comes soon. */
export function randomGraph(nodes: number, probability: number, random: Random): Graph {
  for (let draws = 1; ; draws++) {
    const edges: Edge[] = [];
    for (let a = 0; a < nodes; a++)
      for (let b = 0; b < a; b++) if (random() < probability) edges.push({ a, b, weight: 1 });
    const graph = { names: numbered(nodes), edges };
    if (draws === DRAWS_TO_CONNECT || distancesFrom(arcsOf(graph), 0).every(Number.isFinite)) return graph;
  }
}

export interface Arc {
  readonly to: number;
  readonly weight: number;
}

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

/** The length of the shortest path to every node; Infinity where there is none. */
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
