import type { Prefix } from "../wire/address.js";

/** Times are in milliseconds. */
export interface WatchSettings {
  /** "ends" is the paper's Πk+2, and "pairs" is its Π2. */
  readonly protocol: "ends" | "pairs";
  /** The most faulty routers in a row that the watch must detect. */
  readonly k: number;
  /** The period over which traffic is compared. */
  readonly round: number;
  /** The time allowed for packets and messages in flight. */
  readonly margin: number;
  /** The fraction of a flow that congestion may lose or reorder. */
  readonly tolerance: number;
  /** How long a suspected segment is avoided. */
  readonly retry: number;
  /** The destinations to watch. */
  readonly prefixes: readonly Prefix[];
}

/**
 * Receives a packet that was seen at this wall time. The packet begins at `start`, is `size` bytes long, and was
 * captured up to `end`.
 */
export type Observer = (
  interfaceIndex: number,
  isOutgoing: boolean,
  time: number,
  view: DataView,
  start: number,
  end: number,
  size: number,
) => void;

/** Hands every IPv4 packet that enters or leaves the host to `Router.observe`. */
export interface Capture {
  /** Returns the reason if the capture cannot be started. */
  start(): string | undefined;
  /** Hands over the packets that are waiting. Returns whether any packet was missed since the last call. */
  drain(): boolean;
  /** Returns, for each interface index, how many packets its queue has dropped so far. */
  queueDrops(): ReadonlyMap<number, number>;
  stop(): void;
}
