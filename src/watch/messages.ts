/** The question that starts a check of a segment, and its wire format. */
import { type FieldReader, type FieldWriter, Malformed } from "../wire/fields.js";
import type { SampledFlow, Window } from "./traffic-log.js";

export const MAX_FLOWS = 128;
export const MAX_K = 7;
/**
 * `ends.ts` uses "question" and "answer", and `pairs.ts` uses "exchange" and "summary". Only a lab's colluding routers
 * send an "aside".
 */
export const MESSAGE_KINDS = ["question", "answer", "exchange", "summary", "aside"] as const;

/**
 * A question names the traffic to summarize. The router that sends it, which is the first on each path, is the asker.
 */
export interface Question extends Window {
  /** A number that is unique for this asker and window. */
  readonly serial: number;
  readonly flows: readonly SampledFlow[];
  /** The paths from the asker to each far end. There are several only under multipath. */
  readonly paths: readonly (readonly string[])[];
}

export const writePath = (fields: FieldWriter, path: readonly string[]) => fields.list(path, (id) => fields.text(id));
export const readPath = (fields: FieldReader): string[] => fields.list(MAX_K + 2, () => fields.text());

export function writeQuestion(fields: FieldWriter, { serial, from, to, margin, flows, paths }: Question): FieldWriter {
  fields.number(4, serial).number(6, from).number(6, to).number(4, margin);
  fields.list(flows, ({ source, destination, level }) =>
    fields.number(4, source).number(4, destination).number(1, level),
  );
  return fields.list(paths, (path) => writePath(fields, path));
}

export function readQuestion(fields: FieldReader): Question {
  const question = {
    ...{ serial: fields.number(4), from: fields.number(6), to: fields.number(6), margin: fields.number(4) },
    flows: fields.list(MAX_FLOWS, () => ({
      source: fields.number(4),
      destination: fields.number(4),
      level: fields.number(1) % 31,
    })),
    paths: fields.list(32, () => readPath(fields)),
  };
  const isValidPath = (path: string[]) =>
    path.length >= 3 && path[0] === question.paths[0]?.[0] && new Set(path).size === path.length;
  const flows = new Set(question.flows.map(({ source, destination }) => `${source} ${destination}`));
  const hasDuplicateFlows = flows.size < question.flows.length;
  const hasValidPaths = question.paths.length > 0 && question.paths.every(isValidPath);
  if (hasDuplicateFlows || !hasValidPaths || question.to <= question.from) throw new Malformed();
  return question;
}

export const askerOf = ({ paths }: Question): string => paths[0]?.[0] ?? "";

/** Returns the routers directly after (`step` 1) or before (`step` -1) this one, on any of the paths. */
export function adjacentRouters({ paths }: Question, id: string, step: 1 | -1): string[] {
  return [...new Set(paths.flatMap((path) => (path.includes(id) ? (path[path.indexOf(id) + step] ?? []) : [])))];
}

/** Returns every router on the paths, in order of distance from the asker. */
export function routersOn(paths: Question["paths"]): string[] {
  const placed = paths.flatMap((path) => [...path.entries()]).sort(([a], [b]) => a - b);
  return [...new Set(placed.map(([, id]) => id))];
}
