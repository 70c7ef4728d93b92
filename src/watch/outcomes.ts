/** What becomes of a check: a count, a notice, or a fault. A segment is accused only on evidence of harm. */
import type { Peers } from "../peers/peers.js";
import type { Statement } from "../peers/statements.js";
import type { Speaker } from "../rip/speaker.js";
import type { Findings } from "../runtime/findings.js";
import { type Address, contains } from "../wire/address.js";
import { HonestCauses } from "./benign-causes.js";
import type { Fault } from "./context.js";
import type { Outcome } from "./ends.js";
import { type Question, routersOn } from "./messages.js";
import { Notices } from "./notices.js";
import { decodeNextHops, OUTSIDE, type Paths } from "./paths.js";

const LEAST_PATIENCE = 10;
/** The rounds after which congestion, or a surplus of packets, is noticed. */
const NOTICED_AFTER = 3;

export class Outcomes {
  readonly counters = { clean: 0, void: 0, failed: 0 };
  private readonly honestCauses: HonestCauses;
  private readonly notices: Notices;
  /** Each router's latest run. */
  private readonly boots = new Map<string, number>();

  constructor(
    private readonly round: number,
    private readonly speaker: Speaker,
    private readonly peers: Peers,
    private readonly paths: Paths,
    findings: Findings,
  ) {
    this.honestCauses = new HonestCauses(peers.map);
    this.notices = new Notices(findings, round);
  }

  /** In rounds. Honest routes settle within a timeout. */
  get patience(): number {
    return Math.max(LEAST_PATIENCE, (2 * this.speaker.rib.slowest.timeout) / this.round);
  }

  /** What a router has stated in an earlier run no longer holds: it may have come back without the watch. */
  stated({ kind, origin, boot, body }: Statement): void {
    const known = this.boots.get(origin) ?? 0;
    if (kind === "order" || boot < known || (kind === "links" && boot === known)) return;
    const now = this.speaker.ports.clock.wallTime();
    const hops = kind === "next-hops" ? decodeNextHops(body) : undefined;
    this.boots.set(origin, boot);
    if (boot > known || !hops) this.honestCauses.restarted(origin);
    this.paths.learn(origin, hops?.table, now, now - 6 * this.round);
    this.honestCauses.stated(origin, hops?.congested, now, now - 6 * this.round);
  }

  /** Returns the fault, if it is one that nothing explains. */
  judge(question: Question, outcome: Outcome): Fault | undefined {
    const segment = routersOn(question.paths);
    const isSilent = typeof outcome === "object" && outcome.cause === "no summary";
    if (!isSilent) this.honestCauses.answered(question);
    const verdict = this.verdictOn(question, outcome);
    const isChecked = verdict === "clean" || verdict === "fabrication";
    this.counters[typeof verdict === "object" ? "failed" : isChecked ? "clean" : "void"]++;
    if (verdict === "void") this.notices.note("void rounds", segment, question.from, this.patience);
    else this.notices.clear("void rounds", segment);
    if (verdict === "congestion" || verdict === "fabrication")
      this.notices.note(verdict, segment, question.from, NOTICED_AFTER);
    return typeof verdict === "object" ? verdict : undefined;
  }

  /** We have sent traffic to `first`, and no segment could be traced from there. */
  untraced(first: string, destination: Address, from: number): void {
    const { map, id: own } = this.peers;
    const hops = this.paths.nextHops(first, destination) ?? [];
    const isOn = (id: string) => map.routers.get(id)?.networks.some((network) => contains(network, destination));
    const leaves = hops.length === 0 || hops.includes(OUTSIDE);
    if (!leaves || !this.paths.watches(first) || isOn(first)) return;
    const behind = [...map.reachFrom(first, (id) => id === own).keys()];
    if (behind.some((id) => isOn(id))) this.notices.note("early end", [own, first], from, this.patience);
  }

  review(from: number): void {
    this.notices.review(from);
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
    if (!isSteady || (outcome.cause === "no summary" && !this.honestCauses.isWithheld(outcome))) return "void";
    return this.honestCauses.isCongestion(outcome) ? "congestion" : outcome;
  }
}
