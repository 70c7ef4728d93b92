/** Reads an edge list with `router router [weight]` on each line: plain text, CSV, or a Rocketfuel weights file. */
import type { GraphBuilder } from "./builder.js";

/** Rocketfuel's names look like `San+Jose,+CA4062`, so only spaces separate its columns. */
const ROCKETFUEL = /^[^#\n]*\S,\+\p{L}/mu;

function wordsOf(line: string, isRocketfuel: boolean): string[] {
  const spaced = line.match(/\S+/g) ?? [];
  if (isRocketfuel) return spaced;
  const cells = (line.match(/"[^"]+"|[^\s,;"]+/g) ?? []).map((cell) => cell.replaceAll('"', ""));
  // A spreadsheet may have put the whole line in quotes.
  if (cells.length === 1) return line.match(/[^\s,;"]+/g) ?? [];
  return cells.length > 3 && spaced.length === 3 && !/[,;](\s|$)/.test(line) ? spaced : cells;
}

export function readEdgeList(text: string, builder: GraphBuilder): void {
  const isRocketfuel = ROCKETFUEL.test(text);
  let columns = 0;
  for (const [index, rawLine] of text.split("\n").entries()) {
    builder.line = index + 1;
    const line = rawLine.replace(/#.*/, "");
    const words = wordsOf(line, isRocketfuel);
    const [first, second, weight] = words;
    if (first === undefined) continue;
    if (/[\ufffd\0]/.test(line)) builder.fail("this is not UTF-8 or UTF-16 text; save the file as UTF-8");
    if (second === undefined || words.length > 3)
      builder.fail("each line must name two routers, optionally followed by a weight");
    if (columns === 0 && /^(source target|from to)$/i.test(`${first} ${second}`)) continue;
    columns ||= words.length;
    if (words.length !== columns)
      builder.fail("either all lines or no lines must have a weight; if the file has a title, start that line with #");
    for (const id of [first, second]) builder.addNode(id, id.replaceAll("+", " "));
    builder.addEdge(first, second, weight);
  }
}
