/**
 * Validation: RIP-TP, which tests what neighbors announce. Start reading here.
 *
 * ## The words
 *
 * A *claim* is the metric that one neighbor announces for one prefix. Its *path* is the route to that prefix through
 * that neighbor, and the other neighbors' paths are its *alternatives*. A *probe* is a UDP packet or an echo with a chosen
 * TTL, sent through the path's next hop. A *check* is the series of probes that measures a path once. (The paper's two
 * inequalities are always called *triangle checks*, or check 1 and check 2.) A *finding* is what the operator is told.
 *
 * ## The modes
 *
 * `Validator` is an `Influence`: the routing table calls it on each event, and knows nothing else about it. `strict.ts`
 * is the paper to the letter: an update waits for its probes, and an entry without an ACK is discarded. That fails on
 * real networks, where many addresses ignore probes and many honest metrics are not distances. `enforce.ts` is the
 * default, and the rest of this comment is about it. It routes as plain RIP, unless a comparison speaks against a claim.
 *
 * ## The data
 *
 * | for each       | there is                                                                 | in                              |
 * | -------------- | ------------------------------------------------------------------------ | ------------------------------- |
 * | claim          | the numbers of its triangle checks                                       | `triangle-records.ts`           |
 * | path           | whether it is *accepted*, and from which metric up (saved)               | `baseline/accepted-paths.ts`    |
 * | path           | a `Path`: its `ProbeState`, its last decision and its evidence           | `paths/path.ts`                 |
 * | prefix         | a *baseline*: an address that has answered, and its *extra hops* (saved) | `baseline/`                     |
 * | address in use | whether it answers, and through which neighbors it should (saved)        | `baseline/learned-addresses.ts` |
 * | neighbor       | its UDP credit, and whether it is losing echoes                          | `probe/neighbor-budget.ts`      |
 * | neighbor       | whether it is *suspect*                                                  | `report/suspect-neighbors.ts`   |
 * | doubtful claim | a `PendingFinding`, which times how long the doubt has lasted            | `report/pending-findings.ts`    |
 *
 * ## The life of a claim
 *
 * Suppose that a LAN answers through neighbor A at metric 4, and that B now claims it at 1, which is a lie.
 *
 * 1. The claim arrives, and fails check 1. The memory does not know B's path, and the prefix's first use is over, so the
 *    path is "new". It gets a `Path` in the state "untested". (`enforce.ts`, `baseline/memory.ts`)
 * 2. The table is about to choose. `paths/candidates.ts` gathers the facts about both claims, and `decide.ts` holds B's:
 *    it would win, it has no evidence, and A can carry the traffic meanwhile.
 * 3. `paths/recheck.ts` says that a held claim is due for an urgent check, and `probe/scheduler.ts` queues it.
 * 4. When `probe/budget.ts` allows, `paths/probe-plan.ts` chooses the addresses, first of all the baseline's.
 *    `probe/measure.ts` asks for a UDP probe with TTL 2, and `probe/prober.ts` sends it through B and matches the answer.
 *    It is "time exceeded", so a second probe with TTL 32 follows, and the check ends with a `Distance` of 5 hops.
 * 5. `paths/checker.ts` takes that into the path's state (`paths/probe-state.ts`), and has the table choose again.
 * 6. `paths/compare.ts` finds the path 4 hops longer than claimed, and `decide.ts` ranks B at the measured metric, behind A.
 *    Had B's answer been true, B would have won, and the memory would have accepted its path.
 * 7. `report/reporter.ts` notes the violation, and B becomes suspect. If the claim is still announced and still false
 *    two update periods later, `report/pending-findings.ts` raises an alert.
 *
 * If B were a black hole, step 4 would end in silence, which proves nothing by itself. A is then checked at the same
 * address. Once A has answered and B is silent again, B has "failed", and is used only if there is no other path.
 *
 * Steps 2, 3, 6 and 7 run again at every *review*: whenever a claim changes, a check ends, or a deadline passes
 * (`paths/reviews.ts`). They work from the present state alone, so no step needs to know why it runs.
 *
 * ## Where the probes go
 *
 * Without traffic, riptp guesses three addresses of a prefix. With traffic, `traffic/samples.ts` learns addresses that the
 * users really talk to, and step 4 goes to those first (`paths/addresses-in-use.ts`). Each route in use also gets a spot
 * check every few seconds. One that goes unanswered asks for a check, and the flow above goes on from step 3.
 *
 * ## Additions
 *
 * Three additions use the same flow. A more-specific route is compared with the route whose traffic it would take
 * (`paths/covering-routes.ts`). A prefix with an owner in the keyring is also asked for a signature
 * (`paths/challenger.ts`). A prefix with very many claims is decided in batches (`paths/crowds.ts`).
 */
