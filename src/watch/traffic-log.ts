/**
 * Keeps the fingerprints of the packets that came in and went out in the last few rounds, by flow. A flow is a pair of
 * source and destination addresses, which Linux keeps on one path.
 */
import { doubled } from "../rip/columns.js";
import type { Ipv4 } from "../wire/address.js";
import { type FingerprintSink, fingerprint, mixHash } from "./fingerprint.js";

/** The most fingerprints and flows in one round. A round that reaches either limit is void. */
const MAX_FINGERPRINTS = 4_000_000;
const MAX_FLOWS_PER_ROUND = 65_536;
const ROUNDS_KEPT = 4;
/** The most sampled packets for one flow, and for one question. */
const MAX_SAMPLED_PER_FLOW = 4096;
export const MAX_SAMPLED_PER_QUESTION = 32_768;
/** A packet with this TTL or less may expire within a segment, through no router's fault. */
const LOW_TTL = 8;

export interface Flow {
  readonly source: Ipv4;
  readonly destination: Ipv4;
}

/** A flow of which one fingerprint in 2 ** level is sampled. */
export type SampledFlow = Flow & { readonly level: number };

export interface Window {
  /**
   * The window's start, in wall time. Packets within `margin` before or after the window are sampled too, but need not
   * have reached the next router.
   */
  readonly from: number;
  readonly to: number;
  readonly margin: number;
}

export interface SampledPacket {
  readonly id: number;
  /** An index into the flows that were asked for. */
  readonly flow: number;
  /** Whether the packet must reach the next router: it was inside the window, and its TTL was not low. */
  readonly due: boolean;
}

/** The fingerprints of one flow, in one direction of one interface. */
class FingerprintList implements FingerprintSink {
  /** The entries come in pairs: a fingerprint, and its packet's stamp. */
  entries = new Int32Array(16);
  size = 0;
  /** The current packet's stamp: twice its time within the round, plus one if its TTL is low. */
  stamp = 0;

  constructor(readonly side: number) {}

  add(hash: number): void {
    if (this.size === this.entries.length) this.entries = doubled(this.entries, Int32Array);
    this.entries[this.size++] = hash;
    this.entries[this.size++] = this.stamp;
  }
}

/** One round's fingerprints. */
interface RoundLog {
  /** The fingerprint lists, by source and then by destination. */
  readonly flows: Map<number, Map<number, FingerprintList[]>>;
  listCount: number;
  fingerprints: number;
}

/** A side is one direction of one interface, packed into a number. */
export const sideOf = (interfaceIndex: number, isOutgoing: boolean): number => interfaceIndex * 2 + Number(isOutgoing);

export class TrafficLog {
  fingerprintCount = 0;
  /** How many fingerprints have been scanned for samples, as a measure of the work done. */
  scannedCount = 0;
  private readonly rounds = new Map<number, RoundLog>();
  /** The periods for which the log is incomplete. */
  private readonly gaps: { from: number; to: number }[];

  constructor(
    private readonly round: number,
    startedAt: number,
  ) {
    this.gaps = [{ from: -Infinity, to: startedAt }];
  }

  record(side: number, time: number, view: DataView, start: number, end: number, size: number): void {
    if (end < start + 20) return;
    const roundNumber = Math.floor(time / this.round);
    const roundLog = this.rounds.get(roundNumber) ?? this.addRound(roundNumber);
    if (roundLog.fingerprints >= MAX_FINGERPRINTS || roundLog.listCount >= MAX_FLOWS_PER_ROUND) return;
    const list = this.listOf(roundLog, view.getInt32(start + 12), view.getInt32(start + 16), side);
    const before = list.size;
    list.stamp = Math.floor(time - roundNumber * this.round) * 2 + Number(view.getUint8(start + 8) <= LOW_TTL);
    fingerprint(view, start, end, size, list);
    roundLog.fingerprints += (list.size - before) / 2;
    this.fingerprintCount += (list.size - before) / 2;
    if (roundLog.fingerprints >= MAX_FINGERPRINTS || roundLog.listCount >= MAX_FLOWS_PER_ROUND)
      this.recordGap(time, (roundNumber + 1) * this.round);
  }

  /** Records that packets may have passed unseen in this period. */
  recordGap(from: number, to: number): void {
    const last = this.gaps.at(-1);
    if (last && from <= last.to) last.to = Math.max(last.to, to);
    else this.gaps.push({ from, to });
  }

