import type { Prefix } from "../wire/address.js";

/** Times are in milliseconds. */
export interface WatchSettings {
  /** The paper's Πk+2 and Π2. */
  readonly protocol: "ends" | "pairs";
  /** The most faulty routers in a row. */
  readonly k: number;
  readonly round: number;
  /** For packets and messages in flight. */
  readonly margin: number;
  /** The share of a flow that congestion may lose or reorder. */
  readonly tolerance: number;
  /** How long a suspected segment is avoided. */
  readonly retry: number;
  /** The destinations to watch. */
  readonly prefixes: readonly Prefix[];
}

/** Takes a packet that was seen at this wall time. It begins at `start`, is `size` long, and is there up to `end`. */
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
  /** Returns why not, if it cannot. */
  start(): string | undefined;
  /** Hands over what waits. Returns whether any packet was missed since the last call. */
  drain(): boolean;
  /** By the interface's index: how many packets its queue has dropped so far. */
  queueDrops(): ReadonlyMap<number, number>;
  stop(): void;
}
