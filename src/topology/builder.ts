/** Gathers a graph from a file of any format, within the limits, and names the line of a mistake. */
import { quoted } from "../settings/document.js";
import { UserError } from "../settings/user-error.js";
import type { Edge, Graph } from "./graph.js";

const MAX_ROUTERS = 2000;
const MAX_LINKS = 20_000;
const MAX_WEIGHT = 1_000_000;
const MAX_LABEL = 200;

export interface LabelledGraph extends Graph {
  /** What the file's links call each router. The names are the labels where it has those, and can repeat. */
  readonly ids: readonly string[];
}

/** Of parallel links the lightest is kept, and a link from a router to itself is dropped. */
export class Builder {
  private readonly indexes = new Map<string, number>();
  private readonly labels = new Map<number, string>();
  private readonly edges = new Map<string, Edge>();
  line = 1;

  constructor(private readonly file: string) {}

  refuse(message: string): never {
    throw new UserError(`${this.file}:${this.line}: ${message}`);
  }

  has(id: string): boolean {
    return this.indexes.has(id);
  }

  node(id: string, label = ""): number {
    const index = this.indexes.get(id) ?? this.indexes.size;
    if (index === MAX_ROUTERS) this.refuse(`a topology can have at most ${MAX_ROUTERS} routers`);
    this.indexes.set(id, index);
    if (label.trim()) this.labels.set(index, label.trim());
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

  graph(): LabelledGraph {
    if (this.edges.size === 0) this.refuse("there is no link in this file");
    const ids = [...this.indexes.keys()];
    const names = ids.map((id, index) => (this.labels.get(index) ?? id).slice(0, MAX_LABEL));
    return { names, ids, edges: [...this.edges.values()] };
  }
}
