/** Translates route maps into clauses. */
import { quoted } from "../document.js";
import type { Clause } from "./clauses.js";
import { type Configuration, readStatement, type StatementReaders, UnsupportedError } from "./configuration.js";
import type { Lists } from "./lists.js";
import type { Section, Statement } from "./sections.js";
import type { TaggedRoute } from "./static-routes.js";
import { addressTextOf, numberOf } from "./values.js";

/** Where a map is applied, which decides what its metrics mean. */
export type MapUse = "in" | "out" | "redistribute";

const MATCHES = { ipv4: /^match ip address (prefix-list )?(.+)$/, ipv6: /^match ipv6 address (prefix-list )?(.+)$/ };

type MutableClause = { -readonly [Key in keyof Clause]: Clause[Key] };

/** The first line of a route map's entry. The action defaults to permit, and the sequence number to 10. */
export const MAP_HEAD = /^route-map (\S+)(?: permit| deny)?(?: (\d+))?$/;

const numbersOf = (text = "", what: string, min: number, max: number) =>
  text.split(" ").map((word) => numberOf(word, what, min, max));

export class RouteMaps {
  private readonly sectionsByName: Map<string, Section[]>;

  constructor(
    private readonly configuration: Configuration,
    private readonly lists: Lists,
  ) {
    this.sectionsByName = configuration.sectionsByName(MAP_HEAD);
  }

  /**
   * Returns the clauses of a route map, ending with its implicit deny. An undefined map blocks all redistribution, but
   * has no effect on an interface. If static routes are redistributed, `tagged` holds those that have a tag.
   */
  clausesOf(name: string, use: MapUse, reference: Statement, tagged?: readonly TaggedRoute[]): Clause[] {
    const sections = this.configuration.take(this.sectionsByName.get(name) ?? []);
    if (sections.length === 0)
      this.configuration.remark(
        reference,
        "changed",
        `route-map ${quoted(name)} is not in this file, so it is treated as undefined; add it to the file and import again`,
      );
    const bySequence = new Map<number, Section>();
    for (const section of sections) {
      const sequence = Number(MAP_HEAD.exec(section.text)?.[2] ?? 10);
      bySequence.set(sequence, { ...section, body: [...(bySequence.get(sequence)?.body ?? []), ...section.body] });
    }
    const clauses = [...bySequence]
      .sort((a, b) => a[0] - b[0])
      .flatMap(([, section]) => this.entryOf(section, use, tagged));
    return [...clauses, { denies: sections.length > 0 || use === "redistribute" }];
  }

  private entryOf(section: Section, use: MapUse, tagged: readonly TaggedRoute[] | undefined): Clause[] {
    const { configuration, lists } = this;
    const clause: MutableClause = { denies: section.text.split(" ")[2] === "deny" };
    /** A route must be in one list of each kind. */
    const conditions = new Map<string, (string | undefined)[]>();
    let hasAllConditions = true;
    for (const statement of section.body) {
      const matchLists = (isPrefixList?: string, names = "") => {
        const kind = isPrefixList ? "prefix-list" : "access-list";
        const found = names.split(" ").map((name) => lists.use(kind, name, statement));
        // An undefined list matches everything on IOS, and nothing in FRR.
        const earlier = conditions.get(kind) ?? [];
        conditions.set(kind, configuration.isIos ? [...earlier, ...found] : found.filter((name) => name !== undefined));
      };
      const matchTags = (text = "") => {
        if (use === "redistribute") conditions.set("tag", [this.listOfTagged(statement, text, tagged)]);
        else clause.tags = numbersOf(text, "a tag", 0, 0xffff);
      };
      const readers: StatementReaders = [
        [MATCHES[lists.family.name], matchLists],
        [/^match tag (.+)$/, matchTags],
        ...this.readersFor(clause, use),
      ];
      const isRead = configuration.attempt(statement, () => {
        if (readStatement(readers, statement)) return true;
        throw new UnsupportedError(
          `riptp does not support ${quoted(/^\S+( ip| ipv6)?( [a-z-]+)?/.exec(statement.text)?.[0])}`,
        );
      });
      hasAllConditions &&= isRead === true || !statement.text.startsWith("match");
    }
    if (!hasAllConditions) {
      const outcome = clause.denies ? "may get through" : "may be denied";
      configuration.remark(
        section,
        "lost",
        `a match condition of this entry cannot be carried over, so the whole entry is left out and its routes ${outcome}`,
        section.body.at(-1)?.line,
      );
      return [];
    }
    const intersect = (a?: string, b?: string) => (a && b ? lists.intersect(a, b) : (a ?? b));
    const choices = [...conditions.values()].reduce(
      (earlier, names) => earlier.flatMap((a) => names.map((b) => intersect(a, b))),
      [undefined],
    );
    return choices.map((list) => ({ ...clause, list }));
  }

  /** The kernel's routes have no tags, so a tag can be matched only through the prefixes that have it in the file. */
  private listOfTagged(statement: Statement, text: string, tagged: readonly TaggedRoute[] | undefined): string {
    const tags = numbersOf(text, "a tag", 0, 2 ** 32);
    const prefixes = tagged?.filter(({ tag }) => tags.includes(tag)).map(({ prefix }) => prefix) ?? [];
    if (prefixes.length === 0)
      throw new UnsupportedError(
        "riptp redistributes routes from the kernel, where they have no tags, so `match tag` cannot work. If it guards against a loop, deny those routes by a prefix list in an export rule, or see docs/running/beside-frr.md",
      );
    this.configuration.remark(
      statement,
      "changed",
      "a route in the kernel has no tag, so this becomes a list of the static routes that have the tag in this file",
    );
    return this.lists.define(`tag ${text}`, prefixes);
  }

  private readersFor(clause: MutableClause, use: MapUse): StatementReaders {
    const setMetric = (sign?: string, text?: string) => {
      if (sign === "-") throw new UnsupportedError("riptp can set a metric or add to it, but not subtract");
      const metric = numberOf(text, "a metric", use === "in" || sign ? 0 : 1, 2 ** 32);
      // For incoming routes, the hop to the neighbor is added afterwards. A redistributed route starts at metric 1.
      if (!sign) clause.setMetric = use === "in" ? metric + 1 : metric;
      else if (use === "redistribute") clause.setMetric = 1 + metric;
      else clause.addMetric = metric;
    };
    const matchMetric = (text?: string) => {
      if (use === "redistribute")
        throw new UnsupportedError("riptp cannot match on the metric of a redistributed route");
      clause.metrics = numbersOf(text, "a metric", 1, 15);
    };
    return [
      [/^match metric (.+)$/, matchMetric],
      [/^set metric ([+-])?(\d+)$/, setMetric],
      [/^set tag (\S+)$/, (text) => (clause.setTag = numberOf(text, "a tag", 0, 0xffff))],
      [
        /^set ip(?:v6)? next-hop (?:local )?(\S+)$/,
        (text) => (clause.setNextHop = addressTextOf(text, this.lists.family)),
      ],
      [/^description\b/, () => {}],
    ];
  }
}
