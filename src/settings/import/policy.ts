/** The statements of `router rip` that filter, change or originate routes. */
import { isDeepStrictEqual } from "node:util";
import type { ForeignKind } from "../../rip/origins.js";
import { isProtocol, type Origin } from "../../rip/routes.js";
import { formatPrefix, isRoutable } from "../../wire/address.js";
import { IPV4 } from "../../wire/family.js";
import { quoted } from "../document.js";
import { type Clause, combined, ruleOfClause, type Stage } from "./clauses.js";
import { type Configuration, type Forms, Unfit } from "./configuration.js";
import { SOURCES } from "./grammar.js";
import type { InterfaceSections } from "./interface-options.js";
import { Lists } from "./lists.js";
import type { Origination } from "./origination.js";
import { RouteMaps } from "./route-maps.js";
import type { Statement } from "./sections.js";
import { numberOf, prefixOf } from "./values.js";

type Source = "connected" | ForeignKind;

/** FRR's daemon for OSPFv3 has a name of its own, and its routes do not. */
function sourceNamed(word = ""): Source | undefined {
  return SOURCES.includes(word) ? (word.replace("ospf6", "ospf") as Source) : undefined;
}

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

/** An interface's own clauses stand in place of the general ones, unless a route that meets none `fallsThrough`. */
function byInterface(stages: Map<string, Stage>, fallsThrough = false): Stage {
  const own = [...stages].flatMap(([name, stage]) =>
    name === "" ? [] : [...stage, ...(fallsThrough ? [] : [{}])].map((clause) => ({ ...clause, interface: name })),
  );
  return [...own, ...(stages.get("") ?? [])];
}

export class Policy {
  readonly aggregates: string[] = [];
  private readonly configuration: Configuration;
  private readonly lists: Lists;
  private readonly routeMaps: RouteMaps;
  private readonly ways = { in: new Direction(), out: new Direction() };
  private readonly sources = new Map<Source, Redistribution>();
  private readonly originated = new Set<string>();
  private originatesDefault = false;
  private defaultMetric: number | undefined;

  constructor(private readonly interfaces: InterfaceSections) {
    this.configuration = interfaces.configuration;
    this.lists = new Lists(this.configuration, interfaces.family);
    this.routeMaps = new RouteMaps(this.configuration, this.lists);
  }

  /** Both routers redistribute a default route like any other. This is the first source that may hold one. */
  get defaultSource(): Source | undefined {
    if (this.originatesDefault || this.defaultClauses("default").length > 0) return undefined;
    const route = this.interfaces.family === IPV4 ? /^ip route 0\.0\.0\.0(?:\/0| 0\.0\.0\.0) / : /^ipv6 route ::\/0 /;
    const isStatic = this.configuration.named(route).size > 0;
    return [...this.sources.keys()].find((source) => source === "kernel" || (source === "static" && isStatic));
  }

  redistributes(source: Source): boolean {
    return this.sources.has(source);
  }

