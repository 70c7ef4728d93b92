/** Audits a state file, or the last state that a capture shows. */
import { audit } from "../audit/audit.js";
import { finish } from "../audit/canonical.js";
import { MAX_SPEAKERS, type RipAudit, RipState } from "../audit/rip-state.js";
import { explain } from "../audit/state.js";
import { MAX_STATE_SIZE, readState } from "../settings/audit-state.js";
import { causeOf } from "../settings/text-file.js";
import { UserError } from "../settings/user-error.js";
import {
  type Address,
  formatAddress,
  formatPrefix,
  lengthOf,
  type Prefix,
  prefixKey,
  prefixOfKey,
} from "../wire/address.js";
import { decodePacket, FAMILY_IP, INFINITY } from "../wire/rip.js";
import { trafficOf } from "../wire/traffic.js";
import { openInput, readCapture } from "./capture-file.js";
import { type Frame, isCapture } from "./pcap.js";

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

class Listener {
  private readonly senders = new Map<Address, { link: Frame["link"]; claims: Map<number, Heard> }>();
  private claims = 0;
  private end = 0;

  hear({ datagram, time, link }: Frame): void {
    const traffic = datagram && trafficOf(datagram);
    const packet = traffic?.kind === "rip" ? decodePacket(traffic.payload) : "";
    if (traffic?.kind !== "rip" || typeof packet === "string" || packet.command !== "response" || packet.version < 2)
      return;
    const sender = this.senders.get(traffic.headers.source) ?? { link, claims: new Map<number, Heard>() };
    this.senders.set(traffic.headers.source, sender);
    this.end = Math.max(this.end, time);
    for (const { family, address, mask, metric } of packet.entries) {
      if (family !== FAMILY_IP || lengthOf(mask) < 0 || metric < 1) continue;
      const key = prefixKey(address, lengthOf(mask));
      const before = sender.claims.get(key);
      if (!before) this.claims++;
      sender.claims.set(key, { metric, time, isMoving: before !== undefined && before.metric !== metric });
    }
    if (this.claims > MAX_CLAIMS || this.senders.size > MAX_SPEAKERS) {
      throw new UserError(`a capture to audit can hold at most ${MAX_SPEAKERS} routers and ${MAX_CLAIMS} claims`);
    }
  }

  audit({ routers, cost }: CaptureAuditOptions): RipAudit {
    if (this.senders.size === 0) throw new UserError("the capture holds no RIPv2 response to audit");
    const senders = [...this.senders];
    const speakers = senders.map(([address, { link }]) => ({
      name: formatAddress(address),
      link: link ?? address,
      cost,
      isRelayed: true,
    }));
    const state = new RipState(speakers, routers);
    let moving = 0;
    for (const key of new Set(senders.flatMap(([, { claims }]) => [...claims.keys()]))) {
      const heard = senders.map(([, { claims }]) => claims.get(key));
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
    const result = finish(state.audit());
    if (moving > 0) result.skipped.push(`${moving} prefixes were still changing at the end`);
    return result;
  }
}

function auditState(file: string, bytes: Uint8Array): AuditReport {
  const state = readState(file, bytes);
  const { names } = state;
  const { inconsistencies, graph } = finish(audit(state));
  return {
    inconsistencies: inconsistencies.map((found) => ({
      ...{ test: found.test, router: names[found.router], destination: names[found.destination] },
      ...{ says: found.says, forced: found.forced, text: explain(names, found) },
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
