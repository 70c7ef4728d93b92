/** Groups one router's lines into sections of statements, whether or not they are indented. */
import { type Command, expandKeywords } from "./grammar.js";
import type { Line } from "./transcript.js";

export interface Statement {
  readonly line: number;
  /** The statement with its keywords in full, and single spaces between its words. */
  readonly text: string;
  /** The statement as written, which matters because a secret may contain spaces. */
  readonly raw: string;
}

export interface Section extends Statement {
  readonly body: Statement[];
  /** The commands that belong in this section, if the importer knows its kind. */
  readonly commands?: readonly Command[] | undefined;
  /** Whether the first line was typed at a configuration prompt. */
  readonly wasPrompted: boolean;
}

const EXIT = /^(ex|exi|exit|exit-vrf|end|quit)$/i;
const ENABLE = /^(en|ena|enab|enabl|enable)$/i;
const NOT_CONFIGURATION = /^([!#]|(conf\w*( +t\w*)?|wr\w*( +m\w*)?|(copy|do) .*)$)/i;
/** These `no` statements are settings in their own right. Any other `no` only cancels an earlier statement. */
const MEANINGFUL_NEGATION = /^no (auto-summary|passive-interface|validate-update-source|.*split-horizon)/;

/** For each mode in a prompt, such as "if" in `R1(config-if)#`, the first line of the sections that have this mode. */
const HEADS_BY_PROMPT_MODE = new Map([
  ...["router", "rtr"].map((mode) => [mode, /^(ipv6 )?router /] as const),
  ...["if", "subif"].map((mode) => [mode, /^interface /] as const),
]);

/**
 * Chooses between the current section and the one that a line's prompt indicates. Prompts are often written by hand and
 * wrong, so the prompt wins only if the line does not fit the current section.
 */
function sectionFor(raw: string, current: Section | undefined, prompted: Section | undefined): Section | undefined {
  if (!prompted || !current?.commands) return prompted ?? current;
  return [current, prompted].find(({ commands }) => expandKeywords(raw, commands).command?.place === "body") ?? current;
}

function splitIntoSections(lines: readonly Line[]): Section[] {
  const sections: Section[] = [];
  const lastByMode = new Map<string | undefined, Section>();
  let margin = Infinity;
  /** As on a router's console, an unindented section continues until a command that cannot belong to it. */
  let isOpen = false;
  let isInAddressFamily = false;
  for (const { line, raw, indent, mode } of lines) {
    const last = sectionFor(raw, sections.at(-1), lastByMode.get(mode));
    const isExit = EXIT.test(raw);
    if (isExit && !isInAddressFamily) isOpen = false;
    if ((isExit && !isInAddressFamily) || NOT_CONFIGURATION.test(raw)) continue;
    const inFull = ENABLE.test(raw) ? "enable" : raw;
    const { text, command } = expandKeywords(isExit ? "exit-address-family" : inFull, last?.commands);
    const isIndented = indent > margin;
    const belongsToSection =
      command?.place === "body" || (!command && last?.commands && (mode === undefined ? isOpen : mode !== ""));
    if (last && command?.place !== "head" && (isIndented || belongsToSection)) {
      last.body.push({ line, text, raw });
      isOpen &&= !isIndented;
      isInAddressFamily = text.startsWith("address-family") || (isInAddressFamily && text !== "exit-address-family");
      continue;
    }
    const commands = text.startsWith("no ") ? undefined : command?.body;
    const section = { line, text, raw, body: [], commands, wasPrompted: mode !== undefined };
    sections.push(section);
    for (const [promptMode, head] of HEADS_BY_PROMPT_MODE) if (head.test(text)) lastByMode.set(promptMode, section);
    margin = command?.place === "head" && !command.body ? Infinity : indent;
    isOpen = true;
    isInAddressFamily = false;
  }
  return sections;
}

/** Finds the statements that a later `no` cancels. Statements must be visited from last to first. */
class NegationTracker {
  private readonly negations = new Map<string, Statement>();
  private readonly canceled = new Set<Statement>();

  /** Returns whether a later `no` in the same scope cancels the statement. */
  visit(statement: Statement, scope = ""): boolean {
    const words = statement.text.split(" ", 12);
    if (words[0] === "no" && !MEANINGFUL_NEGATION.test(statement.text))
      this.negations.set(`${scope}\n${statement.text.slice(3)}`, statement);
    const matching = words.flatMap(
      (_, at) => this.negations.get(`${scope}\n${words.slice(0, at + 1).join(" ")}`) ?? [],
    );
    for (const canceled of matching.length > 0 ? [statement, ...matching] : []) this.canceled.add(canceled);
    return matching.length > 0;
  }

  readonly isInEffect = (statement: Statement): boolean => !this.canceled.has(statement);
}

/**
 * Returns the sections in effect. A statement like `no network 10.0.0.0` and the one that it cancels are both omitted.
 */
export function sectionsOf(lines: readonly Line[]): Section[] {
  const sections = splitIntoSections(lines);
  const tracker = new NegationTracker();
  for (const section of sections.toReversed()) {
    if (tracker.visit(section)) continue;
    for (const statement of section.body.toReversed()) tracker.visit(statement, section.text);
  }
  return sections
    .filter(tracker.isInEffect)
    .map((section) => ({ ...section, body: section.body.filter(tracker.isInEffect) }));
}
