/** A benchmark's result: by the name of the row, and then of the column. */
export type Rows = Record<string, Record<string, number>>;

export const rounded = (value: number): number => Number(value.toPrecision(3));
export const median = (values: readonly number[]): number =>
  values.toSorted((a, b) => a - b)[values.length >> 1] ?? Number.NaN;

/** Of each figure, over the runs. */
export function medians(runs: readonly Rows[string][]): Rows[string] {
  const names = Object.keys(runs[0] ?? {});
  return Object.fromEntries(names.map((name) => [name, rounded(median(runs.map((run) => Number(run[name]))))]));
}
