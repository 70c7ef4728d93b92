/** Reads a REPETITA graph: a table of `NODES`, and a table of `EDGES` that refers to the nodes by their row index. */
import { quoted } from "../settings/document.js";
import type { GraphBuilder } from "./builder.js";

export function readRepetita(text: string, builder: GraphBuilder): void {
  let table = { name: "", declaredRows: "", rows: 0, line: 0 };
  let columns: string[] | undefined;
  const endTable = () => {
    if (table.declaredRows === "" || table.rows === Number(table.declaredRows)) return;
    builder.line = table.line;
    builder.fail(`the header says ${table.name} ${table.declaredRows}, but the table has ${table.rows} rows`);
  };
  for (const [index, line] of text.split("\n").entries()) {
    const words = line.match(/\S+/g) ?? [];
    const [first = "#", count = ""] = words;
    builder.line = index + 1;
    if (first.startsWith("#")) continue;
    if (/^(NODES|EDGES)$/.test(first) && words.length <= 2) {
      endTable();
      if (!/^\d*$/.test(count)) builder.fail(`${first} needs a count, not ${quoted(count)}`);
      table = { name: first, declaredRows: count, rows: 0, line: index + 1 };
      columns = undefined;
    } else if (!columns) {
      if (first !== "label")
        builder.fail(`the line after ${table.name} must hold the column titles, beginning with "label"`);
      columns = words;
    } else if (table.name === "NODES") {
      const label = words.slice(0, Math.max(1, words.length - columns.length + 1)).join(" ");
      // The data set prefixes each node's name with its index, and writes a space as an underscore.
      builder.addNode(
        String(table.rows),
        label.replace(`${table.rows}_`, (found, at) => (at === 0 ? "" : found)).replace(/[_+]/g, " "),
      );
      table.rows++;
    } else {
      if (words.length !== columns.length)
        builder.fail(`an edge needs ${columns.length} columns, one for each column title`);
      const [source = "", target = "", weight] = ["src", "dest", "weight"].map(
        (name) => words[columns?.indexOf(name) ?? -1],
      );
      for (const id of [source, target])
        if (!builder.has(id))
          builder.fail(`there is no node ${quoted(id)}; src and dest are row numbers in NODES, counted from 0`);
      builder.addEdge(source, target, weight);
      table.rows++;
    }
  }
  endTable();
}
