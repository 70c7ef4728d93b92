/** What watching routers ask and answer, on the wire. */
import { type FieldReader, type FieldWriter, Malformed } from "../wire/fields.js";
import type { SampledFlow, Window } from "./traffic-log.js";

export const MAX_FLOWS = 128;
export const MAX_K = 7;
export const MESSAGE_KINDS = ["question", "answer", "exchange", "summary", "aside"] as const;

/** Which traffic to sum up. */
export interface Question extends Window {
  /** Unique for its asker and window. */
  readonly serial: number;
  readonly flows: readonly SampledFlow[];
  /** From the asker to each end. There are several only under multipath. */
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
  const isSound = (path: string[]) =>
    path.length >= 3 && path[0] === question.paths[0]?.[0] && new Set(path).size === path.length;
  const flows = new Set(question.flows.map(({ source, destination }) => `${source} ${destination}`));
  if (
    flows.size < question.flows.length ||
    question.paths.length === 0 ||
    !question.paths.every(isSound) ||
    question.to <= question.from
  )
    throw new Malformed();
  return question;
}

export const askerOf = ({ paths }: Question): string => paths[0]?.[0] ?? "";

/** The routers that come `step` places from this one, on any of the paths. */
export function adjacentRouters({ paths }: Question, id: string, step: 1 | -1): string[] {
  return [...new Set(paths.flatMap((path) => (path.includes(id) ? (path[path.indexOf(id) + step] ?? []) : [])))];
}

/** Every router on the paths, the nearest to the asker first. */
export function routersOn(paths: Question["paths"]): string[] {
  const placed = paths.flatMap((path) => [...path.entries()]).sort(([a], [b]) => a - b);
  return [...new Set(placed.map(([, id]) => id))];
}
