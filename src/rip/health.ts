/** What has lately gone wrong with an interface's packets, so that the operator can be told. */
import type { Address } from "../wire/address.js";

/** Of refused sources, and of destinations that cannot be reached. The oldest makes room. */
const MAX_KEPT = 16;

export interface PacketError {
  /** Why a response was ignored, or the system's error for a packet that was not sent. */
  readonly reason: string;
  readonly since: number;
  readonly lastAt: number;
}

function note(errors: Map<Address, PacketError>, address: Address, error: PacketError): void {
  errors.delete(address);
  errors.set(address, error);
  const [oldest] = errors.keys();
  if (errors.size > MAX_KEPT && oldest !== undefined) errors.delete(oldest);
}

export class Health {
  readonly refused = new Map<Address, PacketError>();
  /** Those to whom the last packet could not be sent. */
  readonly unsent = new Map<Address, PacketError>();

  /** `heardAt`: when a response was last taken, or else when the interface began to speak. */
  constructor(public heardAt: number) {}

  /** `takenAt`: when a response from this source was last taken. */
  refuse(source: Address, reason: string, takenAt: number, now: number): void {
    const last = this.refused.get(source);
    note(this.refused, source, { reason, since: last && last.lastAt > takenAt ? last.since : now, lastAt: now });
  }

  failToSend(destination: Address, reason: string, now: number): void {
    note(this.unsent, destination, { reason, since: now, lastAt: now });
  }
}
