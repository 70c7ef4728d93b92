/** A capture's frames as what they mean: RIP, RIPng and BFD packets, probes, and answers paired with their probes. */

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

/** A probe is awaited for this long, and while there are no more than so many. */
const PATIENCE = 10_000;
const MAX_AWAITED = 10_000;

interface Sighting {
  readonly frame: number;
  readonly time: string;
  readonly source: string;
}

export interface PacketRecord extends Sighting {
  readonly protocol: "rip";
  readonly destination: string;
  readonly version: number | null;
  readonly command: "request" | "response" | null;
  readonly malformed: string | null;
  readonly auth: rip.Layout["auth"];
  readonly keyId: number | null;
  readonly sequence: number | null;
  /** Null without authentication, or without a key for it. */
  readonly authentic: boolean | null;
  /** RIP-TP's count of leading entries that the sender has verified. */
  readonly verified: number;
  readonly entries: readonly { prefix: string; metric: number; tag: number; nextHop: string; family: number }[];
}

export interface AnswerRecord extends Sighting {
  readonly kind: IcmpAnswer["kind"];
  /** For an echo's reply, the most that it can be. Null if its probe is not in the capture. */
  readonly hops: number | null;
}

export interface ProbeRecord extends Sighting {
  readonly kind: ProbeKind;
  readonly destination: string;
  readonly ttl: number;
  answer: AnswerRecord | null;
}

/** RIPng has no authentication, and no count of verified entries. The fields stand so that all packets have them. */
const PLAIN = { auth: "none", keyId: null, sequence: null, authentic: null, verified: 0 } as const;
export type RipngRecord = Sighting & RipngFields & typeof PLAIN;

export type BfdRecord = Sighting & BfdFields;

export interface DecodeListener {
  packet(packet: PacketRecord): void;
  ripng?(packet: RipngRecord): void;
  bfd?(packet: BfdRecord): void;
  probeSeen?(probe: ProbeRecord): void;
  answer?(answer: AnswerRecord, probe: ProbeRecord | undefined): void;
  /** It is answered, or no longer awaited. */
  probeEnded?(probe: ProbeRecord): void;
}

/** RIPv1 sends no mask. Without the link's, the best guess is the first whole byte that holds the address. */
function prefixOf({ address, mask }: rip.Entry): string {
  const fits = (length: number) => length >= classLength(address) && networkOf(address, length) === address;
  const length = mask === 0 && address !== 0 ? ([8, 16, 24].find(fits) ?? 32) : lengthOf(mask);
  return length < 0 ? `${formatAddress(address)}/${formatAddress(mask)}` : formatPrefix({ address, length });
}

/** By their ports (RFC 5881, 5883, 7130 and 7881). */
const OTHER_BFD = new Map([
  [3785, "BFD echo"],
  [4784, "multihop BFD"],
  [6784, "BFD on a LAG member"],
  [7784, "seamless BFD"],
]);

function whyNot(datagram: Uint8Array): string {
  const bfd = OTHER_BFD.get(decodeUdpHeaders(datagram)?.destinationPort ?? 0);
  if (bfd) return bfd;
  if (isVersion6(rip.viewOf(datagram))) return "IPv6 that is neither RIP nor a probe";
  if (datagram.length < 28) return "too short, or cut short by the capture";
  return rip.viewOf(datagram).getUint16(6) & 0x1fff ? "later fragments" : "IPv4 that is neither RIP nor a probe";
}

/** A damaged file can hold any number for a time. */
const timeOf = (time: number): string => new Date(time < 8e15 ? time : 0).toISOString();

export class Decoder {
  /** How many frames held nothing for us, by what they held. */
  readonly passedOver = new Map<string, number>();
  private readonly awaited = new Map<string, { record: ProbeRecord; time: number }>();

  constructor(
    private readonly keys: readonly Key[],
    private readonly listener: DecodeListener,
  ) {}

  take({ number, time, datagram, other }: Frame): void {
    const ripng = datagram && ripngFieldsOf(datagram);
    if (ripng) {
      this.listener.ripng?.({ frame: number, time: timeOf(time), ...ripng, ...PLAIN });
      return;
    }
    const traffic = datagram && trafficOf(datagram);
    const bfd = datagram && !traffic && bfdFieldsOf(datagram, this.keys);
    if (bfd) {
      this.listener.bfd?.({ frame: number, time: timeOf(time), ...bfd });
      return;
    }
    if (!traffic) {
      const reason = other ?? (datagram && whyNot(datagram)) ?? "";
      this.passedOver.set(reason, (this.passedOver.get(reason) ?? 0) + 1);
      return;
    }
    const source = traffic.kind === "answer" ? traffic.answer.from : traffic.headers.source;
    const sighting = { frame: number, time: timeOf(time), source: formatAddress(source) };
    if (traffic.kind === "rip") this.listener.packet(this.packetOf(sighting, traffic.headers, traffic.payload));
    else if (traffic.kind === "answer") this.pair(sighting, traffic.answer);
    else this.await(sighting, traffic.headers, time);
  }

  end(): void {
    for (const key of this.awaited.keys()) this.giveUp(key);
  }

  private giveUp(key: string): void {
    const probe = this.awaited.get(key);
    if (probe) this.listener.probeEnded?.(probe.record);
    this.awaited.delete(key);
  }

  private await(sighting: Sighting, headers: ProbeHeaders, time: number): void {
    for (const [key, oldest] of this.awaited) {
      if (this.awaited.size < MAX_AWAITED && time < oldest.time + PATIENCE) break;
      this.giveUp(key);
    }
    const destination = formatAddress(headers.destination);
    const record = { ...sighting, kind: probeKindOf(headers), destination, ttl: headers.ttl, answer: null };
    this.listener.probeSeen?.(record);
    // On several links, or come back, it is still one probe.
    if (!this.awaited.has(probeKey(headers))) this.awaited.set(probeKey(headers), { record, time });
  }

  private pair(sighting: Sighting, { kind, probe: quoted }: IcmpAnswer): void {
    const probe = this.awaited.get(probeKey(quoted))?.record;
    // An error does not always quote enough to tell our echoes from anybody's ping.
    if (!probe && kind !== "echo-reply" && probeKindOf(quoted) === "echo") return;
    const answer = { ...sighting, kind, hops: probe ? hopsOf(probe.ttl, quoted) : null };
    if (probe) probe.answer = answer;
    this.listener.answer?.(answer, probe);
    this.giveUp(probeKey(quoted));
  }

  private packetOf({ frame, time, source }: Sighting, headers: UdpHeaders, payload: Uint8Array): PacketRecord {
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
      // An authentication entry out of its place may hold a password.
      entries: (packet?.entries ?? [])
        .filter(({ family }) => family !== rip.FAMILY_AUTH)
        .map((entry) => {
          const { metric, tag, nextHop, family } = entry;
          return { prefix: prefixOf(entry), metric, tag, nextHop: formatAddress(nextHop), family };
        }),
    };
  }
}
