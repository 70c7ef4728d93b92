/**
 * Follows a path hop by hop, as traceroute does, but through a chosen neighbor. `traceSteps` says which probes to send,
 * and `readTrace` what their answers show. Neither keeps state or does I/O; the `Tracer` runs them.
 */
import type { Address } from "../../wire/address.js";
import type { ProbeKind } from "../../wire/traffic.js";
import type { Probe, ProbeResult } from "./probe.js";
import { MEASURING_TTL } from "./probe.js";
import { mayBeCiscoRouter, type Reading, read } from "./reading.js";

/** A path is taken to have ended after this many silent hops in a row. */
export const MAX_SILENT_HOPS = 3;
/** A hop is probed up to this many times, with the kinds of probe in turn. */
const ROUNDS = 3;
/** Linux sends one ICMP error a second once its burst is spent, so a retry waits a little longer than that. */
export const ROUND_PAUSE_MS = 1100;

export interface TracePlan {
  readonly gateway: Address;
  readonly interfaceIndex: number;
  /** The metric that the neighbor announces. */
  readonly claimed: number;
  /** The path is followed to the first of these that answers, or else to the first. */
  readonly addresses: readonly [Address, ...Address[]];
  /** The last round uses the second source, in case far routers have no route back to the first. */
  readonly sources: readonly [Address, ...Address[]];
  readonly kinds: readonly [ProbeKind, ...ProbeKind[]];
}

/**
 * How a path ends:
 * - "answered": the address itself answers.
 * - "no-host": the last router has the address on its own network, and finds no host there.
 * - "returned": the path leads back to us. "loop": it visits another router twice.
 * - "no-route", "rejected": a router says that it has no route, or turns the probe away.
 * - "unresolved": the next hop does not answer ARP or Neighbor Discovery.
 * - "silent": nothing answers beyond the last hop.
 */
export type TraceEnd = "answered" | "no-host" | "returned" | "loop" | "no-route" | "rejected" | "unresolved" | "silent";

export interface Trace {
  readonly address: Address;
  /** Who answered at each hop. A hop that did not answer is null. */
  readonly hops: readonly (Address | null)[];
  readonly end: TraceEnd;
}

/** When probes disagree, the end that comes first here is believed: one that got through outweighs one that did not. */
const ENDS: readonly TraceEnd[] = ["answered", "no-host", "returned", "no-route", "rejected", "unresolved"];

function endShownBy(reading: Reading, claimed: number): TraceEnd | undefined {
  const { kind } = reading;
  if (kind === "reached" || kind === "within" || mayBeCiscoRouter(reading, claimed)) return "answered";
  if (kind === "other-address") return "rejected";
  return kind === "expired" || kind === "nothing" ? undefined : kind;
}

export function withoutSilentEnd(hops: readonly (Address | null)[]): (Address | null)[] {
  return hops.slice(0, hops.findLastIndex((hop) => hop !== null) + 1);
}

/** Returns what the probes to one address have shown so far. */
export function readTrace({ claimed }: TracePlan, address: Address, probes: readonly ProbeResult[]): Trace {
  const routers = new Array<Address | null>(MEASURING_TTL).fill(null);
  const endings: { end: TraceEnd; hops: number; from: Address }[] = [];
  for (const { probe, answer } of probes) {
    if (!answer || probe.address !== address) continue;
    const reading = read(probe, answer);
    const end = endShownBy(reading, claimed);
    if (end) endings.push({ end, hops: reading.hops, from: answer.from });
    else routers[probe.ttl - 1] ??= answer.from;
  }
  const [ending] = endings.sort((a, b) => ENDS.indexOf(a.end) - ENDS.indexOf(b.end) || a.hops - b.hops);
  if (ending) {
    const { end, hops, from } = ending;
    const before = routers.slice(0, Math.max(0, hops - 1));
    // A router that rejects a probe after it has counted the TTL down is already listed, one hop earlier.
    const addsHop = end !== "returned" && end !== "unresolved" && (end === "answered" || !before.includes(from));
    // A router can answer from several addresses, and is listed by the one at which the path enters it.
    const last = (end === "no-host" ? routers[hops - 1] : undefined) ?? from;
    return { address, end, hops: addsHop ? [...before, last] : before };
  }
  // Equal paths of different lengths can show one router at two hops in a row, which is no loop.
  const repeat = routers.findIndex((router, index) => router !== null && routers.indexOf(router) < index - 1);
  const hasExpired = routers[MEASURING_TTL - 1] !== null;
  const hops = withoutSilentEnd(routers.slice(0, MEASURING_TTL - 1));
  const isLoop = hasExpired || (repeat >= 0 && repeat < MEASURING_TTL - 1);
  return { address, end: isLoop ? "loop" : "silent", hops: repeat >= 0 ? hops.slice(0, repeat + 1) : hops };
}

/** Whether the last hop is a router that the path has visited before. */
export function hasRepeatedHop({ hops }: Trace): boolean {
  return hops.length > 2 && hops.indexOf(hops.at(-1) ?? null) < hops.length - 2;
}

/** The last router that answers on a path that ends before its network. A path that goes round in a loop has none. */
export function lastHopOf({ end, hops }: Trace): Address | undefined {
  if (end === "answered" || end === "no-host" || end === "loop") return undefined;
  return hops.findLast((hop) => hop !== null) ?? undefined;
}

/** Whether nothing more can be found beyond the hops that are listed. */
function hasKnownLength(trace: Trace): boolean {
  return trace.end === "loop" ? hasRepeatedHop(trace) : trace.end !== "silent";
}

/** A firewall that rejects one kind of probe may pass the other, so a rejection is tried again. */
function isComplete(trace: Trace): boolean {
  return hasKnownLength(trace) && trace.end !== "rejected" && !trace.hops.includes(null);
}

/**
 * Yields each probe to send, and "pause" between the rounds. The caller adds the probes to `probes`, fills in their
 * answers as they come, and asks for the next step when a probe is answered or overdue.
 */
export function* traceSteps(plan: TracePlan, probes: readonly ProbeResult[]): Generator<Probe | "pause", Trace> {
  const { gateway, interfaceIndex, addresses, sources, kinds } = plan;
  const answers = (address: Address) => readTrace(plan, address, probes).end === "answered";
  for (const address of addresses) {
    yield { kind: kinds[0], gateway, interfaceIndex, source: sources[0], address, ttl: MEASURING_TTL };
    if (answers(address)) break;
  }
  const address = addresses.find(answers) ?? addresses[0];
  const trace = () => readTrace(plan, address, probes);
  const lastTtl = () => trace().hops.length + (hasKnownLength(trace()) ? 0 : MAX_SILENT_HOPS);
  for (let round = 0; round < ROUNDS; round++) {
    const kind = kinds[round % kinds.length] ?? kinds[0];
    const source = (round === ROUNDS - 1 ? sources[1] : undefined) ?? sources[0];
    const probe = { kind, gateway, interfaceIndex, source, address };
    if (round > 0 && !answers(address)) yield { ...probe, ttl: MEASURING_TTL };
    for (let ttl = 1; ttl <= Math.min(lastTtl(), MEASURING_TTL - 1); ttl++)
      if ((trace().hops[ttl - 1] ?? null) === null) yield { ...probe, ttl };
    if (isComplete(trace())) break;
    // The pause after the last round lets a router finish its three seconds of ARP, and say that it found no host.
    if (round < ROUNDS - 1 || trace().end === "silent") yield "pause";
  }
  return trace();
}
