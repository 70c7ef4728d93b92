/** Who sends RIP on an interface where we hear none. A packet socket lies ahead of the firewall and of `rp_filter`. */
import type { Address } from "../wire/address.js";
import type { Family } from "../wire/family.js";
import { headerSizeFor, sourceOf, UDP } from "../wire/ip-header.js";
import { RESPONSE, viewOf } from "../wire/rip.js";
import { numbersOf } from "./families.js";
import { AF_PACKET, Ancillary, BPF, type FilterStep, SOCK_DGRAM, Socket, SystemError } from "./libc.js";
import { READS_PER_TURN } from "./probe-sockets.js";

/** A filter's jump reaches no further. */
const MAX_INTERFACES = 200;

function filterFor(family: Family, indexes: readonly number[]): FilterStep[] {
  const { loadProtocol, findPayload } = numbersOf(family);
  return [
    [BPF.loadWord, 0, 0, Ancillary.interface],
    ...indexes.map((index, at): FilterStep => [BPF.ifEqual, indexes.length - at, 0, index]),
    [BPF.keep, 0, 0, 0],
    loadProtocol,
    [BPF.ifEqual, 0, 6, UDP],
    findPayload,
    [BPF.loadPayloadHalf, 0, 0, 2],
    [BPF.ifEqual, 0, 3, family.port],
    [BPF.loadPayloadByte, 0, 0, 8],
    [BPF.ifEqual, 0, 1, RESPONSE],
    [BPF.keep, 0, 0, headerSizeFor(family.unspecified)],
    [BPF.keep, 0, 0, 0],
  ];
}

export class ArrivalTap {
  private socket: Socket | undefined;
  /** By the interface's index: the last source, if any. */
  private sources = new Map<number, Address | undefined>();

  constructor(
    private readonly family: Family,
    private readonly isOwn: (address: Address) => boolean,
  ) {}

  sourceOn(interfaceIndex: number): Address | undefined {
    return this.sources.get(interfaceIndex);
  }

  /** Where it cannot, as without CAP_NET_RAW, it sees nothing. */
  listenOn(all: readonly number[]): void {
    const indexes = all.slice(0, MAX_INTERFACES);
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
    const socket = new Socket(AF_PACKET, SOCK_DGRAM, numbersOf(this.family).frames);
    this.socket = socket;
    socket.receiveEach(READS_PER_TURN, (header, from) => {
      // What came before the filter was set has not been cut to its header.
      const isCut = header.length === headerSizeFor(this.family.unspecified);
      const [index, source] = [from.readInt32LE(4), isCut ? sourceOf(viewOf(header)) : undefined];
      if (source !== undefined && this.sources.has(index) && !this.isOwn(source)) this.sources.set(index, source);
    });
    return socket;
  }
}
