/** How the router gets samples of the host's traffic, and where it keeps the addresses that it learns from them. */
import type { Address, Prefix } from "../../wire/address.js";

/**
 * While it runs, the sampler calls `Router.receiveSample` for some of the packets that the host forwards, sends and
 * receives. It bounds the number of calls at any packet rate. It must leave out probes and their answers, those of other
 * routers too, or the routers would keep each other probing.
 */
export interface TrafficSampler {
  /** Returns the cause if the host cannot sample. Safe to call while the sampler runs. */
  start(): string | undefined;
  stop(): void;
}

/** An address that has been seen in traffic and has answered a probe, as an `AddressStore` gets it. */
export interface StoredAddress {
  /** The route that the address was learned for. */
  readonly prefix: Prefix;
  readonly address: Address;
  /** Whether the address has replied to an echo. Otherwise it has answered only UDP. */
  readonly answersEchoes: boolean;
  /** The wall time at which it was last seen in traffic. */
  readonly seenAt: number;
  /**
   * The neighbors whose paths must reach it, each written as `10.0.0.2%eth0`. It has answered through them, or their
   * claims came after it was learned.
   */
  readonly expectedThrough: readonly string[];
}

export interface AddressStore {
  load(): readonly StoredAddress[];
  /** The list has at most `MAX_ADDRESSES` entries. It is empty when learning is switched off. */
  save(addresses: readonly StoredAddress[]): void;
}
