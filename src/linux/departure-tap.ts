/**
 * Watches our own probes leave the host. The kernel may route a probe again after we have chosen its next hop, and does
 * so whenever a netfilter rule marks the packet. Only the outgoing frame shows where the probe has really gone.
 */
import type { Clock, Timer } from "../router/ports.js";
import type { Family } from "../wire/family.js";
import { FIRST_PROBE_PORT, PROBE_PORT_COUNT } from "../wire/ip.js";
import { headerSizeFor, UDP } from "../wire/ip-header.js";
import { constantsOf, type FamilyConstants, inHostOrder } from "./families.js";
import {
  AF_PACKET,
  Ancillary,
  BPF,
  type BpfInstruction,
  ETH_P_ALL,
  LinkType,
  PacketType,
  SOCK_RAW,
  SOL_PACKET,
  Socket,
} from "./libc.js";

const PACKET_IGNORE_OUTGOING = 23;
/** A filter that adds this to an offset reads from the IP header, however long the link's header is. */
const SKF_NET_OFF = 0xfff00000;
const MAX_FRAMES_READ = 256;
/** A probe that has left no interface within this time is stuck in a queue, or waits for some other next hop. */
const DEPARTURE_TIMEOUT_MS = 500;
/** A probe's payload begins after its UDP or ICMP header, and holds a random number that NAT does not change. */
const TRANSPORT_HEADER_SIZE = 8;

interface ExpectedDeparture {
  readonly payload: Uint8Array;
  readonly interfaceIndex: number;
  readonly linkAddress: Buffer | undefined;
  readonly done: (isViaNextHop: boolean) => void;
  readonly timer: Timer;
}

/** Accepts the outgoing frames of this family that hold an echo request, or a UDP datagram to a probe port. */
function outgoingProbes({ etherType, findPayload, loadProtocol, icmp, icmpTypes }: FamilyConstants): BpfInstruction[] {
  const fromIpHeader = ([code, ifTrue, ifFalse, offset]: BpfInstruction): BpfInstruction =>
    code === BPF.setBase ? [code, ifTrue, ifFalse, offset] : [code, ifTrue, ifFalse, SKF_NET_OFF + offset];
  return [
    [BPF.loadWord, 0, 0, Ancillary.type],
    [BPF.ifEqual, 0, 12, PacketType.outgoing],
    [BPF.loadWord, 0, 0, Ancillary.protocol],
    [BPF.ifEqual, 0, 10, inHostOrder(etherType)],
    fromIpHeader(findPayload),
    fromIpHeader(loadProtocol),
    [BPF.ifEqual, 0, 3, UDP],
    fromIpHeader([BPF.loadPayloadHalf, 0, 0, 2]),
    [BPF.ifAtLeast, 0, 5, FIRST_PROBE_PORT],
    [BPF.ifAtLeast, 4, 3, FIRST_PROBE_PORT + PROBE_PORT_COUNT],
    [BPF.ifEqual, 0, 3, icmp],
    fromIpHeader([BPF.loadPayloadByte, 0, 0, 0]),
    [BPF.ifEqual, 0, 1, icmpTypes.request],
    [BPF.return, 0, 0, 0xffff],
    [BPF.return, 0, 0, 0],
  ];
}

export class DepartureTap {
  private readonly socket: Socket;
  private readonly expected = new Set<ExpectedDeparture>();
  private readonly readFrames: () => void;

  constructor(
    private readonly clock: Clock,
    private readonly family: Family,
  ) {
    this.socket = new Socket(AF_PACKET, SOCK_RAW, ETH_P_ALL);
    this.socket.filter(outgoingProbes(constantsOf(family)));
    this.setListening(false);
    this.readFrames = this.socket.receiveEach(MAX_FRAMES_READ, (frame, from) => this.onFrame(frame, from));
  }

  /**
   * Calls `send`, and then `done` with whether the datagram has left on this interface and to this link-layer address.
   * If `send` throws, `done` is not called.
   */
  watch(
    datagram: Uint8Array,
    { interfaceIndex, linkAddress }: Pick<ExpectedDeparture, "interfaceIndex" | "linkAddress">,
    send: () => void,
    done: ExpectedDeparture["done"],
  ): void {
    const payload = datagram.subarray(headerSizeFor(this.family.unspecified) + TRANSPORT_HEADER_SIZE);
    const timer = this.clock.after(DEPARTURE_TIMEOUT_MS, () => {
      this.readFrames();
      if (this.forget(expected)) done(false);
    });
    const expected: ExpectedDeparture = { payload, interfaceIndex, linkAddress, done, timer };
    if (this.expected.size === 0) this.setListening(true);
    this.expected.add(expected);
    try {
      send();
    } catch (error) {
      this.forget(expected);
      throw error;
    }
    this.readFrames();
  }

  /** Reads any unread departures, because an answer must not be delivered before its probe's departure. */
  catchUp(): void {
    if (this.expected.size > 0) this.readFrames();
  }

  close(): void {
    for (const { timer } of this.expected) timer.cancel();
    this.expected.clear();
    this.socket.close();
  }

  /** `from` is a `struct sockaddr_ll`. Under a VLAN or a bridge a frame is seen twice, first on the upper interface. */
  private onFrame(frame: Buffer, from: Buffer): void {
    for (const expected of this.expected) {
      const { payload, interfaceIndex, linkAddress, done } = expected;
      if (!frame.subarray(-payload.length).equals(payload)) continue;
      const isEthernet = from.readUInt16LE(8) === LinkType.ethernet;
      const isToNextHop = !isEthernet || !linkAddress || frame.subarray(0, linkAddress.length).equals(linkAddress);
      this.forget(expected);
      done(from.readInt32LE(4) === interfaceIndex && isToNextHop);
      return;
    }
  }

  private forget(expected: ExpectedDeparture): boolean {
    if (!this.expected.delete(expected)) return false;
    expected.timer.cancel();
    if (this.expected.size === 0) this.setListening(false);
    return true;
  }

  /** The kernel copies every outgoing packet for a listening tap, so this one listens only while a probe is leaving. */
  private setListening(isListening: boolean): void {
    this.socket.trySet(SOL_PACKET, PACKET_IGNORE_OUTGOING, Number(!isListening));
  }
}
