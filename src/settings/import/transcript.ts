/** What was pasted, as each router's lines: without colors, prompts, the router's answers and the text round them. */
import { stripVTControlCharacters } from "node:util";
import { UserError } from "../user-error.js";
import { isOfRip } from "./grammar.js";
import type { Remarks } from "./remarks.js";

export interface Line {
  readonly line: number;
  /** Without its margin, or a comment at its end. */
  readonly raw: string;
  readonly indent: number;
  /** If it was typed at a prompt of the configuration: that of its section, such as "router", or "" for none. */
  readonly mode: string | undefined;
}

export interface Pasted {
  name: string | undefined;
  readonly lines: Line[];
}

const MAX_LINES = 200_000;
const FENCE = /^\s*(```|~~~)/;
const PROMPT = /^\s*([a-z][\w.-]*)[#>]\s*(.*)/i;
/** No prose looks like this one, so it counts wherever it stands: in a list, a quotation or Markdown's marks. */
const CONFIGURING = /(?<![`*_\w.-])([`*_]*)(?:([a-z][\w.-]*) ?)?\(config(?:-([a-z]+)[\w-]*)?\) ?[#>](.*)/i;
const COMMENT = /\s(!|#|\/\/).*/;
/** A secret runs to the end of its line. */
const SECRET = /^(key-s\S*|ip\s+rip\s+a\S*\s+s\S*)\s/i;
const LOOK = /^(do\s+)?(sh|sho|show|ping|tr|trace|traceroute|deb|debug)\s/i;
const SHOWS_CONFIGURATION = /^(do\s+)?sh\w*\s+(run|start|conf)/i;
const ANSWER =
  /^(%|\*?[A-Z][a-z]{2} +\d+ [\d:.]+.*%|\^Z?$|\[OK\]|Enter configuration|(Building|Current) configuration)/;
const REFUSAL = /^% ?(Invalid|Incomplete|Ambiguous|Unknown)/;
/** FRR's daemons name themselves so, in files of their own. */
const HOSTNAME = /^ho(?:s|st|stn|stna|stnam|stname)?\s+(?!(?:zebra|ripd|ripngd)$)([a-z_]\S*)$/i;

/** A terminal's pager leaves its prompt, and a terminal what has rubbed something out. */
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

function promptedIn(whole: string, isProse: boolean): Prompted | undefined {
  const [found, mark = "", name, mode = "", rest = ""] = (!/^\s*[!#]/.test(whole) && CONFIGURING.exec(whole)) || [];
  if (found) {
    const [inside = "", behind = ""] = mark ? rest.split(mark) : [rest];
    return { name, mode: mode.toLowerCase(), typed: inside.trim() || behind };
  }
  const [, host, typed = ""] = (!isProse && PROMPT.exec(whole)) || [];
  return host ? { name: host, mode: undefined, typed } : undefined;
}

export const looksCommented = (text: string): boolean => COMMENT.test(text);

/** The text of a banner on IOS runs to its closing mark, and can look like anything. */
function endOfBanner(raw: string, lines: readonly string[], at: number): number {
  const [, mark, rest = ""] = /^ban\w* \S+ (\^C|[^\w\s])(.*)/i.exec(raw) ?? [];
  if (!mark || rest.includes(mark)) return at;
  for (let end = at + 1; end < lines.length; end++) if (lines[end]?.includes(mark)) return end;
  return lines.length - 1;
}

class Routers {
  readonly all: Pasted[] = [{ name: undefined, lines: [] }];
  private readonly byName = new Map<string, Pasted>();
  current = this.all[0] as Pasted;

  /** What follows is this router's. What came before any name is the first one's. */
  turnTo(name: string): void {
    const known = this.byName.get(name.toLowerCase());
    if (!known && this.current.name !== undefined) this.all.push({ name, lines: [] });
    this.current = known ?? (this.all.at(-1) as Pasted);
    this.rename(name);
  }

  rename(name: string): void {
    this.byName.delete(this.current.name?.toLowerCase() ?? "");
    this.byName.set(name.toLowerCase(), this.current);
    this.current.name = name;
  }
}

export function routersIn(text: string, remarks: Remarks): Pasted[] {
  const [lines, routers] = [plainLinesOf(text), new Routers()];
  const hasFences = lines.filter((line) => FENCE.test(line)).length > 1;
  let [isProse, isOutput] = [hasFences, false];
  for (let at = 0; at < lines.length; at++) {
    const [whole = "", line] = [lines[at], at + 1];
    if (FENCE.test(whole)) {
      [isProse, isOutput] = [hasFences && !isProse, false];
      continue;
    }
    const prompt = promptedIn(whole, isProse);
    const written = (prompt?.typed ?? whole).trim();
    const raw = SECRET.test(written) ? written : written.replace(COMMENT, "").trimEnd();
    if (prompt?.name) routers.turnTo(prompt.name);
    const isLook = prompt !== undefined && LOOK.test(raw);
    if (prompt) isOutput = isLook && !SHOWS_CONFIGURATION.test(raw);
    else if (isProse && isOfRip(raw)) remarks.add(line, "lost", "this stands outside the fences");
    else if (isProse || isOutput)
      remarks.add(line, "foreign", isProse ? "text outside the fences" : "a command's output");
    if (!prompt && (isProse || isOutput)) continue;
    const { lines: own } = routers.current;
    const refused = REFUSAL.test(raw) && (own.at(-1)?.line ?? 0) >= line - 2 && own.pop();
    if (refused) remarks.add(refused.line, "lost", "the router refused this line");
    if (raw === "" || ANSWER.test(raw) || isLook) continue;
    const [, name] = HOSTNAME.exec(raw) ?? [];
    if (name && prompt) routers.rename(name);
    else if (name) routers.turnTo(name);
    const indent = prompt ? 0 : whole.search(/\S/);
    routers.current.lines.push({ line, raw, indent, mode: prompt?.mode });
    const end = endOfBanner(written, lines, at);
    if (end > at) remarks.add(line + 1, "foreign", "banner", end + 1);
    at = end;
  }
  return routers.all;
}
