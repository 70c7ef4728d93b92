/** How probes reach the network, and how the router learns whether each one has really left. */
import type { Clock } from "../../runtime/clock.js";
import type { Random } from "../../runtime/random.js";
import type { Address } from "../../wire/address.js";

/** What became of a datagram that was to leave through one next hop. */
export type Departure =
  | { readonly kind: "sent" }
  /** The next hop does not answer ARP or Neighbor Discovery, so no traffic would get through it either. */
  | { readonly kind: "unresolved" }
  /** The host sent it by another route, and has changed its method since. A new datagram will take the right one. */
  | { readonly kind: "misrouted" }
  /** The host could not send it. That says nothing about the path. */
  | { readonly kind: "failed"; readonly cause: string };

export interface ProbeTransport {
  /** Works like `sendProbe`, and calls `done` exactly once, either during the call or later. */
  send(gateway: Address, datagram: Uint8Array, interfaceIndex: number, done: (departure: Departure) => void): void;
  /** Delivers the answers that have arrived and are still unread, so that a busy host does not take them for silence. */
  receiveWaiting(): void;
}

export interface ProbePorts {
  readonly clock: Clock;
  /** This must be unpredictable, since it is all that keeps a stranger from forging answers. */
  readonly random: Random;
  /** Sends a whole IP datagram through this neighbor on this interface, whatever the routes to either. */
  readonly sendProbe: (gateway: Address, datagram: Uint8Array, interfaceIndex: number) => void;
  /** This is used in place of `sendProbe` if it is given. Without it, every probe is assumed to leave at once. */
  readonly probeTransport?: ProbeTransport;
}

export const SENT: Departure = { kind: "sent" };

export function transportOf(ports: ProbePorts): ProbeTransport {
  return (
    ports.probeTransport ?? {
      send(gateway, datagram, interfaceIndex, done) {
        done(SENT);
        ports.sendProbe(gateway, datagram, interfaceIndex);
      },
      receiveWaiting() {},
    }
  );
}
