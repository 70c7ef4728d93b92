import type { ChallengeTap } from "../peers/owners.js";
import type { QuarantineStore } from "../recovery/quarantine.js";
import type { RipPorts, Transport } from "../rip/ports.js";
import type { MemoryStore } from "../trust/baseline/memory.js";
import type { ProbePorts } from "../trust/probe/ports.js";
import type { Capture } from "../watch/settings.js";

export type {
  Envelope,
  ForwardingTable,
  HopSharing,
  HostInterface,
  InterfaceAddress,
  NextHop,
  Transport,
} from "../rip/ports.js";
export type { Clock, Timer } from "../runtime/clock.js";
export type { Log } from "../runtime/log.js";
export type { Random } from "../runtime/random.js";
export type { Departure, ProbeTransport } from "../trust/probe/ports.js";

/** Everything through which a Router reaches the world. */
export interface RouterPorts extends RipPorts, ProbePorts {
  /** As `transport`, on the peers' port. Without it the router has no peers. */
  readonly peerTransport?: Transport;
  /** Receives on BFD's port, and sends from a high one. Without it there are no BFD sessions. */
  readonly bfdTransport?: Transport;
  /** Without it nobody owns a prefix. */
  readonly challengeTap?: ChallengeTap;
  /** Without it there is no forwarding watch. */
  readonly capture?: Capture;
  /** Without it a quarantine ends with the router. */
  readonly quarantineStore?: QuarantineStore;
  /** Without it every start is a first run. */
  readonly memoryStore?: MemoryStore;
}
