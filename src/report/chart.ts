/** Draws line charts with confidence intervals, as panels side by side under one legend. */
import { drawing, element, escapeText } from "./markup.js";

export interface Estimate {
  readonly mean: number;
  readonly margin: number;
}

export interface Panel {
  readonly label: string;
  /** A horizontal reference line. */
  readonly mark?: { readonly value: number; readonly label: string };

  /** The values of each series, one for each x. */
  readonly lines: readonly (readonly Estimate[])[];
}

export interface Chart {
  readonly caption: string;
  readonly xLabel: string;
  readonly xs: readonly number[];
  readonly labels: readonly string[];
  readonly panels: readonly Panel[];
}

/** Okabe and Ito's colors, which the color-blind can tell apart. */
const COLORS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000"];
const DASHES = ["", "", "6 3", "2 3", "8 3 2 3", "4 4", "1 4"];
const PLOT = { left: 58, top: 76, width: 260, height: 210 };
const PANEL_WIDTH = PLOT.left + PLOT.width + 16;

const strokeOf = (series: number) => ({
  stroke: COLORS[series % COLORS.length] ?? "",
  "stroke-width": 2,
  fill: "none",
});
const text = (x: number, y: number, content: string, anchor = "middle", more = {}) =>
  element("text", { x, y, "text-anchor": anchor, fill: "#222", ...more }, escapeText(content));
const line = (x1: number, y1: number, x2: number, y2: number, more: object) =>
  element("line", { x1, y1, x2, y2, ...more });
const tickLabel = (value: number) =>
  value >= 1e6 ? `${value / 1e6} M` : value >= 1e3 ? `${value / 1e3} k` : String(Number(value.toPrecision(6)));

function ticksOf({ lines, mark }: Panel): number[] {
  const top = Math.max(mark?.value ?? 0, ...lines.flat().map(({ mean, margin }) => mean + margin)) || 1;
  const unit = 10 ** Math.floor(Math.log10(top / 5));
  const step = unit * ([1, 2, 5].find((factor) => factor * unit * 6 >= top) ?? 10);
  return Array.from({ length: Math.ceil(top / step - 0.05) + 1 }, (_, index) => index * step);
}

function drawPanel(panel: Panel, { xs, xLabel }: Chart): string[] {
  const { left, top, width, height } = PLOT;
  const ticks = ticksOf(panel);

  const high = ticks.at(-1) ?? 1;
  const first = xs[0] ?? 0;
  const last = xs.at(-1) ?? 1;
  const yOf = (value: number) => top + height * (1 - Math.min(1, Math.max(0, value / high)));
  const xOf = (index: number) => left + 10 + ((width - 20) * ((xs[index] ?? 0) - first)) / (last - first || 1);
  const horizontalLine = (value: number, style: object) => line(left, yOf(value), left + width, yOf(value), style);
  const { mark } = panel;
  return [
    text(left + width / 2, top - 12, panel.label, "middle", { "font-weight": "bold" }),
    ...ticks.flatMap((tick) => [
      horizontalLine(tick, { stroke: "#e3e6ea" }),
      text(left - 6, yOf(tick) + 4, tickLabel(tick), "end"),
    ]),
    ...xs.map((x, index) => text(xOf(index), top + height + 16, String(x))),
    text(left + width / 2, top + height + 36, xLabel),
    ...(mark ? [horizontalLine(mark.value, { stroke: "#777", "stroke-dasharray": "3 3" })] : []),
    ...(mark
      ? [text(left + width, top + height - 6, `┄ ${mark.label}`, "end", { fill: "#666", "font-size": 10 })]
      : []),
    ...panel.lines.flatMap((values, series) => [
      element("polyline", {
        ...strokeOf(series),
        "stroke-dasharray": DASHES[series] ?? "",
        points: values.map(({ mean }, index) => `${xOf(index).toFixed(1)},${yOf(mean).toFixed(1)}`).join(" "),
      }),
      ...values.flatMap(({ mean, margin }, index) => [
        line(xOf(index), yOf(mean - margin), xOf(index), yOf(mean + margin), strokeOf(series)),
        element("circle", { cx: xOf(index), cy: yOf(mean), r: 1.5, ...strokeOf(series) }),
      ]),
    ]),
  ];
}

export function chart(data: Chart): string {
  let x = 14;
  const legend = data.labels.flatMap((label, series) => {
    const start = x;
    x += 48 + 6.6 * label.length;
    const style = { ...strokeOf(series), "stroke-dasharray": DASHES[series] ?? "" };
    return [line(start, 38, start + 26, 38, style), text(start + 31, 42, label, "start")];
  });
  const panels = data.panels.map((panel, index) =>
    element("g", { transform: `translate(${index * PANEL_WIDTH})` }, ...drawPanel(panel, data)),
  );
  const width = Math.ceil(Math.max(x, data.panels.length * PANEL_WIDTH, 6.6 * data.caption.length));
  return drawing(
    data.caption,
    width,
    PLOT.top + PLOT.height + 48,
    text(14, 20, data.caption, "start"),
    ...legend,
    ...panels,
  );
}
