/**
 * The forwarding watch finds a router that announces true routes, but drops, alters or reorders the traffic that it
 * forwards. The method is that of Mızrak, Cheng, Marzullo and Savage. Traffic is compared over a period called a round,
 * between the ends of a segment, which is 3 to k + 2 consecutive routers on the traffic's path.
 *
 * 1. Every captured packet leaves a fingerprint (`fingerprint.ts`) in the traffic log (`traffic-log.ts`).
 * 2. Each router publishes its next hops (`own-hops.ts`), from which all routers can trace paths (`paths.ts`).
 * 3. After each round, this file groups the flows that we forwarded by the segments that begin here.
 * 4. Each segment gets a check, in which we ask its far end what arrived (`ends.ts`), and compare that with what we
 *    sent (`traffic-validation.ts`). A check is void if either end has no complete sample.
 * 5. `outcomes.ts` sets aside the failures that have a benign cause, and reports lasting ones as notices.
 * 6. Under the protocol Π2, `pairs.ts` narrows a remaining failure down to two routers.
 * 7. A segment that fails repeatedly gets an alert, and traffic is steered around it (`suspects.ts`).
 */

import type { Channel } from "../peers/channel.js";
import type { PeerClient, Peers } from "../peers/peers.js";
import type { Statement } from "../peers/statements.js";
import type { Influence } from "../rip/influence.js";
import type { NeighborId } from "../rip/neighbor-id.js";
import type { Route } from "../rip/routes.js";
import type { Speaker } from "../rip/speaker.js";
import { Alarm } from "../runtime/clock.js";
import type { Findings } from "../runtime/findings.js";
import { shuffled } from "../runtime/random.js";
import { contains } from "../wire/address.js";
import { FieldReader } from "../wire/fields.js";
import type { Fault, SummaryDistortion, WatchContext } from "./context.js";
import { Ends, type Outcome } from "./ends.js";
import { adjacentRouters, askerOf, MAX_FLOWS, MESSAGE_KINDS, type Question } from "./messages.js";
import { Outcomes } from "./outcomes.js";
import { OwnHops } from "./own-hops.js";
import { Pairs } from "./pairs.js";
import { OUTSIDE, Paths } from "./paths.js";
import type { Capture, WatchSettings } from "./settings.js";
import { Suspects } from "./suspects.js";
import { type Flow, type SampledPacket, sideOf, TrafficLog } from "./traffic-log.js";

/** The most flows to consider, and checks to make, in one round. If there are more, they are chosen at random. */
const MAX_FLOWS_CONSIDERED = 1024;
const MAX_CHECKS = 64;
/** The approximate number of packets to sample for one flow, and for one check. */
const FLOW_SAMPLE_SIZE = 512;
const CHECK_SAMPLE_SIZE = 8192;
/** The capture hands packets over at least this often. */
const CAPTURE_DELAY_MS = 100;
/** A changed route is published and flooded within this time, so a failed check waits this long to be judged. */
const STATEMENT_DELAY_MS = 600;
/** The most fingerprints that we scan for one asker in one round. Its further checks are void. */
const MAX_SCANNED_PER_ASKER = 20_000_000;

type Outgoing = ReturnType<TrafficLog["outgoing"]>[number];

export class Watch implements Influence, PeerClient, WatchContext {
  readonly traffic: TrafficLog;
  readonly ends = new Ends(this);
  private readonly pairs = new Pairs(this, (question, fault) => this.onExchangeDecided(question, fault));
  readonly clock;
  readonly requestTimeout: number;
  private readonly paths = new Paths();
  readonly ownHops: OwnHops;
  private readonly outcomes: Outcomes;
  private readonly suspects: Suspects;
  private readonly alarm: Alarm;
  /** Our failed checks that wait for the result of a Π2 exchange, by their serial numbers. */
  private readonly escalated = new Map<number, Fault>();
  /** How many fingerprints we have scanned for each asker in this round. */
  private readonly scannedByAsker = new Map<string, number>();
  /** For each neighbor, in how many rounds in a row its routes have changed. */
  private unsteadyRounds = new Map<string, number>();
  private drainedAt: number;
  /** The wall clock's offset from the monotonic clock. */
  private wallOffset: number;
  private checkedRound = 0;
  private serial = 0;
  private hasCaptureFailed = false;
  private isStopped = false;

  constructor(
    readonly settings: WatchSettings,
    private readonly speaker: Speaker,
    readonly peers: Peers,
    findings: Findings,
    private readonly capture: Capture,
    readonly distortion: () => SummaryDistortion | undefined,
  ) {
    this.clock = speaker.ports.clock;
    this.requestTimeout = Math.min(settings.round, 3000);
    this.drainedAt = this.clock.wallTime();
    this.wallOffset = this.drainedAt - this.clock.now();
    this.traffic = new TrafficLog(settings.round, this.drainedAt);
    this.suspects = new Suspects(settings, speaker, peers, this.paths, findings);
    this.ownHops = new OwnHops(speaker, peers, settings, capture);
    this.outcomes = new Outcomes(settings.round, speaker, peers, this.paths, findings);
    this.alarm = new Alarm(this.clock, () => this.nextRound());
  }

