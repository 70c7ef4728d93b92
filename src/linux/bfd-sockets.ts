/** BFD arrives at port 3784, and leaves from a high port that stays the same (RFC 5881 4). */
import { randomInt } from "node:crypto";
import type { Transport } from "../router/ports.js";
import type { ThrottledLog } from "../runtime/log.js";
import { BFD_PORT, FIRST_SOURCE_PORT } from "../wire/bfd.js";
import { type Receiver, UdpSockets } from "./udp-sockets.js";

/** A packet is little work, and many sessions must not fall behind while other work makes the turns long. */
const BATCHES = 16;

export function bfdSockets(log: ThrottledLog, receiver: Receiver): Transport {
  const incoming = new UdpSockets(log, { port: BFD_PORT, receiver, isUnicast: true, batches: BATCHES });
  const port = () => randomInt(FIRST_SOURCE_PORT, 0x10000);
  const outgoing = new UdpSockets(log, { port, receiver: () => {}, isUnicast: true });
  const close = (index: number) => {
    incoming.close(index);
    outgoing.close(index);
  };
  return {
    open(host) {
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