  reset(time: number): void {
    this.rounds.clear();
    this.gaps.splice(0, Infinity, { from: -Infinity, to: time });
  }

  forgetBefore(time: number): void {
    const oldest = Math.floor(time / this.round) - ROUNDS_KEPT + 1;
    for (const roundNumber of this.rounds.keys())
      if (roundNumber < oldest || roundNumber > oldest + ROUNDS_KEPT) this.rounds.delete(roundNumber);
    const kept = this.gaps.filter(({ to }) => to > oldest * this.round);
    this.gaps.splice(0, Infinity, { from: -Infinity, to: oldest * this.round }, ...kept);
  }

  /** Whether the log holds every packet of the window and its margins. */
  covers({ from, to, margin }: Window): boolean {
    return (
      to - from + 2 * margin <= ROUNDS_KEPT * this.round &&
      this.gaps.every((gap) => gap.to < from - margin || gap.from > to + margin)
    );
  }

  /** Returns the flows that left this router in the round that starts at this time. */
  outgoing(time: number): (Flow & { readonly interfaceIndex: number; readonly fingerprints: number })[] {
    return [...(this.rounds.get(Math.round(time / this.round))?.flows ?? [])].flatMap(([source, byDestination]) =>
      [...byDestination].flatMap(([destination, lists]) =>
        lists
          .filter(({ side, size }) => side % 2 === 1 && size > 0)
          .map(({ side, size }) => ({
            source: source >>> 0,
            destination: destination >>> 0,
            interfaceIndex: side >> 1,
            fingerprints: size / 2,
          })),
      ),
    );
  }

  /**
   * Returns each flow's sampled packets in order, or undefined if the log is incomplete or the sample is too large. The
   * key determines which packets are sampled, and their ids.
   */
  sample(
    window: Window,
    flows: readonly SampledFlow[],
    key: Buffer,
    includesSide: (side: number) => boolean,
  ): SampledPacket[] | undefined {
    if (!this.covers(window)) return undefined;
    const { from, to, margin } = window;
    const samplingKey = key.readInt32BE(0);
    const idKey = key.readInt32BE(4);
    const items: SampledPacket[] = [];
    for (const [flow, { source, destination, level }] of flows.entries()) {
      // A repeated packet gets a new id each time. Otherwise TCP's retransmissions would hide every loss.
      const repeats = new Map<number, number>();
      const flowKey = mixHash(mixHash(idKey, source), destination);
      const limit = Math.min(MAX_SAMPLED_PER_QUESTION, items.length + MAX_SAMPLED_PER_FLOW);
      const firstRound = Math.floor((from - margin) / this.round);
      for (let roundNumber = firstRound; roundNumber * this.round < to + margin; roundNumber++) {
        const byDestination = this.rounds.get(roundNumber)?.flows.get(source | 0);
        for (const { side, entries, size } of byDestination?.get(destination | 0) ?? []) {
          if (!includesSide(side)) continue;
          this.scannedCount += size / 2;
          for (let at = 0; at < size; at += 2) {
            const hash = entries[at] ?? 0;
            if (mixHash(mixHash(samplingKey, hash), idKey) & ((1 << level) - 1)) continue;
            const stamp = entries[at + 1] ?? 0;
            const time = roundNumber * this.round + (stamp >> 1);
            if (time < from - margin || time >= to + margin) continue;
            const repeat = repeats.get(hash) ?? 0;
            repeats.set(hash, repeat + 1);
            const due = time >= from && time < to && !(stamp & 1);
            items.push({ id: mixHash(mixHash(flowKey, hash), repeat) >>> 0, flow, due });
            if (items.length > limit) return undefined;
          }
        }
      }
    }
    return items;
  }

  private addRound(roundNumber: number): RoundLog {
    const roundLog = { flows: new Map(), listCount: 0, fingerprints: 0 };
    this.rounds.set(roundNumber, roundLog);
    return roundLog;
  }

  /** The addresses are signed 32-bit numbers, because V8 treats those as small integers, which are fast Map keys. */
  private listOf(roundLog: RoundLog, source: number, destination: number, side: number): FingerprintList {
    const known = roundLog.flows.get(source)?.get(destination);
    for (const list of known ?? []) if (list.side === side) return list;
    const list = new FingerprintList(side);
    roundLog.flows.set(
      source,
      (roundLog.flows.get(source) ?? new Map<number, FingerprintList[]>()).set(destination, [...(known ?? []), list]),
    );
    roundLog.listCount++;
    return list;
  }
}
