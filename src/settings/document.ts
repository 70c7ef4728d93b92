/** Reads a YAML file against a schema, and reports each error with its file, line, key and likely fix. */
import { type Document, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, visit } from "yaml";
import type * as z from "zod";
import { sectionsWith } from "./json-schema.js";
import { readText } from "./text-file.js";
import { printable, UserError } from "./user-error.js";
import { findBadIndent, typoNear } from "./yaml-hints.js";

/** The default size limit of a file, in bytes. */
export const MAX_SIZE = 1 << 20;
/** A JSON data file of more characters than this is first tried with JSON.parse, which is much faster. */
const FAST_JSON_MIN_SIZE = 1 << 16;
const MAX_DEPTH = 32;
const MAX_ALIASES = 1000;
const MAX_REPORTED_ERRORS = 10;

/** The keys and list indexes that lead from the top of a document to a value. */
export type Path = readonly PropertyKey[];

/** An error in the value at `path`. `readDocument` adds the file and the line. */
export class FieldError extends Error {
  constructor(
    readonly path: Path,
    message: string,
  ) {
    super(message);
  }
}

/** Throws a FieldError unless the condition holds. */
export function ensure(holds: boolean, path: Path, message: string): void {
  if (!holds) throw new FieldError(path, message);
}

/** Our messages for the YAML parser's error codes. Its own messages can quote the text, which may be a secret. */
const SYNTAX_MESSAGES: Record<string, string> = {
  TAB_AS_INDENT: "a tab is used to indent; use spaces",
  DUPLICATE_KEY: "this key is given twice; keep one",
  MULTIPLE_DOCS: "a second document begins here; remove the ---",
  BAD_INDENT: "the indentation is wrong, or an earlier bracket is not closed",
  MISSING_CHAR: "a quote, bracket, comma or colon is missing",
  BLOCK_AS_IMPLICIT_KEY: "the indentation is wrong, or a value with a colon needs quotes",
  MULTILINE_IMPLICIT_KEY: "a key needs a colon and a space after it",
  BAD_DQ_ESCAPE: "a backslash in double quotes begins an escape; use single quotes",
  TAG_RESOLVE_FAILED: "a value that begins with ! needs quotes",
};

/** The error codes that the YAML parser gives for a missing or misplaced space. */
const SPACING_ERROR_CODES = [
  "BAD_INDENT",
  "MISSING_CHAR",
  "BLOCK_AS_IMPLICIT_KEY",
  "MULTILINE_IMPLICIT_KEY",
  "UNEXPECTED_TOKEN",
];

