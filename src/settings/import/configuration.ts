/** One router's configuration, of FRR or Cisco IOS. Whatever nobody takes from it gets a remark. */
import { quoted } from "../document.js";
import { UserError } from "../user-error.js";
import { isOfIos } from "./dialect.js";
import { isOfRip, namesRip, spelt } from "./grammar.js";
import { type Remark, Remarks } from "./remarks.js";
import { type Section, type Statement, sectionsOf } from "./sections.js";
import { routersIn } from "./transcript.js";

/** Why a statement cannot be carried over. */
export class Unfit extends Error {}

/** A statement is named by its keywords alone, since any other word may be a secret. */
const KEYWORDS =
  /^(no )?(ipv6 [a-z-]+|ip [a-z-]+|router [a-z\d]+|access-list|route-map|key chain|interface|frr|hostname|log|logging|debug|service|line|password|enable|username|banner|version|description|shutdown|vrf|bfd|ntp|snmp-server|crypto|aaa)\b/;
const MAX_NAMED = 10;

const speaksRip = (sections: readonly Section[]): boolean =>
  sections.some((section) => [section, ...section.body].some(({ text }) => namesRip(text)));

/** Those of the router that is `wanted`, or of the only one that speaks RIP. */
function chosenFrom(text: string, wanted: string | undefined, remarks: Remarks): Section[] {
  const all = routersIn(text, remarks).map(({ name, lines }) => ({ name, lines, sections: sectionsOf(lines) }));
  const speaking = all.filter(({ sections }) => speaksRip(sections));
  const names = (wanted === undefined ? speaking : all).flatMap(({ name }) => (name === undefined ? [] : quoted(name)));
  const listed = `${names.slice(0, MAX_NAMED).join(", ")}${names.length > MAX_NAMED ? " and more" : ""}`;
  if (wanted === undefined && speaking.length > 1)
    throw new UserError(`it holds several routers, ${listed}; choose one with --router`);
  const chosen =
    wanted === undefined
      ? (speaking[0] ?? all[0])
      : all.find(({ name }) => name?.toLowerCase() === wanted.toLowerCase());
  if (!chosen)
    throw new UserError(`it has no router ${quoted(wanted)}; ${listed ? `it has ${listed}` : "it names none"}`);
  for (const { name, lines } of all.filter((each) => each !== chosen)) {
    const [first] = lines;
    if (first) remarks.add(first.line, "foreign", `the router ${quoted(name)}`, lines.at(-1)?.line);
  }
  return chosen.sections;
}

export const joinedWith = ({ line }: Statement): string =>
  `this is joined with line ${line}. If it is another router's, give each a hostname line`;

export class Configuration {
  readonly isIos: boolean;
  private readonly sections: readonly Section[];
  private readonly taken = new Set<Statement>();
  private readonly remarked = new Remarks();

  constructor(text: string, router?: string) {
    this.sections = chosenFrom(text, router, this.remarked);
    this.isIos = isOfIos(this.sections, this.remarked);
  }

  /** Whoever takes a section answers for all its statements. */
  take(sections: readonly Section[]): readonly Section[] {
    for (const section of sections) this.taken.add(section);
    return sections;
  }

  /** By the name that the expression's first group finds. */
  named(head: RegExp): Map<string, Section[]> {
    const byName = new Map<string, Section[]>();
    for (const section of this.sections) {
      const found = head.exec(section.text);
      const name = found?.[1] ?? "";
      if (found && !byName.has(name)) byName.set(name, []);
      if (found) byName.get(name)?.push(section);
    }
    return byName;
  }

  remark({ line }: Statement, kind: Remark["kind"], message: string, lastLine = line): void {
    this.remarked.add(line, kind, message, lastLine);
  }

  /** Undefined, with a remark, if `read` finds the statement unfit. */
  attempt<Result>(statement: Statement, read: () => Result): Result | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof Unfit)) throw error;
      this.remark(statement, "lost", error.message);
      return undefined;
    }
  }

  leaveOut(statement: Statement, lastLine = statement.line): void {
    this.remark(statement, "foreign", KEYWORDS.exec(statement.text)?.[0] ?? "other settings", lastLine);
  }

  /** With all that nobody has taken. A stray line cuts a section in two, and what follows must not pass for no part of RIP. */
  remarks(): Remark[] {
    let commands: Section["commands"];
    const isOrphanIn =
      (section: Section) =>
      ({ raw, text }: Statement) =>
        (!/^no (ipv6 )?router /.test(text) && (section.commands ? namesRip(text) : isOfRip(raw))) ||
        (commands && spelt(raw, commands).command?.place === "body");
    for (const section of this.sections) {
      if (KEYWORDS.test(section.text)) commands = undefined;
      const statements = [section, ...section.body];
      if (this.taken.has(section)) commands = section.commands;
      else if (!statements.some(isOrphanIn(section))) this.leaveOut(section, section.body.at(-1)?.line);
      else for (const each of statements) this.remark(each, "lost", "this stands in no section that RIP uses");
    }
    return this.remarked.list();
  }
}

/** For each form of a statement, what to do with the expression's groups. */
export type Forms = readonly (readonly [form: RegExp, read: (...groups: (string | undefined)[]) => unknown])[];

/** Returns whether the statement has one of the forms. */
export function readAs(forms: Forms, { text }: Statement): boolean {
  for (const [form, read] of forms) {
    const groups = form.exec(text)?.slice(1);
    if (!groups) continue;
    read(...groups);
    return true;
  }
  return false;
}
