/** Decodes a capture's frames into RIP, RIPng and BFD packets and probes, and pairs each probe with its answer. */

import { classLength } from "../rip/ripv1.js";
import { formatAddress, formatPrefix, lengthOf, networkOf } from "../wire/address.js";
import { type Key, keyIdOf, sequenceOf, verifies } from "../wire/auth.js";
import { decodeUdpHeaders, type ProbeHeaders, type UdpHeaders } from "../wire/ip.js";
import { isVersion6 } from "../wire/ip-header.js";
import * as rip from "../wire/rip.js";
import { hopsOf, type IcmpAnswer, type ProbeKind, probeKey, probeKindOf, trafficOf } from "../wire/traffic.js";
import { type BfdFields, bfdFieldsOf } from "./bfd-records.js";
import type { Frame } from "./pcap.js";
import { type RipngFields, ripngFieldsOf } from "./ripng-records.js";

/** A probe counts as unanswered after this time, or earlier if MAX_PENDING_PROBES newer ones are waiting. */
const PROBE_TIMEOUT_MS = 10_000;
const MAX_PENDING_PROBES = 10_000;

interface FrameInfo {
  readonly frame: number;
  readonly time: string;
  readonly source: string;
}

export interface PacketRecord extends FrameInfo {
  readonly protocol: "rip";
  readonly destination: string;
  readonly version: number | null;
  readonly command: "request" | "response" | null;
  readonly malformed: string | null;
  readonly auth: rip.Layout["auth"];
  readonly keyId: number | null;
  readonly sequence: number | null;
  /** Whether the password or digest is correct. Null if the packet has none, or no matching key was given. */
  readonly authentic: boolean | null;
  /** RIP-TP's count of leading entries that the sender has verified. */
  readonly verified: number;
  readonly entries: readonly { prefix: string; metric: number; tag: number; nextHop: string; family: number }[];
}

export interface AnswerRecord extends FrameInfo {
  readonly kind: IcmpAnswer["kind"];
  /**
   * The hop count that the answer shows, which for an echo reply is an upper bound. Null if the probe was not captured.
   */
  readonly hops: number | null;
}

export interface ProbeRecord extends FrameInfo {
  readonly kind: ProbeKind;
  readonly destination: string;
  readonly ttl: number;
  answer: AnswerRecord | null;
}

/**
 * RIPng has no authentication and no count of verified entries. These values give its records the same fields as RIP's.
 */
const RIPNG_FIXED_FIELDS = { auth: "none", keyId: null, sequence: null, authentic: null, verified: 0 } as const;
export type RipngRecord = FrameInfo & RipngFields & typeof RIPNG_FIXED_FIELDS;

export type BfdRecord = FrameInfo & BfdFields;

export interface DecodeListener {
  packet(packet: PacketRecord): void;
  ripng?(packet: RipngRecord): void;
  bfd?(packet: BfdRecord): void;
  probeSeen?(probe: ProbeRecord): void;
  answer?(answer: AnswerRecord, probe: ProbeRecord | undefined): void;
  /** Called when a probe is answered, has timed out, or is still unanswered at the end of the capture. */
  probeEnded?(probe: ProbeRecord): void;
}

/**
 * Formats an entry's prefix. RIPv1 sends no mask, and the link's mask is unknown here, so the best guess is the
 * shortest length in whole bytes that leaves no host bits.
 */
function prefixOf({ address, mask }: rip.Entry): string {
  const fits = (length: number) => length >= classLength(address) && networkOf(address, length) === address;
  const length = mask === 0 && address !== 0 ? ([8, 16, 24].find(fits) ?? 32) : lengthOf(mask);
  return length < 0 ? `${formatAddress(address)}/${formatAddress(mask)}` : formatPrefix({ address, length });
}

/** The kinds of BFD that are not decoded, by UDP port (RFC 5881, 5883, 7130 and 7881). */
const OTHER_BFD = new Map([
  [3785, "BFD echo"],
  [4784, "multihop BFD"],
  [6784, "BFD on a LAG member"],
  [7784, "seamless BFD"],
]);

function skipReason(datagram: Uint8Array): string {
  const bfd = OTHER_BFD.get(decodeUdpHeaders(datagram)?.destinationPort ?? 0);
  if (bfd) return bfd;
  if (isVersion6(rip.viewOf(datagram))) return "IPv6 that is neither RIP nor a probe";
  if (datagram.length < 28) return "too short, or cut short by the capture";
  return rip.viewOf(datagram).getUint16(6) & 0x1fff ? "later fragments" : "IPv4 that is neither RIP nor a probe";
}

/** A damaged file can hold any number for a time. */
const formatTime = (time: number): string => new Date(time < 8e15 ? time : 0).toISOString();

