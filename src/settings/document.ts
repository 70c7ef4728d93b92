/** Reads a YAML file against a schema, and names each mistake with its file, line, key and likely fix. */
import { type Document, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from "yaml";
import type * as z from "zod";
import { sectionsWith } from "./json-schema.js";
import { readText } from "./text-file.js";
import { printable, UserError } from "./user-error.js";
import { slipNear, strayIndent } from "./yaml-hints.js";

export const MAX_SIZE = 1 << 20;
/** Data files in JSON of this size are worth a faster parser. */
const LARGE = 1 << 16;
const MAX_DEPTH = 32;
const MAX_ALIASES = 1000;
const MAX_REPORTED = 10;

export type Path = readonly PropertyKey[];

/** A mistake that is found after the schema has passed. */
export class FieldError extends Error {
  constructor(
    readonly path: Path,
    message: string,
  ) {
    super(message);
  }
}

export function demand(holds: boolean, path: Path, message: string): void {
  if (!holds) throw new FieldError(path, message);
}

/** The parser's own messages can quote the text, which may be a secret. */
const SYNTAX: Record<string, string> = {
  TAB_AS_INDENT: "a tab is used to indent; use spaces",
  DUPLICATE_KEY: "this key is given twice; keep one",
  MULTIPLE_DOCS: "a second document begins here; remove the ---",
  BAD_INDENT: "the indentation is off, or a bracket before it is not closed",
  MISSING_CHAR: "a quote, bracket, comma or colon is missing",
  BLOCK_AS_IMPLICIT_KEY: "the indentation is off, or a value with a colon needs quotes",
  MULTILINE_IMPLICIT_KEY: "a key needs a colon and a space after it",
  BAD_DQ_ESCAPE: "a backslash in double quotes begins an escape; use single quotes",
  TAG_RESOLVE_FAILED: "a value that begins with ! needs quotes",
};

/** What the parser says where a space is missing or misplaced. */
const SPACING = ["BAD_INDENT", "MISSING_CHAR", "BLOCK_AS_IMPLICIT_KEY", "MULTILINE_IMPLICIT_KEY", "UNEXPECTED_TOKEN"];

function distance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (const [i, letter] of [...a].entries()) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min((next[j] ?? 0) + 1, (row[j + 1] ?? 0) + 1, (row[j] ?? 0) + (letter === b[j] ? 0 : 1)));
    }
    row = next;
  }
  return row[b.length] ?? 0;
}

function nearest(word: string, known: readonly string[]): string | undefined {
  const typed = word.slice(0, 64).toLowerCase();
  const [best] = known
    .map((each) => ({ each, off: distance(typed, each.toLowerCase()) }))
    .sort((a, b) => a.off - b.off);
  return best && best.off <= Math.max(1, Math.min(3, Math.ceil(best.each.length / 3))) ? best.each : undefined;
}

/** `did you mean …?`, or the whole choice. */
export function hint(word: string, known: readonly string[]): string {
  const likely = nearest(word, known);
  if (likely) return `did you mean "${likely}"?`;
  return known.length > 0 ? `use one of: ${known.slice(0, 24).join(", ")}` : "there is none to choose from";
}

export const quoted = (value: unknown): string => `"${printable(String(value).slice(0, 60))}"`;

export function formatPath(path: Path): string {
  const parts = path.map((part) =>
    typeof part === "number" ? `[${part}]` : `.${printable(String(part).slice(0, 60))}`,
  );
  return parts.join("").replace(/^\./, "");
}

const EXPECTED: Record<string, string> = {
  object: "keys with values (key: value)",
  record: "keys with values (key: value)",
  array: "a list",
  string: "a single value",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
};

type Issue = z.core.$ZodIssue;

/** A secret with a comma or a slip of indentation turns into keys and values nearby, so none is repeated there. */
const nearSecret = (path: Path): boolean => path.includes("auth");