  start(): void {
    const cause = this.capture.start();
    if (cause) this.speaker.ports.log.warn({ cause }, "cannot capture packets: every round is void");
    this.hasCaptureFailed = cause !== undefined;
    for (const part of [this.ownHops, this.suspects, this.outcomes]) part.start();
    this.peers.join("watch", this);
    this.nextRound();
  }

  get counters(): Outcomes["counters"] {
    return this.outcomes.counters;
  }

  stop(): void {
    this.isStopped = true;
    this.peers.leave("watch");
    this.alarm.cancel();
    for (const part of [this.capture, this.ends, this.pairs, this.suspects, this.outcomes, this.ownHops]) part.stop();
  }

  deprefers(route: Route): ReadonlySet<NeighborId> | undefined {
    return this.suspects.deprefers(route);
  }

  onChannelChange(): void {
    this.ownHops.schedulePublish();
  }

  onStatement(statement: Statement): void {
    this.outcomes.onStatement(statement);
  }

  receive(from: Channel, message: Buffer): void {
    const fields = new FieldReader(message);
    const kind = fields.choice(MESSAGE_KINDS);
    if (kind === "question" || kind === "answer") this.ends.receive(from, kind, fields);
    else if (kind === "aside") this.distortion()?.receive(this, from, fields);
    else this.pairs.receive(from, message);
  }

  sample(question: Question, key: Buffer): SampledPacket[] | undefined {
    const isAsker = askerOf(question) === this.peers.id;
    const others = adjacentRouters(question, this.peers.id, isAsker ? 1 : -1);
    const channels = this.peers.all().filter(({ remote }) => others.includes(remote.id));
    const sides = channels.map(({ remote }) => sideOf(remote.link.interface.host.index, isAsker));
    this.drain();
    const isOver = this.drainedAt >= question.to + question.margin + CAPTURE_DELAY_MS;
    const spent = this.scannedByAsker.get(askerOf(question)) ?? 0;
    if (!isOver || sides.length === 0 || spent > MAX_SCANNED_PER_ASKER) return undefined;
    const before = this.traffic.scannedCount;
    const items = this.traffic.sample(question, question.flows, key, (side) => sides.includes(side));
    this.scannedByAsker.set(askerOf(question), spent + this.traffic.scannedCount - before);
    return items;
  }

  matchesOurRoutes(question: Question): boolean {
    const { id } = this.peers;
    const nextOnPaths = adjacentRouters(question, id, 1).sort();
    const follows = ({ destination }: Flow) =>
      this.paths.nextHops(id, destination, question.from - question.margin)?.join() === nextOnPaths.join();
    if (askerOf(question) === id) return true;
    // If the asker's margin were narrower than ours, packets in flight would seem lost.
    return (
      question.margin >= this.settings.margin &&
      nextOnPaths.every((next) => this.paths.watches(next)) &&
      (nextOnPaths.length === 0 || question.flows.every(follows))
    );
  }

  private drain(): void {
    const now = this.clock.wallTime();
    const wallOffset = now - this.clock.now();
    if (this.capture.drain() || this.hasCaptureFailed) this.traffic.recordGap(this.drainedAt - CAPTURE_DELAY_MS, now);
    // If the wall clock has been stepped, the times in the log no longer match it.
    if (Math.abs(wallOffset - this.wallOffset) > this.settings.margin / 2) this.traffic.reset(now);
    this.wallOffset = wallOffset;
    this.drainedAt = now;
  }

  private nextRound(): void {
    const { round, margin } = this.settings;
    // After this lag, the window's margin has passed even on a clock that is one margin behind ours.
    const lag = 2 * margin + 2 * CAPTURE_DELAY_MS;
    const now = this.clock.wallTime();
    const latest = Math.floor((now - lag) / round);
    this.alarm.setFor(this.clock.now() + (latest + 1) * round + lag - now + 1);
    if (latest === this.checkedRound) return;
    this.checkedRound = latest;
    this.scannedByAsker.clear();
    this.drain();
    this.traffic.forgetBefore(now);
    this.suspects.review(now);
    this.outcomes.review((latest - 1) * round);
    this.checkRound((latest - 1) * round);
  }