import type { Owners } from "../peers/owners.js";
import type { Claim, ClaimTable } from "../rip/claims.js";
import { NONE } from "../rip/columns.js";
import type { Influence } from "../rip/influence.js";
import type { Neighbor } from "../rip/neighbors.js";
import { prefixListPermits } from "../rip/prefix-index.js";
import type { Rib } from "../rip/rib.js";
import type { Route } from "../rip/routes.js";
import type { Speaker } from "../rip/speaker.js";
import type { Clock } from "../runtime/clock.js";
import type { Finding } from "../runtime/finding.js";
import type { Findings } from "../runtime/findings.js";
import type { Address, Prefix } from "../wire/address.js";
import type { ChallengeDatagram } from "../wire/challenge.js";
import type { LearnedAddress } from "./baseline/learned-addresses.js";
import type { Memory } from "./baseline/memory.js";
import type { TrustCommands } from "./baseline/trust-commands.js";
import type { Acceptance, Reason } from "./decide.js";
import { freeAddresses, inPreferredOrder, isTaken, withLearned } from "./probe/addresses.js";
import type { ProbePorts } from "./probe/ports.js";
import type { ProbeLog } from "./probe/probe-log.js";
import type { Prober } from "./probe/prober.js";
import type { TracedClaim } from "./probe/trace-plan.js";
import type { Tracer } from "./probe/tracer.js";
import { PendingFindings } from "./report/pending-findings.js";
import type { TrustSettings } from "./settings.js";
import type { Discard } from "./strict-discards.js";
import type { Checks } from "./triangle-inputs.js";
import type { TriangleRecords } from "./triangle-records.js";
import type { ClaimRecord } from "./verdict.js";

export type Trust = "verified" | "unverified" | "corrected" | "exempt";
/** What `enforce` knows of a claim beyond its verdict, and what it has decided. */
export interface ClaimStatus {
  readonly acceptance: Acceptance;
  /** The operator has run `riptp trust` for it. */
  readonly isTrusted: boolean;
  readonly reason: Reason;
  /** Whether an open finding is about this claim. */
  readonly isReported: boolean;
  /** For a more-specific route, this is the route from which it would take traffic. */
  readonly coveringRoute: Route | undefined;
  /** The owner whose signed answers come through this path. */
  readonly signer: string | undefined;
}

export interface Protection {
  /** A prefix is protected once it has a baseline, and with `first-use: doubt` from the start. */
  readonly isProtected: boolean;
  /** The address that has answered, our best metric then, and how far the address is beyond an honest metric. */
  readonly baseline: { readonly address: Address; readonly metric: number; readonly extraHops: number } | undefined;
  /** The addresses in the prefix that have been learned from traffic. */
  readonly learned: readonly LearnedAddress[];
}

/** Counts the probes sent, and the checks by their verdicts. */
export const blankTally = () => ({ probes: 0, proven: 0, close: 0, refuted: 0, silent: 0 });
export type Tally = ReturnType<typeof blankTally>;

export interface ValidatorParts {
  readonly speaker: Speaker;
  readonly prober: Prober;
  readonly probeLog: ProbeLog;
  readonly tracer: Tracer;
  readonly triangles: TriangleRecords;
  readonly findings: Findings;
  readonly memory: Memory;
  /** This is given if the keyring names owners of prefixes. */
  readonly ownership?: { readonly owners: Owners; readonly ports: ProbePorts } | undefined;
  /** The counts over all neighbors, for the life of the router. */
  readonly total: Tally;
}

export abstract class Validator implements Influence {
  protected readonly claims: ClaimTable;
  protected readonly rib: Rib;
  protected readonly clock: Clock;
  protected readonly pendingFindings: PendingFindings;
  private readonly tallies = new WeakMap<Neighbor, Tally>();

  constructor(
    protected settings: TrustSettings,
    protected readonly parts: ValidatorParts,
  ) {
    this.claims = parts.speaker.rib.claims;
    this.rib = parts.speaker.rib;
    this.clock = parts.speaker.ports.clock;
    this.pendingFindings = new PendingFindings(
      this.clock,
      this.rib,
      parts.findings,
      settings.mode !== "strict",
      (finding, claim) => this.onFindingOpened(finding, claim),
    );
  }

  /** The verdict on the claim, with its evidence. */
  abstract record(claim: Claim): ClaimRecord;

  protected abstract trustIn(claim: Claim): Trust;

  /** Whether we have an address to which far routers could answer. Without one, every claim is treated as exempt. */
  get canProbe(): boolean {
    return this.parts.speaker.interfaces.source !== undefined;
  }

  configure(settings: TrustSettings): void {
    this.settings = settings;
  }

