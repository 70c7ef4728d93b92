/**
 * Counts each check's outcome, and decides whether it is a notice or a fault. A segment is accused only on evidence of
 * harm.
 */
import type { Peers } from "../peers/peers.js";
import type { Statement } from "../peers/statements.js";
import type { Speaker } from "../rip/speaker.js";
import type { Findings } from "../runtime/findings.js";
import { type Address, contains } from "../wire/address.js";
import { BenignCauses } from "./benign-causes.js";
import type { Fault } from "./context.js";
import type { Outcome } from "./ends.js";
import { type Question, routersOn } from "./messages.js";
import { Notices } from "./notices.js";
import { decodeNextHops, OUTSIDE, type Paths } from "./paths.js";

const MIN_CONVERGENCE_ROUNDS = 10;
/** Congestion, or a surplus of packets, becomes a notice after this many rounds. */
const NOTICE_AFTER_ROUNDS = 3;

export class Outcomes {
  readonly counters = { clean: 0, void: 0, failed: 0 };
  private readonly benignCauses: BenignCauses;
  private readonly notices: Notices;
  /** Each router's latest boot number. */
  private readonly boots = new Map<string, number>();

  constructor(
    private readonly round: number,
    private readonly speaker: Speaker,
    private readonly peers: Peers,
    private readonly paths: Paths,
    findings: Findings,
  ) {
    this.benignCauses = new BenignCauses(peers.map);
    this.notices = new Notices(findings, round);
  }

  /**
   * How many rounds an honest network may need to converge. Its routes settle within a route timeout, and we allow two.
   */
  get convergenceRounds(): number {
    return Math.max(MIN_CONVERGENCE_ROUNDS, (2 * this.speaker.rib.longestTimers.timeout) / this.round);
  }

  /**
   * Records a router's next hops and congested queues. What it published before a restart no longer holds, since it may
   * have come back without the watch.
   */
  onStatement({ kind, origin, boot, body }: Statement): void {
    const known = this.boots.get(origin) ?? 0;
    if (kind === "order" || boot < known || (kind === "links" && boot === known)) return;
    const now = this.speaker.ports.clock.wallTime();
    const hops = kind === "next-hops" ? decodeNextHops(body) : undefined;
    this.boots.set(origin, boot);
    if (boot > known || !hops) this.benignCauses.onRestart(origin);
    this.paths.learn(origin, hops?.table, now, now - 6 * this.round);
    this.benignCauses.recordCongestion(origin, hops?.congested, now, now - 6 * this.round);
  }

  /** Records a check's outcome. Returns the fault, if there is one and it has no benign explanation. */
  judge(question: Question, outcome: Outcome): Fault | undefined {
    const segment = routersOn(question.paths);
    const isSilent = typeof outcome === "object" && outcome.cause === "no summary";
    if (!isSilent) this.benignCauses.onAnswer(question);
    const verdict = this.verdictOn(question, outcome);
    const isChecked = verdict === "clean" || verdict === "fabrication";
    this.counters[typeof verdict === "object" ? "failed" : isChecked ? "clean" : "void"]++;
    if (verdict === "void") this.notices.record("void rounds", segment, question.from, this.convergenceRounds);
    else this.notices.clear("void rounds", segment);
    if (verdict === "congestion" || verdict === "fabrication")
      this.notices.record(verdict, segment, question.from, NOTICE_AFTER_ROUNDS);
    return typeof verdict === "object" ? verdict : undefined;
  }

  /**
   * Called when we have sent traffic to the peer `first`, and no segment could be traced from there. Records an "early
   * end" if that peer claims no route through a peer, although one behind it is on the destination's network.
   */
  onUntracedFlow(first: string, destination: Address, from: number): void {
    const { map, id: ownId } = this.peers;
    const hops = this.paths.nextHops(first, destination) ?? [];
    const isOnNetwork = (id: string) => map.routers.get(id)?.networks.some((network) => contains(network, destination));
    const leavesPeers = hops.length === 0 || hops.includes(OUTSIDE);
    if (!leavesPeers || !this.paths.watches(first) || isOnNetwork(first)) return;
    const behind = [...map.reachFrom(first, (id) => id === ownId).keys()];
    if (behind.some((id) => isOnNetwork(id)))
      this.notices.record("early end", [ownId, first], from, this.convergenceRounds);
  }

  review(from: number): void {
    this.notices.review(from);
  }

  start(): void {
    this.notices.start(this.speaker.ports.clock.wallTime());
  }

  stop(): void {
    this.notices.stop();
  }

  private verdictOn(question: Question, outcome: Outcome): Outcome | "congestion" {
    if (typeof outcome === "string") return outcome;
    const since = question.from - question.margin;
    const isSteady = question.paths
      .flatMap((path) => path.slice(0, -1))
      .every((id) => question.flows.every(({ destination }) => this.paths.nextHops(id, destination, since)));
    if (!isSteady || (outcome.cause === "no summary" && !this.benignCauses.isWithheld(outcome))) return "void";
    return this.benignCauses.isCongestion(outcome) ? "congestion" : outcome;
  }
}
