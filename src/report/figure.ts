/** Presents an experiment's runs as an SVG chart and as a CSV table. */
import { chart, type Estimate, type Panel } from "./chart.js";

type Run = Readonly<Record<string, number | boolean>>;

export interface MeasuredFigure {
  readonly title: string;
  readonly xLabel: string;
  readonly xs: readonly number[];
  /** Each series has, at each x, one run for each seed. */
  readonly series: readonly { readonly label: string; readonly points: readonly (readonly Run[])[] }[];
  readonly panels: readonly (Omit<Panel, "lines"> & { readonly measure: string })[];
}

/** Student's t for 95 % confidence, indexed by degrees of freedom. An approximation is used beyond this table. */
const STUDENT_T_95 = [0, 12.706, 4.303, 3.182, 2.776, 2.571];

export function estimate(values: readonly number[]): Estimate {
  const degreesOfFreedom = values.length - 1;
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  const variance = values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / Math.max(1, degreesOfFreedom);
  const t = STUDENT_T_95[degreesOfFreedom] ?? 1.96 + 2.37 / degreesOfFreedom + 3.3 / degreesOfFreedom ** 2;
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
