/** Reads the state file of `riptp audit`, which holds the distance vectors that one router receives. */
import * as z from "zod";
import { MAX_NODES } from "../audit/rip-state.js";
import type { CostSet, RoutingState } from "../audit/state.js";
import { FieldError, hint, type Path, parseWithSchema, quoted, readDocument } from "./document.js";
import { integer, isBlank, list, mapping, number, section, text } from "./fields.js";

export const MAX_STATE_SIZE = 16 << 20;
const MAX_VECTORS = 400;
const MAX_COST = 1e9;

const costs = () => list(z.coerce.string(), 1, 100);
const distance = z.preprocess(
  (value) => (isBlank(value) ? "unknown" : /^\.?inf(inity)?$/i.test(String(value)) ? "unreachable" : value),
  z.union([number(0, MAX_COST), z.enum(["unknown", "unreachable"])], {
    error: "must be a distance of 0 or more, or inf",
  }),
);

const schema = section({
  version: integer(1, 1).default(1),
  monitor: text().optional(),
  weights: costs().default(["integer"]),
  pairs: list(section({ between: list(text(), 2, 2), weights: costs() })).default([]),
  links: mapping(text(), number(1e-6, MAX_COST)).optional(),
  vectors: mapping(text(), mapping(text(), distance)),
});

function costSetOf(written: readonly string[], path: Path): CostSet {
  const word = written.join().trim().toLowerCase();
  if (word === "unit" || word === "integer") return word;
  const intervals = written.map((cost): [number, number] => {
    const [, from = "", to = from] = /^\s*([\d.]+)(?:\s*[-–]\s*([\d.]+))?\s*$/.exec(cost) ?? [];
    if (Number(from) > 0 && Number(to) >= Number(from)) return [Number(from), Number(to)];
    throw new FieldError(path, `${quoted(cost)} is not unit, integer, a cost above 0, or a range like 4.2-5.6`);
  });
  return intervals.sort(([a], [b]) => a - b);
}

/** Validates and converts the parsed contents of a state file. */
export function interpretState(value: unknown): RoutingState {
  const { monitor, weights, pairs, links, vectors } = parseWithSchema(schema, value);
  const neighborVectors = Object.entries(vectors).filter(([name]) => name !== monitor);
  const neighbors = neighborVectors.map(([name]) => name);
  const destinations = Object.values(vectors).flatMap(Object.keys);
  const names = [...new Set([...neighbors, ...destinations, ...(monitor === undefined ? [] : [monitor])])];
  if (neighbors.length === 0) throw new FieldError(["vectors"], "needs the vector of at least one neighbor");
  if (neighbors.length > MAX_VECTORS || names.length > MAX_NODES) {
    throw new FieldError(["vectors"], `can have at most ${MAX_VECTORS} neighbors and ${MAX_NODES} routers`);
  }
  const indexIn = (known: readonly string[], name: string, path: Path) => {
    if (known.includes(name)) return names.indexOf(name);
    throw new FieldError(path, `${quoted(name)} is not in the vectors; ${hint(name, known)}`);
  };
  if (links && monitor === undefined)
    throw new FieldError(["links"], "needs the key monitor, which names the router that these links start from");
  for (const name of Object.keys(links ?? {})) indexIn(neighbors, name, ["links", name]);

  const pairKey = (a: number, b: number) => Math.min(a, b) * names.length + Math.max(a, b);
  const defaultCosts = costSetOf(weights, ["weights"]);
  const pairCosts = new Map(
    pairs.map(({ between, weights: pairWeights }, index) => {
      const [a = 0, b = 0] = between.map((name) => indexIn(names, name, ["pairs", index, "between"]));
      return [pairKey(a, b), costSetOf(pairWeights, ["pairs", index, "weights"])];
    }),
  );
  const monitorIndex = monitor === undefined ? -1 : names.indexOf(monitor);
  // The tables in the Strong Detection paper leave the monitor out. The costs of its links are then unknown.
  const knowsLinks = monitor !== undefined && (links !== undefined || destinations.includes(monitor));
  const linkCosts = new Map(Object.entries(links ?? {}));
  return {
    names,
    vectors: Object.entries(vectors).map(([from, written]) => {
      const entries = new Map(Object.entries(written));
      const distances = Float64Array.from(names, (name) => {
        const entry = entries.get(name) ?? (name === from ? 0 : "unknown");
        return entry === "unknown" ? Number.NaN : entry === "unreachable" ? Infinity : entry;
      });
      return { from: names.indexOf(from), distances };
    }),
    links: knowsLinks ? neighbors.map((name, b) => ({ a: monitorIndex, b, weight: linkCosts.get(name) ?? 1 })) : [],
    monitor: monitorIndex < 0 ? undefined : { node: monitorIndex, neighbors: [...neighbors.keys()] },
    costsOf: (a, b) => (pairCosts.size > 0 && pairCosts.get(pairKey(a, b))) || defaultCosts,
  };
}

export const readState = (file: string, bytes?: Uint8Array): RoutingState =>
  readDocument(file, interpretState, { maxSize: MAX_STATE_SIZE, bytes });
