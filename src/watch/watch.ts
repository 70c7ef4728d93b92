/**
 * Finds a router that announces the truth and harms the traffic (Mızrak, Cheng, Marzullo and Savage). Every packet
 * leaves a `fingerprint` in the `traffic-log`. After each round, the flows that we sent on are sorted by their `paths`,
 * and each segment of up to k + 2 routers that begins here is checked with its far `ends`. Under Π2, `pairs` narrows a
 * failed check down to two routers. `outcomes` sets aside what is no evidence of harm, and what lasts gets a
 * `response`.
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
import { Paths } from "./paths.js";
import type { Capture, WatchSettings } from "./settings.js";
import { Response } from "./suspects.js";
import { type Flow, type Item, sideOf, TrafficLog } from "./traffic-log.js";

/** For one round: the flows to look at, and the checks to make. Past these, they are drawn at random. */
const FLOWS_CONSIDERED = 1024;
const MAX_CHECKS = 64;
/** About so many items of one flow, and of one check. */
const FLOW_SAMPLE = 512;
const CHECK_SAMPLE = 8192;
/** The capture hands packets over at least this often. */
const CAPTURE_DELAY = 100;
/** A change of route is stated, and flooded, within this time. */
const STATEMENT_DELAY = 600;
/** The prints that we go through for one asker in one round. Past it, its checks are void. */
const MAX_LOOKS = 20_000_000;

type Outgoing = ReturnType<TrafficLog["outgoing"]>[number];

