/** The tables of `show received` and `show advertised`. */
import type { AdvertisedView, ReceivedView } from "../router/update-views.js";
import { type Cell, formatTable, wrapped } from "./layout.js";
import { duration, stateText } from "./tables.js";

type Column<Row> = readonly [title: string, cellOf: (row: Row) => Cell, isShown?: boolean];

function tableOf<Row>(rows: readonly Row[], all: readonly Column<Row>[]): string {
  const columns = all.filter(([, , isShown = true]) => isShown);
  return formatTable(
    columns.map(([title]) => title),
    rows.map((row) => columns.map(([, cellOf]) => cellOf(row))),
  );
}

/** The tag and the next hop get a column only if an entry has one. */
function entryColumns<Row extends ReceivedView | AdvertisedView>(rows: readonly Row[]): Column<Row>[] {
  return [
    ["Network", ({ prefix }) => prefix],
    ["Metric", ({ metric }) => metric],
    ["Tag", ({ tag }) => tag, rows.some(({ tag }) => tag !== 0)],
    ["Next hop", ({ nextHop }) => nextHop ?? "-", rows.some(({ nextHop }) => nextHop !== null)],
  ];
}

export function receivedTable(rows: readonly ReceivedView[]): string {
  if (rows.length === 0) return "The neighbor announces no reachable route.";
  return tableOf(rows, [
    ...entryColumns(rows),
    ["Interface", (row) => row.interface],
    ["Seen", ({ age }) => duration(age)],
    ["State", stateText],
  ]);
}

export function advertisedTable(rows: readonly AdvertisedView[]): string {
  if (rows.length === 0)
    return wrapped("Nothing is advertised on this interface. `riptp show interfaces` says if it is passive or down.");
  return tableOf(rows, [
    ...entryColumns(rows),
    ["From", ({ from }) => from],
    ["To", ({ to }) => to],
    ["Protocol", ({ protocol }) => protocol, rows.some(({ protocol }) => protocol === "RIPv1")],
  ]);
}
