/** A benchmark's results, by row name and then by column name. */
export type Rows = Record<string, Record<string, number>>;

export const rounded = (value: number): number => Number(value.toPrecision(3));
export const median = (values: readonly number[]): number =>
  values.toSorted((a, b) => a - b)[values.length >> 1] ?? Number.NaN;

/** Returns the median of each figure over the runs. */
export function medians(runs: readonly Rows[string][]): Rows[string] {
  const names = Object.keys(runs[0] ?? {});
  return Object.fromEntries(names.map((name) => [name, rounded(median(runs.map((run) => Number(run[name]))))]));
}

/** Returns the slope of the least-squares line through the points. */
export function slopeOf(points: readonly (readonly [x: number, y: number])[]): number {
  const mean = (term: (x: number, y: number) => number) =>
    points.reduce((sum, [x, y]) => sum + term(x, y), 0) / points.length;
  const meanX = mean((x) => x);
  const meanY = mean((_, y) => y);
  return mean((x, y) => (x - meanX) * (y - meanY)) / mean((x) => (x - meanX) ** 2);
}
