/** Reads the statements of `router rip` that filter, change or originate routes. */
import type { Origin } from "../../rip/routes.js";
import { formatPrefix, isRoutable } from "../../wire/address.js";
import { IPV4 } from "../../wire/family.js";
import { type Clause, combineStages, ruleOfClause, type Stage } from "./clauses.js";
import { type Configuration, type StatementReaders, UnsupportedError } from "./configuration.js";
import type { InterfaceSections } from "./interface-options.js";
import { Lists } from "./lists.js";
import type { Origination } from "./origination.js";
import type { OtherDaemons } from "./other-daemons.js";
import { Redistribution, type Source, sourceNamed } from "./redistribution.js";
import { RouteMaps } from "./route-maps.js";
import type { Statement } from "./sections.js";
import { numberOf, prefixOf } from "./values.js";

/**
 * The policy for incoming or for outgoing routes. A later statement with the same key replaces the earlier one. Offsets
 * and maps are keyed by interface name, with "" for all interfaces.
 */
class DirectionPolicy {
  readonly filters = new Map<string, Stage>();
  readonly offsets = new Map<string, Stage>();
  readonly maps = new Map<string, Stage>();
}

/**
 * Merges per-interface stages into one. An interface's clauses replace the general ones, unless `fallsThrough` lets a
 * route that matches none of them go on to the general ones.
 */
function byInterface(stages: Map<string, Stage>, fallsThrough = false): Stage {
  const own = [...stages].flatMap(([name, stage]) =>
    name === "" ? [] : [...stage, ...(fallsThrough ? [] : [{}])].map((clause) => ({ ...clause, interface: name })),
  );
  return [...own, ...(stages.get("") ?? [])];
}

export class Policy {
  readonly aggregates: string[] = [];
  readonly redistribution: Redistribution;
  private readonly configuration: Configuration;
  private readonly lists: Lists;
  private readonly routeMaps: RouteMaps;
  private readonly directions = { in: new DirectionPolicy(), out: new DirectionPolicy() };
  private readonly originated = new Set<string>();
  private originatesDefault = false;

  constructor(
    private readonly interfaces: InterfaceSections,
    daemons: OtherDaemons,
  ) {
    this.configuration = interfaces.configuration;
    this.lists = new Lists(this.configuration, interfaces.family);
    this.routeMaps = new RouteMaps(this.configuration, this.lists);
    this.redistribution = new Redistribution(interfaces, this.lists, this.routeMaps, daemons);
  }

  /**
   * The first redistributed source that may hold a default route. FRR and IOS redistribute a default route like any
   * other, whereas riptp needs `originate-default`.
   */
  get defaultSource(): Source | undefined {
    if (this.originatesDefault || this.defaultClauses("default").length > 0) return undefined;
    const route = this.interfaces.family === IPV4 ? /^ip route 0\.0\.0\.0(?:\/0| 0\.0\.0\.0) / : /^ipv6 route ::\/0 /;
    const isStatic = this.configuration.sectionsByName(route).size > 0;
    return this.redistribution.names().find((source) => source === "kernel" || (source === "static" && isStatic));
  }

  readersFor(statement: Statement): StatementReaders {
    const directionOf = (word?: string) => (word === "in" ? "in" : "out");
    return [
      [
        /^(?:ipv6 )?distribute-list (prefix |prefix-list )?(\S+) (in|out)(?: (?:interface )?(.+))?$/,
        (isPrefixList, name = "", direction, interfaceText) =>
          this.filter(statement, isPrefixList, name, directionOf(direction), interfaceText),
      ],
      [
        /^offset-list (\S+) (in|out) (\d+)(?: (.+))?$/,
        (name = "", direction, offset, interfaceText) =>
          this.offset(statement, name, directionOf(direction), offset, interfaceText),
      ],
      [
        /^route-map (\S+) (in|out) (\S+)$/,
        (name = "", direction, interfaceText) => {
          const use = directionOf(direction);
          this.configuration.remark(
            statement,
            "changed",
            "FRR 8.4 ignores a route map on an interface, but riptp will apply it",
          );
          this.directions[use].maps.set(
            this.interfaceNameOf(interfaceText, statement),
            this.routeMaps.clausesOf(name, use, statement),
          );
        },
      ],
      [/^redistribute (\S+)(.*)$/, (source, options = "") => this.redistribution.read(statement, source, options)],
      [/^default-metric (\S+)$/, (text) => (this.redistribution.defaultMetric = numberOf(text, "a metric", 1, 15))],
      [/^default-information originate$/, () => (this.originatesDefault = true)],
      [/^route (\S+\/\d+)$/, (text) => this.originated.add(this.destinationOf(text))],
      [/^aggregate-address (\S+\/[1-9]\d*)$/, (text) => this.aggregates.push(this.destinationOf(text))],
    ];
  }

  /** Returns the prefix lists and rules for the settings file, and adds the originated routes to `origination`. */
  settings(origination: Origination) {
    const { lists, directions, configuration } = this;
    const { name: family } = this.interfaces.family;
    const rulesOf = ({ filters, offsets }: DirectionPolicy, stages: readonly Stage[]) =>
      combineStages([...filters.values()].flat(), [...stages, byInterface(offsets, configuration.isIos)], lists);
    const [seedMetrics, sourceMaps] = this.originate(origination);
    const imports = rulesOf(directions.in, [byInterface(directions.in.maps)]);
    const exports = rulesOf(directions.out, [seedMetrics, byInterface(directions.out.maps), sourceMaps]);
    const used = new Set([...imports, ...exports].flatMap(({ list, unless }) => [list ?? [], unless ?? []].flat()));
    const written = (clause: Clause) => ruleOfClause(clause, origination.familyCount > 1 ? family : undefined);
    return {
      lists: [...used].map((name) => [name, lists.entriesOf(name)] as const),
      imports: imports.map(written),
      exports: exports.map(written),
    };
  }

