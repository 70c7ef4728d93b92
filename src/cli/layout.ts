/** Text and tables for a terminal of 80 columns. */
import { printable } from "../settings/user-error.js";

export type Cell = string | number;

const WIDTH = 80;
const CONTINUATION_INDENT = "    ";

/** Wraps text between words. Continuation lines get the first line's indentation, plus `hang`. */
export function wrapped(text: string, hang = ""): string {
  const shown = printable(text);
  if (shown.length <= WIDTH) return shown;
  const indent = `${/^ */.exec(shown)?.[0]}${hang}`;
  const lines = [""];
  for (const word of shown.match(/ *\S+/g) ?? []) {
    const line = lines.pop() ?? "";
    if (line === "" || line.length + word.length <= WIDTH) lines.push(line + word);
    else lines.push(line, indent + word.trim());
  }
  return lines.join("\n");
}

/** Returns the columns to print on each line of a row. Columns that do not fit move to a continuation line. */
function foldColumns(widths: readonly number[], gap: number): number[][] {
  const lines: number[][] = [];
  let end = Infinity;
  for (const [column, width] of widths.entries()) {
    if (end + gap + width > WIDTH) {
      end = (lines.length > 0 ? CONTINUATION_INDENT.length : 0) - gap;
      lines.push([]);
    }
    lines.at(-1)?.push(column);
    end += gap + width;
  }
  return lines;
}

/** Formats a table, with numbers aligned to the right. A row that is a single string is printed as a line of text. */
export function formatTable(titles: readonly string[], rows: readonly (readonly Cell[] | string)[]): string {
  const cells = rows.filter((row) => typeof row !== "string");
  const widths = titles.map((title, column) =>
    cells.reduce((width, row) => Math.max(width, String(row[column] ?? "").length), title.length),
  );
  const isNumeric = titles.map((_, column) => cells.some((row) => typeof row[column] === "number"));
  const gap = foldColumns(widths, 1).length < foldColumns(widths, 2).length ? 1 : 2;
  const lines = foldColumns(widths, gap);
  const format = (row: readonly Cell[] | string) => {
    if (typeof row === "string") return wrapped(row, "  ");
    const padded = (column: number) =>
      String(row[column] ?? "")[isNumeric[column] ? "padStart" : "padEnd"](widths[column] ?? 0);
    return lines
      .map((columns, line) =>
        `${line > 0 ? CONTINUATION_INDENT : ""}${columns.map(padded).join(" ".repeat(gap))}`.trimEnd(),
      )
      .filter((text) => text !== "")
      .map((text) => wrapped(text))
      .join("\n");
  };
  return [titles, ...rows].map(format).join("\n");
}
