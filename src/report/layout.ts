/** Places nodes so that distances on paper follow those in the graph (Zheng, Pawar and Goodman's stress descent). */
import { seededRandom } from "../runtime/random.js";
import { arcsOf, distancesFrom, type Graph } from "../topology/graph.js";

export interface Point {
  x: number;
  y: number;
}

const ROUNDS = 40;

/** A link of weight one comes out about one long. The drawing lies on its long side, and begins at (0, 0). */
export function layOut(graph: Graph): Point[] {
  const random = seededRandom(1);
  const arcs = arcsOf(graph);
  const nodes = arcs.map((_, node) => ({ x: random(), y: random(), distances: distancesFrom(arcs, node) }));
  const longest = Math.max(1, ...nodes.map(({ distances }) => Math.max(...distances.filter(Number.isFinite))));
  const pairs = nodes.flatMap((a, index) =>
    nodes
      .slice(0, index)
      .map((b, other) => ({ a, b, wanted: Math.min(longest + 1, a.distances[other] ?? 1), lot: random() })),
  );
  pairs.sort((first, second) => first.lot - second.lot);
  for (let round = 0; round < ROUNDS; round++) {
    const pace = longest ** 2 * (0.02 / longest ** 2) ** (round / (ROUNDS - 1));
    for (const { a, b, wanted } of pairs.reverse()) {
      const [dx, dy] = [a.x - b.x, a.y - b.y];
      const apart = Math.hypot(dx, dy) || 1;
      const share = (Math.min(1, pace / wanted ** 2) * (apart - wanted)) / (2 * apart);
      a.x -= share * dx;
      a.y -= share * dy;
      b.x += share * dx;
      b.y += share * dy;
    }
  }
  return flattest(nodes);
}

export function extentOf(points: readonly Point[]): Point {
  return { x: Math.max(...points.map(({ x }) => x)), y: Math.max(...points.map(({ y }) => y)) };
}

function flattest(points: readonly Point[]): Point[] {
  const turns = Array.from({ length: 180 }, (_, degrees) => {
    const [sin, cos] = [Math.sin((degrees * Math.PI) / 180), Math.cos((degrees * Math.PI) / 180)];
    const turned = points.map(({ x, y }) => ({ x: x * cos - y * sin, y: x * sin + y * cos }));
    const [left, top] = [Math.min(...turned.map(({ x }) => x)), Math.min(...turned.map(({ y }) => y))];
    return turned.map(({ x, y }) => ({ x: x - left, y: y - top }));
  });
  return turns.reduce((best, each) => (extentOf(each).y < extentOf(best).y ? each : best));
}
