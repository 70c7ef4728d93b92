import type { RipPorts } from "../rip/ports.js";
import type { ProbePorts } from "../trust/prober.js";

export type {
  Clock,
  Envelope,
  ForwardingTable,
  HostInterface,
  InterfaceAddress,
  Log,
  NextHop,
  Random,
  Timer,
  Transport,
} from "../rip/ports.js";

/** Everything through which a Router reaches the world. */
export type RouterPorts = RipPorts & ProbePorts;
