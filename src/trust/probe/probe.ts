/** A probe, and its answer. */
import type { Address } from "../../wire/address.js";
import type { IcmpAnswer, ProbeKind } from "../../wire/traffic.js";

export interface Probe {
  readonly kind: ProbeKind;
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
  /** How far the probe had come, by the TTL that the answer quotes. For a reply, how far at most. */
  readonly hops: number;
  readonly roundTrip: number;
}

/** A probe and what came of it, for the operator. */
export interface Evidence {
  readonly probe: Probe;
  readonly answer: Answer | undefined;
  /** Wall time. */
  readonly time: number;
}
