/** One router's FRR or Cisco IOS configuration. Every section that no reader takes gets a remark. */
import { quoted } from "../document.js";
import { UserError } from "../user-error.js";
import { isIosSyntax } from "./dialect.js";
import { isRipCommand } from "./grammar.js";
import { type Remark, Remarks } from "./remarks.js";
import { type Section, type Statement, sectionsOf } from "./sections.js";
import { routersIn } from "./transcript.js";
import { remarkOnInterfaceStatement, remarkOnUnreadSections, remarkOnUnused } from "./unread.js";

/** Thrown for a statement that cannot be carried over. The message becomes a remark. */
export class UnsupportedError extends Error {}

const MAX_LISTED_ROUTERS = 10;

const hasRip = (sections: readonly Section[]): boolean =>
  sections.some((section) => [section, ...section.body].some(({ text }) => isRipCommand(text)));

/** Returns the sections of the router named `wanted`, or else of the only router that runs RIP. */
function sectionsOfRouter(text: string, wanted: string | undefined, remarks: Remarks): Section[] {
  const routers = routersIn(text, remarks).map(({ name, lines }) => ({ name, lines, sections: sectionsOf(lines) }));
  const withRip = routers.filter(({ sections }) => hasRip(sections));
  const names = (wanted === undefined ? withRip : routers).flatMap(({ name }) =>
    name === undefined ? [] : quoted(name),
  );
  const listed = `${names.slice(0, MAX_LISTED_ROUTERS).join(", ")}${names.length > MAX_LISTED_ROUTERS ? " and more" : ""}`;
  if (wanted === undefined && withRip.length > 1)
    throw new UserError(`it holds several routers, ${listed}; choose one with --router`);
  const chosen =
    wanted === undefined
      ? (withRip[0] ?? routers[0])
      : routers.find(({ name }) => name?.toLowerCase() === wanted.toLowerCase());
  if (!chosen)
    throw new UserError(
      `it has no router ${quoted(wanted)}; ${listed ? `it has ${listed}` : "it has no hostname lines or prompts, so leave out --router"}`,
    );
  for (const { name, lines } of routers.filter((router) => router !== chosen)) {
    const [first] = lines;
    if (first) remarks.add(first.line, "foreign", `the router ${quoted(name)}`, lines.at(-1)?.line);
  }
  return chosen.sections;
}

export class Configuration {
  readonly isIos: boolean;
  private readonly sections: readonly Section[];
  private readonly taken = new Set<Statement>();
  private readonly collected = new Remarks();

  constructor(text: string, router?: string) {
    this.sections = sectionsOfRouter(text, router, this.collected);
    this.isIos = isIosSyntax(this.sections, this.collected);
  }

  /** Marks sections as handled. The caller must translate each of their statements, or add a remark for it. */
  take(sections: readonly Section[]): readonly Section[] {
    for (const section of sections) this.taken.add(section);
    return sections;
  }

  /** Returns every statement in effect, including the first line of each section. */
  statements(): Statement[] {
    return this.sections.flatMap((section) => [section, ...section.body]);
  }

  /** Finds the sections whose first line matches `head`, grouped by the text of its first capture group. */
  sectionsByName(head: RegExp): Map<string, Section[]> {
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
    this.collected.add(line, kind, message, lastLine);
  }

  /**
   * Calls `read`. If that throws an UnsupportedError, this adds a remark for the statement, or for the whole section,
   * and returns undefined.
   */
  attempt<Result>(statement: Statement | Section, read: () => Result): Result | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof UnsupportedError)) throw error;
      this.remark(statement, "lost", error.message, "body" in statement ? statement.body.at(-1)?.line : undefined);
      return undefined;
    }
  }

  /** Adds the remarks for the part of a taken section that RIP does not use. */
  leaveOut(statements: readonly Statement[], title: string): void {
    remarkOnUnused(statements, title, this.collected);
  }

  /** Adds the remark for a statement of an interface that no reader has carried over. Call it after all readers. */
  leaveOutOfInterface(statement: Statement, mayRunRip: boolean): void {
    remarkOnInterfaceStatement(statement, mayRunRip, this.collected);
  }

  /** Returns all remarks, including those for the sections that no reader took. */
  remarks(): Remark[] {
    remarkOnUnreadSections(this.sections, this.taken, this.collected);
    return this.collected.list();
  }
}

/** Patterns of statements, each with the function that receives its capture groups. */
export type StatementReaders = readonly (readonly [
  pattern: RegExp,
  read: (...groups: (string | undefined)[]) => unknown,
])[];

/** Calls the first reader whose pattern matches the statement, and returns whether there was one. */
export function readStatement(readers: StatementReaders, { text }: Statement): boolean {
  for (const [pattern, read] of readers) {
    const groups = pattern.exec(text)?.slice(1);
    if (!groups) continue;
    read(...groups);
    return true;
  }
  return false;
}
