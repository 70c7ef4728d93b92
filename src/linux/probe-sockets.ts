/** The `ProbeTransport` on Linux. The `ProbeSender` sends the probes, and this file reads their answers. */
import raw from "raw-socket";
import type { Departure, ProbeTransport, RouterPorts } from "../router/ports.js";
import type { ThrottledLog } from "../runtime/log.js";
import { messageOf } from "../settings/user-error.js";
import type { Address } from "../wire/address.js";
import { type Family, IPV4 } from "../wire/family.js";
import { ECHO_MARK, FIRST_PROBE_PORT, ICMP_TYPES, PROBE_PORT_COUNT } from "../wire/ip.js";
import { ICMP, UDP } from "../wire/ip-header.js";
import { systemClock } from "./clock.js";
import { constantsOf, type FamilyConstants } from "./families.js";
import { hasStrictRpFilter } from "./interface-options.js";
import {
  AF_PACKET,
  Ancillary,
  BPF,
  type BpfInstruction,
  PacketType,
  SO_RCVBUF,
  SOCK_DGRAM,
  SOL_SOCKET,
  Socket,
} from "./libc.js";
import { ADDRESS_FAMILIES, ProbeSender } from "./probe-sender.js";

const SOL_RAW = 255;
const ICMP_FILTER = 1;
/** The receive buffer holds the answers to a burst of probes while the daemon is busy. */
const ANSWER_BUFFER_BYTES = 1 << 20;
export const READS_PER_TURN = 64;
/** Before a probe is taken to be overdue, at most this many waiting datagrams are read from each socket. */
const MAX_CATCH_UP_READS = 512;
/** Timers that fire within this time share one read, so that a flood of ICMP cannot multiply the work. */
const CATCH_UP_PAUSE_MS = 2;
const RP_FILTER_POLL_MS = 5000;

type RawSocket = ReturnType<typeof raw.createSocket>;

/** Accepts the frames to this host that hold a UDP or echo probe and, if `withAnswers`, those that hold an answer. */
function tapFilter(
  { findPayload, loadProtocol, icmp, icmpTypes }: FamilyConstants,
  withAnswers: boolean,
): BpfInstruction[] {
  return [
    [BPF.loadWord, 0, 0, Ancillary.type],
    [BPF.ifEqual, 0, 15, PacketType.host],
    findPayload,
    loadProtocol,
    [BPF.ifEqual, 0, 3, UDP],
    [BPF.loadPayloadHalf, 0, 0, 2],
    [BPF.ifAtLeast, 0, 10, FIRST_PROBE_PORT],
    [BPF.ifAtLeast, 9, 8, FIRST_PROBE_PORT + PROBE_PORT_COUNT],
    [BPF.ifEqual, 0, 8, icmp],
    [BPF.loadPayloadByte, 0, 0, 0],
    [BPF.ifEqual, 3, withAnswers ? 0 : 6, icmpTypes.request],
    [BPF.ifEqual, 4, 0, icmpTypes.unreachable],
    [BPF.ifEqual, 3, 0, icmpTypes.exceeded],
    [BPF.ifEqual, 0, 3, icmpTypes.reply],
    [BPF.loadPayloadWord, 0, 0, 8],
    [BPF.ifEqual, 0, 1, ECHO_MARK],
    [BPF.return, 0, 0, 0xffff],
    [BPF.return, 0, 0, 0],
  ];
}

export class ProbeSockets implements ProbeTransport {
  private readonly sender: ProbeSender;
  private listener: RawSocket | undefined;
  private received = 0;
  private nextBatch: NodeJS.Immediate | undefined;
  private tap: Socket | undefined;
  private readTap: (() => boolean) | undefined;
  private tapsIcmp = false;
  private hasBypassedRouting = false;
  private checkedFilterAt = -Infinity;
  private caughtUpAt = -Infinity;

  /** `isOffSubnet` says whether a gateway is outside all of its interface's subnets. */
  constructor(
    private readonly family: Family,
    private readonly log: ThrottledLog,
    private readonly receiver: (datagram: Uint8Array) => void,
    private readonly isOffSubnet: (gateway: Address, interfaceIndex: number) => boolean = () => false,
  ) {
    this.sender = new ProbeSender(systemClock, family, (interfaceIndex, cause) => this.onBypass(interfaceIndex, cause));
  }

  /** The two ports through which a Router or a Prober sends probes. */
  get ports(): Pick<RouterPorts, "sendProbe" | "probeTransport"> {
    const sendProbe = (gateway: Address, datagram: Uint8Array, index: number) =>
      this.send(gateway, datagram, index, () => {});
    return { sendProbe, probeTransport: this };
  }

