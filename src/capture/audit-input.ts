/** Audits a state file, or the last state that a capture shows. */

import { audit } from "../audit/audit.js";
import { runToCompletion } from "../audit/canonical.js";
import { MAX_SENDERS, type RipAudit, RipState } from "../audit/rip-state.js";
import { describeInconsistency, type RoutingState } from "../audit/state.js";
import { MAX_STATE_SIZE, readState } from "../settings/audit-state.js";
import { causeOf } from "../settings/text-file.js";
import { UserError } from "../settings/user-error.js";
import {
  type Address,
  formatAddress,
  formatPrefix,
  isLinkLocal,
  type Prefix,
  type PrefixKey,
  prefixKey,
  prefixOfKey,
} from "../wire/address.js";
import { FAMILIES, type Family, familyOf } from "../wire/family.js";
import { INFINITY } from "../wire/rip.js";
import { trafficOf } from "../wire/traffic.js";
import { openInput, readCapture } from "./capture-file.js";
import { type CapturedLink, linksOf, routerOnAll } from "./link-layout.js";
import { type Frame, isCapture } from "./pcap.js";
import { announcedRoutesOf } from "./responses.js";

const MAX_CLAIMS = 2_000_000;
const ROUTE_TIMEOUT_MS = 180_000;

export interface CaptureAuditOptions {
  readonly routers: Prefix | undefined;
  readonly cost: number;
  /** Whether the links of the capture meet at one router. If this is left out, the capture decides. */
  readonly links?: "joined" | "separate" | undefined;
}

export interface AuditReport {
  readonly inconsistencies: readonly { readonly test: string; readonly text: string }[];
  readonly warnings: readonly string[];
  /** What the audit took for granted, in sentences. An inconsistency may only mean that one of these is wrong. */
  readonly assumptions: readonly string[];
  readonly drawing: RipAudit["drawing"];
}

/** The last metric that one router announced for one prefix. */
interface LatestClaim {
  readonly metric: number;
  readonly time: number;
  /** Whether the metric has changed, and the sender has not yet repeated the new value. */
  readonly isChanging: boolean;
}

interface Sender {
  readonly address: Address;
  readonly link: Frame["link"];
  readonly claims: Map<PrefixKey, LatestClaim>;
}

/** The groups of links whose senders are compared with each other, and the assumption behind that choice. */
interface Layout {
  readonly groups: readonly (readonly CapturedLink<Sender>[])[];
  readonly assumption?: string;
}

const nameOf = ({ address, link }: Sender): string =>
  isLinkLocal(address) && link ? `${formatAddress(address)} on link ${link}` : formatAddress(address);

function layoutOf(links: readonly CapturedLink<Sender>[], family: Family, options: CaptureAuditOptions): Layout {
  if (links.length === 1) return { groups: [links] };
  const subject = `The ${links.length} links with ${family.protocol}`;
  const joined = (where: string): Layout => ({
    groups: [links],
    assumption: `${subject} meet at ${where}, so their senders are at most ${2 * options.cost} apart. If not, add --links separate.`,
  });
  const separate = (assumption: string): Layout => ({ groups: links.map((link) => [link]), assumption });
  if (options.links === "joined") return joined("one router");
  if (options.links === "separate") return separate(`${subject} may be far apart, so each is audited by itself.`);
  const hub = routerOnAll(links);
  if (hub) return joined(`the router ${nameOf(hub)}`);
  // This is what a router receives over point-to-point links. A capture made elsewhere has both ends of a link.
  if (links.every(({ senders }) => senders.length === 1)) return joined("the router that made the capture");
  return separate(
    `${subject} may be far apart, because no router is seen on all of them, so each is audited by itself. If they meet at one router, add --links joined.`,
  );
}

function captureAssumptions({ routers, cost }: CaptureAuditOptions): string[] {
  return [
    `Senders on one link are at most ${cost} apart (--cost), and pass on each other's routes without a filter.`,
    routers
      ? `Every router announces one address in ${formatPrefix(routers)}, and every link costs 1.`
      : "Links that are not in the capture may have any whole cost.",
  ];
}

function stateAssumptions({ costsOf, links }: RoutingState): string[] {
  const costs = costsOf(0, 0);
  const ranges = typeof costs === "string" ? [] : costs.map(([from, to]) => (from === to ? from : `${from}-${to}`));
  const allowed = costs === "unit" ? "1" : costs === "integer" ? "any whole number" : ranges.join(" or ");
  return [
    `A link costs ${allowed}, and the same in both directions, unless the file gives it other costs.`,
    "The distances have settled, and no route is filtered.",
    ...(links.length > 0 ? ["The monitor's own links cost what the file says under links, or else 1."] : []),
  ];
}

class ClaimCollector {
  private readonly senders = new Map<string, Sender>();
  private claimCount = 0;
  private lastUpdateAt = 0;

