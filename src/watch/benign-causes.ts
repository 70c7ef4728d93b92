/** What explains a failed check without a faulty router: a queue that overflows, or an end that is gone. */
import type { PeerMap } from "../peers/map.js";
import { DEAD_AFTER } from "../peers/peers.js";
import type { Fault } from "./context.js";
import type { Question } from "./messages.js";

/** By then the map shows a router that has died. */
const NOTICED_AFTER = DEAD_AFTER + 5000;

const linksOf = (path: readonly string[]): [string, string][] => path.slice(1).map((id, at) => [path[at] ?? "", id]);

/** Times are our wall clock's. */
export class HonestCauses {
  /** For each router that tells of its queues, and each neighbor: until when that queue dropped. */
  private readonly congested = new Map<string, Map<string, number>>();
  /** By segment: the rounds in a row from which no summary has come. */
  private readonly silences = new Map<string, { readonly since: number; last: number }>();

  constructor(private readonly map: PeerMap) {}

  stated(id: string, congested: readonly string[] | undefined, now: number, forgetBefore: number): void {
    const before = [...(this.congested.get(id) ?? [])].map(([to, until]) => [to, Math.min(until, now)] as const);
    const lasting = congested?.map((to) => [to, Infinity] as const);
    const kept = before.filter(([to, until]) => until >= forgetBefore && this.map.routers.has(to));
    if (lasting) this.congested.set(id, new Map([...kept, ...lasting]));
    else this.congested.delete(id);
  }

  restarted(id: string): void {
    for (const segment of this.silences.keys()) if (segment.split(" ").includes(id)) this.silences.delete(segment);
  }

  answered({ paths }: Question): void {
    for (const path of paths) this.silences.delete(path.join(" "));
  }

  /** No queue takes every packet of a flow. */
  isCongestion({ cause, question }: Fault): boolean {
    const isPartial = typeof cause === "object" && cause.kind === "loss" && cause.harmed < cause.sampled;
    return isPartial && this.isCongested(question);
  }

  /** Notes that no summary has come. Returns whether that has lasted too long for an end that has merely died. */
  isWithheld({ segment, question }: Fault): boolean {
    const { from, to } = question;
    const key = segment.join(" ");
    const isWhole = linksOf(segment).every(([id, next]) => this.map.neighborsOf(id).includes(next));
    // An end of the first release is silent, too, when its clock is ahead.
    if (!isWhole || !this.congested.has(segment.at(-1) ?? "") || this.isCongested(question)) {
      this.silences.delete(key);
      return false;
    }
    for (const [each, { last }] of this.silences)
      if (Math.abs(from - last) > 4 * (to - from)) this.silences.delete(each);
    const silence = this.silences.get(key) ?? { since: from, last: from };
    silence.last = from;
    this.silences.set(key, silence);
    return from >= silence.since + NOTICED_AFTER;
  }

  /** The asker's own queue does not count: what it drops was never captured. */
  private isCongested({ paths, from, margin }: Question): boolean {
    return paths
      .flatMap((path) => linksOf(path).slice(1))
      .some(([id, next]) => (this.congested.get(id)?.get(next) ?? -Infinity) >= from - margin);
  }
}