  formsFor(statement: Statement): Forms {
    const way = (direction?: string) => (direction === "in" ? "in" : "out");
    return [
      [
        /^(?:ipv6 )?distribute-list (prefix |prefix-list )?(\S+) (in|out)(?: (.+))?$/,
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
      [/^route (\S+\/\d+)$/, (text) => this.originated.add(this.destinationOf(text))],
      [/^aggregate-address (\S+\/[1-9]\d*)$/, (text) => this.aggregates.push(this.destinationOf(text))],
    ];
  }

  /** As the settings write them. What begins here goes into `origination`. */
  settings(origination: Origination) {
    const { lists, ways, configuration } = this;
    const { name: family } = this.interfaces.family;
    const rulesOf = ({ filters, offsets }: Direction, stages: readonly Stage[]) =>
      combined([...filters.values()].flat(), [...stages, byInterface(offsets, configuration.isIos)], lists);
    const [seeds, sourceMaps] = this.originate(origination);
    const imports = rulesOf(ways.in, [byInterface(ways.in.maps)]);
    const exports = rulesOf(ways.out, [seeds, byInterface(ways.out.maps), sourceMaps]);
    const used = new Set([...imports, ...exports].flatMap(({ list, unless }) => [list ?? [], unless ?? []].flat()));
    const written = (clause: Clause) => ruleOfClause(clause, origination.families > 1 ? family : undefined);
    return {
      lists: [...used].map((name) => [name, lists.entriesOf(name)] as const),
      imports: imports.map(written),
      exports: exports.map(written),
    };
  }

  /** Returns the stages that give these routes their metrics, and that hold their route maps. */
  private originate(origination: Origination): [Stage, Stage] {
    const { configuration, defaultSource } = this;
    const { name: family, unspecified } = this.interfaces.family;
    const everywhere = formatPrefix({ address: unspecified, length: 0 });
    const byDefault = this.defaultClauses(origination.hasCondition ? "originate" : "default");
    const [seeds, sourceMaps]: [Clause[], Clause[]] = [[], [{ origins: ["interface"] }]];
    let interfaceMetric: number | undefined;
    origination.listed.push(...this.originated);
    if (this.originatesDefault || byDefault.length > 0) {
      if (origination.hasCondition) origination.listed.push(everywhere);
      else origination.add("default", family, 1);
    }
    for (const [source, { metric: given, clauses, statement }] of this.sources) {
      const metric = given ?? (source === "connected" ? 1 : (this.defaultMetric ?? 1));
      const origins: Origin[] = source === "kernel" && !this.sources.has("static") ? ["static", source] : [source];
      if (source === defaultSource) origins.push("default");
      for (const origin of origins) {
        if (origination.add(origin, family, metric, origin === "default" ? everywhere : undefined))
          seeds.push({ origins: [origin], setMetric: metric });
      }
      sourceMaps.push(...clauses.map((clause) => ({ ...clause, origins })));
      // FRR gives this metric to the networks of RIP's own interfaces too.
      if (source === "connected" && metric > 1 && !configuration.isIos) interfaceMetric = metric;
      const say = (text: string) => configuration.remark(statement, "changed", text);
      if (metric > 1 && byInterface(this.ways.out.maps).some(({ addMetric }) => addMetric))
        say(`"set metric +N" on the way out now adds to ${metric}, not to 1`);
      const hasMetric = (given ?? this.defaultMetric) !== undefined || clauses.some(({ setMetric }) => setMetric);
      if (configuration.isIos && isProtocol(source) && !hasMetric)
        say("without a metric IOS announces none of these routes, and riptp will, at 1");
    }
    return [[...byDefault, { origins: ["interface"], setMetric: interfaceMetric }, ...seeds], sourceMaps];
  }

  /** For a default route that only some interfaces announce. */
  private defaultClauses(origin: Origin): Clause[] {
    const own = [...this.interfaces.all.values()].flatMap(({ name, byDefault }): Clause[] => {
      if (!byDefault) return [];
      const announced = { interface: name, origins: [origin], setMetric: byDefault.metric };
      return byDefault.isOnly ? [announced, { interface: name, denies: true }] : [announced];
    });
    return own.length > 0 ? [...own, { origins: [origin], denies: true }] : [];
  }

  private placeOf(written: string | undefined, statement: Statement): string {
    if (written === undefined) return "";
    const each = this.interfaces.named(written, statement);
    each.isNamed = true;
    return each.name;
  }

  private filter(statement: Statement, isPrefixList: unknown, name: string, way: "in" | "out", place?: string): void {
    const kind = isPrefixList ? "prefix-list" : "access-list";
    const source = this.configuration.isIos ? sourceNamed(place?.split(" ")[0]?.toLowerCase()) : undefined;
    const origins = source && [source];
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

  private redistribute(statement: Statement, written: string | undefined, options: string): void {
    const { configuration } = this;
    const source = sourceNamed(written);
    if (!source) throw new Unfit(`riptp cannot tell the routes of ${quoted(written)} from others'`);
    const [metric, map] = [/ metric (\S+)/, / route-map (\S+)/].map((option) => option.exec(options)?.[1]);
    const rest = options.replace(/ (metric|route-map) \S+/g, "");
    if (!isProtocol(source) && rest !== "") throw new Unfit("riptp takes only metric and route-map here");
    const earlier = this.sources.get(source);
    const own = {
      metric: metric === undefined ? undefined : numberOf(metric, "a metric", 1, 15),
      clauses: map === undefined ? [] : this.routeMaps.clausesOf(map, "redistribute", statement),
    };
    this.sources.set(source, { statement, ...own });
    if (earlier && !isDeepStrictEqual([earlier.metric, earlier.clauses], [own.metric, own.clauses]))
      configuration.remark(earlier.statement, "lost", `line ${statement.line} takes its place`);
    const say = (text: string) => configuration.remark(statement, "changed", text);
    if (source === "static")
      say("static now means all the kernel's routes of protocol boot or static; add each `ip route` there");
    if (isProtocol(source))
      say(`this takes all the kernel's routes of protocol ${source}, but for a default route; keep its daemon running`);
  }

  private destinationOf(text: string | undefined): string {
    const prefix = prefixOf(text, this.interfaces.family);
    if (!isRoutable(prefix.address, prefix.length)) throw new Unfit("this is not a unicast destination");
    return formatPrefix(prefix);
  }
}
