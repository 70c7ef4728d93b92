/** Audits a state file, or the last state that a capture shows. */

import { audit } from "../audit/audit.js";
import { runToCompletion } from "../audit/canonical.js";
import { MAX_SENDERS, type RipAudit, RipState } from "../audit/rip-state.js";
import { describeInconsistency } from "../audit/state.js";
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
import { FAMILIES, familyOf } from "../wire/family.js";
import { INFINITY } from "../wire/rip.js";
import { trafficOf } from "../wire/traffic.js";
import { openInput, readCapture } from "./capture-file.js";
import { type Frame, isCapture } from "./pcap.js";
import { announcedRoutesOf } from "./responses.js";

const MAX_CLAIMS = 2_000_000;
const ROUTE_TIMEOUT_MS = 180_000;

export interface CaptureAuditOptions {
  readonly routers: Prefix | undefined;
  readonly cost: number;
}

export interface AuditReport {
  readonly inconsistencies: readonly { readonly test: string; readonly text: string }[];
  readonly warnings: readonly string[];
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
  audit({ routers, cost }: CaptureAuditOptions): RipAudit {
    if (this.senders.size === 0) throw new UserError("the capture holds no RIPv2 or RIPng response to audit");
    const results = Object.values(FAMILIES).flatMap((family) => {
      const senders = [...this.senders.values()].filter(({ address }) => familyOf(address) === family);
      const range = routers && familyOf(routers.address) === family ? routers : undefined;
      return senders.length > 0 ? this.auditOf(senders, { routers: range, cost }) : [];
    });
    return {
      inconsistencies: results.flatMap((result) => result.inconsistencies),
      skipped: results.flatMap((result) => result.skipped),
      drawing: (results.find((result) => result.inconsistencies.length > 0) ?? results[0])?.drawing,
    };
  }

  private auditOf(senders: readonly Sender[], { routers, cost }: CaptureAuditOptions): RipAudit {
    const speakers = senders.map(({ address, link }) => ({
      name: isLinkLocal(address) && link ? `${formatAddress(address)} on link ${link}` : formatAddress(address),
      link: link ?? address,
      cost,
      isRelayed: true,
    }));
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
  const { inconsistencies, skipped, drawing } = collector.audit(options);
  return {
    inconsistencies: inconsistencies.map(({ test, prefix, text }) => ({
      test,
      destination: formatPrefix(prefix),
      text,
    })),
    warnings: [...(warning ? [warning] : []), ...skipped.map((reason) => `skipped: ${reason}`)],
    drawing,
  };
}
