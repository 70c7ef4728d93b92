/**
 * Slips of typing that YAML reads as something else, so that its own complaint misleads. They are looked for only near a
 * mistake. No message repeats the text, which may be a secret.
 */
export interface Slip {
  readonly line: number;
  readonly message: string;
}

/** A key has a letter that no address in hexadecimal has. */
const KEY = "(?=[a-z-]*[g-z])[a-z][a-z0-9-]*";
const SLIPS: readonly (readonly [RegExp, string])[] = [
  [/(^ *-|:)[\u00a0\u2007\u202f]/, "a no-break space stands here, as in text pasted from a page; type a plain space"],
  [new RegExp(`(^ *(- +)?|[{[,] *)${KEY}:[^\\s/]`), "a space is missing after the colon; write key: value"],
  [/^```/, "a Markdown fence has been pasted along; remove this line and its closing one"],
  [/^ *-[a-z]/, "a space is missing after the dash"],
];

/** Without its comment, and with what is in quotes left out. */
const codeOf = (line: string): string => line.replace(/"[^"]*"|'[^']*'/g, '""').replace(/(^|\s)#.*/, "");

/** On that line or, since the parser may blame a neighboring one, beside it. */
export function slipNear(lines: readonly string[], near: number): Slip | undefined {
  for (const line of [near, near + 1, near - 1]) {
    const code = codeOf(lines[line - 1] ?? "");
    const [, message] = SLIPS.find(([pattern]) => pattern.test(code)) ?? [];
    if (message) return { line, message };
  }
  return undefined;
}

interface Level {
  readonly column: number;
  readonly line: number;
  readonly isItem: boolean;
}

/** The first line, up to the one after `last`, that begins neither where an open level does nor under a key without a value. */
export function strayIndent(lines: readonly string[], last: number): Slip | undefined {
  let levels: Level[] = [];
  let [mayOpen, brackets, textFrom] = [true, 0, Infinity];
  for (const [index, code] of lines
    .slice(0, last + 1)
    .map(codeOf)
    .entries()) {
    const [, indent = "", dash = ""] = /^( *)(- +|-$)?/.exec(code) ?? [];
    const [column, line, isItem] = [indent.length, index + 1, dash !== ""];
    if (code.trim() === "" || code.startsWith("---") || column > textFrom) continue;
    const isContinued = brackets > 0;
    brackets += (code.match(/[[{]/g)?.length ?? 0) - (code.match(/[\]}]/g)?.length ?? 0);
    if (isContinued) continue;
    const opens = mayOpen && column >= (levels.at(-1)?.column ?? 0);
    const alike = levels.filter((level) => level.isItem === isItem);
    if (!opens && !alike.some((level) => level.column === column)) {
      const model = alike.findLast((level) => level.column < column + 3) ?? alike[0];
      const cure = model ? `to belong with line ${model.line}, it needs ${model.column}` : "nothing above takes it";
      return { line, message: `the indentation is off: this line is indented by ${column}, and ${cure}` };
    }
    levels = levels.filter((level) => level.column < column || (level.column === column && isItem && !level.isItem));
    levels.push({ column, line, isItem });
    if (isItem && code.includes(":")) levels.push({ column: column + dash.length, line, isItem: false });
    mayOpen = /(:|^ *-)( +&\S+)? *$/.test(code);
    textFrom = /[:-] +[|>][+-]? *$/.test(code) ? (levels.at(-1)?.column ?? 0) : Infinity;
  }
  return undefined;
}
