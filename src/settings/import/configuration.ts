/** An FRR or Cisco IOS configuration as sections of statements, and the account of what is not carried over. */

export interface Statement {
  readonly line: number;
  /** With single spaces between its words. */
  readonly text: string;
  /** As written, since a secret may hold spaces. */
  readonly raw: string;
}

export interface Section extends Statement {
  readonly body: Statement[];
}

export interface Remark {
  readonly line: number;
  readonly lastLine: number;
  /** "foreign" is no part of RIP, "lost" is not carried over, and "changed" is, with a difference. */
  readonly kind: "lost" | "changed" | "foreign";
  readonly message: string;
}

/** Why a statement cannot be carried over. */
export class Unfit extends Error {}

/** What begins a section wherever it stands, and what belongs to one though it is not indented. */
const SECTIONS: readonly (readonly [head: RegExp, body?: RegExp])[] = [
  [
    /^router rip\b/,
    /^(no )?(network|neighbor|version|timers|passive-interface|redistribute|default-\S+|distribute-list|offset-list|route|route-map|allow-ecmp|distance|maximum-paths|auto-summary|validate-update-source|bfd|(exit-)?address-family)( |$)/,
  ],
  [/^router \S/],
  [
    /^interface \S/,
    /^(no )?(ip (rip|address|split-horizon|summary-address|vrf)|vrf forwarding|description|shutdown|bfd (interval|template|echo))\b/,
  ],
  [/^bfd$/, /^(profile|peer|detect-multiplier|receive-interval|transmit-interval) /],
  [/^bfd-template /, /^(interval|authentication) /],
  [/^key chain \S/, /^(key|key-string|send-lifetime|accept-lifetime|cryptographic-algorithm) /],
  [/^route-map \S+ (permit|deny)\b/, /^(match|set|on-match|call|continue|description)\b/],
  [/^ip access-list (standard|extended) /, /^(\d+|permit|deny|remark) /],
  [/^(access-list|ip prefix-list) /],
];
const NO_STATEMENT = /^([!#]|(exit|exit-vrf|end|quit)$|Building configuration|Current configuration)|^$/;

/** The text of a banner on IOS runs to its closing mark, and can look like anything. */
function endOfBanner(lines: readonly string[], at: number): number {
  const [, mark, rest = ""] = /^banner \S+ (\^C|[^\w\s])(.*)/.exec(lines[at] ?? "") ?? [];
  if (!mark || rest.includes(mark)) return at;
  for (let end = at + 1; end < lines.length; end++) if (lines[end]?.includes(mark)) return end;
  return lines.length - 1;
}

function sectionsOf(text: string): Section[] {
  // A terminal's pager leaves its prompt, and what has rubbed it out.
  const lines = text.replace(/^ ?--More-- ?([\b]+ +[\b]+)?/gm, "").split("\n");
  const sections: Section[] = [];
  let margin: number | undefined;
  let vocabulary: RegExp | undefined;
  for (let at = 0; at < lines.length; at++) {
    const raw = lines[at]?.trim() ?? "";
    if (NO_STATEMENT.test(raw)) continue;
    const statement = { line: at + 1, text: raw.replace(/\s+/g, " "), raw };
    const indent = lines[at]?.search(/\S/) ?? 0;
    const begun = SECTIONS.find(([head]) => head.test(statement.text));
    if (!begun && (indent > (margin ?? Infinity) || vocabulary?.test(statement.text))) {
      sections.at(-1)?.body.push(statement);
      continue;
    }
    const end = endOfBanner(lines, at);
    sections.push({ ...statement, body: end > at ? [{ line: end + 1, text: "", raw: "" }] : [] });
    [margin, vocabulary] = [indent, begun?.[1]];
    at = end;
  }
  return sections;
}

const IOS_ONLY = /^(network [\d.]+$|version \d+\.\d|ip address [\d.]+ 255\.|(no )?auto-summary|maximum-paths \d+$)/;
/** A statement is named by its keywords alone, since any other word may be a secret. */
const KEYWORDS =
  /^(no )?(ipv6 [a-z-]+|ip [a-z-]+|router [a-z\d]+|access-list|route-map|key chain|interface|frr|hostname|log|logging|debug|service|line|password|enable|username|banner|version|description|shutdown|vrf|bfd|ntp|snmp-server|crypto|aaa)\b/;

export class Configuration {
  readonly isIos: boolean;
  private readonly sections: readonly Section[];
  private readonly taken = new Set<Statement>();
  private readonly remarked = new Map<string, Remark>();

  constructor(text: string) {
    this.sections = sectionsOf(text);
    this.isIos = this.sections.some(
      (section) =>
        IOS_ONLY.test(section.text) ||
        (/^(router rip$|interface )/.test(section.text) && section.body.some((each) => IOS_ONLY.test(each.text))),
    );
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
    this.remarked.set(`${line} ${message}`, { line, lastLine, kind, message });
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

  /** A stray line cuts a section in two, and what follows must not pass for no part of RIP. */
  private remarkOnTheRest(): void {
    let vocabulary: RegExp | undefined;
    for (const section of this.sections) {
      if (KEYWORDS.test(section.text)) vocabulary = undefined;
      if (this.taken.has(section)) {
        vocabulary = SECTIONS.find(([head]) => head.test(section.text))?.[1];
        continue;
      }
      const isOrphan = ({ text }: Statement) => vocabulary?.test(text) || text.startsWith("ip rip ");
      const statements = [section, ...section.body];
      if (!statements.some(isOrphan)) this.leaveOut(section, section.body.at(-1)?.line);
      else for (const each of statements) this.remark(each, "lost", "this stands in no section that RIP uses");
    }
  }

  leaveOut(statement: Statement, lastLine = statement.line): void {
    this.remark(statement, "foreign", KEYWORDS.exec(statement.text)?.[0] ?? "other settings", lastLine);
  }

  /** In the order of their lines, with all that nobody has taken. Runs of one foreign statement are joined. */
  remarks(): Remark[] {
    this.remarkOnTheRest();
    const remarks: Remark[] = [];
    for (const remark of [...this.remarked.values()].sort((a, b) => a.line - b.line)) {
      const last = remarks.at(-1);
      const goesOn = last?.kind === "foreign" && last.message === remark.message && last.lastLine + 1 === remark.line;
      if (goesOn) remarks.splice(-1, 1, { ...last, lastLine: remark.lastLine });
      else remarks.push(remark);
    }
    return remarks;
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
