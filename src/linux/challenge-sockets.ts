/** Receives ownership challenges before the firewall, whatever their destination address, and sends the answers. */
import type { ChallengeTap } from "../peers/owners.js";
import { CHALLENGE_MARK } from "../wire/challenge.js";
import { IPV4 } from "../wire/family.js";
import { ICMP, UDP } from "../wire/ip-header.js";
import { viewOf } from "../wire/rip.js";
import { constantsOf, writeSocketAddress } from "./families.js";
import {
  AF_INET,
  AF_PACKET,
  Ancillary,
  BPF,
  PacketType,
  SOCK_DGRAM,
  SOCK_RAW,
  Socket,
  SystemError,
  sendto,
} from "./libc.js";
import { IPPROTO_RAW } from "./probe-sender.js";
import { READS_PER_TURN } from "./probe-sockets.js";

export class ChallengeSockets implements ChallengeTap {
  private tap: Socket | undefined;
  private sender: Socket | undefined;

  constructor(private readonly receiver: (datagram: Uint8Array, interfaceIndex: number) => void) {}

  start(): string | undefined {
    try {
      this.sender = new Socket(AF_INET, SOCK_RAW, IPPROTO_RAW);
      this.tap = new Socket(AF_PACKET, SOCK_DGRAM, constantsOf(IPV4).etherType);
      this.tap.filter([
        [BPF.loadWord, 0, 0, Ancillary.type],
        [BPF.ifEqual, 0, 7, PacketType.host],
        [BPF.loadByte, 0, 0, 9],
        [BPF.ifEqual, 1, 0, UDP],
        [BPF.ifEqual, 0, 4, ICMP],
        [BPF.headerSize, 0, 0, 0],
        [BPF.loadPayloadWord, 0, 0, 8],
        [BPF.ifEqual, 0, 1, CHALLENGE_MARK],
        [BPF.return, 0, 0, 256],
        [BPF.return, 0, 0, 0],
      ]);
      this.tap.receiveEach(READS_PER_TURN, (datagram, from) => this.receiver(datagram, from.readInt32LE(4)));
      return undefined;
    } catch (error) {
      this.stop();
      if (error instanceof SystemError) return error.message;
      throw error;
    }
  }

  /** Ignores errors, because the destination is an unverified source address that may well be unreachable. */
  send(datagram: Uint8Array): void {
    const address = Buffer.alloc(16);
    writeSocketAddress(viewOf(address), 0, viewOf(datagram).getUint32(16), 0);
    if (this.sender) sendto(this.sender.fd, datagram, datagram.length, 0, address, address.length);
  }

  stop(): void {
    this.tap?.close();
    this.sender?.close();
    this.tap = this.sender = undefined;
  }
}
