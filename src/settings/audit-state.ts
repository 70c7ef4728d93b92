/** The state file of `riptp audit`: the vectors that one router hears. */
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
  const intervals = written.map((each): [number, number] => {
    const [, from = "", to = from] = /^\s*([\d.]+)(?:\s*[-–]\s*([\d.]+))?\s*$/.exec(each) ?? [];
    if (Number(from) > 0 && Number(to) >= Number(from)) return [Number(from), Number(to)];
    throw new FieldError(path, `${quoted(each)} is not unit, integer, a cost above 0, or a range like 4.2-5.6`);
  });
  return intervals.sort(([a], [b]) => a - b);
}

/** Takes what a state file would hold. */
export function interpretState(value: unknown): RoutingState {
  const { monitor, weights, pairs, links, vectors } = parseWithSchema(schema, value);
  const heard = Object.entries(vectors).filter(([name]) => name !== monitor);
  const speakers = heard.map(([name]) => name);
  const named = Object.values(vectors).flatMap(Object.keys);
  const names = [...new Set([...speakers, ...named, ...(monitor === undefined ? [] : [monitor])])];
  if (speakers.length === 0) throw new FieldError(["vectors"], "needs the vector of at least one neighbor");
  if (speakers.length > MAX_VECTORS || names.length > MAX_NODES) {
    throw new FieldError(["vectors"], `can have at most ${MAX_VECTORS} neighbors and ${MAX_NODES} routers`);
  }
  const indexIn = (known: readonly string[], name: string, path: Path) => {
    if (known.includes(name)) return names.indexOf(name);
    throw new FieldError(path, `${quoted(name)} is not in the vectors; ${hint(name, known)}`);
  };
  if (links && monitor === undefined) throw new FieldError(["links"], "needs monitor beside it");
  for (const name of Object.keys(links ?? {})) indexIn(speakers, name, ["links", name]);

  const pairKey = (a: number, b: number) => Math.min(a, b) * names.length + Math.max(a, b);
  const usual = costSetOf(weights, ["weights"]);
  const special = new Map(
    pairs.map(({ between, weights: own }, index) => {
      const [a = 0, b = 0] = between.map((name) => indexIn(names, name, ["pairs", index, "between"]));
      return [pairKey(a, b), costSetOf(own, ["pairs", index, "weights"])];
    }),
  );
  const node = monitor === undefined ? -1 : names.indexOf(monitor);
  // The paper's tables leave the monitor out. Then nothing is known of what its links cost.
  const knowsLinks = monitor !== undefined && (links !== undefined || named.includes(monitor));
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
    links: knowsLinks ? speakers.map((name, b) => ({ a: node, b, weight: linkCosts.get(name) ?? 1 })) : [],
    monitor: node < 0 ? undefined : { node, neighbors: [...speakers.keys()] },
    costsOf: (a, b) => (special.size > 0 && special.get(pairKey(a, b))) || usual,
  };
}

export const readState = (file: string, bytes?: Uint8Array): RoutingState =>
  readDocument(file, interpretState, { maxSize: MAX_STATE_SIZE, bytes });