  /**
   * Adds the originated routes to `origination`. Returns two stages: one sets their seed metrics, and one applies their
   * route maps.
   */
  private originate(origination: Origination): [Stage, Stage] {
    const { configuration, defaultSource } = this;
    const { name: family, unspecified } = this.interfaces.family;
    const defaultPrefix = formatPrefix({ address: unspecified, length: 0 });
    const defaultRoute = this.defaultClauses(origination.hasCondition ? "originate" : "default");
    const seedMetrics: Clause[] = [];
    const sourceMaps: Clause[] = [{ origins: ["interface"] }];
    let interfaceMetric: number | undefined;
    origination.prefixes.push(...this.originated);
    if (this.originatesDefault || defaultRoute.length > 0) {
      if (origination.hasCondition) origination.prefixes.push(defaultPrefix);
      else origination.add("default", family, 1);
    }
    for (const { source, statement, origins: own, metric, clauses } of this.redistribution.finish()) {
      const origins: readonly Origin[] = source === defaultSource ? [...own, "default"] : own;
      for (const origin of origins) {
        if (origination.add(origin, family, metric, origin === "default" ? defaultPrefix : undefined))
          seedMetrics.push({ origins: [origin], setMetric: metric });
      }
      sourceMaps.push(...clauses.map((clause) => ({ ...clause, origins })));
      // FRR gives this metric to the networks of RIP's own interfaces too.
      if (source === "connected" && metric > 1 && !configuration.isIos) interfaceMetric = metric;
      if (metric > 1 && byInterface(this.directions.out.maps).some(({ addMetric }) => addMetric))
        configuration.remark(
          statement,
          "changed",
          `"set metric +N" in an outgoing route map now adds to this metric of ${metric}, not to 1`,
        );
    }
    return [[...defaultRoute, { origins: ["interface"], setMetric: interfaceMetric }, ...seedMetrics], sourceMaps];
  }

  /** Returns the clauses for a default route that only some interfaces announce. */
  private defaultClauses(origin: Origin): Clause[] {
    const own = [...this.interfaces.all.values()].flatMap(({ name, defaultRoute }): Clause[] => {
      if (!defaultRoute) return [];
      const announced = { interface: name, origins: [origin], setMetric: defaultRoute.metric };
      return defaultRoute.isOnly ? [announced, { interface: name, denies: true }] : [announced];
    });
    return own.length > 0 ? [...own, { origins: [origin], denies: true }] : [];
  }

  /** Returns the name by which a rule refers to an interface, or "" for all interfaces. */
  private interfaceNameOf(written: string | undefined, statement: Statement): string {
    if (written === undefined) return "";
    const entry = this.interfaces.interfaceNamed(written, statement);
    entry.needsName = true;
    return entry.name;
  }

  private filter(
    statement: Statement,
    isPrefixList: unknown,
    name: string,
    direction: "in" | "out",
    interfaceText?: string,
  ): void {
    const kind = isPrefixList ? "prefix-list" : "access-list";
    const [, word, process] = (this.configuration.isIos && /^(\S+)(?: (\d+))?$/.exec(interfaceText ?? "")) || [];
    const source = sourceNamed(word?.toLowerCase());
    const origins = source && [source];
    if (source && process)
      this.configuration.remark(
        statement,
        "changed",
        `the list applies to all routes of ${source}, and not only to those of ${source} ${process}`,
      );
    const interfaceName = origins ? "" : this.interfaceNameOf(interfaceText, statement);
    const unless = this.lists.use(kind, name, statement);
    const denial = { interface: interfaceName || undefined, origins, unless, denies: true };
    this.directions[direction].filters.set(`${kind} ${interfaceName} ${origins}`, unless ? [denial] : []);
  }

  private offset(
    statement: Statement,
    name: string,
    direction: "in" | "out",
    text?: string,
    interfaceText?: string,
  ): void {
    const { isIos } = this.configuration;
    // For incoming routes, FRR's offset replaces the usual cost of 1 instead of adding to it.
    const includedHop = direction === "in" && !isIos ? 1 : 0;
    const addMetric = numberOf(text, "an offset", includedHop, 16) - includedHop;
    const interfaceName = this.interfaceNameOf(interfaceText, statement);
    const list = isIos && name === "0" ? undefined : this.lists.use("access-list", name, statement);
    if (!isIos && this.directions[direction === "in" ? "out" : "in"].offsets.has(interfaceName))
      this.configuration.remark(
        statement,
        "changed",
        "FRR 8.4 applies only one of the incoming and outgoing offset lists here, but riptp will apply both",
      );
    this.directions[direction].offsets.set(interfaceName, list || isIos ? [{ list, addMetric }] : []);
  }

  private destinationOf(text: string | undefined): string {
    const prefix = prefixOf(text, this.interfaces.family);
    if (!isRoutable(prefix.address, prefix.length))
      throw new UnsupportedError("this is not a unicast prefix, so it cannot be announced");
    return formatPrefix(prefix);
  }
}