export class Watch implements Influence, PeerClient, WatchContext {
  readonly traffic: TrafficLog;
  readonly ends = new Ends(this);
  private readonly pairs = new Pairs(this, (question, fault) => this.decided(question, fault));
  readonly clock;
  readonly requestTimeout: number;
  private readonly paths = new Paths();
  readonly ownHops: OwnHops;
  private readonly outcomes: Outcomes;
  private readonly response: Response;
  private readonly alarm: Alarm;
  private readonly escalated = new Map<number, Fault>();
  private readonly looks = new Map<string, number>();
  private unsteadyRounds = new Map<string, number>();
  private drainedAt: number;
  /** How far the wall clock is from the steady one. */
  private wallLead: number;
  private checkedRound = 0;
  private serial = 0;
  private isBlind = false;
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
    this.wallLead = this.drainedAt - this.clock.now();
    this.traffic = new TrafficLog(settings.round, this.drainedAt);
    this.response = new Response(settings, speaker, peers, this.paths, findings);
    this.ownHops = new OwnHops(speaker, peers, settings, capture);
    this.outcomes = new Outcomes(settings.round, speaker, peers, this.paths, findings);
    this.alarm = new Alarm(this.clock, () => this.nextRound());
  }

  start(): void {
    const cause = this.capture.start();
    if (cause) this.speaker.ports.log.warn({ cause }, "cannot capture packets: every round is void");
    this.isBlind = cause !== undefined;
    this.ownHops.start();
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
    for (const part of [this.capture, this.ends, this.pairs, this.response, this.outcomes, this.ownHops]) part.stop();
  }

  deprefers(route: Route): ReadonlySet<NeighborId> | undefined {
    return this.response.deprefers(route);
  }

  changed(): void {
    this.ownHops.restate();
  }

  stated(statement: Statement): void {
    this.outcomes.stated(statement);
  }

  receive(from: Channel, message: Buffer): void {
    const fields = new FieldReader(message);
    const kind = fields.choice(MESSAGE_KINDS);
    if (kind === "question" || kind === "answer") this.ends.receive(from, kind, fields);
    else if (kind === "aside") this.distortion()?.receive(this, from, fields);
    else this.pairs.receive(from, message);
  }

  sample(question: Question, key: Buffer): Item[] | undefined {
    const isAsker = askerOf(question) === this.peers.id;
    const others = adjacentRouters(question, this.peers.id, isAsker ? 1 : -1);
    const channels = this.peers.all().filter(({ remote }) => others.includes(remote.id));
    const sides = channels.map(({ remote }) => sideOf(remote.link.interface.host.index, isAsker));
    this.drain();
    const isOver = this.drainedAt >= question.to + question.margin + CAPTURE_DELAY;
    const spent = this.looks.get(askerOf(question)) ?? 0;
    if (!isOver || sides.length === 0 || spent > MAX_LOOKS) return undefined;
    const before = this.traffic.looks;
    const items = this.traffic.sample(question, question.flows, key, (side) => sides.includes(side));
    this.looks.set(askerOf(question), spent + this.traffic.looks - before);
    return items;
  }

  matchesOurRoutes(question: Question): boolean {
    const { id } = this.peers;
    const named = adjacentRouters(question, id, 1).sort();
    const follows = ({ destination }: Flow) =>
      this.paths.nextHops(id, destination, question.from - question.margin)?.join() === named.join();
    if (askerOf(question) === id) return true;
    // With too narrow a margin, packets in flight would seem lost.
    return (
      question.margin >= this.settings.margin &&
      named.every((next) => this.paths.watches(next)) &&
      (named.length === 0 || question.flows.every(follows))
    );
  }

  private drain(): void {
    const now = this.clock.wallTime();
    const wallLead = now - this.clock.now();
    if (this.capture.drain() || this.isBlind) this.traffic.miss(this.drainedAt - CAPTURE_DELAY, now);
    // The clock has been set, and the stamps so far are of another time.
    if (Math.abs(wallLead - this.wallLead) > this.settings.margin / 2) this.traffic.beginAgain(now);
    this.wallLead = wallLead;
    this.drainedAt = now;
  }

  private nextRound(): void {
    const { round, margin } = this.settings;
    // By then the window's margin has passed on a clock that is behind ours by as much.
    const lag = 2 * margin + 2 * CAPTURE_DELAY;
    const now = this.clock.wallTime();
    const latest = Math.floor((now - lag) / round);
    this.alarm.setFor(this.clock.now() + (latest + 1) * round + lag - now + 1);
    if (latest === this.checkedRound) return;
    this.checkedRound = latest;
    this.looks.clear();
    this.drain();
    this.traffic.forgetBefore(now);
    this.response.review(now);
    this.outcomes.review((latest - 1) * round);
    this.checkRound((latest - 1) * round);
  }

  private checkRound(from: number): void {
    const { k, round, margin, prefixes } = this.settings;
    const { random } = this.speaker.ports;
    const groups = new Map<string, { paths: Question["paths"]; flows: Map<string, Outgoing> }>();
    const voided = new Map<string, Question>();
    const window = { from, to: from + round, margin };
    const watched = this.traffic
      .outgoing(from)
      .filter(({ destination }) => prefixes.some((range) => contains(range, destination)));
    const share = FLOWS_CONSIDERED / watched.length;
    for (const flow of watched.filter(() => random() < share)) {
      const first = this.firstHopOf(flow, from - margin);
      for (let hops = 2; first !== undefined && hops <= k + 1; hops++) {
        const tracing = this.paths.trace(this.peers.id, first, flow.destination, hops, from - margin);
        if (!tracing || "unsteady" in tracing) {
          if (hops > 2) break;
          // A steady lack of a route is no restlessness: we may have a default route to a router that has none.
          const isRestless =
            tracing &&
            (this.paths.nextHops(first, flow.destination) ||
              this.paths.hasChanged(first, flow.destination, from - margin));
          if (!isRestless) this.outcomes.untraced(first, flow.destination, from);
          else
            voided.set(first, {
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
    this.noteUnsteady(voided);
    const chosen = shuffled([...groups.values()], random)
      .slice(0, MAX_CHECKS)
      .sort((a, b) => (a.paths[0]?.length ?? 0) - (b.paths[0]?.length ?? 0));
    for (const [index, { paths, flows }] of chosen.entries()) {
      const budget = Math.min(FLOW_SAMPLE, CHECK_SAMPLE / flows.size);
      const sampled = [...flows.values()].map((flow) => ({
        ...flow,
        level: Math.max(0, Math.ceil(Math.log2(flow.prints / budget))),
      }));
      // One at a time, so that routing gets its turns.
      this.clock.after(
        index,
        () => this.isStopped || this.check({ ...window, serial: ++this.serial, flows: sampled, paths }),
      );
    }
  }

  /** The one peer that the flow can have gone to over its interface. */
  private firstHopOf({ destination, interfaceIndex }: Outgoing, since: number): string | undefined {
    const hops = this.paths.nextHops(this.peers.id, destination, since) ?? [];
    const here = this.peers
      .all()
      .filter(({ remote }) => remote.link.interface.host.index === interfaceIndex && hops.includes(remote.id));
    return here.length === 1 && hops.every((id) => id !== "") ? here[0]?.remote.id : undefined;
  }

  private noteUnsteady(voided: ReadonlyMap<string, Question>): void {
    const { patience } = this.outcomes;
    this.unsteadyRounds = new Map([...voided.keys()].map((id) => [id, (this.unsteadyRounds.get(id) ?? 0) + 1]));
    for (const [id, question] of voided) {
      if ((this.unsteadyRounds.get(id) ?? 0) >= patience)
        this.response.suspect({ segment: [this.peers.id, id], cause: "restless routes", question });
    }
  }

  private check(question: Question): void {
    const key = Buffer.from(Array.from({ length: 8 }, () => this.speaker.ports.random() * 256));
    this.ends.check(question, key, (outcome: Outcome) => {
      if (typeof outcome === "string") this.outcomes.judge(question, outcome);
      else this.clock.after(STATEMENT_DELAY, () => this.isStopped || this.failed(outcome, key));
    });
  }

  private failed(fault: Fault, key: Buffer): void {
    const { question } = fault;
    if (!this.outcomes.judge(question, fault)) return;
    if (this.settings.protocol === "ends") this.response.suspect(fault);
    else {
      this.escalated.set(question.serial, fault);
      this.pairs.open(question, key);
    }
  }

  /** If the exchange does not narrow it down, the asker is left with the whole segment. */
  private decided(question: Question, narrowed: Fault | undefined): void {
    const whole = askerOf(question) === this.peers.id ? this.escalated.get(question.serial) : undefined;
    if (whole) this.escalated.delete(question.serial);
    const fault = narrowed ?? whole;
    if (fault) this.response.suspect(fault);
  }
}
