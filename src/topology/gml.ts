/**
 * Reads GML as the Topology Zoo and NetworkX write it: keys with values, where a value in brackets is a nested list.
 */
import sax from "sax";
import { quoted } from "../settings/document.js";
import type { GraphBuilder } from "./builder.js";

const MAX_DEPTH = 32;
/** HTML's named character entities, which GML uses too. */
const { ENTITIES } = sax.parser(false);

interface List {
  readonly key: string;
  readonly line: number;
  readonly values: Map<string, string>;
}

function* tokensOf(text: string, builder: GraphBuilder): Generator<string> {
  for (const [token] of text.matchAll(/\n|#.*|"[^"]*"?|[[\]]|[^\s[\]"]+/g)) {
    if (token === "\n") builder.line++;
    else if (token.startsWith('"') && (token.length < 2 || !token.endsWith('"')))
      builder.fail("this quote is not closed");
    else if (!token.startsWith("#")) yield token;
    if (token.startsWith('"')) builder.line += token.split("\n").length - 1;
  }
}

function textOf(token: string): string {
  if (!token.startsWith('"')) return token;
  return token.slice(1, -1).replace(/&(?:#(\d{1,7})|#x([\da-f]{1,6})|(\w{2,8}));/gi, (entity, decimal, hex, name) => {
    const known: unknown = name && ENTITIES[name];
    if (name) return typeof known === "string" ? known : entity;
    const code = decimal ? Number(decimal) : Number.parseInt(hex, 16);
    return code <= 0x10ffff ? String.fromCodePoint(code) : entity;
  });
}

export function readGml(text: string, builder: GraphBuilder): void {
  const open: List[] = [];
  const edges: List[] = [];
  const required = ({ key, line, values }: List, name: string) => {
    const value = values.get(name);
    if (value === undefined) builder.line = line;
    return value ?? builder.fail(`this ${key} has no ${name}`);
  };
  const close = (list: List) => {
    if (open.length !== 1 || open[0]?.key !== "graph") return;
    if (list.key === "edge") edges.push(list);
    if (list.key !== "node") return;
    if (builder.has(required(list, "id"))) builder.fail(`two nodes have the id ${quoted(required(list, "id"))}`);
    builder.addNode(required(list, "id"), list.values.get("label") ?? list.values.get("name"));
  };
  let key: string | undefined;
  for (const token of tokensOf(text, builder)) {
    if (token === "]") {
      if (key !== undefined) builder.fail(`${quoted(key)} has no value`);
      close(open.pop() ?? builder.fail("this ] has no matching ["));
    } else if (key === undefined) {
      if (!/^[\p{L}_]/u.test(token))
        builder.fail(`expected a key, but found ${quoted(token)}; put text with spaces in quotes`);
      key = token;
    } else {
      if (token !== "[") open.at(-1)?.values.set(key, textOf(token));
      else if (open.push({ key, line: builder.line, values: new Map() }) > MAX_DEPTH)
        builder.fail(`lists are nested more than ${MAX_DEPTH} levels deep`);
      key = undefined;
    }
  }
  const unclosed = open.at(-1);
  if (unclosed) builder.fail(`the file ends inside the ${quoted(unclosed.key)} of line ${unclosed.line}`);
  for (const edge of edges) {
    const [source = "", target = ""] = ["source", "target"].map((end) => required(edge, end));
    builder.line = edge.line;
    for (const id of [source, target]) if (!builder.has(id)) builder.fail(`no node has the id ${quoted(id)}`);
    builder.addEdge(source, target, edge.values.get("weight"));
  }
}
