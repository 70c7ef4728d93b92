/** A route map as clauses. */
import { quoted } from "../document.js";
import type { Clause } from "./clauses.js";
import { type Configuration, type Forms, readAs, Unfit } from "./configuration.js";
import type { Lists } from "./lists.js";
import type { Section, Statement } from "./sections.js";
import { addressTextOf, numberOf } from "./values.js";

/** Where a map is applied, which decides what its metrics mean. */
export type MapUse = "in" | "out" | "redistribute";

const MATCHES = { ipv4: /^match ip address (prefix-list )?(.+)$/, ipv6: /^match ipv6 address (prefix-list )?(.+)$/ };

type Draft = { -readonly [Key in keyof Clause]: Clause[Key] };

/** Without an action it permits, and without a number it is the tenth entry. */
export const MAP_HEAD = /^route-map (\S+)(?: permit| deny)?(?: (\d+))?$/;

export class RouteMaps {
  private readonly written: Map<string, Section[]>;

  constructor(
    private readonly configuration: Configuration,
    private readonly lists: Lists,
  ) {
    this.written = configuration.named(MAP_HEAD);
  }

  /** They end with the implied deny. An undefined map stops redistribution, and has no effect on an interface. */
  clausesOf(name: string, use: MapUse, user: Statement): Clause[] {
    const sections = this.configuration.take(this.written.get(name) ?? []);
    if (sections.length === 0)
      this.configuration.remark(
        user,
        "changed",
        `route-map ${quoted(name)} is not in this file, and counts as undefined`,
      );
    const bySequence = new Map<number, Section>();
    for (const section of sections) {
      const sequence = Number(MAP_HEAD.exec(section.text)?.[2] ?? 10);
      bySequence.set(sequence, { ...section, body: [...(bySequence.get(sequence)?.body ?? []), ...section.body] });
    }
    const clauses = [...bySequence].sort((a, b) => a[0] - b[0]).flatMap(([, section]) => this.entryOf(section, use));
    return [...clauses, { denies: sections.length > 0 || use === "redistribute" }];
  }

  private entryOf(section: Section, use: MapUse): Clause[] {
    const { configuration, lists } = this;
    const clause: Draft = { denies: section.text.split(" ")[2] === "deny" };
    /** A route must be in one list of each kind. */
    const conditions = new Map<string, (string | undefined)[]>();
    let isWhole = true;
    for (const statement of section.body) {
      const listsNamed = (isPrefixList?: string, names = "") => {
        const kind = isPrefixList ? "prefix-list" : "access-list";
        const found = names.split(" ").map((name) => lists.use(kind, name, statement));
        // An undefined list takes everything on IOS, and nothing in FRR.
        const earlier = conditions.get(kind) ?? [];
        conditions.set(kind, configuration.isIos ? [...earlier, ...found] : found.filter((name) => name !== undefined));
      };
      const forms: Forms = [[MATCHES[lists.family.name], listsNamed], ...this.formsFor(clause, use)];
      const isRead = configuration.attempt(statement, () => {
        if (readAs(forms, statement)) return true;
        throw new Unfit(`riptp has no ${quoted(/^\S+( ip| ipv6)?( [a-z-]+)?/.exec(statement.text)?.[0])}`);
      });
      isWhole &&= isRead === true || !statement.text.startsWith("match");
    }
    if (!isWhole) {
      const outcome = clause.denies ? "may get through" : "may be denied";
      configuration.remark(
        section,
        "lost",
        `a condition of this entry is lost, so it is left out: its routes ${outcome}`,
      );
      return [];
    }
    const both = (a?: string, b?: string) => (a && b ? lists.both(a, b) : (a ?? b));
    const choices = [...conditions.values()].reduce(
      (earlier, names) => earlier.flatMap((a) => names.map((b) => both(a, b))),
      [undefined],
    );
    return choices.map((list) => ({ ...clause, list }));
  }

  private formsFor(clause: Draft, use: MapUse): Forms {
    const numbers = (text = "", what: string, min: number, max: number) =>
      text.split(" ").map((each) => numberOf(each, what, min, max));
    const setMetric = (sign?: string, text?: string) => {
      if (sign === "-") throw new Unfit("riptp can set a metric or add to it, but not subtract");
      const metric = numberOf(text, "a metric", use === "in" || sign ? 0 : 1, 2 ** 32);
      // On the way in, the hop to the neighbor comes on top. A redistributed route begins at 1.
      if (!sign) clause.setMetric = use === "in" ? metric + 1 : metric;
      else if (use === "redistribute") clause.setMetric = 1 + metric;
      else clause.addMetric = metric;
    };
    const matchMetric = (text?: string) => {
      if (use === "redistribute") throw new Unfit("riptp does not know the metric of a route in the kernel");
      clause.metrics = numbers(text, "a metric", 1, 15);
    };
    return [
      [/^match tag (.+)$/, (text) => (clause.tags = numbers(text, "a tag", 0, 0xffff))],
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
