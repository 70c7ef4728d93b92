/** Probes out and ICMP in. */
import raw from "raw-socket";
import type { ThrottledLog } from "../runtime/log.js";
import { type Address, formatAddress } from "../wire/address.js";
import { type Family, IPV4 } from "../wire/family.js";
import { ECHO_MARK, FIRST_PORT, ICMP_TYPES, PORTS } from "../wire/ip.js";
import { ICMP, UDP } from "../wire/ip-header.js";
import { type Numbers, numbersOf } from "./families.js";
import { filtersStrictly } from "./interface-options.js";
import { AF_PACKET, Ancillary, BPF, type FilterStep, PacketType, SOCK_DGRAM, SOL_SOCKET, Socket } from "./libc.js";

/** A socket of this protocol takes our own IP header, and routes by the address given to `send`. */
export const RAW = 255;
const SO_DONTROUTE = 5;
const SOL_RAW = 255;
const ICMP_FILTER = 1;
/** raw-socket's own numbers. */
const ADDRESS_FAMILIES = { ipv4: 1, ipv6: 2 };
/** For the answers of a burst, should the daemon be busy. */
const TAP_BUFFER = 1 << 20;
export const READS_PER_TURN = 64;
const RP_FILTER_CHECK = 5000;
const ON = Buffer.of(1, 0, 0, 0);
const OFF = Buffer.alloc(4);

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

export class ProbeSockets {
  private sender: RawSocket | undefined;
  private listener: RawSocket | undefined;
  private tap: Socket | undefined;
  private tapsIcmp = false;
  private checkedFilterAt = -Infinity;

  constructor(
    private readonly family: Family,
    private readonly log: ThrottledLog,
    private readonly receiver: (datagram: Uint8Array) => void,
  ) {}

  /**
   * The gateway is on the link, even if some route says that its address lies behind another router. But one that is
   * off the subnets needs its route on that interface: with none, the kernel asks ARP for the probed address instead.
   */
  send(gateway: Address, datagram: Uint8Array, interfaceIndex: number, isOffSubnet = false): void {
    const failed = (error: unknown) =>
      this.log.warn("probe not sent", () => ({ gateway: formatAddress(gateway), error: String(error) }));
    try {
      // raw-socket closes a socket on any error, so each is opened when it is missing.
      if (this.family === IPV4) this.listener ??= this.openListener();
      this.sender ??= this.open(RAW, () => (this.sender = undefined));
      this.adjustTap();
      const { sender } = this;
      const { level, option } = numbersOf(this.family);
      const index = Buffer.alloc(4);
      index.writeUInt32BE(interfaceIndex);
      sender.send(
        Buffer.from(datagram),
        0,
        datagram.length,
        formatAddress(gateway),
        // raw-socket queues what it sends, so the interface is chosen when this probe's turn has come.
        () => {
          sender.setOption(level, option.unicastInterface, index, index.length);
          sender.setOption(SOL_SOCKET, SO_DONTROUTE, isOffSubnet ? OFF : ON, 4);
        },
        (error) => error && failed(error),
      );
    } catch (error) {
      failed(error);
    }
  }

  close(): void {
    this.sender?.close();
    this.listener?.close();
    this.tap?.close();
  }

  private open(protocol: number, closed: () => void): RawSocket {
    const socket = raw.createSocket({ protocol, addressFamily: ADDRESS_FAMILIES[this.family.name] });
    socket.on("error", (error) => this.log.warn("raw socket failed", () => ({ error: error.message })));
    return socket.on("close", closed);
  }

  private openListener(): RawSocket {
    const socket = this.open(ICMP, () => (this.listener = undefined));
    const { reply, unreachable, exceeded } = ICMP_TYPES;
    const blockedTypes = Int32Array.of(~((1 << reply) | (1 << unreachable) | (1 << exceeded)));
    socket.setOption(SOL_RAW, ICMP_FILTER, Buffer.from(blockedTypes.buffer), 4);
    return socket.on("message", this.receiver);
  }

  /**
   * The kernel drops two things that we need before any raw socket sees them: a probe that comes back to us, for its
   * source is our own; and under strict reverse-path filtering, an answer that comes off our route. A packet socket
   * lies before both checks. In IPv6 a probe that comes back is forwarded by our own route, and then answered. So there
   * all answers are read from the same socket, where each must stand behind its probe's return.
   */
  private adjustTap(): void {
    if (performance.now() < this.checkedFilterAt + RP_FILTER_CHECK) return;
    this.checkedFilterAt = performance.now();
    const tapsIcmp = this.family !== IPV4 || filtersStrictly();
    if (this.tap && tapsIcmp === this.tapsIcmp) return;
    if (!this.tap) {
      this.tap = new Socket(AF_PACKET, SOCK_DGRAM, numbersOf(this.family).frames);
      this.tap.setBuffers(TAP_BUFFER, 0);
      this.tap.receiveEach(READS_PER_TURN, this.receiver);
    }
    this.tap.filter(tapFilter(numbersOf(this.family), tapsIcmp));
    this.tapsIcmp = tapsIcmp;
    if (tapsIcmp && this.family === IPV4)
      this.log.info("strict reverse-path filtering is on: answers to probes are read before it", () => ({}));
  }
}
