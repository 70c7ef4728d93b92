/** Builds a graph for the reader of any file format, enforces the size limits, and reports errors with their line. */
import { quoted } from "../settings/document.js";
import { UserError } from "../settings/user-error.js";
import type { Edge, Graph } from "./graph.js";

const MAX_ROUTERS = 2000;
const MAX_LINKS = 20_000;
const MAX_WEIGHT = 1_000_000;
const MAX_LABEL_LENGTH = 200;

export interface LabeledGraph extends Graph {
  /**
   * The id by which the file's links refer to each router. `names` has the labels where the file gives any, and those
   * need not be unique.
   */
  readonly ids: readonly string[];
}

/** Among parallel links only the one with the lowest weight is kept. A link from a router to itself is dropped. */
export class GraphBuilder {
  private readonly indexes = new Map<string, number>();
  private readonly labels = new Map<number, string>();
  private readonly edges = new Map<string, Edge>();
  /** The line that an error message names. The reader keeps it up to date. */
  line = 1;

  constructor(private readonly file: string) {}

  fail(message: string): never {
    throw new UserError(`${this.file}:${this.line}: ${message}`);
  }

  has(id: string): boolean {
    return this.indexes.has(id);
  }

  /** Adds the router unless it exists already, and returns its index. */
  addNode(id: string, label = ""): number {
    const index = this.indexes.get(id) ?? this.indexes.size;
    if (index === MAX_ROUTERS) this.fail(`a topology can have at most ${MAX_ROUTERS} routers`);
    this.indexes.set(id, index);
    if (label.trim()) this.labels.set(index, label.trim());
    return index;
  }

  addEdge(first: string, second: string, weightText = "1"): void {
    const a = this.addNode(first);
    const b = this.addNode(second);
    const weight = Number(weightText);
    if (!(weight > 0 && weight <= MAX_WEIGHT)) {
      this.fail(`the weight ${quoted(weightText)} must be a number above 0 and at most ${MAX_WEIGHT}`);
    }
    const key = `${Math.min(a, b)} ${Math.max(a, b)}`;
    if (a !== b && weight < (this.edges.get(key)?.weight ?? Infinity)) this.edges.set(key, { a, b, weight });
    if (this.edges.size > MAX_LINKS) this.fail(`a topology can have at most ${MAX_LINKS} links`);
  }

  build(): LabeledGraph {
    if (this.edges.size === 0) this.fail("there is no link in this file");
    const ids = [...this.indexes.keys()];
    const names = ids.map((id, index) => (this.labels.get(index) ?? id).slice(0, MAX_LABEL_LENGTH));
    return { names, ids, edges: [...this.edges.values()] };
  }
}
