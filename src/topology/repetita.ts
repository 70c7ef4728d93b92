/** REPETITA's graphs: a table of `NODES`, and a table of `EDGES` that names them by their places in the first. */
import { quoted } from "../settings/document.js";
import type { Builder } from "./builder.js";

export function readRepetita(text: string, builder: Builder): void {
  let table = { name: "", announced: "", rows: 0, line: 0 };
  let columns: string[] | undefined;
  const endTable = () => {
    if (table.announced === "" || table.rows === Number(table.announced)) return;
    builder.line = table.line;
    builder.refuse(`it says ${table.name} ${table.announced}, and ${table.rows} follow`);
  };
  for (const [index, line] of text.split("\n").entries()) {
    const words = line.match(/\S+/g) ?? [];
    const [first = "#", count = ""] = words;
    builder.line = index + 1;
    if (first.startsWith("#")) continue;
    if (/^(NODES|EDGES)$/.test(first) && words.length <= 2) {
      endTable();
      if (!/^\d*$/.test(count)) builder.refuse(`${first} needs a count, not ${quoted(count)}`);
      table = { name: first, announced: count, rows: 0, line: index + 1 };
      columns = undefined;
    } else if (!columns) {
      if (first !== "label")
        builder.refuse(`the titles of the columns must follow ${table.name}, beginning with "label"`);
      columns = words;
    } else if (table.name === "NODES") {
      const label = words.slice(0, Math.max(1, words.length - columns.length + 1)).join(" ");
      // The data set puts each node's place before its name, and writes a space as an underscore.
      builder.node(
        String(table.rows),
        label.replace(`${table.rows}_`, (found, at) => (at === 0 ? "" : found)).replace(/[_+]/g, " "),
      );
      table.rows++;
    } else {
      if (words.length !== columns.length)
        builder.refuse(`an edge needs ${columns.length} columns, as their titles say`);
      const [source = "", target = "", weight] = ["src", "dest", "weight"].map(
        (name) => words[columns?.indexOf(name) ?? -1],
      );
      for (const id of [source, target])
        if (!builder.has(id)) builder.refuse(`src and dest count the nodes from 0, and none is ${quoted(id)}`);
      builder.edge(source, target, weight);
      table.rows++;
    }
  }
  endTable();
}
