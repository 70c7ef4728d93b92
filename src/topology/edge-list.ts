/**
 * Reads an edge list with `router router [weight]` on each line: plain text, CSV, or a Rocketfuel weights file. A header
 * may name the columns, which can then come in any order and among others.
 */
import { quoted } from "../settings/document.js";
import type { GraphBuilder } from "./builder.js";
import { cellsOf, isNumber, ROCKETFUEL, type Separator, weightText } from "./table-rows.js";

/** The separator is chosen from this many lines, and a header must be among the first few of them. */
const SAMPLE_LINES = 100;
const MAX_TITLE_ROWS = 5;
const MAX_LINE_LENGTH = 10_000;

const NODE = "(?:node|router|site|device|host|name|id)";
const COLUMN_NAMES = {
  from: new RegExp(`^(?:${NODE}?(?:from|source|src|origin|start)${NODE}?|${NODE}[a1]|aend|enda)$`),
  to: new RegExp(`^(?:${NODE}?(?:to|target|dst|dest|destination|end)${NODE}?|${NODE}[bz2]|[bz]end|end[bz])$`),
  weight: /^(?:link|igp|rip|ospf)?(?:weight|cost|metric)$/,
};

interface Row {
  readonly line: number;
  readonly text: string;
  readonly cells: readonly string[];
}

/** The indexes of the columns. `weight` is -1 if the header names none. */
type Columns = Record<keyof typeof COLUMN_NAMES, number>;

function columnsNamedBy(cells: readonly string[]): Columns | undefined {
  const names = cells.map((cell) => cell.toLowerCase().replace(/\(.*\)|[^a-z\d]/g, ""));
  const indexOf = (pattern: RegExp) => names.findIndex((name) => pattern.test(name));
  const [from, to] = [indexOf(COLUMN_NAMES.from), indexOf(COLUMN_NAMES.to)];
  return from >= 0 && to >= 0 && !cells.some(isNumber) ? { from, to, weight: indexOf(COLUMN_NAMES.weight) } : undefined;
}

const isLink = (cells: readonly string[]): boolean => cells.length === 2 || (cells.length === 3 && isNumber(cells[2]));

/** Chooses the separator that finds a header, or else the one with which most lines are links. Spaces lose a tie. */
function separatorOf(lines: readonly string[]): Separator {
  const sample = lines.filter((line) => /^\s*[^\s#]/.test(line)).slice(0, SAMPLE_LINES);
  const scoreOf = (separator: Separator) => {
    // In `a b 1,5`, the comma is a decimal one.
    const isDecimal = (line: string) => separator === "," && /^[^\s,]+\s+[^\s,]+\s+\d+,\d+\s*$/.test(line);
    const rows = sample.flatMap((line) => (isDecimal(line) ? [] : [cellsOf(line, separator)]));
    const hasHeader = separator !== " " && rows.slice(0, MAX_TITLE_ROWS + 1).some(columnsNamedBy);
    // A row whose weight is mistyped still counts a little.
    const scores = rows.map((cells) => (isLink(cells) ? 1 : cells.length === 3 ? 0.001 : 0));
    return hasHeader ? Infinity : scores.reduce<number>((sum, score) => sum + score, 0);
  };
  const present = (["\t", ";", ","] as const).filter((separator) => sample.some((line) => line.includes(separator)));
  const scores = [...present, " " as const].map((separator) => ({ separator, score: scoreOf(separator) }));
  return scores.reduce((best, next) => (next.score > best.score ? next : best)).separator;
}

function rowsOf(text: string, builder: GraphBuilder): Row[] {
  const lines = text.split("\n");
  for (const [index, line] of lines.entries()) {
    builder.line = index + 1;
    if (/^[^#]*[\ufffd\0]/.test(line)) builder.fail("this is not UTF-8 or UTF-16 text; save the file as UTF-8");
    if (line.length > MAX_LINE_LENGTH) builder.fail(`a line can have at most ${MAX_LINE_LENGTH} characters`);
  }
  const separator = ROCKETFUEL.test(text) ? undefined : separatorOf(lines);
  return lines.flatMap((line, index) => {
    const cells = separator ? cellsOf(line, separator) : (line.replace(/#.*/, "").match(/\S+/g) ?? []);
    return cells.length > 0 ? { line: index + 1, text: line, cells } : [];
  });
}

/** Whether neither of the row's two routers occurs in another row. That sets a header apart from a link. */
function standsAlone(row: Row, rows: readonly Row[], columns?: Columns): boolean {
  const names = [row.cells[columns?.from ?? 0], row.cells[columns?.to ?? 1]];
  return !rows.some((other) => other !== row && other.cells.some((cell) => names.includes(cell)));
}

/** Returns the rows that are links, and their columns if a header names them. */
function splitHeader(rows: readonly Row[], builder: GraphBuilder): { links: readonly Row[]; columns?: Columns } {
  // Titles above a header have only one cell.
  const start = rows.slice(0, MAX_TITLE_ROWS + 1).findIndex(({ cells }) => cells.length > 1);
  const [first, ...rest] = rows.slice(Math.max(0, start));
  if (!first || rest.length === 0) return { links: rows };
  const columns = columnsNamedBy(first.cells);
  // Routers can be called node1 and node2, but then they have other links too.
  const isHeader =
    /^(source target|from to)$/i.test(first.cells.slice(0, 2).join(" ")) || standsAlone(first, rows, columns);
  if (columns && isHeader) return { links: rest, columns };
  if (!isHeader) return { links: rows };
  const hasWeightTitle = first.cells.length === 3 && !isNumber(first.cells[2]) && isNumber(rest[0]?.cells[2]);
  if (hasWeightTitle && rest.every(({ cells }) => isLink(cells))) return { links: rest };
  const isRestConnected = rest.length > 1 && !rest.slice(0, 2).some((row) => standsAlone(row, rest));
  if (first.cells.length !== 2 || !isRestConnected) return { links: rows };
  builder.line = first.line;
  const names = first.cells.map(quoted).join(" and ");
  return builder.fail(
    `${names} have no other link. If this line is a header, call its columns from and to; if it is a title, start it with #`,
  );
}

/** Without a column that is named as the weight, a third column of numbers behind the two routers is the weight. */
function weightColumnOf({ from, to, weight }: Columns, links: readonly Row[]): number {
  const isThird = from + to === 1 && links.every(({ cells }) => isLink(cells));
  return weight < 0 && isThird ? 2 : weight;
}

export function readEdgeList(text: string, builder: GraphBuilder): void {
  const { links: rows, columns } = splitHeader(rowsOf(text, builder), builder);
  // A list that was typed by hand may have spaces on some lines, and commas on others.
  const links = rows.map((row) =>
    row.cells.length === 1 && !/[,;]/.test(row.text) ? { ...row, cells: cellsOf(row.text, " ") } : row,
  );
  const weightColumn = columns ? weightColumnOf(columns, links) : 2;
  const hasWeights = Boolean(links[0]?.cells[weightColumn]);
  for (const { line, cells } of links) {
    builder.line = line;
    const [first, second, weight] = [cells[columns?.from ?? 0], cells[columns?.to ?? 1], cells[weightColumn]];
    if (!first || !second || (!columns && cells.length > 3))
      builder.fail(
        "each line must name two routers, optionally followed by a weight. A file with more columns needs a header that has from and to",
      );
    if (Boolean(weight) !== hasWeights)
      builder.fail("either all lines or no lines must have a weight; if the file has a title, start that line with #");
    for (const id of [first, second]) builder.addNode(id, id.replaceAll("+", " "));
    builder.addEdge(first, second, weight ? weightText(weight) : undefined);
  }
}
