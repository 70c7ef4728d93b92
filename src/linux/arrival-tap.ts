/**
 * Finds out who sends RIP on an interface where the router receives none. A packet socket sees packets before the
 * firewall and `rp_filter` can drop them.
 */
import type { Address } from "../wire/address.js";
import type { Family } from "../wire/family.js";
import { headerSizeFor, sourceOf, UDP } from "../wire/ip-header.js";
import { RESPONSE, viewOf } from "../wire/rip.js";
import { constantsOf } from "./families.js";
import { AF_PACKET, Ancillary, BPF, type BpfInstruction, SOCK_DGRAM, Socket, SystemError } from "./libc.js";
import { READS_PER_TURN } from "./probe-sockets.js";

/** The filter has one jump for each interface, and a BPF jump can skip at most 255 instructions. */
const MAX_INTERFACES = 200;

/** Accepts the IP header of each RIP response that arrives on one of these interfaces. */
function filterFor(family: Family, indexes: readonly number[]): BpfInstruction[] {
  const { loadProtocol, findPayload } = constantsOf(family);
  return [
    [BPF.loadWord, 0, 0, Ancillary.interface],
    ...indexes.map((index, at): BpfInstruction => [BPF.ifEqual, indexes.length - at, 0, index]),
    [BPF.return, 0, 0, 0],
    loadProtocol,
    [BPF.ifEqual, 0, 6, UDP],
    findPayload,
    [BPF.loadPayloadHalf, 0, 0, 2],
    [BPF.ifEqual, 0, 3, family.port],
    [BPF.loadPayloadByte, 0, 0, 8],
    [BPF.ifEqual, 0, 1, RESPONSE],
    [BPF.return, 0, 0, headerSizeFor(family.unspecified)],
    [BPF.return, 0, 0, 0],
  ];
}

export class ArrivalTap {
  private socket: Socket | undefined;
  /** The source of the last response on each watched interface, by the interface's index. */
  private sources = new Map<number, Address | undefined>();

  constructor(
    private readonly family: Family,
    private readonly isOwn: (address: Address) => boolean,
  ) {}

  sourceOn(interfaceIndex: number): Address | undefined {
    return this.sources.get(interfaceIndex);
  }

  /**
   * Watches these interfaces and no others. If the socket cannot be opened, as without CAP_NET_RAW, nothing is seen.
   */
  listenOn(interfaceIndexes: readonly number[]): void {
    const indexes = interfaceIndexes.slice(0, MAX_INTERFACES);
    if (indexes.length === this.sources.size && indexes.every((index) => this.sources.has(index))) return;
    this.sources = new Map(indexes.map((index) => [index, this.sources.get(index)]));
    try {
      if (indexes.length === 0) this.close();
      else (this.socket ?? this.open()).filter(filterFor(this.family, indexes));
    } catch (error) {
      if (!(error instanceof SystemError)) throw error;
      this.close();
    }
  }

  close(): void {
    this.socket?.close();
    this.socket = undefined;
  }

  private open(): Socket {
    const socket = new Socket(AF_PACKET, SOCK_DGRAM, constantsOf(this.family).etherType);
    this.socket = socket;
    socket.receiveEach(READS_PER_TURN, (header, from) => {
      // A packet that arrived before the filter was attached has not been truncated to its header.
      const isFiltered = header.length === headerSizeFor(this.family.unspecified);
      const index = from.readInt32LE(4);
      const source = isFiltered ? sourceOf(viewOf(header)) : undefined;
      if (source !== undefined && this.sources.has(index) && !this.isOwn(source)) this.sources.set(index, source);
    });
    return socket;
  }
}
