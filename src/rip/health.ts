/** Records recent errors with an interface's packets, so that they can be shown to the operator as problems. */
import type { Address } from "../wire/address.js";

/** The most addresses for which an error of each kind is kept. The oldest error is dropped first. */
const MAX_ADDRESSES = 16;

export interface PacketError {
  /** Why a response was ignored, or the system's error for a packet that was not sent. */
  readonly reason: string;
  readonly since: number;
  readonly lastAt: number;
}

function record(errors: Map<Address, PacketError>, address: Address, error: PacketError): void {
  errors.delete(address);
  errors.set(address, error);
  const [oldest] = errors.keys();
  if (errors.size > MAX_ADDRESSES && oldest !== undefined) errors.delete(oldest);
}

export class Health {
  /** The last error for each source whose response was ignored. */
  readonly refused = new Map<Address, PacketError>();
  /** The error for each destination to which the last packet could not be sent. */
  readonly unsent = new Map<Address, PacketError>();

  /** `heardAt` is when a response was last accepted, or when the socket was opened if none has been. */
  constructor(public heardAt: number) {}

  /** Records an ignored response. `acceptedAt` is when a response from this source was last accepted. */
  refuse(source: Address, reason: string, acceptedAt: number, now: number): void {
    const last = this.refused.get(source);
    record(this.refused, source, { reason, since: last && last.lastAt > acceptedAt ? last.since : now, lastAt: now });
  }

  failToSend(destination: Address, reason: string, now: number): void {
    record(this.unsent, destination, { reason, since: now, lastAt: now });
  }
}
