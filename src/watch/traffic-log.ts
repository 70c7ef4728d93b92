/** The prints of what came in and went out lately, by flow. A flow is two addresses, which Linux keeps on one path. */
import { doubled } from "../rip/columns.js";
import type { Ipv4 } from "../wire/address.js";
import { fingerprint, mixHash, type PrintSink } from "./fingerprint.js";

/** In one round. Past either, the round is void. */
const MAX_PRINTS = 4_000_000;
const MAX_FLOWS = 65_536;
const ROUNDS_KEPT = 4;
/** For one flow, and for one question. */
const MAX_SAMPLED = 4096;
export const MAX_ITEMS = 32_768;
/** A packet with no more than this may honestly expire within a segment. */
const LOW_TTL = 8;

export interface Flow {
  readonly source: Ipv4;
  readonly destination: Ipv4;
}

/** One print in 2 ** level is in the sample. */
export type SampledFlow = Flow & { readonly level: number };

export interface Window {
  /** Wall time. What lies in the margins is listed too, but nobody need have got it. */
  readonly from: number;
  readonly to: number;
  readonly margin: number;
}

export interface Item {
  readonly id: number;
  /** An index into the flows that were asked for. */
  readonly flow: number;
  /** It must reach the next router. */
  readonly due: boolean;
}

/** One flow at one side of one interface. */
class Tally implements PrintSink {
  /** In pairs: the print, and twice the time in the round, plus one for a low TTL. */
  entries = new Int32Array(16);
  size = 0;
  stamp = 0;

  constructor(readonly side: number) {}

  add(print: number): void {
    if (this.size === this.entries.length) this.entries = doubled(this.entries, Int32Array);
    this.entries[this.size++] = print;
    this.entries[this.size++] = this.stamp;
  }
}

interface Page {
  readonly flows: Map<number, Map<number, Tally[]>>;
  tallies: number;
  prints: number;
}

export const sideOf = (interfaceIndex: number, isOutgoing: boolean): number => interfaceIndex * 2 + Number(isOutgoing);

export class TrafficLog {
  fingerprintCount = 0;
  /** How many prints have been looked at for samples. */
  looks = 0;
  private readonly pages = new Map<number, Page>();
  private readonly gaps: { from: number; to: number }[];

  constructor(
    private readonly round: number,
    began: number,
  ) {
    this.gaps = [{ from: -Infinity, to: began }];
  }

  record(side: number, time: number, view: DataView, start: number, end: number, size: number): void {
    if (end < start + 20) return;
    const number = Math.floor(time / this.round);
    const page = this.pages.get(number) ?? this.open(number);
    if (page.prints >= MAX_PRINTS || page.tallies >= MAX_FLOWS) return;
    const tally = this.tallyOf(page, view.getInt32(start + 12), view.getInt32(start + 16), side);
    const before = tally.size;
    tally.stamp = Math.floor(time - number * this.round) * 2 + Number(view.getUint8(start + 8) <= LOW_TTL);
    fingerprint(view, start, end, size, tally);
    page.prints += (tally.size - before) / 2;
    this.fingerprintCount += (tally.size - before) / 2;
    if (page.prints >= MAX_PRINTS || page.tallies >= MAX_FLOWS) this.miss(time, (number + 1) * this.round);
  }

  /** Packets may have passed unseen. */
  miss(from: number, to: number): void {
    const last = this.gaps.at(-1);
    if (last && from <= last.to) last.to = Math.max(last.to, to);
    else this.gaps.push({ from, to });
  }

  beginAgain(time: number): void {
    this.pages.clear();
    this.gaps.splice(0, Infinity, { from: -Infinity, to: time });
  }

  forgetBefore(time: number): void {
    const oldest = Math.floor(time / this.round) - ROUNDS_KEPT + 1;
    for (const number of this.pages.keys())
      if (number < oldest || number > oldest + ROUNDS_KEPT) this.pages.delete(number);
    const kept = this.gaps.filter(({ to }) => to > oldest * this.round);
    this.gaps.splice(0, Infinity, { from: -Infinity, to: oldest * this.round }, ...kept);
  }

  covers({ from, to, margin }: Window): boolean {
    return (
      to - from + 2 * margin <= ROUNDS_KEPT * this.round &&
      this.gaps.every((gap) => gap.to < from - margin || gap.from > to + margin)
    );
  }

  /** What left in the round that begins at this time. */
  outgoing(time: number): (Flow & { readonly interfaceIndex: number; readonly prints: number })[] {
    return [...(this.pages.get(Math.round(time / this.round))?.flows ?? [])].flatMap(([source, byDestination]) =>
      [...byDestination].flatMap(([destination, tallies]) =>
        tallies
          .filter(({ side, size }) => side % 2 === 1 && size > 0)
          .map(({ side, size }) => ({
            source: source >>> 0,
            destination: destination >>> 0,
            interfaceIndex: side >> 1,
            prints: size / 2,
          })),
      ),
    );
  }

  /** Each flow's items in their order. Undefined if we cannot tell them all. The key chooses the sample, and names its items. */
  sample(
    window: Window,
    flows: readonly SampledFlow[],
    key: Buffer,
    isMeant: (side: number) => boolean,
  ): Item[] | undefined {
    if (!this.covers(window)) return undefined;
    const { from, to, margin } = window;
    const [choosing, naming] = [key.readInt32BE(0), key.readInt32BE(4)];
    const items: Item[] = [];
    for (const [flow, { source, destination, level }] of flows.entries()) {
      // A packet that is sent again counts again, or TCP would hide every loss.
      const repeats = new Map<number, number>();
      const name = mixHash(mixHash(naming, source), destination);
      const most = Math.min(MAX_ITEMS, items.length + MAX_SAMPLED);
      for (let number = Math.floor((from - margin) / this.round); number * this.round < to + margin; number++) {
        for (const { side, entries, size } of this.pages
          .get(number)
          ?.flows.get(source | 0)
          ?.get(destination | 0) ?? []) {
          if (!isMeant(side)) continue;
          this.looks += size / 2;
          for (let at = 0; at < size; at += 2) {
            const print = entries[at] ?? 0;
            if (mixHash(mixHash(choosing, print), naming) & ((1 << level) - 1)) continue;
            const stamp = entries[at + 1] ?? 0;
            const time = number * this.round + (stamp >> 1);
            if (time < from - margin || time >= to + margin) continue;
            const repeat = repeats.get(print) ?? 0;
            repeats.set(print, repeat + 1);
            if (
              items.push({
                id: mixHash(mixHash(name, print), repeat) >>> 0,
                flow,
                due: time >= from && time < to && !(stamp & 1),
              }) > most
            )
              return undefined;
          }
        }
      }
    }
    return items;
  }

  private open(number: number): Page {
    const page = { flows: new Map(), tallies: 0, prints: 0 };
    this.pages.set(number, page);
    return page;
  }

  /** Signed addresses are small integers to V8, and so quick as keys. */
  private tallyOf(page: Page, source: number, destination: number, side: number): Tally {
    const known = page.flows.get(source)?.get(destination);
    for (const tally of known ?? []) if (tally.side === side) return tally;
    const tally = new Tally(side);
    page.flows.set(
      source,
      (page.flows.get(source) ?? new Map<number, Tally[]>()).set(destination, [...(known ?? []), tally]),
    );
    page.tallies++;
    return tally;
  }
}
