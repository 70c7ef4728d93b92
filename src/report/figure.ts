/** An experiment's runs as a chart and as a table. */
import { chart, type Estimate, type Panel } from "./chart.js";

type Run = Readonly<Record<string, number | boolean>>;

export interface MeasuredFigure {
  readonly title: string;
  readonly xLabel: string;
  readonly xs: readonly number[];
  /** At each x, one run for each seed. */
  readonly series: readonly { readonly label: string; readonly points: readonly (readonly Run[])[] }[];
  readonly panels: readonly (Omit<Panel, "lines"> & { readonly measure: string })[];
}

/** Student's t for 95 %, by degrees of freedom. Past these, a close formula serves. */
const T = [0, 12.706, 4.303, 3.182, 2.776, 2.571];

export function estimate(values: readonly number[]): Estimate {
  const freedom = values.length - 1;
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  const variance = values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / Math.max(1, freedom);
  const t = T[freedom] ?? 1.96 + 2.37 / freedom + 3.3 / freedom ** 2;
  return { mean, margin: t * Math.sqrt(variance / values.length) };
}

const valuesOf = (runs: readonly Run[], measure: string): number[] => runs.map((run) => Number(run[measure]));

export function figureCsv({ xs, series }: MeasuredFigure): string {
  const rows = series.flatMap(({ label, points }) =>
    points.flatMap((runs, at) =>
      Object.keys(runs[0] ?? {}).map((measure) => {
        const values = valuesOf(runs, measure);
        const { mean, margin } = estimate(values);
        const numbers = [mean, margin, Math.min(...values), Math.max(...values)];
        return [`"${label}"`, xs[at], measure, ...numbers.map((value) => Number(value.toPrecision(5)))].join(",");
      }),
    ),
  );
  return `series,x,measure,mean,ci95,min,max\n${rows.join("\n")}\n`;
}

export function figureSvg({ title, xLabel, xs, series, panels }: MeasuredFigure): string {
  const drawn = panels.map(({ measure, ...panel }) => ({
    ...panel,
    lines: series.map(({ points }) => points.map((runs) => estimate(valuesOf(runs, measure)))),
  }));
  const caption = `${title} Means of ${series[0]?.points[0]?.length} seeds, with 95 % confidence intervals.`;
  return chart({ caption, xLabel, xs, labels: series.map(({ label }) => label), panels: drawn });
}
