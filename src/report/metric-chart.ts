import type { Destination } from "../capture/replay.js";

export type Draw = (
  parent: Element,
  name: string,
  attributes: Record<string, string | number>,
  text?: string,
) => Element;

/**
 * Draws the routers' metrics to one prefix over the whole run, with a line at `time`. One unit is one pixel, so labels
 * keep their size. This function's source is copied into the page, so it must not refer to anything outside itself.
 */
export function drawMetrics(
  chart: Element,
  draw: Draw,
  metrics: Destination["metrics"],
  duration: number,
  time: number,
): void {
  const colors = ["#1d6fd6", "#e07b00", "#15a05b", "#c23ca8", "#00a3b4", "#8a6d3b", "#7a5cff", "#8a94a0"];
  const width = chart.clientWidth;
  const plot = { left: 26, width: width - 42 };
  const x = (seconds: number) => plot.left + (plot.width * seconds) / Math.max(duration, 0.001);
  chart.replaceChildren();
  const byRouter = new Map<string, [number, number][]>();
  for (const [at, router, metric] of metrics) {
    if (!byRouter.has(router)) byRouter.set(router, []);
    byRouter.get(router)?.push([at, metric]);
  }
  const busiest = [...byRouter].sort((a, b) => b[1].length - a[1].length).slice(0, colors.length);
  busiest.sort((a, b) => a[0].localeCompare(b[0]));
  let left = plot.left;
  let top = 0;
  for (const [index, [router]] of busiest.entries()) {
    const name = router.length > 10 ? `${router.slice(0, 5)}…${router.slice(-4)}` : router;
    const entryWidth = 25 + 7 * name.length;
    if (left + entryWidth > width) {
      left = plot.left;
      top += 16;
    }
    const stroke = colors[index] ?? "";
    draw(chart, "line", { x1: left, x2: left + 12, y1: top + 9, y2: top + 9, stroke, class: "metric" });
    draw(chart, "text", { x: left + 15, y: top + 13, class: "caption legend" }, name);
    left += entryWidth;
  }
  const y = (metric: number) => top + 146 - 7.5 * metric;
  chart.setAttribute("height", String(top + 166));
  for (const metric of [1, 4, 8, 12, 16]) {
    draw(chart, "line", { x1: x(0), x2: x(duration), y1: y(metric), y2: y(metric), class: "grid" });
    draw(chart, "text", { x: 11, y: y(metric) + 4, class: "caption" }, String(metric));
  }
  const maxTicks = Math.min(10, plot.width / 50);
  const step = [1, 2, 5, 10, 20, 30, 60, 120, 300, 600].find((interval) => duration / interval <= maxTicks) ?? 3600;
  for (let at = 0; at <= duration; at += step)
    draw(chart, "text", { x: x(at), y: top + 160, class: "caption" }, `${at} s`);
  for (const [index, [router, samples]] of busiest.entries()) {
    const stroke = colors[index] ?? "";
    // Lines at the same metric are offset slightly, so that all of them show.
    const height = (metric: number) =>
      (y(metric) + (index - (busiest.length - 1) / 2) * Math.min(1.2, 4 / busiest.length)).toFixed(1);
    const steps = samples.map(
      ([at, metric], sampleIndex) =>
        `${sampleIndex === 0 ? "M" : "H"} ${x(at).toFixed(1)} ${sampleIndex === 0 ? "" : "V"} ${height(metric)}`,
    );
    const values = samples.map(([, metric]) => metric).join(" ");
    draw(chart, "path", {
      d: `${steps.join(" ")} H ${x(duration)}`,
      stroke,
      class: "metric",
      "data-router": router,
      "data-metrics": values,
    });
  }
  draw(chart, "line", { x1: x(time), x2: x(time), y1: y(16.6), y2: y(0.2), class: "now" });
}
