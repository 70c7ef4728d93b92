/** The `ProbeTransport` on Linux. The `ProbeSender` sends the probes, and this file reads their answers. */
import raw from "raw-socket";
import type { Departure, ProbeTransport, RouterPorts } from "../router/ports.js";
import type { ThrottledLog } from "../runtime/log.js";
import { messageOf } from "../settings/user-error.js";
import type { Address } from "../wire/address.js";
import { type Family, IPV4 } from "../wire/family.js";
import { ECHO_MARK, FIRST_PORT, ICMP_TYPES, PORTS } from "../wire/ip.js";
import { ICMP, UDP } from "../wire/ip-header.js";
import { systemClock } from "./clock.js";
import { type Numbers, numbersOf } from "./families.js";
import { filtersStrictly } from "./interface-options.js";
import {
  AF_PACKET,
  Ancillary,
  BPF,
  type FilterStep,
  PacketType,
  SO_RCVBUF,
  SOCK_DGRAM,
  SOL_SOCKET,
  Socket,
} from "./libc.js";
import { ADDRESS_FAMILIES, ProbeSender } from "./probe-sender.js";

const SOL_RAW = 255;
const ICMP_FILTER = 1;
/** For the answers of a burst, should the daemon be busy. */
const ANSWER_BUFFER = 1 << 20;
export const READS_PER_TURN = 64;
/** Before a probe is taken to be overdue, at most this many waiting datagrams are read from each socket. */
const MAX_CATCH_UP = 512;
/** Timers that fire together share one reading, so that a flood of ICMP cannot multiply the work. */
const CATCH_UP_PAUSE_MS = 2;
const RP_FILTER_CHECK = 5000;

type RawSocket = ReturnType<typeof raw.createSocket>;

/** Frames to this host that hold a probe of either kind or, if asked for, an answer. A jump counts the steps left out. */
function tapFilter({ findPayload, loadProtocol, icmp, icmpTypes }: Numbers, withAnswers: boolean): FilterStep[] {
  return [
    [BPF.loadWord, 0, 0, Ancillary.type],
    [BPF.ifEqual, 0, 15, PacketType.host],
    findPayload,
    loadProtocol,
    [BPF.ifEqual, 0, 3, UDP],
    [BPF.loadPayloadHalf, 0, 0, 2],
    [BPF.ifAtLeast, 0, 10, FIRST_PORT],
    [BPF.ifAtLeast, 9, 8, FIRST_PORT + PORTS],
    [BPF.ifEqual, 0, 8, icmp],
    [BPF.loadPayloadByte, 0, 0, 0],
    [BPF.ifEqual, 3, withAnswers ? 0 : 6, icmpTypes.request],
    [BPF.ifEqual, 4, 0, icmpTypes.unreachable],
    [BPF.ifEqual, 3, 0, icmpTypes.exceeded],
    [BPF.ifEqual, 0, 3, icmpTypes.reply],
    [BPF.loadPayloadWord, 0, 0, 8],
    [BPF.ifEqual, 0, 1, ECHO_MARK],
    [BPF.keep, 0, 0, 0xffff],
    [BPF.keep, 0, 0, 0],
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

  /** `isOffSubnet` says whether a gateway lies in none of its interface's subnets. */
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
      // raw-socket closes a socket on any error, so it is opened when it is missing.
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
    for (let count = 0; count < MAX_CATCH_UP && this.readTap?.(); count += READS_PER_TURN);
    this.readListener(MAX_CATCH_UP);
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
    socket.setOption(SOL_SOCKET, SO_RCVBUF, Buffer.from(Int32Array.of(ANSWER_BUFFER).buffer), 4);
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

  /** Left to itself, raw-socket reads one datagram in each turn of the event loop. */
  private readListener(most: number): void {
    for (let count = 0, before = -1; count < most && this.received !== before; count++) {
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
   * The kernel drops two things that we need before any raw socket sees them: a probe that comes back to us, for its
   * source is our own; and under strict reverse-path filtering, an answer that comes off our route. A packet socket
   * lies before both checks. In IPv6 a probe that comes back is forwarded by our own route, and then answered. So there
   * all answers are read from the same socket, where each must stand behind its probe's return. A probe that bypasses
   * the kernel's routing is unknown to connection tracking too, so a stateful firewall would drop its answer.
   */
  private adjustTap(): void {
    if (performance.now() < this.checkedFilterAt + RP_FILTER_CHECK) return;
    const isStrict = this.family === IPV4 && filtersStrictly();
    const tapsIcmp = this.family !== IPV4 || isStrict || this.hasBypassedRouting;
    if (!this.tap || tapsIcmp !== this.tapsIcmp) {
      this.tap ??= this.openTap();
      this.tap.filter(tapFilter(numbersOf(this.family), tapsIcmp));
      this.tapsIcmp = tapsIcmp;
      if (isStrict)
        this.log.info("strict reverse-path filtering is on: answers to probes are read before it", () => ({}));
    }
    this.checkedFilterAt = performance.now();
  }

  private openTap(): Socket {
    const tap = new Socket(AF_PACKET, SOCK_DGRAM, numbersOf(this.family).frames);
    tap.setBuffers(ANSWER_BUFFER, 0);
    this.readTap = tap.receiveEach(READS_PER_TURN, (datagram) => this.deliver(datagram));
    return tap;
  }
}
