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
const TIMEOUT = 180_000;

export interface CaptureAuditOptions {
  readonly routers: Prefix | undefined;
  readonly cost: number;
}

export interface AuditReport {
  readonly inconsistencies: readonly { readonly test: string; readonly text: string }[];
  readonly warnings: readonly string[];
  readonly drawing: RipAudit["drawing"];
}

interface Heard {
  readonly metric: number;
  readonly time: number;
  /** The sender has not yet repeated a metric that it changed. */
  readonly isMoving: boolean;
}

interface Sender {
  readonly address: Address;
  readonly link: Frame["link"];
  readonly claims: Map<PrefixKey, Heard>;
}

class Listener {
  private readonly senders = new Map<string, Sender>();
  private claims = 0;
  private end = 0;

  hear({ datagram, time, link }: Frame): void {
    const traffic = datagram && trafficOf(datagram);
    const entries = traffic?.kind === "rip" && announcedRoutesOf(traffic.headers.source, traffic.payload);
    if (!entries) return;
    const { source } = traffic.headers;
    const name = `${formatAddress(source)} ${isLinkLocal(source) && link}`;
    const sender = this.senders.get(name) ?? { address: source, link, claims: new Map() };
    this.senders.set(name, sender);
    this.end = Math.max(this.end, time);
    for (const { address, length, metric } of entries) {
      if (metric < 1) continue;
      const key = prefixKey(address, length);
      const before = sender.claims.get(key);
      if (!before) this.claims++;
      sender.claims.set(key, { metric, time, isMoving: before !== undefined && before.metric !== metric });
    }
    if (this.claims > MAX_CLAIMS || this.senders.size > MAX_SENDERS) {
      throw new UserError(`a capture to audit can hold at most ${MAX_SENDERS} routers and ${MAX_CLAIMS} claims`);
    }
  }

  /** Each family by itself. The drawing is of the first that is inconsistent. */
  audit({ routers, cost }: CaptureAuditOptions): RipAudit {
    if (this.senders.size === 0) throw new UserError("the capture holds no RIPv2 or RIPng response to audit");
    const results = Object.values(FAMILIES).flatMap((family) => {
      const senders = [...this.senders.values()].filter(({ address }) => familyOf(address) === family);
      const range = routers && familyOf(routers.address) === family ? routers : undefined;
      return senders.length > 0 ? this.auditOf(senders, { routers: range, cost }) : [];
    });
    return {
      inconsistencies: results.flatMap((each) => each.inconsistencies),
      skipped: results.flatMap((each) => each.skipped),
      drawing: (results.find((each) => each.inconsistencies.length > 0) ?? results[0])?.drawing,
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
    let moving = 0;
    for (const key of new Set(senders.flatMap(({ claims }) => [...claims.keys()]))) {
      const heard = senders.map(({ claims }) => claims.get(key));
      const isMoving = heard.some((each) => each?.isMoving);
      const counts = (each: Heard) => !isMoving && each.metric < INFINITY && each.time >= this.end - TIMEOUT;
      const row = {
        prefix: prefixOfKey(key),
        metrics: heard.map((each) => (each && counts(each) ? each.metric : Number.NaN)),
      };
      if (isMoving) moving++;
      state.addPrefix(row);
      if (state.isRouter(row.prefix) && (isMoving || row.metrics.some(Number.isFinite))) state.addRouter(row);
    }
    const result = runToCompletion(state.audit());
    if (moving > 0) result.skipped.push(`${moving} prefixes were still changing at the end`);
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
    drawing: { names, graph, marked: inconsistencies.map((each) => each.destination) },
  };
}

export async function auditInput(file: string, options: CaptureAuditOptions): Promise<AuditReport> {
  const input = openInput(file)[Symbol.asyncIterator]();
  const start: Uint8Array[] = [];
  const readUpTo = async (wanted: number) => {
    for (let size = Buffer.concat(start).length; size < wanted; ) {
      const piece = await input.next().catch((error) => {
        throw new UserError(`cannot read ${file}: ${causeOf(error)}`);
      });
      if (piece.done) break;
      start.push(piece.value);
      size += piece.value.length;
    }
    return Buffer.concat(start);
  };
  if (!isCapture(await readUpTo(4))) return auditState(file, await readUpTo(MAX_STATE_SIZE + 1));

  async function* pieces() {
    yield* start;
    yield* { [Symbol.asyncIterator]: () => input };
  }
  const listener = new Listener();
  const warning = await readCapture(file, (frame) => listener.hear(frame), { pieces: pieces() });
  const { inconsistencies, skipped, drawing } = listener.audit(options);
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
