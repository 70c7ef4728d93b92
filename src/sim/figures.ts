/** Measures the data of figures. A figure runs one job for each combination of series, x value and seed. */
import { type Job, runJobs } from "./jobs.js";

export interface Figure {
  /** The base name of the figure's CSV and SVG files. */
  readonly name: string;
  readonly title: string;
  readonly xLabel: string;
  readonly xs: readonly number[];
  readonly series: readonly { readonly label: string; job(x: number, seed: number): Job }[];
  readonly panels: readonly { measure: string; label: string; mark?: { value: number; label: string } }[];
}

/** Returns the figures with the measures of every run. */
export async function measureFigures(
  figures: readonly Figure[],
  seeds: readonly number[],
  progress: (done: number, total: number) => void,
) {
  const all = figures.flatMap(({ series, xs }) =>
    series.flatMap((curve) => xs.flatMap((x) => seeds.map((seed) => curve.job(x, seed)))),
  );
  // Several figures can contain the same point, so identical jobs run only once.
  const jobs = new Map(all.map((job) => [JSON.stringify(job), job]));
  const measured = await runJobs([...jobs.values()], (done) => progress(done, jobs.size));
  const results = new Map([...jobs.keys()].map((key, index) => [key, measured[index] ?? {}]));
  return figures.map((figure) => ({
    ...figure,
    series: figure.series.map(({ label, job }) => ({
      label,
      points: figure.xs.map((x) => seeds.map((seed) => results.get(JSON.stringify(job(x, seed))) ?? {})),
    })),
  }));
}
