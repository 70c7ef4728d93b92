/** Reads GraphML, with the labels of its nodes and the weights of its edges. */
import sax from "sax";
import { quoted } from "../settings/document.js";
import type { GraphBuilder } from "./builder.js";

const LABEL_KEYS = ["label", "name"];

export function readGraphMl(text: string, builder: GraphBuilder): void {
  const parser = sax.parser(true);
  /** Maps the id of each <key> to the name of the attribute that it declares. */
  const attributeNames = new Map<unknown, string>();
  let node: { id: string; data: Map<string, string> } | undefined;
  let edge: { source: string; target: string; data: Map<string, string> } | undefined;
  let currentAttribute: string | undefined;
  parser.onerror = (error) => {
    builder.line = parser.line + 1;
    builder.fail(`this is not valid XML (${quoted(error.message.split("\n")[0])})`);
  };
  parser.onopentag = ({ name, attributes }) => {
    builder.line = parser.line + 1;
    const required = (key: string) => String(attributes[key] ?? builder.fail(`<${name}> needs the attribute ${key}`));
    if (name === "key") attributeNames.set(attributes.id, String(attributes["attr.name"]).toLowerCase());
    if (name === "node") node = { id: required("id"), data: new Map() };
    if (name === "node") builder.addNode(required("id"));
    if (name === "edge") edge = { source: required("source"), target: required("target"), data: new Map() };
    // yEd keeps its labels in elements of its own.
    currentAttribute =
      name === "data" ? attributeNames.get(attributes.key) : name === "y:NodeLabel" ? "label" : undefined;
  };
  parser.ontext = parser.oncdata = (value) => {
    if (currentAttribute && value.trim()) (edge ?? node)?.data.set(currentAttribute, value.trim());
  };
  parser.onclosetag = (name) => {
    currentAttribute = undefined;
    if (name === "node" && node) builder.addNode(node.id, LABEL_KEYS.map((key) => node?.data.get(key)).find(Boolean));
    if (name === "edge" && edge) builder.addEdge(edge.source, edge.target, edge.data.get("weight"));
    if (name === "node") node = undefined;
    if (name === "edge") edge = undefined;
  };
  parser.write(text).close();
}
