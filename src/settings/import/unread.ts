/**
 * Gives a remark to every statement that no reader has carried over. A statement is called unrelated to RIP only if it
 * does not mention RIP, cannot affect it, and is not in a route map, key chain or list that RIP refers to.
 */
import { expandKeywords, isRipCommand, isUnrelatedInterfaceCommand, looksLikeRipCommand } from "./grammar.js";
import type { Remarks } from "./remarks.js";
import type { Section, Statement } from "./sections.js";

/** The keywords by which a remark names a statement. Any other word could be a secret. */
const KEYWORDS =
  /^(no )?(ipv6 [a-z-]+|ip [a-z-]+|router [a-z\d]+|access-list|route-map|key chain|interface|frr|hostname|log|logging|debug|service|line|password|enable|username|banner|version|description|shutdown|vrf|bfd|ntp|snmp-server|crypto|aaa)\b/;
const RIP_WORD = /(^| )(rip(ng|v[12])?|eq 52[01])( |$)/i;
/** The statements that hold free text or a secret, in which the word "rip" means nothing. */
const FREE_TEXT =
  /(^| )(description|remark|hostname|banner|password|secret|key-string|community|name|nameif|username) /;

/** The global statements that matter to RIP, each with the reason why it is lost. */
const GLOBAL_LOSSES: readonly (readonly [RegExp, string])[] = [
  [/^allow-reserved-ranges\b/, "riptp neither accepts nor announces routes in 0.0.0.0/8, 127.0.0.0/8 or 240.0.0.0/4"],
  [/^table \d/, "this chooses the kernel table for RIP's routes too; to do the same, set kernel.table"],
  [/^ipv?6? protocol (any|rip|ripng) /, "riptp does not support a route map for the kernel's routes in this form"],
  [/^debug rip/, "riptp has no debugging by topic; to log more, set `log-level: debug`"],
  [/\beq (rip|52[01])\b/, "this filters RIP's packets, which riptp leaves to the host's firewall"],
];
const MENTIONS_RIP = "this line mentions RIP, but nothing that is carried over uses it";
const OUTSIDE_SECTION =
  "this line is outside any section that RIP uses; if it belongs to RIP, move it under `router rip` or a single interface";

/** For each kind of named definition, the pattern of its first line and that of a reference to it. */
const DEFINITIONS = [
  { kind: "route map", head: /^route-map (\S+)/, reference: /(?:^| )(?:route-map|call) (\S+)/g },
  { kind: "key chain", head: /^key chain (\S+)/, reference: /key-?chain (\S+)/g },
  { kind: "bfd", head: /^bfd()\b/, reference: /bfd (?:default-profile|profile|template)() /g },
  {
    kind: "list",
    head: /^(?:ip access-list (?:standard |extended )?|(?:ip |ipv6 )?(?:access|prefix)-list )(\S+)/,
    reference: /(?:-list|prefix|gateway|address|next-hop|route-source|^distance \d+ \S+(?: [\d.]{7,})?)(?= (\S+))/g,
  },
];

function mentionsRip({ text }: Statement): boolean {
  return RIP_WORD.test(text.split(FREE_TEXT)[0] ?? "");
}

const keywordsOf = ({ text }: Statement): string => KEYWORDS.exec(text)?.[0] ?? "other settings";

/**
 * Reports the definitions that no reader took, although RIP refers to them. That happens if the
 * reference is lost, or if the first line of the definition cannot be read.
 */