function editDistance(a: string, b: string): number {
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

function closestMatch(word: string, known: readonly string[]): string | undefined {
  const typed = word.slice(0, 64).toLowerCase();
  const [best] = known
    .map((candidate) => ({ candidate, edits: editDistance(typed, candidate.toLowerCase()) }))
    .sort((a, b) => a.edits - b.edits);
  return best && best.edits <= Math.max(1, Math.min(3, Math.ceil(best.candidate.length / 3)))
    ? best.candidate
    : undefined;
}

/** Suggests the known word that is closest to a misspelled one, or else lists the known words. */
export function hint(word: string, known: readonly string[]): string {
  const likely = closestMatch(word, known);
  if (likely) return `did you mean "${likely}"?`;
  return known.length > 0 ? `use one of: ${known.slice(0, 24).join(", ")}` : "none is defined";
}

/** Quotes a user's value for a message, shortened and safe to print. */
export const quoted = (value: unknown): string => `"${printable(String(value).slice(0, 60))}"`;

export function formatPath(path: Path): string {
  const parts = path.map((part) =>
    typeof part === "number" ? `[${part}]` : `.${printable(String(part).slice(0, 60))}`,
  );
  return parts.join("").replace(/^\./, "");
}

const TYPE_DESCRIPTIONS: Record<string, string> = {
  object: "keys with values (key: value)",
  record: "keys with values (key: value)",
  array: "a list",
  string: "a single value",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
};

type Issue = z.core.$ZodIssue;

/**
 * A secret with a comma or wrong indentation is parsed as extra keys and values, so no message quotes any under `auth`.
 */
const isNearSecret = (path: Path): boolean => path.includes("auth");

function describeIssue(issue: Issue): string {
  const isShown = typeof issue.input !== "object" && !isNearSecret(issue.path);
  const value = isShown ? quoted(issue.input) : "this";
  if (issue.input === undefined && issue.code !== "custom") return "is missing; add it";
  switch (issue.code) {
    case "invalid_type":
      return `must be ${TYPE_DESCRIPTIONS[issue.expected] ?? issue.expected}${isShown ? `, not ${value}` : ""}`;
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

/**
 * Says how to move a key that is valid one level further in, or at any level further out. Returns undefined otherwise.
 */
function indentationAdvice(key: string, schema: z.ZodType, path: Path): string | undefined {
  const currentSection = path.filter((part) => typeof part !== "number");
  const isAlongPath = (section: readonly string[]) =>
    section.every((part, at) => at >= currentSection.length || [currentSection[at], "*"].includes(part));
  const validSections = sectionsWith(schema, key).filter(
    (section) => isAlongPath(section) && section.length <= currentSection.length + 1,
  );
  const inner = validSections
    .filter((section) => section.length > currentSection.length)
    .map((section) => section.at(-1));
  if (inner.length > 0) return `it belongs under ${inner.join(" or ")}, so indent it further`;
  const outer = validSections.at(-1);
  return (
    outer &&
    `it belongs ${outer.length > 0 ? `directly under ${currentSection[outer.length - 1]?.toString()}` : "at the top level"}, so indent it less`
  );
}

function fieldErrorsOf(issue: Issue, schema: z.ZodType, base: Path): FieldError[] {
  if (issue.code !== "unrecognized_keys") return [new FieldError(issue.path, describeIssue(issue))];
  // The schema's message for this issue is the list of its keys.
  const known = issue.message.split(" ");
  return issue.keys.slice(0, MAX_REPORTED_ERRORS).map((key) => {
    const move = indentationAdvice(key, schema, issue.path.slice(base.length));
    const likely = closestMatch(key, known);
    if (move)
      return new FieldError(
        [...issue.path, key],
        `unknown key here; ${move}${likely ? `, or ${hint(key, known)}` : ""}`,
      );
    const isHidden = isNearSecret(issue.path) && !likely;
    if (isHidden)
      return new FieldError(
        issue.path,
        `has an unknown key; ${hint("", known)}. If it is part of a secret, put the secret in quotes`,
      );
    return new FieldError([...issue.path, key], `unknown key; ${hint(key, known)}`);
  });
}

/**
 * Returns the value as the schema parses it, or throws an AggregateError of FieldErrors. `base` is the path of the
 * value in its file.
 */
export function parseWithSchema<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  base: Path = [],
): z.output<Schema> {
  const result = schema.safeParse(value, { reportInput: true, jitless: true });
  if (result.success) return result.data;
  const issues = result.error.issues.map((issue) => ({ ...issue, path: [...base, ...issue.path] }));
  // A misspelled key also causes a "missing" error for the right key, so unknown keys are reported first.
  issues.sort((a, b) => Number(b.code === "unrecognized_keys") - Number(a.code === "unrecognized_keys"));
  const fieldErrors = issues.slice(0, MAX_REPORTED_ERRORS).flatMap((issue) => fieldErrorsOf(issue, schema, base));
  throw new AggregateError(
    fieldErrors,
    fieldErrors.map(({ path, message }) => `${formatPath(path)}: ${message}`).join("\n"),
  );
}

/** Returns the offset in the text of the key at `path`, or of its nearest ancestor that exists. */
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

/** Returns the first line on which brackets or block indicators nest too deeply for the parser's stack, if any. */
function overNestedLine(text: string): number | undefined {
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
 * Parses a YAML file and passes its contents to `interpret`. Every value is passed as text, so that YAML never turns a
 * secret like 0123 into a number, or `off` into false. `interpret` reports errors through `parseWithSchema` or by
 * throwing a FieldError, and they become one UserError with a line for each.
 */
export function readDocument<Result>(
  file: string,
  interpret: (value: unknown, lineOf?: (path: Path) => number) => Result,
  { maxSize = MAX_SIZE, bytes }: { maxSize?: number; bytes?: Uint8Array | undefined } = {},
): Result {
  // Text pasted from a page or a word processor is often indented with no-break spaces.
  const text = readText(file, maxSize, bytes).replace(/^[ \u00a0]+/gm, (indent) => " ".repeat(indent.length));
  const tooDeepLine = overNestedLine(text);
  if (tooDeepLine) throw new UserError(`${file}:${tooDeepLine}: nested more than ${MAX_DEPTH} levels deep`);
  if (maxSize > MAX_SIZE && text.length > FAST_JSON_MIN_SIZE && text.trimStart().startsWith("{")) {
    try {
      return interpret(JSON.parse(text));
    } catch {
      // The YAML parser below finds the same error, and can name its line.
    }
  }
  const lines = new LineCounter();
  const document = parseDocument(text, { schema: "failsafe", merge: true, lineCounter: lines, prettyErrors: false });
  const lineAt = (offset: number) => Math.max(1, lines.linePos(offset).line);
  const at = (offset: number) => `${file}:${lineAt(offset)}`;
  const [syntaxError] = [...document.errors, ...document.warnings];
  if (syntaxError) {
    const line = lineAt(syntaxError.pos[0]);
    const typo = SPACING_ERROR_CODES.includes(syntaxError.code)
      ? (typoNear(text.split("\n"), line) ?? findBadIndent(text.split("\n"), line))
      : undefined;
    if (typo) throw new UserError(`${file}:${typo.line}: ${typo.message}`);
    const fallback = "this is not valid YAML; check the indentation, and put values with special characters in quotes";
    throw new UserError(`${at(syntaxError.pos[0])}: ${SYNTAX_MESSAGES[syntaxError.code] ?? fallback}`);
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
      `${file}: a YAML alias is invalid: one after << must refer to keys with values, and aliases can expand at most ${MAX_ALIASES} times`,
    );
  }
  try {
    return interpret(value, (path) => lineAt(offsetOf(document, path)));
  } catch (error) {
    const fieldErrors: unknown[] = error instanceof AggregateError ? error.errors : [error];
    const report = fieldErrors.slice(0, MAX_REPORTED_ERRORS).map((fieldError) => {
      if (!(fieldError instanceof FieldError)) throw fieldError;
      const line = lineAt(offsetOf(document, fieldError.path));
      // YAML reads a line that is indented too far as a continuation of the value above it.
      const badIndent = findBadIndent(text.split("\n"), line);
      const typo = typoNear(text.split("\n"), line) ?? (badIndent?.line === line + 1 ? badIndent : undefined);
      if (typo) return `${file}:${typo.line}: ${typo.message}`;
      return `${file}:${line}: ${formatPath(fieldError.path) || "the file"}: ${fieldError.message}`;
    });
    throw new UserError([...new Set(report)].join("\n"));
  }
}