export class Decoder {
  /** The number of frames that were not decoded, by reason. */
  readonly passedOver = new Map<string, number>();
  private readonly pendingProbes = new Map<string, { record: ProbeRecord; time: number }>();

  constructor(
    private readonly keys: readonly Key[],
    private readonly listener: DecodeListener,
  ) {}

  take({ number, time, datagram, other }: Frame): void {
    const ripng = datagram && ripngFieldsOf(datagram);
    if (ripng) {
      this.listener.ripng?.({ frame: number, time: formatTime(time), ...ripng, ...RIPNG_FIXED_FIELDS });
      return;
    }
    const traffic = datagram && trafficOf(datagram);
    const bfd = datagram && !traffic && bfdFieldsOf(datagram, this.keys);
    if (bfd) {
      this.listener.bfd?.({ frame: number, time: formatTime(time), ...bfd });
      return;
    }
    if (!traffic) {
      const reason = other ?? (datagram && skipReason(datagram)) ?? "";
      this.passedOver.set(reason, (this.passedOver.get(reason) ?? 0) + 1);
      return;
    }
    const source = traffic.kind === "answer" ? traffic.answer.from : traffic.headers.source;
    const frameInfo = { frame: number, time: formatTime(time), source: formatAddress(source) };
    if (traffic.kind === "rip") this.listener.packet(this.packetOf(frameInfo, traffic.headers, traffic.payload));
    else if (traffic.kind === "answer") this.onAnswer(frameInfo, traffic.answer);
    else this.onProbe(frameInfo, traffic.headers, time);
  }

  end(): void {
    for (const key of this.pendingProbes.keys()) this.endProbe(key);
  }

  private endProbe(key: string): void {
    const probe = this.pendingProbes.get(key);
    if (probe) this.listener.probeEnded?.(probe.record);
    this.pendingProbes.delete(key);
  }

  private onProbe(frameInfo: FrameInfo, headers: ProbeHeaders, time: number): void {
    for (const [key, oldest] of this.pendingProbes) {
      if (this.pendingProbes.size < MAX_PENDING_PROBES && time < oldest.time + PROBE_TIMEOUT_MS) break;
      this.endProbe(key);
    }
    const destination = formatAddress(headers.destination);
    const record = { ...frameInfo, kind: probeKindOf(headers), destination, ttl: headers.ttl, answer: null };
    this.listener.probeSeen?.(record);
    // A probe that is captured on several links, or that loops back, is still one probe.
    if (!this.pendingProbes.has(probeKey(headers))) this.pendingProbes.set(probeKey(headers), { record, time });
  }

  private onAnswer(frameInfo: FrameInfo, { kind, probe: quoted }: IcmpAnswer): void {
    const probe = this.pendingProbes.get(probeKey(quoted))?.record;
    // An ICMP error does not always quote enough of the packet to tell our echo probes from an ordinary ping.
    if (!probe && kind !== "echo-reply" && probeKindOf(quoted) === "echo") return;
    const answer = { ...frameInfo, kind, hops: probe ? hopsOf(probe.ttl, quoted) : null };
    if (probe) probe.answer = answer;
    this.listener.answer?.(answer, probe);
    this.endProbe(probeKey(quoted));
  }

  private packetOf({ frame, time, source }: FrameInfo, headers: UdpHeaders, payload: Uint8Array): PacketRecord {
    const view = rip.viewOf(payload);
    const decoded = rip.decodePacket(payload);
    const packet = typeof decoded === "string" ? undefined : decoded;
    const found = packet && rip.layoutOf(view);
    const layout = typeof found === "object" ? found : undefined;
    const keyId = layout?.auth === "digest" ? keyIdOf(view) : null;
    const keys = layout?.auth === "text" ? this.keys : this.keys.filter(({ id }) => id === keyId);
    return {
      frame,
      time,
      protocol: "rip",
      source,
      destination: formatAddress(headers.destination),
      version: packet?.version ?? null,
      command: packet?.command ?? null,
      malformed: typeof decoded === "string" ? decoded : null,
      auth: layout?.auth ?? "none",
      keyId,
      sequence: keyId === null ? null : sequenceOf(view),
      authentic: layout && keys.length > 0 ? keys.some((key) => verifies(view, layout, key)) : null,
      verified: packet?.reserved ?? 0,
      // A misplaced authentication entry may hold a password, so it is never shown.
      entries: (packet?.entries ?? [])
        .filter(({ family }) => family !== rip.FAMILY_AUTH)
        .map((entry) => {
          const { metric, tag, nextHop, family } = entry;
          return { prefix: prefixOf(entry), metric, tag, nextHop: formatAddress(nextHop), family };
        }),
    };
  }
}
