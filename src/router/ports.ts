import type { ChallengeTap } from "../peers/owners.js";
import type { QuarantineStore } from "../recovery/quarantine.js";
import type { RipPorts, Transport } from "../rip/ports.js";
import type { FindingStore } from "../runtime/findings.js";
import type { MemoryStore } from "../trust/baseline/memory.js";
import type { ProbePorts } from "../trust/probe/ports.js";
import type { AddressStore, TrafficSampler } from "../trust/traffic/ports.js";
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
export type { FindingStore } from "../runtime/findings.js";
export type { Log } from "../runtime/log.js";
export type { Random } from "../runtime/random.js";
export type { Departure, ProbeTransport } from "../trust/probe/ports.js";
export type { AddressStore, StoredAddress, TrafficSampler } from "../trust/traffic/ports.js";

/** The interfaces through which a Router does all its I/O. The caller implements them. */
export interface RouterPorts extends RipPorts, ProbePorts {
  /** The UDP transport for the peers' port. The router has no peers if this is left out. */
  readonly peerTransport?: Transport;
  /** The transport that receives on the BFD port and sends from a high port. There are no BFD sessions if this is left out. */
  readonly bfdTransport?: Transport;
  /** The tap that reads and answers challenges to prefix owners. The keyring's owners are ignored if this is left out. */
  readonly challengeTap?: ChallengeTap;
  /** The capture of forwarded packets. The forwarding watch does not run if this is left out. */
  readonly capture?: Capture;
  /** The storage for quarantines. A quarantine ends when the router stops if this is left out. */
  readonly quarantineStore?: QuarantineStore;
  /** The storage for baselines and accepted paths. Every start counts as a first run if this is left out. */
  readonly memoryStore?: MemoryStore;
  /** Switches the sampling of traffic on and off. It may be left out by a caller that always calls `receiveSample`. */
  readonly sampler?: TrafficSampler;
  /** The storage for the addresses that are learned from traffic. They are lost at a restart if this is left out. */
  readonly addressStore?: AddressStore;
  /** The storage for the findings. They are lost at a restart if this is left out. */
  readonly findingStore?: FindingStore;
}
