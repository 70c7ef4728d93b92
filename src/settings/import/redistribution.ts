/** Reads the `redistribute` statements of one family, and works out which of riptp's origins stand for each source. */
import { isDeepStrictEqual } from "node:util";
import type { ForeignKind } from "../../rip/origins.js";
import { isProtocol, type Origin } from "../../rip/routes.js";
import { quoted } from "../document.js";
import type { Clause, Stage } from "./clauses.js";
import { type Configuration, UnsupportedError } from "./configuration.js";
import { SOURCES } from "./grammar.js";
import type { InterfaceSections } from "./interface-options.js";
import type { Lists } from "./lists.js";
import type { OtherDaemons } from "./other-daemons.js";
import type { RouteMaps } from "./route-maps.js";
import type { Statement } from "./sections.js";
import { type TaggedRoute, taggedRoutesOf } from "./static-routes.js";
import { numberOf } from "./values.js";

export type Source = "connected" | ForeignKind;

/** Parses the name of a source. FRR calls OSPFv3 "ospf6", but its kernel routes have the protocol "ospf". */
export function sourceNamed(word = ""): Source | undefined {
  return SOURCES.includes(word) ? (word.replace("ospf6", "ospf") as Source) : undefined;
}

interface Options {
  readonly statement: Statement;
  /** The process or AS number that follows the protocol's name. */
  readonly process: string | undefined;
  readonly metric: number | undefined;
  readonly clauses: Stage;
}

/** Routes that begin at this router, at `metric`, and then pass through `clauses`. */
export interface Redistributed {
  readonly source: Source;
  readonly statement: Statement;
  readonly origins: readonly Origin[];
  readonly metric: number;
  readonly clauses: Stage;
}

/** The statements with which IOS enables a protocol for IPv6 on an interface. */
const ENABLES_PROTOCOL = /^(?:ipv6 (ospf|eigrp) (\d+)|(ospf)v3 (\d+) ipv6|ipv6 router (isis)(?: (\S+))?)(?: area .*)?$/;

export class Redistribution {
  defaultMetric: number | undefined;
  private readonly configuration: Configuration;
  private readonly taggedRoutes: readonly TaggedRoute[];
  private readonly sources = new Map<Source, Options>();
  /** The statements that have `include-connected`, each with the name of the list of its protocol's subnets. */
  private readonly includedSubnets: (Options & { readonly list: string })[] = [];

  constructor(
    private readonly interfaces: InterfaceSections,
    private readonly lists: Lists,
    private readonly routeMaps: RouteMaps,
    private readonly daemons: OtherDaemons,
  ) {
    this.configuration = interfaces.configuration;
    this.taggedRoutes = taggedRoutesOf(this.configuration, interfaces.family);
  }

  has(source: Source): boolean {
    return this.sources.has(source);
  }

  names(): Source[] {
    return [...this.sources.keys()];
  }

  read(statement: Statement, written: string | undefined, text: string): void {
    const { configuration } = this;
    const source = sourceNamed(written);
    if (!source)
      throw new UnsupportedError(
        `riptp cannot redistribute ${quoted(written)}, because it cannot identify those routes in the kernel`,
      );
    const words = text.split(" ").filter(Boolean);
    const takeOption = (keyword: string, valueCount: number): string | undefined => {
      const at = words.indexOf(keyword);
      return at < 0 || at + valueCount >= words.length ? undefined : words.splice(at, 1 + valueCount).at(-1);
    };
    const hasProcess = isProtocol(source) && /^ \d[\d.]*( |$)/.test(text);
    const process = hasProcess ? words.shift() : undefined;
    const map = takeOption("route-map", 1);
    const metric = takeOption("metric", 1);
    const includesConnected = isProtocol(source) && takeOption("include-connected", 0) !== undefined;
    const tagged = source === "static" ? this.taggedRoutes : undefined;
    const options = {
      statement,
      process,
      metric: metric === undefined ? undefined : numberOf(metric, "a metric", 1, 15),
      clauses: map === undefined ? [] : this.routeMaps.clausesOf(map, "redistribute", statement, tagged),
    };
    const earlier = this.sources.get(source);
    this.sources.set(source, options);
    if (earlier && !isDeepStrictEqual([earlier.metric, earlier.clauses], [options.metric, options.clauses]))
      configuration.remark(
        earlier.statement,
        "lost",
        `line ${statement.line} replaces this one, because it redistributes the same protocol`,
      );
    if (words.length > 0)
      configuration.remark(
        statement,
        "lost",
        `the routes are redistributed without ${quoted(words.join(" "))}, which riptp does not support, so it may announce other routes than before`,
      );
    for (const route of tagged ?? [])
      configuration.remark(
        route.statement,
        "lost",
        "a route in the kernel has no tag, so riptp announces this one without it; to tag it, use set-tag in an export rule",
      );
    if (includesConnected) this.includeConnected(source, options);
  }

