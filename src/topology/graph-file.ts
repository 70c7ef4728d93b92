/** Edge lists (`router router [weight]` on each line) and GraphML. */
import sax from "sax";
import { quoted } from "../settings/document.js";
import { readText } from "../settings/text-file.js";
import { UserError } from "../settings/user-error.js";
import type { Edge, Graph } from "./graph.js";

const MAX_SIZE = 8 << 20;
const MAX_ROUTERS = 2000;
const MAX_LINKS = 20_000;
const MAX_WEIGHT = 1_000_000;

/** Of parallel links the lightest is kept, and a link from a router to itself is dropped. */
class Builder {
  private readonly indexes = new Map<string, number>();
  private readonly edges = new Map<string, Edge>();
  line = 1;

  constructor(private readonly file: string) {}

  refuse(message: string): never {
    throw new UserError(`${this.file}:${this.line}: ${message}`);
  }

  node(name: string): number {
    const index = this.indexes.get(name) ?? this.indexes.size;
    if (index === MAX_ROUTERS) this.refuse(`a topology can have at most ${MAX_ROUTERS} routers`);
    this.indexes.set(name, index);
    return index;
  }

  edge(first: string, second: string, written = "1"): void {
    const [a, b, weight] = [this.node(first), this.node(second), Number(written)];
    if (!(weight > 0 && weight <= MAX_WEIGHT)) {
      this.refuse(`the weight ${quoted(written)} is not a number above 0 and up to ${MAX_WEIGHT}`);
    }
    const key = `${Math.min(a, b)} ${Math.max(a, b)}`;
    if (a !== b && weight < (this.edges.get(key)?.weight ?? Infinity)) this.edges.set(key, { a, b, weight });
    if (this.edges.size > MAX_LINKS) this.refuse(`a topology can have at most ${MAX_LINKS} links`);
  }

  graph(): Graph {
    if (this.edges.size === 0) this.refuse("there is no link in this file");
    return { names: [...this.indexes.keys()], edges: [...this.edges.values()] };
  }
}

function readEdgeList(text: string, builder: Builder): void {
  let columns = 0;
  for (const [index, line] of text.split("\n").entries()) {
    builder.line = index + 1;
    const words = line.replace(/#.*/, "").match(/[^\s,;"]+/g) ?? [];
    const [first, second, weight] = words;
    if (first === undefined) continue;
    if (/[\ufffd\0]/.test(line.replace(/#.*/, ""))) builder.refuse("this is not UTF-8 or UTF-16 text");
    if (second === undefined || words.length > 3) builder.refuse("a line names two routers, and perhaps a weight");
    if (columns === 0 && /^(source target|from to)$/i.test(`${first} ${second}`)) continue;
    columns ||= words.length;
    if (words.length !== columns) builder.refuse("either every line has a weight or none; put a title behind #");
    builder.edge(first, second, weight);
  }
}

function readGraphMl(text: string, builder: Builder): void {
  const parser = sax.parser(true);
  let weightKey: string | undefined;
  let edge: { source: string; target: string; weight?: string } | undefined;
  let inWeight = false;
  parser.onerror = (error) => {
    builder.line = parser.line + 1;
    builder.refuse(`this is not valid XML (${quoted(error.message.split("\n")[0])})`);
  };
  parser.onopentag = ({ name, attributes }) => {
    builder.line = parser.line + 1;
    const need = (key: string) => String(attributes[key] ?? builder.refuse(`<${name}> needs the attribute ${key}`));
    if (name === "key" && attributes["attr.name"] === "weight") weightKey = need("id");
    if (name === "node") builder.node(need("id"));
    if (name === "edge") edge = { source: need("source"), target: need("target") };
    inWeight = name === "data" && weightKey !== undefined && attributes.key === weightKey;
  };
  parser.ontext = (value) => {
    if (edge && inWeight) edge.weight = value.trim();
  };
  parser.onclosetag = (name) => {
    inWeight = false;
    if (name !== "edge" || !edge) return;
    builder.edge(edge.source, edge.target, edge.weight);
    edge = undefined;
  };
  parser.write(text).close();
}

export function readGraph(file: string): Graph {
  const text = readText(file, MAX_SIZE);
  const builder = new Builder(file);
  (text.trimStart().startsWith("<") ? readGraphMl : readEdgeList)(text, builder);
  return builder.graph();
}
