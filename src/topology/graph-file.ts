/** Topology files. The format is told by the contents, and each format's reader fills a `builder`. */
import { readBytes, readText } from "../settings/text-file.js";
import { Builder, type LabelledGraph } from "./builder.js";
import { readEdgeList } from "./edge-list.js";
import { readGml } from "./gml.js";
import { readGraphMl } from "./graphml.js";
import { readRepetita } from "./repetita.js";

const MAX_SIZE = 8 << 20;

function readerOf(text: string): (text: string, builder: Builder) => void {
  const start = text.replace(/^[ \t]*#.*/gm, "").trimStart();
  if (start.startsWith("<")) return readGraphMl;
  if (/^NODES([ \t]+\S+)?\s+label\s/.test(start) || (/^NODES[ \t]+\d/.test(start) && start.includes("\nEDGES ")))
    return readRepetita;
  return /(^|\s)graph\s*\[/.test(start.slice(0, 4096)) ? readGml : readEdgeList;
}

export function readGraph(file: string): LabelledGraph {
  const bytes = readBytes(file, MAX_SIZE);
  const text = readText(file, MAX_SIZE, bytes);
  const [read, builder] = [readerOf(text), new Builder(file)];
  // GML is defined in Latin-1, and older GraphML is often written in it.
  const isLatin = (read === readGml || read === readGraphMl) && text.includes("\ufffd") && !bytes.includes(0);
  read(isLatin ? bytes.toString("latin1").replace(/^ï»¿/, "") : text, builder);
  return builder.graph();
}