  /** Returns what is redistributed, and adds the remarks that depend on the whole section. */
  finish(): Redistributed[] {
    const all = [...this.sources].map(([source, options]): Redistributed => {
      const origins = this.originsOf(source);
      const metric = options.metric ?? (source === "connected" ? 1 : (this.defaultMetric ?? 1));
      this.remarkOnDifferences(source, origins, options);
      return { ...options, source, origins, metric };
    });
    return [...all, ...this.connectedOfProtocols()];
  }

  /**
   * In FRR, `static` means the routes of staticd, and the host's own static routes count as `kernel`. If FRR may be
   * removed altogether, its static routes become the host's.
   */
  private originsOf(source: Source): Origin[] {
    const { daemons } = this;
    if (source === "kernel") return ["static", "kernel"];
    if (source !== "static") return [source];
    if (daemons.hasMoreThanStaticd || this.has("kernel")) return ["staticd"];
    return daemons.keepsFrr ? ["static", "staticd"] : ["static"];
  }

  private remarkOnDifferences(source: Source, origins: readonly Origin[], options: Options): void {
    const { configuration } = this;
    const { statement, process, metric, clauses } = options;
    const addRemark = (text: string) => configuration.remark(statement, "changed", text);
    if (source === "static" && !origins.includes("static"))
      addRemark("riptp redistributes the routes that FRR's staticd installs in the kernel; keep staticd running");
    else if (source === "static")
      addRemark(
        `riptp redistributes the kernel's static routes (protocol boot or static), but does not create them; add each \`ip route\` line of this file to the host's network configuration${origins.includes("staticd") ? ", or keep FRR's staticd running and remove redistribute.static" : ""}`,
      );
    if (!isProtocol(source)) return;
    const ofProcess = process ? `, and not only those of ${source} ${process}` : "";
    addRemark(
      `riptp redistributes all kernel routes of protocol ${source} except a default route${ofProcess}; keep the daemon that installs them running`,
    );
    if (!configuration.isIos) return;
    if ((metric ?? this.defaultMetric) === undefined && !clauses.some(({ setMetric }) => setMetric))
      addRemark("without a metric, IOS announces none of these routes, but riptp will announce them with metric 1");
    if (this.interfaces.family.name === "ipv4" && /^(ospf|eigrp)$/.test(source) && !this.has("connected"))
      addRemark(
        `IOS also announces the connected subnets on which ${source} runs, but riptp does not; to keep them, set redistribute.connected`,
      );
  }

  private includeConnected(source: Source, options: Options): void {
    const { statement, process } = options;
    const enables = ({ text }: Statement) => {
      const [protocol, itsProcess] = ENABLES_PROTOCOL.exec(text)?.slice(1).filter(Boolean) ?? [];
      return protocol === source && (process === undefined || itsProcess === process);
    };
    const subnets = [...this.interfaces.all.values()].flatMap((entry) =>
      entry.otherStatements.some(enables) ? entry.subnets : [],
    );
    if (subnets.length === 0)
      throw new UnsupportedError(
        `the routes are redistributed without include-connected, because the file shows no subnet on which ${source} runs; to announce such subnets, set redistribute.connected`,
      );
    this.includedSubnets.push({ ...options, list: this.lists.define(`subnets of line ${statement.line}`, subnets) });
    this.configuration.remark(
      statement,
      "changed",
      `include-connected becomes a list of the subnets on which ${source} runs in this file, so add any new one to that list`,
    );
  }

  /** Returns the redistribution of the connected subnets that `include-connected` asks for. */
  private connectedOfProtocols(): Redistributed[] {
    const { lists, includedSubnets } = this;
    const [first] = includedSubnets;
    if (!first) return [];
    if (this.has("connected")) {
      for (const { statement } of includedSubnets)
        this.configuration.remark(
          statement,
          "lost",
          "the subnets of include-connected get the metric and route map of `redistribute connected`, and not those of this line",
        );
      return [];
    }
    const clauses = includedSubnets.flatMap(({ list, clauses, metric = this.defaultMetric }) =>
      [...clauses, {}].map((clause: Clause) => ({
        ...clause,
        list: clause.list ? lists.intersect(clause.list, list) : list,
        setMetric: clause.setMetric ?? metric,
      })),
    );
    const { statement } = first;
    return [
      { source: "connected", statement, origins: ["connected"], metric: 1, clauses: [...clauses, { denies: true }] },
    ];
  }
}
