/**
 * Recognizes typos that YAML reads as something else, which makes the parser's own error misleading. The search runs
 * only near an error. No message quotes the text, which may be a secret.
 */
export interface Typo {
  readonly line: number;
  readonly message: string;
}

/** Matches a key. A letter from g to z is required, so that the start of an IPv6 address does not match. */
const KEY = "(?=[a-z-]*[g-z])[a-z][a-z0-9-]*";
const TYPO_PATTERNS: readonly (readonly [RegExp, string])[] = [
  [
    /(^ *-|:)[\u00a0\u2007\u202f]/,
    "a no-break space is used here, probably pasted from a web page; replace it with a plain space",
  ],
  [new RegExp(`(^ *(- +)?|[{[,] *)${KEY}:[^\\s/]`), "a space is missing after the colon; write key: value"],
  [/^```/, "a Markdown fence (```) was pasted with the text; remove the opening and closing fences"],
  [/^ *-[a-z]/, "a space is missing after the dash"],
];

const withoutCommentsAndStrings = (line: string): string =>
  line.replace(/"[^"]*"|'[^']*'/g, '""').replace(/(^|\s)#.*/, "");

/** Looks for a typo on line `near`, and then on the lines next to it, because the parser can be off by one. */
export function typoNear(lines: readonly string[], near: number): Typo | undefined {
  for (const line of [near, near + 1, near - 1]) {
    const code = withoutCommentsAndStrings(lines[line - 1] ?? "");
    const [, message] = TYPO_PATTERNS.find(([pattern]) => pattern.test(code)) ?? [];
    if (message) return { line, message };
  }
  return undefined;
}

/** An indentation level that is still open, and the latest line that used it. */
interface Level {
  readonly column: number;
  readonly line: number;
  readonly isItem: boolean;
}

/**
 * Finds the first badly indented line, up to the one after `last`. A line must either align with an open level, or
 * start a new level under a key that has no value.
 */
export function findBadIndent(lines: readonly string[], last: number): Typo | undefined {
  let levels: Level[] = [];
  let mayOpen = true;
  let brackets = 0;
  // Lines that are indented beyond this column are the text of a `|` or `>` block.
  let blockScalarColumn = Infinity;
  for (const [index, code] of lines
    .slice(0, last + 1)
    .map(withoutCommentsAndStrings)
    .entries()) {
    const [, indent = "", dash = ""] = /^( *)(- +|-$)?/.exec(code) ?? [];
    const column = indent.length;
    const line = index + 1;
    const isItem = dash !== "";
    if (code.trim() === "" || code.startsWith("---") || column > blockScalarColumn) continue;
    const isContinued = brackets > 0;
    brackets += (code.match(/[[{]/g)?.length ?? 0) - (code.match(/[\]}]/g)?.length ?? 0);
    if (isContinued) continue;
    const opens = mayOpen && column >= (levels.at(-1)?.column ?? 0);
    const sameKind = levels.filter((level) => level.isItem === isItem);
    if (!opens && !sameKind.some((level) => level.column === column)) {
      const intended = sameKind.findLast((level) => level.column < column + 3) ?? sameKind[0];
      const advice = intended
        ? `needs ${intended.column} to align with line ${intended.line}`
        : "fits under no key above it";
      return { line, message: `the indentation is wrong: this line is indented by ${column}, but ${advice}` };
    }
    levels = levels.filter((level) => level.column < column || (level.column === column && isItem && !level.isItem));
    levels.push({ column, line, isItem });
    if (isItem && code.includes(":")) levels.push({ column: column + dash.length, line, isItem: false });
    mayOpen = /(:|^ *-)( +&\S+)? *$/.test(code);
    blockScalarColumn = /[:-] +[|>][+-]? *$/.test(code) ? (levels.at(-1)?.column ?? 0) : Infinity;
  }
  return undefined;
}
