/**
 * BFD packets arrive at port 3784, and leave from a fixed high port (RFC 5881 4). BIRD or FRR may need port 3784 too,
 * for other neighbors on the same interface. So we read copies from a raw socket, and they lose no packets.
 */

import { randomInt } from "node:crypto";
import type { Transport } from "../router/ports.js";
import type { ThrottledLog } from "../runtime/log.js";
import { BFD_PORT, FIRST_SOURCE_PORT } from "../wire/bfd.js";
import type { Family } from "../wire/family.js";
import { constantsOf } from "./families.js";
import { SOCK_DGRAM, Socket, SystemError } from "./libc.js";
import { missingPrivileges } from "./privileges.js";
import { MAX_BATCH_PACKETS } from "./udp-messages.js";
import { bindPort, type Receiver, UdpSockets } from "./udp-sockets.js";
import { UdpTap } from "./udp-tap.js";

/** A BFD packet is cheap to handle, so many are read at once. Sessions then keep up while the event loop is busy. */
const BATCHES_PER_TURN = 16;
const BIND_RETRY_MS = 5000;

/**
 * Keeps BFD's port bound while no other program has it. Otherwise the kernel would answer each BFD packet with an ICMP
 * error, and use up the one error a second that the neighbor's probes need. A program that binds the port later still
 * gets its packets.
 */
class PortPlaceholder {
  private socket: Socket | undefined;
  private retry: NodeJS.Timeout | undefined;

  constructor(private readonly family: Family) {}

  hold(): void {
    if (this.socket || this.retry) return;
    try {
      this.socket = new Socket(constantsOf(this.family).domain, SOCK_DGRAM, 0);
      bindPort(this.socket, this.family, BFD_PORT, true);
      this.socket.receiveEach(BATCHES_PER_TURN * MAX_BATCH_PACKETS, () => {});
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.release();
      this.retry = setTimeout(() => {
        this.release();
        this.hold();
      }, BIND_RETRY_MS).unref();
    }
  }

  release(): void {
    this.socket?.close();
    clearTimeout(this.retry);
    this.socket = this.retry = undefined;
  }
}

export function bfdSockets(family: Family, log: ThrottledLog, receiver: Receiver, notSent: () => void): Transport {
  const options = { family, port: BFD_PORT, receiver, isUnicast: true, batches: BATCHES_PER_TURN };
  // Without CAP_NET_RAW we cannot read copies, so we bind the port on our interfaces.
  const placeholder = missingPrivileges(["NET_RAW"]) ? undefined : new PortPlaceholder(family);
  const incoming = placeholder ? new UdpTap(log, options) : new UdpSockets(log, { ...options, allowsSharing: true });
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
