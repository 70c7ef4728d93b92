/** GML, as the Topology Zoo and NetworkX write it: keys with values, of which a list stands in brackets. */
import sax from "sax";
import { quoted } from "../settings/document.js";
import type { Builder } from "./builder.js";

const MAX_DEPTH = 32;
/** Those of HTML. */
const { ENTITIES } = sax.parser(false);

interface List {
  readonly key: string;
  readonly line: number;
  readonly values: Map<string, string>;
}

function* tokensOf(text: string, builder: Builder): Generator<string> {
  for (const [token] of text.matchAll(/\n|#.*|"[^"]*"?|[[\]]|[^\s[\]"]+/g)) {
    if (token === "\n") builder.line++;
    else if (token.startsWith('"') && (token.length < 2 || !token.endsWith('"')))
      builder.refuse("this quote is not closed");
    else if (!token.startsWith("#")) yield token;
    if (token.startsWith('"')) builder.line += token.split("\n").length - 1;
  }
}

function textOf(token: string): string {
  if (!token.startsWith('"')) return token;
  return token.slice(1, -1).replace(/&(?:#(\d{1,7})|#x([\da-f]{1,6})|(\w{2,8}));/gi, (whole, decimal, hex, name) => {
    const known: unknown = name && ENTITIES[name];
    if (name) return typeof known === "string" ? known : whole;
    const code = decimal ? Number(decimal) : Number.parseInt(hex, 16);
    return code <= 0x10ffff ? String.fromCodePoint(code) : whole;
  });
}

export function readGml(text: string, builder: Builder): void {
  const [open, edges]: [List[], List[]] = [[], []];
  const need = ({ key, line, values }: List, name: string) => {
    const value = values.get(name);
    if (value === undefined) builder.line = line;
    return value ?? builder.refuse(`this ${key} has no ${name}`);
  };
  const close = (list: List) => {
    if (open.length !== 1 || open[0]?.key !== "graph") return;
    if (list.key === "edge") edges.push(list);
    if (list.key !== "node") return;
    if (builder.has(need(list, "id"))) builder.refuse(`two nodes have the id ${quoted(need(list, "id"))}`);
    builder.node(need(list, "id"), list.values.get("label") ?? list.values.get("name"));
  };
  let key: string | undefined;
  for (const token of tokensOf(text, builder)) {
    if (token === "]") {
      if (key !== undefined) builder.refuse(`${quoted(key)} has no value`);
      close(open.pop() ?? builder.refuse("this ] closes nothing"));
    } else if (key === undefined) {
      if (!/^[\p{L}_]/u.test(token)) builder.refuse(`a key must stand here, not ${quoted(token)}; put text in quotes`);
      key = token;
    } else {
      if (token !== "[") open.at(-1)?.values.set(key, textOf(token));
      else if (open.push({ key, line: builder.line, values: new Map() }) > MAX_DEPTH)
        builder.refuse(`lists are nested more than ${MAX_DEPTH} deep`);
      key = undefined;
    }
  }
  const unclosed = open.at(-1);
  if (unclosed) builder.refuse(`the file ends inside the ${quoted(unclosed.key)} of line ${unclosed.line}`);
  for (const edge of edges) {
    const [source = "", target = ""] = ["source", "target"].map((end) => need(edge, end));
    builder.line = edge.line;
    for (const id of [source, target]) if (!builder.has(id)) builder.refuse(`no node has the id ${quoted(id)}`);
    builder.edge(source, target, edge.values.get("weight"));
  }
}