  onFrame({ datagram, time, link }: Frame): void {
    const traffic = datagram && trafficOf(datagram);
    const entries = traffic?.kind === "rip" && announcedRoutesOf(traffic.headers.source, traffic.payload);
    if (!entries) return;
    const { source } = traffic.headers;
    const name = `${formatAddress(source)} ${isLinkLocal(source) && link}`;
    const sender = this.senders.get(name) ?? { address: source, link, claims: new Map() };
    this.senders.set(name, sender);
    this.lastUpdateAt = Math.max(this.lastUpdateAt, time);
    for (const { address, length, metric } of entries) {
      if (metric < 1) continue;
      const key = prefixKey(address, length);
      const previous = sender.claims.get(key);
      if (!previous) this.claimCount++;
      sender.claims.set(key, { metric, time, isChanging: previous !== undefined && previous.metric !== metric });
    }
    if (this.claimCount > MAX_CLAIMS || this.senders.size > MAX_SENDERS) {
      throw new UserError(`a capture to audit can hold at most ${MAX_SENDERS} routers and ${MAX_CLAIMS} claims`);
    }
  }

  /** Audits each family separately. The drawing shows the first family that is inconsistent. */
  audit(options: CaptureAuditOptions): RipAudit & Pick<AuditReport, "assumptions"> {
    if (this.senders.size === 0) throw new UserError("the capture holds no RIPv2 or RIPng response to audit");
    const { routers, cost } = options;
    const assumptions = captureAssumptions(options);
    const results = Object.values(FAMILIES).flatMap((family) => {
      const senders = [...this.senders.values()].filter(({ address }) => familyOf(address) === family);
      if (senders.length === 0) return [];
      const range = routers && familyOf(routers.address) === family ? routers : undefined;
      const { groups, assumption } = layoutOf(linksOf(senders), family, options);
      if (assumption) assumptions.push(assumption);
      return groups.map((links) => this.auditOf(links, { routers: range, cost }));
    });
    return {
      inconsistencies: results.flatMap((result) => result.inconsistencies),
      skipped: [...new Set(results.flatMap((result) => result.skipped))],
      drawing: (results.find((result) => result.inconsistencies.length > 0) ?? results[0])?.drawing,
      assumptions,
    };
  }

  private auditOf(links: readonly CapturedLink<Sender>[], { routers, cost }: CaptureAuditOptions): RipAudit {
    const senders = links.flatMap((link) => link.senders);
    const speakers = links.flatMap((link) =>
      link.senders.map((sender) => ({ name: nameOf(sender), link, cost, isRelayed: true })),
    );
    const state = new RipState(speakers, routers);
    let changingCount = 0;
    for (const key of new Set(senders.flatMap(({ claims }) => [...claims.keys()]))) {
      const latest = senders.map(({ claims }) => claims.get(key));
      const isChanging = latest.some((claim) => claim?.isChanging);
      const isUsable = (claim: LatestClaim) =>
        !isChanging && claim.metric < INFINITY && claim.time >= this.lastUpdateAt - ROUTE_TIMEOUT_MS;
      const row = {
        prefix: prefixOfKey(key),
        metrics: latest.map((claim) => (claim && isUsable(claim) ? claim.metric : Number.NaN)),
      };
      if (isChanging) changingCount++;
      state.addPrefix(row);
      if (state.isRouter(row.prefix) && (isChanging || row.metrics.some(Number.isFinite))) state.addRouter(row);
    }
    const result = runToCompletion(state.audit());
    if (changingCount > 0) result.skipped.push(`${changingCount} prefixes were still changing at the end`);
    return result;
  }
}

function auditState(file: string, bytes: Uint8Array): AuditReport {
  const state = readState(file, bytes);
  const { names } = state;
  const { inconsistencies, graph } = runToCompletion(audit(state));
  return {
    inconsistencies: inconsistencies.map((found) => ({
      ...{ test: found.test, router: names[found.router], destination: names[found.destination] },
      ...{ says: found.says, forced: found.forced, text: describeInconsistency(names, found) },
    })),
    warnings: [],
    assumptions: stateAssumptions(state),
    drawing: { names, graph, marked: inconsistencies.map((found) => found.destination) },
  };
}

export async function auditInput(file: string, options: CaptureAuditOptions): Promise<AuditReport> {
  const input = openInput(file)[Symbol.asyncIterator]();
  const start: Uint8Array[] = [];
  const readUpTo = async (wanted: number) => {
    for (let size = Buffer.concat(start).length; size < wanted; ) {
      const chunk = await input.next().catch((error) => {
        throw new UserError(`cannot read ${file}: ${causeOf(error)}`);
      });
      if (chunk.done) break;
      start.push(chunk.value);
      size += chunk.value.length;
    }
    return Buffer.concat(start);
  };
  if (!isCapture(await readUpTo(4))) return auditState(file, await readUpTo(MAX_STATE_SIZE + 1));

  async function* chunks() {
    yield* start;
    yield* { [Symbol.asyncIterator]: () => input };
  }
  const collector = new ClaimCollector();
  const warning = await readCapture(file, (frame) => collector.onFrame(frame), { chunks: chunks() });
  const { inconsistencies, skipped, drawing, assumptions } = collector.audit(options);
  return {
    inconsistencies: inconsistencies.map(({ test, prefix, text }) => ({
      test,
      destination: formatPrefix(prefix),
      text,
    })),
    warnings: [...(warning ? [warning] : []), ...skipped.map((reason) => `skipped: ${reason}`)],
    assumptions,
    drawing,
  };
}
