/** Probes out and ICMP in. */
import raw from "raw-socket";
import type { ThrottledLog } from "../runtime/log.js";
import { type Address, formatAddress } from "../wire/address.js";
import { ECHO_MARK, ECHO_REPLY, ECHO_REQUEST, FIRST_PORT, ICMP, PORTS, UDP } from "../wire/ip.js";
import { filtersStrictly } from "./interface-options.js";
import { AF_PACKET, Ancillary, BPF, type FilterStep, PacketType, SOCK_DGRAM, SOL_SOCKET, Socket } from "./libc.js";

/** A socket of this protocol takes our own IP header, and routes by the address given to `send`. */
export const RAW = 255;
const SO_DONTROUTE = 5;
const SOL_IP = 0;
const IP_UNICAST_IF = 50;
const SOL_RAW = 255;
const ICMP_FILTER = 1;
const UNREACHABLE = 3;
const TIME_EXCEEDED = 11;
/** ETH_P_IP, in network byte order. */
export const IP_FRAMES = 0x0008;
export const READS_PER_TURN = 64;
const RP_FILTER_CHECK = 5000;
const ON = Buffer.of(1, 0, 0, 0);
const OFF = Buffer.alloc(4);

type RawSocket = ReturnType<typeof raw.createSocket>;

/** Frames to this host that hold a probe of either kind or, if asked for, an answer. A jump counts the steps left out. */
function tapFilter(withAnswers: boolean): FilterStep[] {
  return [
    [BPF.loadWord, 0, 0, Ancillary.type],
    [BPF.ifEqual, 0, 15, PacketType.host],
    [BPF.headerSize, 0, 0, 0],
    [BPF.loadByte, 0, 0, 9],
    [BPF.ifEqual, 0, 3, UDP],
    [BPF.loadPayloadHalf, 0, 0, 2],
    [BPF.ifAtLeast, 0, 10, FIRST_PORT],
    [BPF.ifAtLeast, 9, 8, FIRST_PORT + PORTS],
    [BPF.ifEqual, 0, 8, ICMP],
    [BPF.loadPayloadByte, 0, 0, 0],
    [BPF.ifEqual, 3, withAnswers ? 0 : 6, ECHO_REQUEST],
    [BPF.ifEqual, 4, 0, UNREACHABLE],
    [BPF.ifEqual, 3, 0, TIME_EXCEEDED],
    [BPF.ifEqual, 0, 3, ECHO_REPLY],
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
      this.listener ??= this.openListener();
      this.sender ??= this.open(RAW, () => (this.sender = undefined));
      this.adjustTap();
      const { sender } = this;
      const index = Buffer.alloc(4);
      index.writeUInt32BE(interfaceIndex);
      sender.send(
        Buffer.from(datagram),
        0,
        datagram.length,
        formatAddress(gateway),
        // raw-socket queues what it sends, so the interface is chosen when this probe's turn has come.
        () => {
          sender.setOption(SOL_IP, IP_UNICAST_IF, index, index.length);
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
    const socket = raw.createSocket({ protocol });
    socket.on("error", (error) => this.log.warn("raw socket failed", () => ({ error: error.message })));
    return socket.on("close", closed);
  }

  private openListener(): RawSocket {
    const socket = this.open(ICMP, () => (this.listener = undefined));
    const blockedTypes = Int32Array.of(~((1 << ECHO_REPLY) | (1 << UNREACHABLE) | (1 << TIME_EXCEEDED)));
    socket.setOption(SOL_RAW, ICMP_FILTER, Buffer.from(blockedTypes.buffer), 4);
    return socket.on("message", this.receiver);
  }

  /**
   * The kernel drops two things that we need before any raw socket sees them: a probe that comes back to us, for its
   * source is our own; and under strict reverse-path filtering, an answer that comes off our route. A packet socket
   * lies before both checks.
   */
  private adjustTap(): void {
    if (performance.now() < this.checkedFilterAt + RP_FILTER_CHECK) return;
    this.checkedFilterAt = performance.now();
    const tapsIcmp = filtersStrictly();
    if (this.tap && tapsIcmp === this.tapsIcmp) return;
    if (!this.tap) {
      this.tap = new Socket(AF_PACKET, SOCK_DGRAM, IP_FRAMES);
      this.tap.receiveEach(READS_PER_TURN, this.receiver);
    }
    this.tap.filter(tapFilter(tapsIcmp));
    this.tapsIcmp = tapsIcmp;
    if (tapsIcmp)
      this.log.info("strict reverse-path filtering is on: answers to probes are read before it", () => ({}));
  }
}