function remarkOnDefinitions(sections: readonly Section[], taken: ReadonlySet<Statement>, remarks: Remarks): void {
  const unread = new Map<string, Section[]>();
  const used = new Set<string>();
  const addReferences = (statement: Statement) => {
    for (const { kind, reference } of DEFINITIONS)
      for (const [, name] of statement.text.matchAll(reference)) used.add(`${kind} ${name}`);
  };
  for (const section of sections) {
    const { kind, head } = DEFINITIONS.find(({ head }) => head.test(section.text)) ?? {};
    const key = head && `${kind} ${head.exec(section.text)?.[1]}`;
    if (taken.has(section)) {
      // A route map has a section for each entry, and some of them may be unreadable.
      if (key && kind === "route map") used.add(key);
      for (const statement of [section, ...section.body])
        if (remarks.concerns(statement.line)) addReferences(statement);
    } else if (key && unread.has(key)) unread.get(key)?.push(section);
    else if (key) unread.set(key, [section]);
  }
  // The loop also visits the names that it adds.
  for (const key of used) {
    for (const { line, body } of unread.get(key) ?? []) {
      const message = "RIP refers to this, but it cannot be read, or the line that refers to it is not carried over";
      remarks.add(line, "lost", message, body.at(-1)?.line);
      body.forEach(addReferences);
    }
  }
}

/** Adds the remarks for statements that RIP does not use. `title` names those that are unrelated to it. */
export function remarkOnUnused(statements: readonly Statement[], title: string, remarks: Remarks): void {
  const [head] = statements;
  if (head && statements.length > 1 && mentionsRip(head) && !remarks.concerns(head.line))
    remarks.add(head.line, "lost", MENTIONS_RIP, statements.at(-1)?.line);
  const unrelatedRuns: Statement[][] = [[]];
  for (const statement of statements) {
    const [, known] = GLOBAL_LOSSES.find(([pattern]) => pattern.test(statement.text)) ?? [];
    const loss = known ?? (mentionsRip(statement) && MENTIONS_RIP);
    if (loss && !remarks.concerns(statement.line)) remarks.add(statement.line, "lost", loss);
    if (remarks.concerns(statement.line)) unrelatedRuns.push([]);
    else unrelatedRuns.at(-1)?.push(statement);
  }
  for (const run of unrelatedRuns) if (run[0]) remarks.add(run[0].line, "foreign", title, run.at(-1)?.line);
}

/**
 * Adds the remarks for the sections that no reader took. A stray line can cut a RIP section in two, so statements that
 * would fit the section before them are reported as lost too.
 */
export function remarkOnUnreadSections(
  sections: readonly Section[],
  taken: ReadonlySet<Statement>,
  remarks: Remarks,
): void {
  remarkOnDefinitions(sections, taken, remarks);
  let commands: Section["commands"];
  for (const section of sections) {
    if (KEYWORDS.test(section.text)) commands = undefined;
    const isOrphan = ({ raw, text }: Statement) =>
      (!/^no (ipv6 )?router /.test(text) && (section.commands ? isRipCommand(text) : looksLikeRipCommand(raw))) ||
      (commands && expandKeywords(raw, commands).command?.place === "body");
    const statements = [section, ...section.body];
    if (taken.has(section)) commands = section.commands;
    else if (!statements.some(isOrphan)) remarkOnUnused(statements, keywordsOf(section), remarks);
    else for (const { line } of statements) if (!remarks.concerns(line)) remarks.add(line, "lost", OUTSIDE_SECTION);
  }
}

/** Adds the remark for a statement of an `interface` section that is none of the RIP options that riptp has. */
export function remarkOnInterfaceStatement(statement: Statement, mayRunRip: boolean, remarks: Remarks): void {
  const { line, raw, text } = statement;
  if (remarks.concerns(line)) return;
  if (mentionsRip(statement)) {
    const [command = "this RIP option"] = /^(no )?(ip |ipv6 )?(router )?rip(ng)?( [a-z-]+)?/.exec(text) ?? [];
    remarks.add(line, "lost", `riptp does not support "${command}" in this form`);
  } else if (mayRunRip && text === "shutdown")
    remarks.add(line, "lost", "riptp does not shut an interface down, and runs RIP on this one whenever it is up");
  else if (mayRunRip && !isUnrelatedInterfaceCommand(raw))
    remarks.add(
      line,
      "lost",
      "RIP may run on this interface, and the importer cannot tell whether this line affects it",
    );
  else remarks.add(line, "foreign", keywordsOf(statement));
}