  send(gateway: Address, datagram: Uint8Array, interfaceIndex: number, done: (departure: Departure) => void): void {
    try {
      // raw-socket closes a socket on any error, so the listener may have to be opened again.
      if (this.family === IPV4) this.listener ??= this.openListener();
      this.adjustTap();
    } catch (error) {
      done({ kind: "failed", cause: `answers cannot be read: ${messageOf(error)}` });
      return;
    }
    const isOffSubnet = this.isOffSubnet(gateway, interfaceIndex);
    this.sender.send({ gateway, datagram, interfaceIndex, isOffSubnet }, done);
  }

  receiveWaiting(): void {
    if (performance.now() < this.caughtUpAt + CATCH_UP_PAUSE_MS) return;
    for (let count = 0; count < MAX_CATCH_UP_READS && this.readTap?.(); count += READS_PER_TURN);
    this.readListener(MAX_CATCH_UP_READS);
    this.caughtUpAt = performance.now();
  }

  close(): void {
    this.sender.close();
    clearImmediate(this.nextBatch);
    this.listener?.close();
    this.tap?.close();
  }

  private deliver(datagram: Uint8Array): void {
    this.sender.catchUp();
    this.receiver(datagram);
  }

  private openListener(): RawSocket {
    const socket = raw.createSocket({ protocol: ICMP, addressFamily: ADDRESS_FAMILIES.ipv4 });
    const { reply, unreachable, exceeded } = ICMP_TYPES;
    const blockedTypes = Int32Array.of(~((1 << reply) | (1 << unreachable) | (1 << exceeded)));
    socket.setOption(SOL_RAW, ICMP_FILTER, Buffer.from(blockedTypes.buffer), 4);
    socket.setOption(SOL_SOCKET, SO_RCVBUF, Buffer.from(Int32Array.of(ANSWER_BUFFER_BYTES).buffer), 4);
    socket.on("close", () => (this.listener = undefined));
    socket.on("error", ({ message }) => {
      if (!/temporarily unavailable/.test(message)) this.log.warn("raw socket failed", () => ({ error: message }));
    });
    return socket.on("message", (datagram) => {
      this.received++;
      this.nextBatch ??= setImmediate(() => {
        this.readListener(READS_PER_TURN);
        this.nextBatch = undefined;
      });
      this.deliver(datagram);
    });
  }

  /** Reads a batch. By default, raw-socket reads only one datagram in each turn of the event loop. */
  private readListener(limit: number): void {
    for (let count = 0, before = -1; count < limit && this.received !== before; count++) {
      before = this.received;
      this.listener?.onRecvReady();
    }
  }

  private onBypass(interfaceIndex: number, cause: string): void {
    if (this.hasBypassedRouting) return;
    this.hasBypassedRouting = true;
    this.checkedFilterAt = -Infinity;
    this.log.info("probes bypass the kernel's routing", () => ({ interfaceIndex, cause }));
  }

  /**
   * Opens the packet socket, and decides what it captures. It sees packets that the kernel drops before they reach a
   * raw socket. It always captures our own probes that loop back, which are dropped for having our source address. It
   * captures the answers too in these cases:
   * - Strict reverse-path filtering would drop an answer that does not arrive along our route to its source.
   * - In IPv6, a probe that loops back is forwarded by our own route, and then answered. Reading both from one socket
   *   keeps the answer after the probe's return.
   * - A probe that bypasses routing is unknown to connection tracking, so a stateful firewall would drop its answer.
   */
  private adjustTap(): void {
    if (performance.now() < this.checkedFilterAt + RP_FILTER_POLL_MS) return;
    const isStrict = this.family === IPV4 && hasStrictRpFilter();
    const tapsIcmp = this.family !== IPV4 || isStrict || this.hasBypassedRouting;
    if (!this.tap || tapsIcmp !== this.tapsIcmp) {
      this.tap ??= this.openTap();
      this.tap.filter(tapFilter(constantsOf(this.family), tapsIcmp));
      this.tapsIcmp = tapsIcmp;
      if (isStrict)
        this.log.info("strict reverse-path filtering is on: answers to probes are read before it", () => ({}));
    }
    this.checkedFilterAt = performance.now();
  }

  private openTap(): Socket {
    const tap = new Socket(AF_PACKET, SOCK_DGRAM, constantsOf(this.family).etherType);
    tap.setBuffers(ANSWER_BUFFER_BYTES, 0);
    this.readTap = tap.receiveEach(READS_PER_TURN, (datagram) => this.deliver(datagram));
    return tap;
  }
}