function explain(issue: Issue): string {
  const isShown = typeof issue.input !== "object" && !nearSecret(issue.path);
  const value = isShown ? quoted(issue.input) : "this";
  if (issue.input === undefined && issue.code !== "custom") return "is missing; add it";
  switch (issue.code) {
    case "invalid_type":
      return `must be ${EXPECTED[issue.expected] ?? issue.expected}${isShown ? `, not ${value}` : ""}`;
    case "invalid_value":
      return `${value} is not allowed; ${hint(String(issue.input), issue.values.map(String))}`;
    case "too_small":
      if (issue.origin === "string") return "must not be empty";
      return issue.origin === "array" ? `needs at least ${issue.minimum} item(s)` : `must be at least ${issue.minimum}`;
    case "too_big":
      return `must be at most ${issue.maximum}${issue.origin === "array" ? " items" : issue.origin === "string" ? " characters" : ""}`;
    case "invalid_key":
      return issue.issues[0]?.message ?? issue.message;
    default:
      return issue.message;
  }
}

/** If the key belongs just inside the section where it stands, or further out: how to move it. */
function moveFor(key: string, schema: z.ZodType, path: Path): string | undefined {
  const here = path.filter((part) => typeof part !== "number");
  const isOnTheWay = (home: readonly string[]) =>
    home.every((part, at) => at >= here.length || [here[at], "*"].includes(part));
  const homes = sectionsWith(schema, key).filter((home) => isOnTheWay(home) && home.length <= here.length + 1);
  const inner = homes.filter((home) => home.length > here.length).map((home) => home.at(-1));
  if (inner.length > 0) return `it belongs under ${inner.join(" or ")}, so indent it further`;
  const outer = homes.at(-1);
  return (
    outer &&
    `it belongs ${outer.length > 0 ? `directly under ${here[outer.length - 1]?.toString()}` : "at the top level"}, so indent it less`
  );
}

function mistakesOf(issue: Issue, schema: z.ZodType, base: Path): FieldError[] {
  if (issue.code !== "unrecognized_keys") return [new FieldError(issue.path, explain(issue))];
  // The schema's message for this issue is the list of its keys.
  const known = issue.message.split(" ");
  return issue.keys.slice(0, MAX_REPORTED).map((key) => {
    const [move, likely] = [moveFor(key, schema, issue.path.slice(base.length)), nearest(key, known)];
    if (move)
      return new FieldError(
        [...issue.path, key],
        `unknown key here; ${move}${likely ? `, or ${hint(key, known)}` : ""}`,
      );
    const isHidden = nearSecret(issue.path) && !likely;
    if (isHidden) return new FieldError(issue.path, `has an unknown key; ${hint("", known)}. Put a secret in quotes`);
    return new FieldError([...issue.path, key], `unknown key; ${hint(key, known)}`);
  });
}

/** Checks a value against a schema. `base` is where the value lies in its file. */
export function parseWithSchema<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  base: Path = [],
): z.output<Schema> {
  const result = schema.safeParse(value, { reportInput: true, jitless: true });
  if (result.success) return result.data;
  const issues = result.error.issues.map((issue) => ({ ...issue, path: [...base, ...issue.path] }));
  // A misspelt key is the cause of the key that is missing, so it comes first.
  issues.sort((a, b) => Number(b.code === "unrecognized_keys") - Number(a.code === "unrecognized_keys"));
  const mistakes = issues.slice(0, MAX_REPORTED).flatMap((issue) => mistakesOf(issue, schema, base));
  throw new AggregateError(mistakes, mistakes.map(({ path, message }) => `${formatPath(path)}: ${message}`).join("\n"));
}

function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const part of path) {
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === part) : undefined;
    const item = isSeq(node) && typeof part === "number" ? node.items[part] : undefined;
    const marker = pair?.key ?? item;
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
    node = pair ? pair.value : item;
  }
  return offset;
}

