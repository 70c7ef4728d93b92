import type { Destination } from "../capture/replay.js";

export type Draw = (
  parent: Element,
  name: string,
  attributes: Record<string, string | number>,
  text?: string,
) => Element;

/**
 * The routers' metrics to one prefix over the whole run, with a line at `time`. It runs in the browser, as the
 * `viewer` does, and so may use nothing from outside itself.
 */
export function drawMetrics(
  chart: Element,
  draw: Draw,
  metrics: Destination["metrics"],
  duration: number,
  time: number,
): void {
  const colours = ["#1d6fd6", "#e07b00", "#15a05b", "#c23ca8", "#00a3b4", "#8a6d3b", "#7a5cff", "#8a94a0"];
  const x = (seconds: number) => 34 + (716 * seconds) / Math.max(duration, 0.001);
  const y = (metric: number) => 162 - 8.5 * metric;
  chart.replaceChildren();
  for (const metric of [1, 4, 8, 12, 16]) {
    draw(chart, "line", { x1: x(0), x2: x(duration), y1: y(metric), y2: y(metric), class: "grid" });
    draw(chart, "text", { x: 18, y: y(metric) + 4, class: "caption" }, String(metric));
  }
  const step = [1, 2, 5, 10, 20, 30, 60, 120, 300, 600].find((each) => duration / each <= 10) ?? 3600;
  for (let at = 0; at <= duration; at += step) draw(chart, "text", { x: x(at), y: 176, class: "caption" }, `${at} s`);
  const byRouter = new Map<string, [number, number][]>();
  for (const [at, router, metric] of metrics) {
    if (!byRouter.has(router)) byRouter.set(router, []);
    byRouter.get(router)?.push([at, metric]);
  }
  const busiest = [...byRouter].sort((a, b) => b[1].length - a[1].length).slice(0, colours.length);
  let left = 34;
  for (const [index, [router, samples]] of busiest.sort((a, b) => a[0].localeCompare(b[0])).entries()) {
    const stroke = colours[index] ?? "";
    // Lines at one metric lie side by side.
    const height = (metric: number) =>
      (y(metric) + (index - (busiest.length - 1) / 2) * Math.min(1.2, 4 / busiest.length)).toFixed(1);
    const steps = samples.map(
      ([at, metric], place) =>
        `${place === 0 ? "M" : "H"} ${x(at).toFixed(1)} ${place === 0 ? "" : "V"} ${height(metric)}`,
    );
    const values = samples.map(([, metric]) => metric).join(" ");
    draw(chart, "path", {
      d: `${steps.join(" ")} H ${x(duration)}`,
      stroke,
      class: "metric",
      "data-router": router,
      "data-metrics": values,
    });
    const name = router.length > 10 ? `${router.slice(0, 5)}…${router.slice(-4)}` : router;
    draw(chart, "line", { x1: left, x2: left + 12, y1: 9, y2: 9, stroke, class: "metric" });
    draw(chart, "text", { x: left + 15, y: 13, class: "caption legend" }, name);
    left += 25 + 6.5 * name.length;
  }
  draw(chart, "line", { x1: x(time), x2: x(time), y1: y(16.6), y2: y(0.2), class: "now" });
}
