import { type Weights, withoutRedundantLinks } from "../audit/canonical.js";
import { extentOf, layOut } from "./layout.js";
import { drawing, element, escapeText } from "./markup.js";

const SPACING = 110;
const MARGIN = 70;

/** Draws the pruned canonical graph as SVG, with the `marked` nodes in red. */
export function drawCanonicalGraph(names: readonly string[], graph: Weights, marked: readonly number[]): string {
  const links = withoutRedundantLinks(graph);
  const points = layOut({ names, edges: links.map((link) => ({ ...link, weight: 1 })) }).map(({ x, y }) => ({
    x: MARGIN + x * SPACING,
    y: MARGIN + y * SPACING,
  }));
  const label = (x: number, y: number, fill: string, text: string) =>
    element(
      "text",
      { x, y, fill, "text-anchor": "middle", stroke: "#fff", "stroke-width": 4, "paint-order": "stroke" },
      escapeText(text),
    );
  const edges = links.flatMap(({ a, b, weight }) => {
    const from = points[a];
    const to = points[b];
    if (!from || !to) return [];
    const line = element("line", { x1: from.x, y1: from.y, x2: to.x, y2: to.y, stroke: "#aab3bf" });
    return [
      line,
      weight === 1 ? "" : label((from.x + to.x) / 2, (from.y + to.y) / 2, "#66717f", String(Number(weight.toFixed(6)))),
    ];
  });
  const nodes = points.flatMap(({ x, y }, node) => {
    const fill = marked.includes(node) ? "#d12d39" : "#1d2733";
    return [element("circle", { cx: x, cy: y, r: 7, fill }), label(x, y - 13, fill, names[node] ?? "")];
  });
  const { x, y } = extentOf(points);
  return drawing(
    "The canonical graph",
    Math.ceil(Math.max(0, x) + MARGIN),
    Math.ceil(Math.max(0, y) + MARGIN),
    ...edges,
    ...nodes,
  );
}
