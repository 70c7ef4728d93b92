/**
 * From RIP's claims to the paper's vectors. Prefixes are not routers, and some routers are invisible, so in general
 * any whole link cost is allowed. Where every router announces one address in a declared range, those are tested with
 * unit costs as well.
 */
import { bitsOf, contains, formatPrefix, type Prefix } from "../wire/address.js";
import { INFINITY } from "../wire/rip.js";
import { audit } from "./audit.js";
import type { Sliced, Weights } from "./canonical.js";
import { describeInconsistency, type Inconsistency, type KnownLink, type RoutingState } from "./state.js";

export const MAX_NODES = 1000;
export const MAX_SENDERS = 64;

export interface Sender {
  readonly name: string;
  /** The same for those that hear each other. */
  readonly link: unknown;
  readonly cost: number;
  /** Whether routes pass between it and other links, through the listener. */
  readonly isRelayed: boolean;
}

export interface Row {
  readonly prefix: Prefix;
  /** What each speaker announces; NaN for nothing finite. */
  readonly metrics: readonly number[];
  /** What the listener announces, if it is a router. */
  readonly ours?: number;
}

export interface RipInconsistency {
  readonly test: Inconsistency["test"];
  /** The speakers whose entries clash, and what they say. */
  readonly entries: readonly { readonly sender: number; readonly metric: number }[];
  readonly prefix: Prefix;
  readonly text: string;
}

export interface RipAudit {
  readonly inconsistencies: RipInconsistency[];
  /** Why a test was left out. */
  readonly skipped: string[];
  drawing?: { readonly names: readonly string[]; readonly graph: Weights; readonly marked: readonly number[] };
}

interface Model {
  readonly state: RoutingState;
  /** The row of each node that has one, and the node of each speaker. */
  readonly rows: readonly (Row | undefined)[];
  readonly nodes: readonly number[];
  /** A metric less this is a distance. */
  readonly offset: number;
}

function linksAmong(senders: readonly Sender[], nodes: readonly number[]): KnownLink[] {
  return senders.flatMap((first, index) =>
    senders.slice(0, index).flatMap((second, other) => {
      const ends = { a: nodes[index] ?? 0, b: nodes[other] ?? 0 };
      if (ends.a === ends.b) return [];
      if (first.link === second.link) return { ...ends, weight: Math.max(first.cost, second.cost) };
      return first.isRelayed && second.isRelayed ? { ...ends, weight: first.cost + second.cost } : [];
    }),
  );
}

/** Sorts rows, one at a time, into what the two tests need. Prefixes with the same distances are one node. */
export class RipState {
  private readonly classes = new Map<string, Row>();
  private readonly routers: Row[] = [];

  constructor(
    private readonly senders: Sender[],
    private readonly range: Prefix | undefined,
  ) {}

  isRouter({ address, length }: Prefix): boolean {
    return length === bitsOf(address) && this.range !== undefined && contains(this.range, address);
  }

  addRouter(row: Row): void {
    if (this.routers.length <= MAX_NODES) this.routers.push(row);
  }

  addPrefix(row: Row): void {
    // One voice cannot contradict itself.
    if (this.classes.size > MAX_NODES || row.metrics.filter(Number.isFinite).length < 2) return;
    const key = row.metrics.join();
    if (!this.classes.has(key)) this.classes.set(key, row);
  }

  *audit(): Sliced<RipAudit> {
    const result: RipAudit = { inconsistencies: [], skipped: [] };
    if (this.senders.length > MAX_SENDERS) return { ...result, skipped: [`more than ${MAX_SENDERS} neighbors`] };
    for (const model of [this.prefixModel(), ...(this.range ? [this.routerModel()] : [])]) {
      if (typeof model === "string") {
        result.skipped.push(model);
        continue;
      }
      const { inconsistencies, graph } = yield* audit(model.state);
      result.inconsistencies.push(...inconsistencies.flatMap((found) => this.translate(model, found) ?? []));
      result.drawing = { names: model.state.names, graph, marked: inconsistencies.map((each) => each.destination) };
    }
    return result;
  }

  private translate({ state, rows, nodes, offset }: Model, found: Inconsistency): RipInconsistency | undefined {
    const row = rows[found.destination];
    if (!row) return undefined;
    const names = state.names.map((name, node) =>
      node === found.destination ? name : (this.senders[nodes.indexOf(node)]?.name ?? name),
    );
    const entries = nodes.flatMap((node, sender) => {
      const metric = row.metrics[sender] ?? Number.NaN;
      const isInvolved = found.test === "strong" || node === found.router || node === found.other;
      return isInvolved && Number.isFinite(metric) ? { sender, metric } : [];
    });
    return { test: found.test, entries, prefix: row.prefix, text: describeInconsistency(names, found, offset) };
  }

  private prefixModel(): Model | string {
    const { senders } = this;
    if (this.classes.size > MAX_NODES) return `more than ${MAX_NODES} prefixes with different distances`;
    const rows = [...senders.map(() => undefined), ...this.classes.values()];
    const nodes = [...senders.keys()];
    const names = rows.map((row, node) => (row ? formatPrefix(row.prefix) : (senders[node]?.name ?? "")));
    const vectors = nodes.map((from) => ({
      from,
      distances: Float64Array.from(rows, (row, node) => (node === from ? 0 : (row?.metrics[from] ?? Number.NaN))),
    }));
    const state: RoutingState = { names, vectors, links: linksAmong(senders, nodes), costsOf: () => "integer" };
    return { state, rows, nodes, offset: 0 };
  }

  private routerModel(): Model | string {
    const { senders, routers: rows } = this;
    if (rows.length > MAX_NODES) return `more than ${MAX_NODES} routers in the range`;
    if (senders.some(({ cost }) => cost !== 1)) return "a link costs more than 1";
    // A router's own address is the one that it announces at 1. Of two, the one that others see nearest.
    const remoteness = ({ metrics }: Row) => Math.max(...metrics.filter(Number.isFinite));
    const nodes = senders.map((_, sender) => {
      const [own] = rows.filter(({ metrics }) => metrics[sender] === 1).sort((a, b) => remoteness(a) - remoteness(b));
      return own ? rows.indexOf(own) : -1;
    });
    if (nodes.includes(-1)) return `${senders[nodes.indexOf(-1)]?.name} announces no address of its own in the range`;
    const vectors = nodes.map((from, sender) => ({
      from,
      distances: Float64Array.from(rows, (row) => this.metricOf(sender, row) - 1),
    }));
    const names = rows.map(({ prefix }) => formatPrefix(prefix));
    const node = rows.findIndex(({ ours }) => ours === 1);
    const own = node < 0 ? [] : nodes.filter((b) => b !== node).map((b) => ({ a: node, b, weight: 1 }));
    const monitor = node < 0 ? undefined : { node, neighbors: nodes };
    const state: RoutingState = {
      names,
      vectors,
      links: [...linksAmong(senders, nodes), ...own],
      monitor,
      costsOf: () => "unit",
    };
    return { state, rows, nodes, offset: 1 };
  }

  /** Split horizon hides what a speaker has learned on this link: from us, or from another on it. */
  private metricOf(sender: number, { metrics, ours }: Row): number {
    const said = metrics[sender] ?? Number.NaN;
    if (!Number.isNaN(said) || ours === undefined) return said;
    const onLink = metrics.filter(
      (metric, other) => metric > 0 && this.senders[other]?.link === this.senders[sender]?.link,
    );
    const learned = Math.min(ours, ...onLink) + 1;
    // At 15 we would not keep its claim, so that silence tells nothing.
    return learned < INFINITY - 1 ? learned : Number.NaN;
  }
}
