/** One router's lines as sections of statements, whether or not they are indented. */
import { type Command, spelt } from "./grammar.js";
import type { Line } from "./transcript.js";

export interface Statement {
  readonly line: number;
  /** With its keywords in full, and single spaces between its words. */
  readonly text: string;
  /** As written, since a secret may hold spaces. */
  readonly raw: string;
}

export interface Section extends Statement {
  readonly body: Statement[];
  /** The commands that belong to it, if riptp knows its kind. */
  readonly commands?: readonly Command[] | undefined;
  readonly wasPrompted: boolean;
}

const EXIT = /^(ex|exi|exit|exit-vrf|end|quit)$/i;
const NO_STATEMENT = /^([!#]|(en|ena|enab|enabl|enable|conf\w*( +t\w*)?|wr\w*( +m\w*)?|(copy|do) .*)$)/i;
/** These say something of their own, where others only take back an earlier statement. */
const SWITCHED_OFF = /^no (auto-summary|passive-interface|validate-update-source|.*split-horizon)/;

/** By the mode in a prompt, how the section begins to which it belongs. */
const HEADS = new Map([
  ...["router", "rtr"].map((mode) => [mode, /^(ipv6 )?router /] as const),
  ...["if", "subif"].map((mode) => [mode, /^interface /] as const),
]);

/** Prompts are often written by hand, and wrong. So one leads back to its section only a line that cannot stay. */
function sectionFor(raw: string, current: Section | undefined, prompted: Section | undefined): Section | undefined {
  if (!prompted || !current?.commands) return prompted ?? current;
  return [current, prompted].find(({ commands }) => spelt(raw, commands).command?.place === "body") ?? current;
}

function cut(lines: readonly Line[]): Section[] {
  const sections: Section[] = [];
  const lastByMode = new Map<string | undefined, Section>();
  let margin = Infinity;
  /** As at a prompt, a section that is not indented goes on until a command that cannot be its own. */
  let isOpen = false;
  let isInFamily = false;
  for (const { line, raw, indent, mode } of lines) {
    const last = sectionFor(raw, sections.at(-1), lastByMode.get(mode));
    const isExit = EXIT.test(raw);
    if (isExit && !isInFamily) isOpen = false;
    if ((isExit && !isInFamily) || NO_STATEMENT.test(raw)) continue;
    const { text, command } = spelt(isExit ? "exit-address-family" : raw, last?.commands);
    const isIndented = indent > margin;
    const isOwn =
      command?.place === "body" || (!command && last?.commands && (mode === undefined ? isOpen : mode !== ""));
    if (last && command?.place !== "head" && (isIndented || isOwn)) {
      last.body.push({ line, text, raw });
      isOpen &&= !isIndented;
      isInFamily = text.startsWith("address-family") || (isInFamily && text !== "exit-address-family");
      continue;
    }
    const commands = text.startsWith("no ") ? undefined : command?.body;
    const section = { line, text, raw, body: [], commands, wasPrompted: mode !== undefined };
    sections.push(section);
    for (const [each, head] of HEADS) if (head.test(text)) lastByMode.set(each, section);
    [margin, isOpen, isInFamily] = [command?.place === "head" && !command.body ? Infinity : indent, true, false];
  }
  return sections;
}

/** Goes through statements from the last to the first. */
class Undoing {
  private readonly negations = new Map<string, Statement>();
  private readonly undone = new Set<Statement>();

  /** Returns whether a later `no` takes it back. */
  meet(statement: Statement, scope = ""): boolean {
    const words = statement.text.split(" ", 12);
    if (words[0] === "no" && !SWITCHED_OFF.test(statement.text))
      this.negations.set(`${scope}\n${statement.text.slice(3)}`, statement);
    const negation = words.flatMap(
      (_, at) => this.negations.get(`${scope}\n${words.slice(0, at + 1).join(" ")}`) ?? [],
    );
    for (const each of negation.length > 0 ? [statement, ...negation] : []) this.undone.add(each);
    return negation.length > 0;
  }

  readonly stands = (statement: Statement): boolean => !this.undone.has(statement);
}

/** `no network 10.0.0.0` and the statement that it takes back are both left out. */
export function sectionsOf(lines: readonly Line[]): Section[] {
  const [sections, undoing] = [cut(lines), new Undoing()];
  for (const section of sections.toReversed()) {
    if (undoing.meet(section)) continue;
    for (const statement of section.body.toReversed()) undoing.meet(statement, section.text);
  }
  return sections.filter(undoing.stands).map((section) => ({ ...section, body: section.body.filter(undoing.stands) }));
}
