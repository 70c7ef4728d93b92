/**
 * Places nodes so that their distances in the drawing follow those in the graph. The method is Zheng, Pawar and
 * Goodman's stress minimization by stochastic gradient descent.
 */
import { seededRandom } from "../runtime/random.js";
import { arcsOf, distancesFrom, type Graph } from "../topology/graph.js";

export interface Point {
  x: number;
  y: number;
}

const ROUNDS = 40;

/**
 * Returns a position for each node. A link of weight 1 is about 1 unit long. The drawing is wide, not tall, and starts
 * at (0, 0).
 */
export function layOut(graph: Graph): Point[] {
  const random = seededRandom(1);
  const arcs = arcsOf(graph);
  const nodes = arcs.map((_, node) => ({ x: random(), y: random(), distances: distancesFrom(arcs, node) }));
  const longest = Math.max(1, ...nodes.map(({ distances }) => Math.max(...distances.filter(Number.isFinite))));
  const pairs = nodes.flatMap((a, index) =>
    nodes.slice(0, index).map((b, other) => ({
      a,
      b,
      idealDistance: Math.min(longest + 1, a.distances[other] ?? 1),
      shuffleKey: random(),
    })),
  );
  pairs.sort((first, second) => first.shuffleKey - second.shuffleKey);
  for (let round = 0; round < ROUNDS; round++) {
    const stepSize = longest ** 2 * (0.02 / longest ** 2) ** (round / (ROUNDS - 1));
    for (const { a, b, idealDistance } of pairs.reverse()) {
      const dx = a.x - b.x;
      const dy = a.y - b.y;
      const distance = Math.hypot(dx, dy) || 1;
      const share = (Math.min(1, stepSize / idealDistance ** 2) * (distance - idealDistance)) / (2 * distance);
      a.x -= share * dx;
      a.y -= share * dy;
      b.x += share * dx;
      b.y += share * dy;
    }
  }
  return rotateToLeastHeight(nodes);
}

export function extentOf(points: readonly Point[]): Point {
  return { x: Math.max(...points.map(({ x }) => x)), y: Math.max(...points.map(({ y }) => y)) };
}

function rotateToLeastHeight(points: readonly Point[]): Point[] {
  const rotations = Array.from({ length: 180 }, (_, degrees) => {
    const sin = Math.sin((degrees * Math.PI) / 180);
    const cos = Math.cos((degrees * Math.PI) / 180);
    const rotated = points.map(({ x, y }) => ({ x: x * cos - y * sin, y: x * sin + y * cos }));
    const left = Math.min(...rotated.map(({ x }) => x));
    const top = Math.min(...rotated.map(({ y }) => y));
    return rotated.map(({ x, y }) => ({ x: x - left, y: y - top }));
  });
  return rotations.reduce((best, rotation) => (extentOf(rotation).y < extentOf(best).y ? rotation : best));
}
