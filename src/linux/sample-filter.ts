/**
 * The kernel's filter for the traffic sampler. It passes the IP header of a user's unicast packet, and nothing after
 * it. The filter itself looks further, at UDP ports and ICMP types, to leave out what routers send to each other.
 */
import { PEER_PORT } from "../peers/peers.js";
import { MEASURING_TTL } from "../trust/probe/probe.js";
import { BFD_PORT } from "../wire/bfd.js";
import { CHALLENGE_MARK } from "../wire/challenge.js";
import { type Family, IPV4 } from "../wire/family.js";
import { headerSizeFor, UDP } from "../wire/ip-header.js";
import { type LabeledStep, resolveLabels } from "./bpf-labels.js";
import { constantsOf, inHostOrder } from "./families.js";
import { Ancillary, BPF, type BpfInstruction, LinkType, PacketType } from "./libc.js";
import { PACKETS_PER_TICK } from "./sampling-plan.js";

/** A filter that adds this to an offset reads from the link-layer header. */
const SKF_LL_OFF = 0xffe00000;
const UDP_HEADER_SIZE = 8;
/** A filter cannot pass an empty packet, so a tick is the first byte of a packet's network header. */
const TICK_SIZE = 1;

type Step = LabeledStep<"network" | "udp" | "accept" | "drop">;

/** Returns the offsets of the two addresses, with which the fixed IP header ends. */
export function addressOffsetsOf({ unspecified, bits }: Family): { source: number; destination: number } {
  const destination = headerSizeFor(unspecified) - bits / 8;
  return { source: destination - bits / 8, destination };
}

/** Drops loopback traffic, and frames that are multicast, broadcast or for another host. */
const LINK_STEPS: readonly Step[] = [
  [BPF.loadWord, 0, 0, Ancillary.linkType],
  [BPF.ifEqual, "drop", 0, LinkType.loopback],
  [BPF.loadWord, 0, 0, Ancillary.type],
  [BPF.ifEqual, "network", 0, PacketType.host],
  [BPF.ifEqual, 0, "drop", PacketType.outgoing],
  // The type of an outgoing frame does not say whether it is a broadcast, but its Ethernet address does.
  [BPF.loadWord, 0, 0, Ancillary.linkType],
  [BPF.ifEqual, 0, "network", LinkType.ethernet],
  [BPF.loadByte, 0, 0, SKF_LL_OFF],
  [BPF.ifAnyBit, "drop", 0, 1],
];

/** Drops probes, multicast destinations, and later fragments, which have no transport header to go by. */
const IPV4_STEPS: readonly Step[] = [
  [BPF.loadByte, 0, 0, 8],
  [BPF.ifAtLeast, 0, "drop", MEASURING_TTL + 1],
  [BPF.loadByte, 0, 0, 16],
  [BPF.ifAtLeast, "drop", 0, 224],
  [BPF.loadHalf, 0, 0, 6],
  [BPF.ifAnyBit, "drop", 0, 0x1fff],
];

/** Drops probes, and link-local and multicast destinations. */
const IPV6_STEPS: readonly Step[] = [
  [BPF.loadByte, 0, 0, 7],
  [BPF.ifAtLeast, 0, "drop", MEASURING_TTL + 1],
  [BPF.loadHalf, 0, 0, 24],
  [BPF.ifAtLeast, "drop", 0, 0xff00],
  [BPF.and, 0, 0, 0xffc0],
  [BPF.ifEqual, "drop", 0, 0xfe80],
];

/**
 * Drops a packet unless the hash of one of its addresses is in the slice. A forged flood usually varies only one of the
 * two addresses, so it stays out of most slices that go by the other one.
 */
function sliceSteps(family: Family, sliceBits: number, random: () => number): Step[] {
  if (sliceBits === 0) return [];
  const randomWord = () => Math.floor(random() * 2 ** 32);
  const { source, destination } = addressOffsetsOf(family);
  const start = random() < 0.5 ? source : destination;
  const steps: Step[] = [[BPF.setBase, 0, 0, randomWord()]];
  for (let at = start; at < start + family.bits / 8; at += 4) {
    steps.push(
      [BPF.loadWord, 0, 0, at],
      [BPF.multiply, 0, 0, (randomWord() | 1) >>> 0],
      [BPF.addBase, 0, 0, 0],
      [BPF.copyToBase, 0, 0, 0],
    );
  }
  return [...steps, [BPF.ifAtLeast, "drop", 0, 2 ** (32 - sliceBits)]];
}

/** Drops all ICMP but echo requests, as it may answer a probe. Drops RIP, BFD, peers' messages and owners' answers. */
function transportSteps(family: Family): Step[] {
  const { findPayload, loadProtocol, icmp, icmpTypes } = constantsOf(family);
  return [
    findPayload,
    loadProtocol,
    [BPF.ifEqual, "udp", 0, UDP],
    [BPF.ifEqual, 0, "accept", icmp],
    [BPF.loadPayloadByte, 0, 0, 0],
    [BPF.ifEqual, "accept", "drop", icmpTypes.request],
    "udp",
    [BPF.loadPayloadHalf, 0, 0, 0],
    [BPF.ifEqual, "drop", 0, family.port],
    [BPF.loadPayloadHalf, 0, 0, 2],
    ...[family.port, BFD_PORT, PEER_PORT].map((port): Step => [BPF.ifEqual, "drop", 0, port]),
    // A load beyond the end of a packet would drop it, so the length is checked first.
    [BPF.loadPayloadHalf, 0, 0, 4],
    [BPF.ifAtLeast, 0, "accept", UDP_HEADER_SIZE + 4],
    [BPF.loadPayloadWord, 0, 0, UDP_HEADER_SIZE],
    [BPF.ifEqual, "drop", "accept", CHALLENGE_MARK],
  ];
}

/** Returns a filter for a new random slice. `random` returns numbers from 0 up to 1. */
export function sampleFilter(family: Family, sliceBits: number, random: () => number): BpfInstruction[] {
  return resolveLabels([
    [BPF.loadWord, 0, 0, Ancillary.protocol],
    [BPF.ifEqual, 0, "drop", inHostOrder(constantsOf(family).etherType)],
    ...LINK_STEPS,
    "network",
    ...(family === IPV4 ? IPV4_STEPS : IPV6_STEPS),
    ...sliceSteps(family, sliceBits, random),
    ...transportSteps(family),
    "accept",
    [BPF.return, 0, 0, headerSizeFor(family.unspecified)],
    "drop",
    [BPF.loadWord, 0, 0, Ancillary.random],
    [BPF.ifAnyBit, 1, 0, PACKETS_PER_TICK - 1],
    [BPF.return, 0, 0, TICK_SIZE],
    [BPF.return, 0, 0, 0],
  ]);
}