/** The line on which brackets or block indicators nest too deeply for the parser's stack, if they do. */
function overNested(text: string): number | undefined {
  let depth = 0;
  for (const [index, line] of text.split("\n").entries()) {
    const code = line.replace(/"[^"]*"|'[^']*'|(^|\s)#.*/g, "");
    if ((/^[ ?:-]*/.exec(code)?.[0].length ?? 0) > MAX_DEPTH * 8 && code.trim()) return index + 1;
    for (const [bracket] of code.matchAll(/[[\]{}]/g)) {
      depth = bracket === "[" || bracket === "{" ? depth + 1 : Math.max(0, depth - 1);
      if (depth > MAX_DEPTH) return index + 1;
    }
  }
  return undefined;
}

/**
 * Every value reaches `interpret` as text, so that YAML never turns a secret like 0123 into a number, or `off` into
 * false. `interpret` reports by `conform`, or by throwing a Mistake.
 */
export function readDocument<Result>(
  file: string,
  interpret: (value: unknown, lineOf?: (path: Path) => number) => Result,
  { maxSize = MAX_SIZE, bytes }: { maxSize?: number; bytes?: Uint8Array | undefined } = {},
): Result {
  // Text pasted from a page or a word processor is often indented with no-break spaces.
  const text = readText(file, maxSize, bytes).replace(/^[ \u00a0]+/gm, (indent) => " ".repeat(indent.length));
  const tooDeep = overNested(text);
  if (tooDeep) throw new UserError(`${file}:${tooDeep}: nested more than ${MAX_DEPTH} deep`);
  if (maxSize > MAX_SIZE && text.length > LARGE && text.trimStart().startsWith("{")) {
    try {
      return interpret(JSON.parse(text));
    } catch {
      // The slower way below names the line.
    }
  }
  const lines = new LineCounter();
  const document = parseDocument(text, { schema: "failsafe", merge: true, lineCounter: lines, prettyErrors: false });
  const lineAt = (offset: number) => Math.max(1, lines.linePos(offset).line);
  const at = (offset: number) => `${file}:${lineAt(offset)}`;
  const [syntax] = [...document.errors, ...document.warnings];
  if (syntax) {
    const line = lineAt(syntax.pos[0]);
    const slip = SPACING.includes(syntax.code)
      ? (slipNear(text.split("\n"), line) ?? strayIndent(text.split("\n"), line))
      : undefined;
    if (slip) throw new UserError(`${file}:${slip.line}: ${slip.message}`);
    const fallback = "this is not valid YAML; check the indentation, and put values with special characters in quotes";
    throw new UserError(`${at(syntax.pos[0])}: ${SYNTAX[syntax.code] ?? fallback}`);
  }
  visit(document, {
    Node(_, node) {
      const where = () => at(node.range?.[0] ?? 0);
      if (isAlias(node) && !node.resolve(document))
        throw new UserError(`${where()}: a value that begins with * needs quotes`);
      if (isScalar(node) && /[\ufffd\0]/.test(String(node.value))) {
        throw new UserError(`${where()}: this is not UTF-8 or UTF-16 text; save the file as UTF-8`);
      }
    },
  });
  let value: unknown;
  try {
    value = document.toJS({ maxAliasCount: MAX_ALIASES }) ?? {};
  } catch {
    throw new UserError(
      `${file}: aliases must name keys with values after <<, and expand at most ${MAX_ALIASES} times`,
    );
  }
  try {
    return interpret(value, (path) => lineAt(offsetOf(document, path)));
  } catch (error) {
    const mistakes: unknown[] = error instanceof AggregateError ? error.errors : [error];
    const report = mistakes.slice(0, MAX_REPORTED).map((mistake) => {
      if (!(mistake instanceof FieldError)) throw mistake;
      const line = lineAt(offsetOf(document, mistake.path));
      // A line that is indented too far is read as more of the value above it.
      const stray = strayIndent(text.split("\n"), line);
      const slip = slipNear(text.split("\n"), line) ?? (stray?.line === line + 1 ? stray : undefined);
      if (slip) return `${file}:${slip.line}: ${slip.message}`;
      return `${file}:${line}: ${formatPath(mistake.path) || "the file"}: ${mistake.message}`;
    });
    throw new UserError([...new Set(report)].join("\n"));
  }
}
