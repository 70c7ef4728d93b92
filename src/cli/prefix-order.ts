import { compare, keyOf, parseFormatted } from "../wire/address.js";

/** Sorts rows as a routing table lists them, with IPv4 first. Rows with the same prefix keep their order. */
export function sortedByPrefix<Row extends { readonly prefix: string }>(rows: readonly Row[]): Row[] {
  const keyed = rows.map((row) => ({ row, key: keyOf(parseFormatted(row.prefix) ?? { address: 0, length: 0 }) }));
  return keyed.sort((a, b) => compare(a.key, b.key)).map(({ row }) => row);
}
