/** Splits the lines of an edge list into cells. A tab, a semicolon or a comma separates them, or else spaces do. */

/** `" "` stands for any run of spaces, tabs, commas and semicolons. */
export type Separator = "\t" | ";" | "," | " ";

/** Rocketfuel's names look like `San+Jose,+CA4062`, so only spaces separate its columns. */
export const ROCKETFUEL = /^[^#\n]*\S,\+\p{L}/mu;

const FIELDS = {
  "\t": /(?:^|\t) *(?:"((?:[^"]|"")*)" *(?=\t|$)|([^\t]*))/g,
  ";": /(?:^|;)[ \t]*(?:"((?:[^"]|"")*)"[ \t]*(?=;|$)|([^;]*))/g,
  ",": /(?:^|,)[ \t]*(?:"((?:[^"]|"")*)"[ \t]*(?=,|$)|([^,]*))/g,
};

/** A `#` inside quotes belongs to a name, and so does one before a digit in a table, as in `Site #1`. */
function withoutComment(line: string, separator: Separator): string {
  if (/^[\s"]*#/.test(line)) return "";
  let isQuoted = false;
  for (const { 0: mark, index } of line.matchAll(separator === " " ? /["#]/g : /"|#(?!\d)/g)) {
    if (mark === '"') isQuoted = !isQuoted;
    else if (!isQuoted) return line.slice(0, index);
  }
  return line;
}

function spacedCells(line: string): string[] {
  const spaced = line.match(/\S+/g) ?? [];
  const cells = (line.match(/"[^"]+"|[^\s,;"]+/g) ?? []).map((cell) => cell.replaceAll('"', ""));
  // A name or a weight may contain a comma, as long as the spaces alone give three columns.
  return cells.length > 3 && spaced.length === 3 && !/[,;](\s|$)/.test(line) ? spaced : cells;
}

/** Returns the cells without their quotes and padding, and without the empty ones at the end of the line. */
export function cellsOf(rawLine: string, separator: Separator): string[] {
  // A spreadsheet may have put the whole line in quotes.
  const inner = /^\s*"([^"]*(?:""[^"]*)*)"[\s,;]*$/.exec(rawLine)?.[1];
  const line = withoutComment(inner?.replaceAll('""', '"') ?? rawLine, separator);
  if (separator === " ") return spacedCells(line);
  // The leading space makes an empty first cell a match of its own.
  const cells = [...` ${line}`.matchAll(FIELDS[separator])].map(([, quoted, plain = ""]) =>
    (quoted?.replaceAll('""', '"') ?? plain).trim().replace(/\s+/g, " "),
  );
  return cells.slice(0, cells.findLastIndex((cell) => cell !== "") + 1);
}

/** A decimal comma is accepted, unless it could be a separator of thousands. */
export const weightText = (cell: string): string => cell.replace(/^(\d+),(\d{1,2}|\d{4,})$/, "$1.$2");

export const isNumber = (cell: string | undefined): boolean => !!cell && !Number.isNaN(Number(weightText(cell)));
