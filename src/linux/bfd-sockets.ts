/**
 * BFD arrives at port 3784, and leaves from a high port that stays the same (RFC 5881 4). BIRD or FRR may need that
 * port too, for other neighbors on the same interface. So we read copies, and they lose nothing.
 */

import { randomInt } from "node:crypto";
import type { Transport } from "../router/ports.js";
import type { ThrottledLog } from "../runtime/log.js";
import { BFD_PORT, FIRST_SOURCE_PORT } from "../wire/bfd.js";
import type { Family } from "../wire/family.js";
import { numbersOf } from "./families.js";
import { SOCK_DGRAM, Socket, SystemError } from "./libc.js";
import { missingPrivileges } from "./privileges.js";
import { BATCH } from "./udp-messages.js";
import { type Receiver, takePort, UdpSockets } from "./udp-sockets.js";
import { UdpTap } from "./udp-tap.js";

/** A packet is little work, and many sessions must not fall behind while other work makes the turns long. */
const BATCHES = 16;
const RETRY = 5000;

/**
 * While nobody has the port, the kernel answers each packet with an ICMP error, and so spends the one a second that the
 * neighbor's probes need. So we hold it for as long as it is free. A program that binds it later gets its packets.
 */
class Placeholder {
  private socket: Socket | undefined;
  private retry: NodeJS.Timeout | undefined;

  constructor(private readonly family: Family) {}

  hold(): void {
    if (this.socket || this.retry) return;
    try {
      this.socket = new Socket(numbersOf(this.family).domain, SOCK_DGRAM, 0);
      takePort(this.socket, this.family, BFD_PORT, true);
      this.socket.receiveEach(BATCHES * BATCH, () => {});
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.release();
      this.retry = setTimeout(() => {
        this.release();
        this.hold();
      }, RETRY).unref();
    }
  }

  release(): void {
    this.socket?.close();
    clearTimeout(this.retry);
    this.socket = this.retry = undefined;
  }
}

export function bfdSockets(family: Family, log: ThrottledLog, receiver: Receiver, notSent: () => void): Transport {
  const options = { family, port: BFD_PORT, receiver, isUnicast: true, batches: BATCHES };
  // Without the right to a raw socket, we take the port on our interfaces.
  const placeholder = missingPrivileges(["NET_RAW"]) ? undefined : new Placeholder(family);
  const incoming = placeholder ? new UdpTap(log, options) : new UdpSockets(log, { ...options, lends: true });
  const port = () => randomInt(FIRST_SOURCE_PORT, 0x10000);
  const outgoing = new UdpSockets(log, { family, port, receiver: () => {}, isUnicast: true, notSent });
  const opened = new Set<number>();
  const close = (index: number) => {
    incoming.close(index);
    outgoing.close(index);
    if (opened.delete(index) && opened.size === 0) placeholder?.release();
  };
  return {
    open(host) {
      opened.add(host.index);
      placeholder?.hold();
      const fault = incoming.open(host) ?? outgoing.open(host);
      if (fault) close(host.index);
      return fault;
    },
    close,
    send: (envelope, payload) => outgoing.send(envelope, payload),
    flush: () => outgoing.flush(),
    isBacklogged: (index) => incoming.isBacklogged(index),
  };
}
