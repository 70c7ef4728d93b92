/** Reads a topology file. The format is detected from the contents, and that format's reader fills a GraphBuilder. */
import { readBytes, readText } from "../settings/text-file.js";
import { GraphBuilder, type LabeledGraph } from "./builder.js";
import { readEdgeList } from "./edge-list.js";
import { readGml } from "./gml.js";
import { readGraphMl } from "./graphml.js";
import { readRepetita } from "./repetita.js";

const MAX_SIZE = 8 << 20;

function readerOf(text: string): (text: string, builder: GraphBuilder) => void {
  const start = text.replace(/^[ \t]*#.*/gm, "").trimStart();
  if (start.startsWith("<")) return readGraphMl;
  if (/^NODES([ \t]+\S+)?\s+label\s/.test(start) || (/^NODES[ \t]+\d/.test(start) && start.includes("\nEDGES ")))
    return readRepetita;
  return /(^|\s)graph\s*\[/.test(start.slice(0, 4096)) ? readGml : readEdgeList;
}

export function readGraph(file: string): LabeledGraph {
  const bytes = readBytes(file, MAX_SIZE);
  const text = readText(file, MAX_SIZE, bytes);
  const read = readerOf(text);
  const builder = new GraphBuilder(file);
  // GML is defined in Latin-1, and older GraphML is often written in it.
  const isLatin1 = (read === readGml || read === readGraphMl) && text.includes("\ufffd") && !bytes.includes(0);
  read(isLatin1 ? bytes.toString("latin1").replace(/^ï»¿/, "") : text, builder);
  return builder.build();
}
