import sax from "sax";
import { quoted } from "../settings/document.js";
import type { Builder } from "./builder.js";

const LABEL_KEYS = ["label", "name"];

export function readGraphMl(text: string, builder: Builder): void {
  const parser = sax.parser(true);
  /** What the data under each key are. */
  const meanings = new Map<unknown, string>();
  let node: { id: string; data: Map<string, string> } | undefined;
  let edge: { source: string; target: string; data: Map<string, string> } | undefined;
  let reading: string | undefined;
  parser.onerror = (error) => {
    builder.line = parser.line + 1;
    builder.refuse(`this is not valid XML (${quoted(error.message.split("\n")[0])})`);
  };
  parser.onopentag = ({ name, attributes }) => {
    builder.line = parser.line + 1;
    const need = (key: string) => String(attributes[key] ?? builder.refuse(`<${name}> needs the attribute ${key}`));
    if (name === "key") meanings.set(attributes.id, String(attributes["attr.name"]).toLowerCase());
    if (name === "node") node = { id: need("id"), data: new Map() };
    if (name === "node") builder.node(need("id"));
    if (name === "edge") edge = { source: need("source"), target: need("target"), data: new Map() };
    // yEd keeps its labels in elements of its own.
    reading = name === "data" ? meanings.get(attributes.key) : name === "y:NodeLabel" ? "label" : undefined;
  };
  parser.ontext = parser.oncdata = (value) => {
    if (reading && value.trim()) (edge ?? node)?.data.set(reading, value.trim());
  };
  parser.onclosetag = (name) => {
    reading = undefined;
    if (name === "node" && node) builder.node(node.id, LABEL_KEYS.map((key) => node?.data.get(key)).find(Boolean));
    if (name === "edge" && edge) builder.edge(edge.source, edge.target, edge.data.get("weight"));
    if (name === "node") node = undefined;
    if (name === "edge") edge = undefined;
  };
  parser.write(text).close();
}
