/** A figure is a sweep: for each series and each x, one job for each seed. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { chart, type Estimate, type Panel } from "../report/chart.js";
import { makeOutputFolder } from "../settings/output-folder.js";
import { type Job, runJobs } from "./jobs.js";

export interface Figure {
  /** Of its two files. */
  readonly name: string;
  readonly title: string;
  readonly xLabel: string;
  readonly xs: readonly number[];
  readonly series: readonly { readonly label: string; job(x: number, seed: number): Job }[];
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

/** Writes each figure as SVG and as CSV, and returns the files. */
export async function drawFigures(
  figures: readonly Figure[],
  seeds: readonly number[],
  folder: string,
  progress: (done: number, total: number) => void,
): Promise<string[]> {
  makeOutputFolder(folder);
  const all = figures.flatMap(({ series, xs }) =>
    series.flatMap((each) => xs.flatMap((x) => seeds.map((seed) => each.job(x, seed)))),
  );
  // Figures share points.
  const jobs = new Map(all.map((job) => [JSON.stringify(job), job]));
  const measured = await runJobs([...jobs.values()], (done) => progress(done, jobs.size));
  const results = new Map([...jobs.keys()].map((key, index) => [key, measured[index] ?? {}]));

  return figures.flatMap(({ name, title, xLabel, xs, series, panels }) => {
    const runsAt = (each: Figure["series"][number], x: number) =>
      seeds.map((seed) => results.get(JSON.stringify(each.job(x, seed))) ?? {});
    const rows = series.flatMap((each) =>
      xs.flatMap((x) => {
        const runs = runsAt(each, x);
        return Object.keys(runs[0] ?? {}).map((measure) => {
          const values = runs.map((run) => Number(run[measure]));
          const { mean, margin } = estimate(values);
          const numbers = [mean, margin, Math.min(...values), Math.max(...values)];
          return [`"${each.label}"`, x, measure, ...numbers.map((value) => Number(value.toPrecision(5)))].join(",");
        });
      }),
    );
    const drawn = panels.map(({ measure, ...panel }) => ({
      ...panel,
      lines: series.map((each) => xs.map((x) => estimate(runsAt(each, x).map((run) => Number(run[measure]))))),
    }));
    const caption = `${title} Means of ${seeds.length} seeds, with 95 % confidence intervals.`;
    const [svg, csv] = [join(folder, `${name}.svg`), join(folder, `${name}.csv`)];
    writeFileSync(svg, chart({ caption, xLabel, xs, labels: series.map(({ label }) => label), panels: drawn }));
    writeFileSync(csv, `series,x,measure,mean,ci95,min,max\n${rows.join("\n")}\n`);
    return [svg, csv];
  });
}
