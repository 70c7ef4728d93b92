/** A benchmark's result: by the name of the row, and then of the column. */
export type Rows = Record<string, Record<string, number>>;

export const rounded = (value: number): number => Number(value.toPrecision(3));
export const median = (values: readonly number[]): number =>
  values.toSorted((a, b) => a - b)[values.length >> 1] ?? Number.NaN;
