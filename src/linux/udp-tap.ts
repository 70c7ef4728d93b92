/** Hears a UDP port without having it: behind the firewall, a raw socket gets a copy of each datagram, whoever has the port. */
import type { HostInterface, Transport } from "../router/ports.js";
import { decodeUdpHeaders, isUdpIntact, UDP, udpPayload } from "../wire/ip.js";
import { viewOf } from "../wire/rip.js";
import { AF_INET, BPF, SOCK_RAW, Socket, SystemError } from "./libc.js";
import { BATCH } from "./udp-messages.js";
import { bindToInterface, listenOn, type PortOptions } from "./udp-sockets.js";

export class UdpTap implements Transport {
  private readonly sockets = new Map<number, Socket>();

  constructor(private readonly options: Pick<PortOptions, "receiver" | "isUnicast" | "batches"> & { port: number }) {}

  open(host: HostInterface): string | undefined {
    const { port, isUnicast, batches = 1 } = this.options;
    try {
      const socket = new Socket(AF_INET, SOCK_RAW, UDP);
      this.sockets.set(host.index, socket);
      socket.filter([
        [BPF.headerSize, 0, 0, 0],
        [BPF.loadPayloadHalf, 0, 0, 2],
        [BPF.ifEqual, 0, 1, port],
        [BPF.keep, 0, 0, 0xffff],
        [BPF.keep, 0, 0, 0],
      ]);
      (isUnicast ? bindToInterface : listenOn)(socket, host);
      socket.receiveEach(batches * BATCH, (datagram) => this.take(datagram, host.index));
      return undefined;
    } catch (error) {
      this.close(host.index);
      if (error instanceof SystemError) return error.message;
      throw error;
    }
  }

  close(interfaceIndex: number): void {
    this.sockets.get(interfaceIndex)?.close();
    this.sockets.delete(interfaceIndex);
  }

  send(): void {}

  isBacklogged(interfaceIndex?: number): boolean {
    if (interfaceIndex !== undefined) return this.sockets.get(interfaceIndex)?.hasWaiting ?? false;
    return [...this.sockets.values()].some((socket) => socket.hasWaiting);
  }

  /** What came before the filter was set may be for any port. */
  private take(datagram: Uint8Array, interfaceIndex: number): void {
    const headers = decodeUdpHeaders(datagram);
    if (headers?.destinationPort !== this.options.port || !isUdpIntact(datagram)) return;
    const { source, sourcePort, ttl } = headers;
    this.options.receiver(interfaceIndex, source, sourcePort, viewOf(udpPayload(datagram)), ttl);
  }
}
