/** A probe, and its answer. */
import { type Address, formatAddress } from "../../wire/address.js";
import type { IcmpAnswer, ProbeKind } from "../../wire/traffic.js";

/** This TTL is enough to measure any path that RIP can describe, and one twice as long. */
export const MEASURING_TTL = 32;

export interface Probe {
  readonly kind: ProbeKind;
  /** The next hop through which the probe must leave, whatever the kernel's route is. */
  readonly gateway: Address;
  readonly interfaceIndex: number;
  readonly source: Address;
  readonly address: Address;
  readonly ttl: number;
}

export interface Answer {
  /**
   * Two kinds are not ICMP. "returned" means that the probe itself has come back, to be forwarded by us. "unresolved"
   * means that its next hop does not answer ARP or Neighbor Discovery, so that the probe could not leave.
   */
  readonly kind: IcmpAnswer["kind"] | "returned" | "unresolved";
  readonly from: Address;
  /** How far the probe had come, by the TTL that the answer quotes. An echo reply gives only an upper bound. */
  readonly hops: number;
  /** The round-trip time in milliseconds. */
  readonly roundTrip: number;
}

/** A probe that has been sent, with its answer if one has come. */
export interface ProbeResult {
  readonly probe: Probe;
  readonly answer: Answer | undefined;
}

/** A result as the operator sees it. */
export interface Evidence extends ProbeResult {
  /** The wall time at which the probe was sent. */
  readonly time: number;
}

export interface EvidenceView {
  readonly time: string;
  readonly kind: Probe["kind"];
  readonly address: string;
  readonly ttl: number;
  readonly answer: Answer["kind"] | "none";
  readonly from: string | null;
  readonly hops: number | null;
}

export function evidenceView({ probe, answer, time }: Evidence): EvidenceView {
  return {
    time: new Date(time).toISOString(),
    kind: probe.kind,
    address: formatAddress(probe.address),
    ttl: probe.ttl,
    answer: answer?.kind ?? "none",
    from: answer ? formatAddress(answer.from) : null,
    hops: answer?.hops ?? null,
  };
}
