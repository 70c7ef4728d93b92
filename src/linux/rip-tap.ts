/** Hears RIP without port 520: a raw socket gets a copy of each UDP datagram, whoever holds the port. */
import type { HostInterface, Transport } from "../router/ports.js";
import { RIP_PORT, viewOf } from "../wire/rip.js";
import { trafficOf } from "../wire/traffic.js";
import { AF_INET, BPF, SOCK_RAW, Socket, SystemError } from "./libc.js";
import { listenOn, type Receiver } from "./udp-sockets.js";

const UDP = 17;
const READS_PER_TURN = 32;

export class RipTap implements Transport {
  private socket: Socket | undefined;

  constructor(private readonly receiver: Receiver) {}

  open(host: HostInterface): string | undefined {
    try {
      const socket = new Socket(AF_INET, SOCK_RAW, UDP);
      this.socket = socket;
      socket.filter([
        [BPF.headerSize, 0, 0, 0],
        [BPF.loadPayloadHalf, 0, 0, 2],
        [BPF.ifEqual, 0, 1, RIP_PORT],
        [BPF.keep, 0, 0, 0xffff],
        [BPF.keep, 0, 0, 0],
      ]);
      listenOn(socket, host);
      socket.receiveEach(READS_PER_TURN, (datagram) => this.take(datagram, host.index));
      return undefined;
    } catch (error) {
      this.close();
      if (error instanceof SystemError) return error.message;
      throw error;
    }
  }

  close(): void {
    this.socket?.close();
    this.socket = undefined;
  }

  send(): void {}

  isBacklogged(): boolean {
    return this.socket?.hasWaiting ?? false;
  }

  private take(datagram: Uint8Array, interfaceIndex: number): void {
    const traffic = trafficOf(datagram);
    if (traffic?.kind !== "rip") return;
    this.receiver(interfaceIndex, traffic.headers.source, traffic.headers.sourcePort, viewOf(traffic.payload));
  }
}
