/** Text is wrapped at 80 columns. A table is folded to fit a terminal, and is never folded in a pipe or a file. */
import { printable } from "../settings/user-error.js";

export type Cell = string | number;

const WIDTH = 80;
const CONTINUATION_INDENT = "    ";

/** The width for a table's rows. It has no limit outside a terminal, so that grep and awk get each row as one line. */
export function rowWidth(): number {
  return process.stdout.isTTY ? Math.max(WIDTH, process.stdout.columns || 0) : Infinity;
}

/** Wraps text between words. Continuation lines get the first line's indentation, plus `hang`. */
export function wrapped(text: string, hang = "", width = WIDTH): string {
  const shown = printable(text);
  if (shown.length <= width) return shown;
  const indent = `${/^ */.exec(shown)?.[0]}${hang}`;
  const lines = [""];
  for (const word of shown.match(/ *\S+/g) ?? []) {
    const line = lines.pop() ?? "";
    if (line === "" || line.length + word.length <= width) lines.push(line + word);
    else lines.push(line, indent + word.trim());
  }
  return lines.join("\n");
}

/** Returns the columns to print on each line of a row. Columns that do not fit move to a continuation line. */
function foldColumns(widths: readonly number[], gap: number, limit: number): number[][] {
  const lines: number[][] = [];
  let end = 0;
  for (const [column, width] of widths.entries()) {
    if (column === 0 || end + gap + width > limit) {
      end = (lines.length > 0 ? CONTINUATION_INDENT.length : 0) - gap;
      lines.push([]);
    }
    lines.at(-1)?.push(column);
    end += gap + width;
  }
  return lines;
}

/** Formats a table, with numbers aligned to the right. A row that is a single string is printed as a line of text. */
export function formatTable(
  titles: readonly string[],
  rows: readonly (readonly Cell[] | string)[],
  limit = rowWidth(),
): string {
  const cells = rows.filter((row) => typeof row !== "string");
  const widths = titles.map((title, column) =>
    cells.reduce((width, row) => Math.max(width, String(row[column] ?? "").length), title.length),
  );
  const isNumeric = titles.map((_, column) => cells.some((row) => typeof row[column] === "number"));
  const gap = foldColumns(widths, 1, limit).length < foldColumns(widths, 2, limit).length ? 1 : 2;
  const lines = foldColumns(widths, gap, limit);
  const format = (row: readonly Cell[] | string) => {
    if (typeof row === "string") return wrapped(row, "  ", limit);
    const padded = (column: number) =>
      String(row[column] ?? "")[isNumeric[column] ? "padStart" : "padEnd"](widths[column] ?? 0);
    return lines
      .map((columns, line) =>
        `${line > 0 ? CONTINUATION_INDENT : ""}${columns.map(padded).join(" ".repeat(gap))}`.trimEnd(),
      )
      .filter((text) => text !== "")
      .map((text) => wrapped(text, "", limit))
      .join("\n");
  };
  return [titles, ...rows].map(format).join("\n");
}