  /** How far a learned route in use is trusted, which is as far as its weakest next hop. */
  trust(route: Route): Trust {
    if (!this.canProbe) return "unverified";
    let trust: Trust | undefined;
    for (let claim = this.claims.first(route); claim >= 0; claim = this.claims.next(claim)) {
      if (!this.claims.isInUse(claim)) continue;
      const own = this.trustIn(claim);
      if (own === "corrected") return own;
      if (trust !== "unverified" && (own !== "verified" || !trust)) trust = own;
    }
    return trust ?? "unverified";
  }

  /** Whether our updates count the route among the verified ones, as the paper lets a sender do. */
  isVerified(route: Route): boolean {
    if (!this.settings.announceVerified) return false;
    return this.rib.routes.isLearned(route) ? this.trust(route) === "verified" : this.rib.routes.isConnected(route);
  }

  /** Tells the audit whether probes vouch for the claim. */
  probeStatusOf(claim: Claim): "accepted" | "awaited" | "unproven" {
    const { verdict } = this.record(claim);
    if (verdict === "untested") return "awaited";
    return verdict === "silent" || verdict === "refuted" ? "unproven" : "accepted";
  }

  /** Returns undefined in the strict mode, which remembers nothing. */
  statusOf(_claim: Claim): ClaimStatus | undefined {
    return undefined;
  }

  /** Returns undefined in the strict mode, which remembers nothing. */
  protectionOf(_route: Route): Protection | undefined {
    return undefined;
  }

  /** The triangle checks of the claim, as they were when it arrived or last changed. */
  checksOf(claim: Claim): Checks | undefined {
    return this.parts.triangles.of(claim);
  }

  /** Why the neighbor's latest entry for the prefix was discarded, in the mode that discards entries. */
  discardOf(_neighbor: Neighbor, _prefix: Prefix): Discard | undefined {
    return undefined;
  }

  /** The addresses to which the paths of a prefix are traced, the likeliest to answer first. */
  addressesToTrace(prefix: Prefix): Address[] {
    const { routes } = this.rib;
    const route = routes.find(prefix.address, prefix.length);
    const protection = route === NONE ? undefined : this.protectionOf(route);
    const known = protection?.baseline?.address;
    const learned = (protection?.learned ?? [])
      .map(({ address }) => address)
      .filter((address, index) => index === 0 || address === known);
    const isFree = (address: Address) => !isTaken(this.parts.speaker, prefix, address);
    return inPreferredOrder(freeAddresses(withLearned(prefix, this.settings.probeAddresses, learned), isFree, known), [
      known,
    ]);
  }

  /** Has the claim probed before any background work, where the mode has a queue. */
  prioritize(_claim: Claim): void {}

  /** Whether the mode and the settings learn addresses from traffic. */
  get wantsSamples(): boolean {
    return false;
  }

  /** Takes the addresses of one packet of the users' traffic. */
  receiveSample(_source: Address, _destination: Address): void {}

  /** Applies `riptp recheck`: the paths to the prefix and its more-specific routes, or all paths, are probed again now. */
  recheck(_within: Prefix | undefined): void {}

  /** Takes the reply to a challenge, where the mode sends any. */
  receiveReply(_reply: ChallengeDatagram): void {}

  /** The `trust` and `distrust` commands that are under way. The strict mode remembers nothing, and takes none. */
  get trustCommands(): TrustCommands | undefined {
    return this.settings.mode === "strict" ? undefined : this.parts.memory.trustCommands;
  }

  /** Applies `riptp trust` or `riptp distrust` to the claims. */
  setTrust(_claims: readonly Claim[], _isTrusted: boolean): void {}

  /** Whether a claim of the neighbor is refused on evidence, so that its other claims are checked more strictly. */
  isSuspect(_neighbor: Neighbor): boolean {
    return false;
  }

  tally(neighbor: Neighbor): Tally {
    const tally = this.tallies.get(neighbor) ?? blankTally();
    this.tallies.set(neighbor, tally);
    return tally;
  }

  stop(): void {
    this.pendingFindings.stop();
  }

  protected onFindingOpened(_finding: Finding, _claim: TracedClaim): void {}

  protected count(neighbor: Neighbor | undefined, what: keyof Tally): void {
    if (neighbor) this.tally(neighbor)[what]++;
    this.parts.total[what]++;
  }

  protected exempts(neighbor: Neighbor, address: Address, length: number, tag: number): boolean {
    if (!this.canProbe) return true;
    const { prefixes, tags, neighbors } = this.settings.exempt;
    if (prefixes.length + tags.length + neighbors.length === 0) return false;
    if (tags.includes(tag) || prefixListPermits(prefixes, address, length)) return true;
    return neighbors.some((selector) => neighbor.isSelectedBy(selector));
  }

  protected isExempt(claim: Claim): boolean {
    const { routes, claims } = this.rib;
    const route = claims.route(claim);
    return this.exempts(claims.neighbor(claim), routes.address(route), routes.length(route), claims.tag(claim));
  }
}
