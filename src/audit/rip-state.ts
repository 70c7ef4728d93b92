/**
 * Turns RIP's claims into the paper's vectors, in two models.
 *
 * RIP announces prefixes rather than routers, and some routers are invisible, so the prefix model allows any integer
 * link cost. If every router announces one address in a declared range, the router model also tests those addresses
 * with links of cost 1.
 */
import { bitsOf, contains, formatPrefix, type Prefix } from "../wire/address.js";
import { INFINITY } from "../wire/rip.js";
import { audit } from "./audit.js";
import type { Sliced, Weights } from "./canonical.js";
import { describeInconsistency, type Inconsistency, type KnownLink, type RoutingState } from "./state.js";

export const MAX_NODES = 1000;
export const MAX_SENDERS = 64;

/** A router whose updates we hear. The router or the capture that hears them is called the listener. */
export interface Sender {
  readonly name: string;
  /** Any value that identifies the link. Senders that hear each other have the same value. */
  readonly link: unknown;
  readonly cost: number;
  /** Whether the listener passes routes between this sender and other links. */
  readonly isRelayed: boolean;
}

/** What all senders announce for one prefix. */
export interface Row {
  readonly prefix: Prefix;
  /** Each sender's metric, or NaN if it announces no finite one. */
  readonly metrics: readonly number[];
  /** The metric that the listener announces, if the listener is a router. */
  readonly ours?: number;
}

export interface RipInconsistency {
  readonly test: Inconsistency["test"];
  /** The senders whose entries conflict, and the metrics that they announce. */
  readonly entries: readonly { readonly sender: number; readonly metric: number }[];
  readonly prefix: Prefix;
  readonly text: string;
}

export interface RipAudit {
  readonly inconsistencies: RipInconsistency[];
  /** The reason for each test that was skipped. */
  readonly skipped: string[];
  drawing?: { readonly names: readonly string[]; readonly graph: Weights; readonly marked: readonly number[] };
}

interface Model {
  readonly state: RoutingState;
  /** The row of each node that has one. */
  readonly rows: readonly (Row | undefined)[];
  /** The node of each sender. */
  readonly nodes: readonly number[];
  /** The amount by which a RIP metric exceeds the model's distance. */
  readonly offset: number;
}

/** Returns the connections that must exist between senders: over a shared link, or through the listener. */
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

/** Collects rows one at a time for the two models, and audits them. Prefixes with the same distances form one node. */
export class RipState {
  private readonly rowsByMetrics = new Map<string, Row>();
  private readonly routers: Row[] = [];

  constructor(
    private readonly senders: Sender[],
    private readonly range: Prefix | undefined,
  ) {}

  /** Whether the prefix is a host route in the declared range, and so stands for a router. */
  isRouter({ address, length }: Prefix): boolean {
    return length === bitsOf(address) && this.range !== undefined && contains(this.range, address);
  }

  addRouter(row: Row): void {
    if (this.routers.length <= MAX_NODES) this.routers.push(row);
  }

  addPrefix(row: Row): void {
    // A prefix that only one sender announces cannot be inconsistent.
    if (this.rowsByMetrics.size > MAX_NODES || row.metrics.filter(Number.isFinite).length < 2) return;
    const key = row.metrics.join();
    if (!this.rowsByMetrics.has(key)) this.rowsByMetrics.set(key, row);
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
      result.drawing = { names: model.state.names, graph, marked: inconsistencies.map((found) => found.destination) };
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
    if (this.rowsByMetrics.size > MAX_NODES) return `more than ${MAX_NODES} prefixes with different distances`;
    const rows = [...senders.map(() => undefined), ...this.rowsByMetrics.values()];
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
    // A sender's own address is the one that it announces with metric 1. If there are several, we take the one that the
    // other senders announce as nearest.
    const highestMetric = ({ metrics }: Row) => Math.max(...metrics.filter(Number.isFinite));
    const nodes = senders.map((_, sender) => {
      const [own] = rows
        .filter(({ metrics }) => metrics[sender] === 1)
        .sort((a, b) => highestMetric(a) - highestMetric(b));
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

  /**
   * Returns a sender's metric for a row. Split horizon hides what the sender has learned on this link, from us or from
   * another router there, so a missing metric is inferred from ours and theirs.
   */
  private metricOf(sender: number, { metrics, ours }: Row): number {
    const announced = metrics[sender] ?? Number.NaN;
    if (!Number.isNaN(announced) || ours === undefined) return announced;
    const onLink = metrics.filter(
      (metric, other) => metric > 0 && this.senders[other]?.link === this.senders[sender]?.link,
    );
    const learned = Math.min(ours, ...onLink) + 1;
    // We would not keep a claim of 15, so in that case a missing claim tells us nothing.
    return learned < INFINITY - 1 ? learned : Number.NaN;
  }
}
