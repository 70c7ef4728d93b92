/** Recognizes failed checks that need no faulty router to explain them: a queue overflowed, or a far end is gone. */
import type { PeerMap } from "../peers/map.js";
import { DEAD_INTERVAL_MS } from "../peers/peers.js";
import type { Fault } from "./context.js";
import type { Question } from "./messages.js";

/** The map shows within this time that a router has died. */
const DEATH_VISIBLE_AFTER_MS = DEAD_INTERVAL_MS + 5000;

const linksOf = (path: readonly string[]): [string, string][] => path.slice(1).map((id, at) => [path[at] ?? "", id]);

/** All times are by our own wall clock. */
export class BenignCauses {
  /**
   * For each router that reports on its queues, and each of its neighbors, the time until which that queue dropped
   * packets.
   */
  private readonly congested = new Map<string, Map<string, number>>();
  /** For each segment, the first and the last of the consecutive rounds in which no summary has arrived. */
  private readonly silences = new Map<string, { readonly since: number; last: number }>();

  constructor(private readonly map: PeerMap) {}

  /** Records the neighbors towards which a router says that its queues are now dropping packets. */
  recordCongestion(id: string, congested: readonly string[] | undefined, now: number, forgetBefore: number): void {
    const before = [...(this.congested.get(id) ?? [])].map(([to, until]) => [to, Math.min(until, now)] as const);
    const lasting = congested?.map((to) => [to, Infinity] as const);
    const kept = before.filter(([to, until]) => until >= forgetBefore && this.map.routers.has(to));
    if (lasting) this.congested.set(id, new Map([...kept, ...lasting]));
    else this.congested.delete(id);
  }

  onRestart(id: string): void {
    for (const segment of this.silences.keys()) if (segment.split(" ").includes(id)) this.silences.delete(segment);
  }

  onAnswer({ paths }: Question): void {
    for (const path of paths) this.silences.delete(path.join(" "));
  }

  /** Whether congestion explains the fault. It explains only partial loss, since no queue drops a whole flow. */
  isCongestion({ cause, question }: Fault): boolean {
    const isPartial = typeof cause === "object" && cause.kind === "loss" && cause.harmed < cause.sampled;
    return isPartial && this.isCongested(question);
  }

  /** Records a missing summary. Returns whether the silence has lasted too long for a far end that has merely died. */
  isWithheld({ segment, question }: Fault): boolean {
    const { from, to } = question;
    const key = segment.join(" ");
    const isOnMap = linksOf(segment).every(([id, next]) => this.map.neighborsOf(id).includes(next));
    // A far end that runs the first release, which does not report on its queues, is also silent when its clock is
    // ahead.
    if (!isOnMap || !this.congested.has(segment.at(-1) ?? "") || this.isCongested(question)) {
      this.silences.delete(key);
      return false;
    }
    for (const [silentSegment, { last }] of this.silences)
      if (Math.abs(from - last) > 4 * (to - from)) this.silences.delete(silentSegment);
    const silence = this.silences.get(key) ?? { since: from, last: from };
    silence.last = from;
    this.silences.set(key, silence);
    return from >= silence.since + DEATH_VISIBLE_AFTER_MS;
  }

  /** Whether a queue on the paths was dropping packets. The asker's own is left out: what it drops is not captured. */
  private isCongested({ paths, from, margin }: Question): boolean {
    return paths
      .flatMap((path) => linksOf(path).slice(1))
      .some(([id, next]) => (this.congested.get(id)?.get(next) ?? -Infinity) >= from - margin);
  }
}
