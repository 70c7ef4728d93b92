/** One router's FRR or Cisco IOS configuration. Every section that no reader takes gets a remark. */
import { quoted } from "../document.js";
import { UserError } from "../user-error.js";
import { isIosSyntax } from "./dialect.js";
import { expandKeywords, looksLikeRipCommand, mentionsRip } from "./grammar.js";
import { type Remark, Remarks } from "./remarks.js";
import { type Section, type Statement, sectionsOf } from "./sections.js";
import { routersIn } from "./transcript.js";

/** Thrown for a statement that cannot be carried over. The message becomes a remark. */
export class UnsupportedError extends Error {}

/** The keywords by which a remark names a statement. Any other word could be a secret. */
const KEYWORDS =
  /^(no )?(ipv6 [a-z-]+|ip [a-z-]+|router [a-z\d]+|access-list|route-map|key chain|interface|frr|hostname|log|logging|debug|service|line|password|enable|username|banner|version|description|shutdown|vrf|bfd|ntp|snmp-server|crypto|aaa)\b/;
const MAX_LISTED_ROUTERS = 10;

const hasRip = (sections: readonly Section[]): boolean =>
  sections.some((section) => [section, ...section.body].some(({ text }) => mentionsRip(text)));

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

export const mergedSectionMessage = ({ line }: Statement): string =>
  `this section is merged with the one at line ${line}. If they belong to different routers, start each router with a hostname line`;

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

  /** Calls `read`. If that throws an UnsupportedError, this adds a remark for the statement and returns undefined. */
  attempt<Result>(statement: Statement, read: () => Result): Result | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof UnsupportedError)) throw error;
      this.remark(statement, "lost", error.message);
      return undefined;
    }
  }

  /** Notes that a statement is left out because it has nothing to do with RIP. */
  leaveOut(statement: Statement, lastLine = statement.line): void {
    this.remark(statement, "foreign", KEYWORDS.exec(statement.text)?.[0] ?? "other settings", lastLine);
  }

  /**
   * Returns all remarks, including one for each section that no reader took. A stray line can cut a RIP section in two,
   * so RIP statements outside any section are reported as lost, and not as unrelated to RIP.
   */
  remarks(): Remark[] {
    let commands: Section["commands"];
    const isOrphanIn =
      (section: Section) =>
      ({ raw, text }: Statement) =>
        (!/^no (ipv6 )?router /.test(text) && (section.commands ? mentionsRip(text) : looksLikeRipCommand(raw))) ||
        (commands && expandKeywords(raw, commands).command?.place === "body");
    for (const section of this.sections) {
      if (KEYWORDS.test(section.text)) commands = undefined;
      const statements = [section, ...section.body];
      if (this.taken.has(section)) commands = section.commands;
      else if (!statements.some(isOrphanIn(section))) this.leaveOut(section, section.body.at(-1)?.line);
      else
        for (const statement of statements)
          this.remark(
            statement,
            "lost",
            "this line is outside any section that RIP uses; if it belongs to RIP, move it under `router rip` or a single interface",
          );
    }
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
