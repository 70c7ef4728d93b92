/** `router router [weight]` on each line: plain, as CSV, or as in Rocketfuel's files of weights. */
import type { Builder } from "./builder.js";

/** Rocketfuel's names are like `San+Jose,+CA4062`, so only spaces part its columns. */
const ROCKETFUEL = /^[^#\n]*\S,\+\p{L}/mu;

function wordsOf(line: string, isRocketfuel: boolean): string[] {
  const spaced = line.match(/\S+/g) ?? [];
  if (isRocketfuel) return spaced;
  const cells = (line.match(/"[^"]+"|[^\s,;"]+/g) ?? []).map((cell) => cell.replaceAll('"', ""));
  // A spreadsheet may have put the whole line in quotes.
  if (cells.length === 1) return line.match(/[^\s,;"]+/g) ?? [];
  return cells.length > 3 && spaced.length === 3 && !/[,;](\s|$)/.test(line) ? spaced : cells;
}

export function readEdgeList(text: string, builder: Builder): void {
  const isRocketfuel = ROCKETFUEL.test(text);
  let columns = 0;
  for (const [index, whole] of text.split("\n").entries()) {
    builder.line = index + 1;
    const line = whole.replace(/#.*/, "");
    const words = wordsOf(line, isRocketfuel);
    const [first, second, weight] = words;
    if (first === undefined) continue;
    if (/[\ufffd\0]/.test(line)) builder.refuse("this is not UTF-8 or UTF-16 text");
    if (second === undefined || words.length > 3) builder.refuse("a line names two routers, and perhaps a weight");
    if (columns === 0 && /^(source target|from to)$/i.test(`${first} ${second}`)) continue;
    columns ||= words.length;
    if (words.length !== columns) builder.refuse("either every line has a weight or none; put a title behind #");
    for (const id of [first, second]) builder.node(id, id.replaceAll("+", " "));
    builder.edge(first, second, weight);
  }
}
