/** The statements of `router rip` that filter, change or originate routes. */
import type { Origin } from "../../rip/routes.js";
import { formatPrefix, isRoutable } from "../../wire/address.js";
import { quoted } from "../document.js";
import { type Clause, combined, ruleOfClause, type Stage } from "./clauses.js";
import { type Configuration, type Forms, type Statement, Unfit } from "./configuration.js";
import type { InterfaceSections } from "./interface-options.js";
import { Lists } from "./lists.js";
import { RouteMaps } from "./route-maps.js";
import { numberOf, prefixOf } from "./values.js";

type Source = "connected" | "static" | "kernel";
const isSource = (word: string | undefined): word is Source => /^(connected|static|kernel)$/.test(word ?? "");

interface Redistribution {
  readonly statement: Statement;
  readonly metric: number | undefined;
  readonly clauses: Stage;
}

/** A later statement for the same place replaces the earlier. Offsets and maps are by interface, or "" for all. */
class Direction {
  readonly filters = new Map<string, Stage>();
  readonly offsets = new Map<string, Stage>();
  readonly maps = new Map<string, Stage>();
}

/** An interface's own clauses stand in place of the general ones. */
function byInterface(stages: Map<string, Stage>): Stage {
  const own = [...stages].flatMap(([name, stage]) =>
    name === "" ? [] : [...stage, {}].map((clause) => ({ ...clause, interface: name })),
  );
  return [...own, ...(stages.get("") ?? [])];
}

export class Policy {
  private readonly lists: Lists;
  private readonly routeMaps: RouteMaps;
  private readonly ways = { in: new Direction(), out: new Direction() };
  private readonly sources = new Map<Source, Redistribution>();
  private readonly originated = new Set<string>();
  private originatesDefault = false;
  private defaultMetric = 1;

  constructor(
    private readonly configuration: Configuration,
    private readonly interfaces: InterfaceSections,
  ) {
    this.lists = new Lists(configuration);
    this.routeMaps = new RouteMaps(configuration, this.lists);
  }

  formsFor(statement: Statement): Forms {
    const way = (direction?: string) => (direction === "in" ? "in" : "out");
    return [
      [
        /^distribute-list (prefix )?(\S+) (in|out)(?: (.+))?$/,
        (isPrefixList, name = "", direction, place) =>
          this.filter(statement, isPrefixList, name, way(direction), place),
      ],
      [
        /^offset-list (\S+) (in|out) (\d+)(?: (.+))?$/,
        (name = "", direction, offset, place) => this.offset(statement, name, way(direction), offset, place),
      ],
      [
        /^route-map (\S+) (in|out) (\S+)$/,
        (name = "", direction, place) => {
          const use = way(direction);
          this.configuration.remark(
            statement,
            "changed",
            "FRR 8.4 accepts this and ignores it, and riptp will obey it",
          );
          this.ways[use].maps.set(this.placeOf(place, statement), this.routeMaps.clausesOf(name, use, statement));
        },
      ],
      [/^redistribute (\S+)(.*)$/, (source, options = "") => this.redistribute(statement, source, options)],
      [/^default-metric (\S+)$/, (text) => (this.defaultMetric = numberOf(text, "a metric", 1, 15))],
      [/^default-information originate$/, () => (this.originatesDefault = true)],
      [/^route (\S+\/\d+)$/, (text) => this.originate(text)],
    ];
  }

