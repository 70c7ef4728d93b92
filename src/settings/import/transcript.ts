/**
 * Extracts each router's configuration lines from pasted text, without colors, prompts, command output or the prose
 * around them.
 */
import { stripVTControlCharacters } from "node:util";
import { UserError } from "../user-error.js";
import { isRipCommand, looksLikeRipCommand } from "./grammar.js";
import type { Remarks } from "./remarks.js";

export interface Line {
  readonly line: number;
  /** The text of the line, without its indentation or a trailing comment. */
  readonly raw: string;
  readonly indent: number;
  /**
   * The mode in the line's configuration prompt: "router" for `R1(config-router)#`, and "" for `R1(config)#`. Undefined
   * if the line has no such prompt.
   */
  readonly mode: string | undefined;
}

export interface RouterLines {
  name: string | undefined;
  readonly lines: Line[];
}

const MAX_LINES = 200_000;
const FENCE = /^\s*(```|~~~)/;
const PROMPT = /^\s*([a-z][\w.-]*)[#>]\s*(.*)/i;
/**
 * A configuration prompt. No prose looks like one, so it is recognized anywhere: in a list, a quotation or Markdown
 * emphasis.
 */
const CONFIG_PROMPT = /(?<![`*_\w.-])([`*_]*)(?:([a-z][\w.-]*) ?)?\(config(?:-([a-z]+)[\w-]*)?\) ?[#>](.*)/i;
const COMMENT = /\s(!|#|\/\/).*/;
/** A secret runs to the end of its line. */
const SECRET = /^(key-s\S*|ip\s+rip\s+a\S*\s+s\S*|rip\s+a\S*\s+k\S*)\s/i;
const INSPECTION_COMMAND = /^(do\s+)?(sh|sho|show|ping|tr|trace|traceroute|deb|debug)\s/i;
const SHOWS_CONFIGURATION = /^(do\s+)?sh\w*\s+(run|start|conf)/i;
const ROUTER_OUTPUT =
  /^(%|\*?[A-Z][a-z]{2} +\d+ [\d:.]+.*%|\^Z?$|\[OK\]|Enter configuration|(Building|Current) configuration)/;
const COMMAND_ERROR = /^% ?(Invalid|Incomplete|Ambiguous|Unknown)/;
/**
 * A `hostname` line. In their separate files, FRR's daemons use their own names as hostnames, and those are not
 * routers.
 */
const HOSTNAME = /^ho(?:s|st|stn|stna|stnam|stname)?\s+(?!(?:zebra|ripd|ripngd)$)([a-z_]\S*)$/i;

/** Splits text into lines, removes the pager's `--More--` and terminal escapes, and applies backspaces. */
function plainLinesOf(text: string): string[] {
  const lines = text.replace(/^ ?--More-- ?([\b]+ +[\b]+)?/gm, "").split("\n");
  if (lines.length > MAX_LINES) throw new UserError(`it has more than ${MAX_LINES} lines`);
  return lines.map((line) => {
    const kept: string[] = [];
    for (const character of stripVTControlCharacters(line)) {
      if (character === "\b") kept.pop();
      else kept.push(character);
    }
    return kept.join("");
  });
}

interface Prompted {
  readonly name: string | undefined;
  readonly mode: Line["mode"];
  readonly typed: string;
}

function parsePrompt(fullLine: string, isProse: boolean): Prompted | undefined {
  const [found, mark = "", name, mode = "", rest = ""] =
    (!/^\s*[!#]/.test(fullLine) && CONFIG_PROMPT.exec(fullLine)) || [];
  if (found) {
    const [inside = "", after = ""] = mark ? rest.split(mark) : [rest];
    return { name, mode: mode.toLowerCase(), typed: inside.trim() || after };
  }
  const [, host, typed = ""] = (!isProse && PROMPT.exec(fullLine)) || [];
  return host ? { name: host, mode: undefined, typed } : undefined;
}

export const looksCommented = (text: string): boolean => COMMENT.test(text);

/**
 * Returns the index of the last line of the IOS banner that starts at `at`, or `at` if none does. A banner runs to its
 * closing delimiter, and its text can look like anything.
 */
function endOfBanner(raw: string, lines: readonly string[], at: number): number {
  const [, mark, rest = ""] = /^ban\w* \S+ (\^C|[^\w\s])(.*)/i.exec(raw) ?? [];
  if (!mark || rest.includes(mark)) return at;
  for (let end = at + 1; end < lines.length; end++) if (lines[end]?.includes(mark)) return end;
  return lines.length - 1;
}

class Routers {
  readonly all: RouterLines[] = [{ name: undefined, lines: [] }];
  private readonly byName = new Map<string, RouterLines>();
  current = this.all[0] as RouterLines;

  /** Assigns the following lines to this router. Lines before the first name belong to the first router. */
  switchTo(name: string): void {
    const known = this.byName.get(name.toLowerCase());
    if (!known && this.current.name !== undefined) this.all.push({ name, lines: [] });
    this.current = known ?? (this.all.at(-1) as RouterLines);
    this.rename(name);
  }

  rename(name: string): void {
    this.byName.delete(this.current.name?.toLowerCase() ?? "");
    this.byName.set(name.toLowerCase(), this.current);
    this.current.name = name;
  }
}

export function routersIn(text: string, remarks: Remarks): RouterLines[] {
  const lines = plainLinesOf(text);
  const routers = new Routers();
  const hasFences = lines.filter((line) => FENCE.test(line)).length > 1;
  let isProse = hasFences;
  let isOutput = false;
  for (let at = 0; at < lines.length; at++) {
    const fullLine = lines[at] ?? "";
    const line = at + 1;
    if (FENCE.test(fullLine)) {
      isProse = hasFences && !isProse;
      isOutput = false;
      continue;
    }
    const prompt = parsePrompt(fullLine, isProse);
    const written = (prompt?.typed ?? fullLine).trim();
    const raw = SECRET.test(written) ? written : written.replace(COMMENT, "").trimEnd();
    if (prompt?.name) routers.switchTo(prompt.name);
    const isInspection = prompt !== undefined && INSPECTION_COMMAND.test(raw);
    if (prompt) isOutput = isInspection && !SHOWS_CONFIGURATION.test(raw);
    else if (isProse && looksLikeRipCommand(raw))
      remarks.add(
        line,
        "lost",
        "this line is outside the Markdown code blocks; if it is configuration, move it into one",
      );
    else if (isOutput && isRipCommand(raw))
      remarks.add(
        line,
        "lost",
        "this line is taken for a command's output; if it is configuration, remove that command",
      );
    else if (isProse || isOutput)
      remarks.add(line, "foreign", isProse ? "text outside the Markdown code blocks" : "a command's output");
    if (!prompt && (isProse || isOutput)) continue;
    const { lines: routerLines } = routers.current;
    const rejected = COMMAND_ERROR.test(raw) && (routerLines.at(-1)?.line ?? 0) >= line - 2 && routerLines.pop();
    if (rejected) remarks.add(rejected.line, "lost", "the transcript shows that the router rejected this line");
    if (raw === "" || ROUTER_OUTPUT.test(raw) || isInspection) continue;
    const [, name] = HOSTNAME.exec(raw) ?? [];
    if (name && prompt) routers.rename(name);
    else if (name) routers.switchTo(name);
    const indent = prompt ? 0 : fullLine.search(/\S/);
    routers.current.lines.push({ line, raw, indent, mode: prompt?.mode });
    const end = endOfBanner(written, lines, at);
    if (end > at) remarks.add(line + 1, "foreign", "banner", end + 1);
    at = end;
  }
  return routers.all;
}