  /** Groups the flows of the round that starts at `from` by segment, and schedules a check of each segment. */
  private checkRound(from: number): void {
    const { k, round, margin, prefixes } = this.settings;
    const { random } = this.speaker.ports;
    const groups = new Map<string, { paths: Question["paths"]; flows: Map<string, Outgoing> }>();
    const unsteady = new Map<string, Question>();
    const window = { from, to: from + round, margin };
    const watched = this.traffic
      .outgoing(from)
      .filter(({ destination }) => prefixes.some((range) => contains(range, destination)));
    const share = MAX_FLOWS_CONSIDERED / watched.length;
    for (const flow of watched.filter(() => random() < share)) {
      const first = this.firstHopOf(flow, from - margin);
      for (let hops = 2; first !== undefined && hops <= k + 1; hops++) {
        const tracing = this.paths.trace(this.peers.id, first, flow.destination, hops, from - margin);
        if (!tracing || "unsteady" in tracing) {
          if (hops > 2) break;
          // A route that stays absent is not a changing route. We may have a default route to a router that has none.
          const hasRouteChanged =
            tracing &&
            (this.paths.nextHops(first, flow.destination) ||
              this.paths.hasChanged(first, flow.destination, from - margin));
          if (!hasRouteChanged) this.outcomes.onUntracedFlow(first, flow.destination, from);
          else
            unsteady.set(first, {
              ...window,
              serial: 0,
              flows: [{ ...flow, level: 0 }],
              paths: [[this.peers.id, first]],
            });
          break;
        }
        const group = groups.get(tracing.paths.join(" ")) ?? { paths: tracing.paths, flows: new Map() };
        groups.set(tracing.paths.join(" "), group);
        if (group.flows.size < MAX_FLOWS) group.flows.set(`${flow.source} ${flow.destination}`, flow);
      }
    }
    this.countUnsteadyRounds(unsteady);
    const chosen = shuffled([...groups.values()], random)
      .slice(0, MAX_CHECKS)
      .sort((a, b) => (a.paths[0]?.length ?? 0) - (b.paths[0]?.length ?? 0));
    for (const [index, { paths, flows }] of chosen.entries()) {
      const budget = Math.min(FLOW_SAMPLE_SIZE, CHECK_SAMPLE_SIZE / flows.size);
      const sampled = [...flows.values()].map((flow) => ({
        ...flow,
        level: Math.max(0, Math.ceil(Math.log2(flow.fingerprints / budget))),
      }));
      // The checks start one millisecond apart, so that routing can run between them.
      this.clock.after(
        index,
        () => this.isStopped || this.check({ ...window, serial: ++this.serial, flows: sampled, paths }),
      );
    }
  }

  /** Returns the peer to which the flow went over its interface, if only one peer is possible. */
  private firstHopOf({ destination, interfaceIndex }: Outgoing, since: number): string | undefined {
    const hops = this.paths.nextHops(this.peers.id, destination, since) ?? [];
    const here = this.peers
      .all()
      .filter(({ remote }) => remote.link.interface.host.index === interfaceIndex && hops.includes(remote.id));
    return here.length === 1 && !hops.includes(OUTSIDE) ? here[0]?.remote.id : undefined;
  }

  /** Suspects each neighbor whose routes have changed in every round for longer than an honest network needs. */
  private countUnsteadyRounds(unsteady: ReadonlyMap<string, Question>): void {
    const { convergenceRounds } = this.outcomes;
    this.unsteadyRounds = new Map([...unsteady.keys()].map((id) => [id, (this.unsteadyRounds.get(id) ?? 0) + 1]));
    for (const [id, question] of unsteady) {
      if ((this.unsteadyRounds.get(id) ?? 0) >= convergenceRounds)
        this.suspects.suspect({ segment: [this.peers.id, id], cause: "restless routes", question });
    }
  }

  private check(question: Question): void {
    const key = Buffer.from(Array.from({ length: 8 }, () => this.speaker.ports.random() * 256));
    this.ends.check(question, key, (outcome: Outcome) => {
      if (typeof outcome === "string") this.outcomes.judge(question, outcome);
      else this.clock.after(STATEMENT_DELAY_MS, () => this.isStopped || this.onCheckFailed(outcome, key));
    });
  }

  private onCheckFailed(fault: Fault, key: Buffer): void {
    const { question } = fault;
    if (!this.outcomes.judge(question, fault)) return;
    if (this.settings.protocol === "ends") this.suspects.suspect(fault);
    else {
      this.escalated.set(question.serial, fault);
      this.pairs.open(question, key);
    }
  }

  /** Handles a Π2 exchange's result. If it did not narrow the fault down, the asker suspects the whole segment. */
  private onExchangeDecided(question: Question, narrowed: Fault | undefined): void {
    const whole = askerOf(question) === this.peers.id ? this.escalated.get(question.serial) : undefined;
    if (whole) this.escalated.delete(question.serial);
    const fault = narrowed ?? whole;
    if (fault) this.suspects.suspect(fault);
  }
}