  /** As the settings write it. */
  settings(): Record<string, unknown> {
    const { lists, ways } = this;
    const redistribute: Partial<Record<Source, unknown>> = {};
    const [interfaceMetric, sourceMaps]: [Clause[], Clause[]] = [[], [{ origins: ["interface"] }]];
    let conditionalDefault: unknown;
    for (const [source, { metric: given, clauses, statement }] of this.sources) {
      const metric = given ?? (source === "connected" ? 1 : this.defaultMetric);
      const kinds: Source[] = source === "kernel" && !this.sources.has("static") ? ["static", source] : [source];
      for (const kind of kinds) redistribute[kind] = metric === 1 || { metric };
      const takesDefault = !this.originatesDefault && !conditionalDefault && this.mayHoldDefault(source);
      if (takesDefault) conditionalDefault = { "when-route": "0.0.0.0/0", metric };
      const origins: Origin[] = takesDefault ? [...kinds, "default"] : kinds;
      sourceMaps.push(...clauses.map((clause) => ({ ...clause, origins })));
      // FRR gives this metric to the networks of RIP's own interfaces too.
      if (source === "connected" && metric > 1 && !this.configuration.isIos)
        interfaceMetric.push({ origins: ["interface"], setMetric: metric });
      if (metric > 1 && byInterface(ways.out.maps).some(({ addMetric }) => addMetric))
        this.configuration.remark(
          statement,
          "changed",
          `"set metric +N" on the way out now adds to ${metric}, not to 1`,
        );
    }
    const rulesOf = ({ filters, offsets }: Direction, stages: readonly Stage[]) =>
      combined([...filters.values()].flat(), [...stages, byInterface(offsets)], lists);
    const imports = rulesOf(ways.in, [byInterface(ways.in.maps)]);
    const exports = rulesOf(ways.out, [interfaceMetric, byInterface(ways.out.maps), sourceMaps]);
    const used = new Set([...imports, ...exports].flatMap(({ list, unless }) => [list ?? [], unless ?? []].flat()));
    return {
      redistribute,
      originate: [...this.originated],
      "originate-default": this.originatesDefault || conditionalDefault,
      "prefix-lists": Object.fromEntries([...used].map((name) => [name, lists.entriesOf(name)])),
      import: imports.map(ruleOfClause),
      export: exports.map(ruleOfClause),
    };
  }

  /** Both redistribute a default route like any other. */
  private mayHoldDefault(source: Source): boolean {
    if (source !== "static") return source === "kernel";
    return this.configuration.named(/^ip route 0\.0\.0\.0(?:\/0| 0\.0\.0\.0) /).size > 0;
  }

  private placeOf(written: string | undefined, statement: Statement): string {
    if (written === undefined) return "";
    const [name, each] = this.interfaces.named(written, statement);
    each.isNamed = true;
    return name;
  }

  private filter(statement: Statement, isPrefixList: unknown, name: string, way: "in" | "out", place?: string): void {
    const kind = isPrefixList ? "prefix-list" : "access-list";
    const origins = this.configuration.isIos && isSource(place) ? [place] : undefined;
    const where = origins ? "" : this.placeOf(place, statement);
    const unless = this.lists.use(kind, name, statement);
    const denial = { interface: where || undefined, origins, unless, denies: true };
    this.ways[way].filters.set(`${kind} ${where} ${origins}`, unless ? [denial] : []);
  }

  private offset(statement: Statement, name: string, way: "in" | "out", text?: string, place?: string): void {
    const { isIos } = this.configuration;
    // On the way in, FRR's offset stands in the place of the usual hop.
    const included = way === "in" && !isIos ? 1 : 0;
    const addMetric = numberOf(text, "such an offset", included, 16) - included;
    const where = this.placeOf(place, statement);
    const list = isIos && name === "0" ? undefined : this.lists.use("access-list", name, statement);
    if (!isIos && this.ways[way === "in" ? "out" : "in"].offsets.has(where))
      this.configuration.remark(statement, "changed", "of an offset in and out, FRR 8.4 obeys one, and riptp both");
    this.ways[way].offsets.set(where, list || isIos ? [{ list, addMetric }] : []);
  }

  private redistribute(statement: Statement, source: string | undefined, options: string): void {
    if (!isSource(source))
      throw new Unfit(
        `riptp cannot tell the routes of ${quoted(source)} from others'; redistribute.kernel takes them all`,
      );
    const [metric, map] = [/ metric (\S+)/, / route-map (\S+)/].map((option) => option.exec(options)?.[1]);
    if (options.replace(/ (metric|route-map) \S+/g, "") !== "")
      throw new Unfit("riptp takes only metric and route-map here");
    this.sources.set(source, {
      statement,
      metric: metric === undefined ? undefined : numberOf(metric, "a metric", 1, 15),
      clauses: map === undefined ? [] : this.routeMaps.clausesOf(map, "redistribute", statement),
    });
    const meaning = "static now means all the kernel's routes of protocol boot or static; add each `ip route` there";
    if (source === "static") this.configuration.remark(statement, "changed", meaning);
  }

  private originate(text: string | undefined): void {
    const prefix = prefixOf(text);
    if (!isRoutable(prefix.address, prefix.length)) throw new Unfit("this is not a unicast destination");
    this.originated.add(formatPrefix(prefix));
  }
}
