/**
 * RIP-TP: an Influence that tests claims. `triangle` says which are doubtful, `prober` sends the probes, `reading`
 * interprets one answer and `measure` all of them, and `doubts` that last become findings. There are two validators:
 * `strict` is the paper to the letter, and `enforce/` adapts it to real networks (and serves `observe` too).
 */

import type { Owners } from "../peers/owners.js";
import type { Claim, ClaimTable } from "../rip/claims.js";
import { NONE } from "../rip/columns.js";
import type { Influence } from "../rip/influence.js";
import type { Link } from "../rip/interfaces.js";
import type { Neighbor } from "../rip/neighbors.js";
import { inRanges } from "../rip/prefix-index.js";
import type { Rib } from "../rip/rib.js";
import type { Route } from "../rip/routes.js";
import type { Speaker } from "../rip/speaker.js";
import type { Clock } from "../runtime/clock.js";
import type { Finding, Findings } from "../runtime/findings.js";
import type { Address, Prefix } from "../wire/address.js";
import type { ChallengeDatagram } from "../wire/challenge.js";
import { Doubts } from "./doubts.js";
import type { Acceptance, Reason } from "./enforce/decision.js";
import type { Memory } from "./enforce/memory.js";
import type { TrustOrders } from "./enforce/trust-orders.js";
import type { ProbeLog } from "./probe/probe-log.js";
import type { TracedClaim } from "./probe/trace-plan.js";
import type { Tracer } from "./probe/tracer.js";
import type { ProbePorts } from "./probe-ports.js";
import type { Prober } from "./prober.js";
import { addressesOf } from "./reading.js";
import type { TrustSettings } from "./settings.js";
import { probeSources } from "./sources.js";
import type { Discard } from "./strict-discards.js";
import type { Checks } from "./triangle-inputs.js";
import type { TriangleRecords } from "./triangle-records.js";
import type { ClaimRecord } from "./verdict.js";

export type Trust = "verified" | "unverified" | "corrected" | "exempt";
/** What the decision of `enforce` knows of a claim beyond its verdict, and has made of it. */
export interface Basis {
  readonly acceptance: Acceptance;
  readonly isTrusted: boolean;
  readonly reason: Reason;
  /** Whether a finding tells of it. */
  readonly isReported: boolean;
  /** The route of which it would take a part. */
  readonly cover: Route | undefined;
  /** The owner whose signed answers come by this way. */
  readonly signer: string | undefined;
}

/** With `first-use: doubt` a prefix is guarded before anything has answered. */
export interface Guarding {
  readonly isGuarded: boolean;
  readonly answer: { readonly address: Address; readonly metric: number; readonly depth: number } | undefined;
}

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
  /** Given if the keyring names any. */
  readonly ownership?: { readonly owners: Owners; readonly ports: ProbePorts } | undefined;
  /** Over all neighbours, for the life of the router. */
  readonly total: Tally;
}

export abstract class Validator implements Influence {
  protected readonly claims: ClaimTable;
  protected readonly rib: Rib;
  protected readonly clock: Clock;
  protected readonly doubts: Doubts;
  private readonly tallies = new WeakMap<Neighbor, Tally>();

  constructor(
    protected settings: TrustSettings,
    protected readonly parts: ValidatorParts,
  ) {
    this.claims = parts.speaker.rib.claims;
    this.rib = parts.speaker.rib;
    this.clock = parts.speaker.ports.clock;
    this.doubts = new Doubts(this.clock, this.rib, parts.findings, settings.mode !== "strict", (finding, claim) =>
      this.onFindingOpened(finding, claim),
    );
  }

  abstract record(claim: Claim): ClaimRecord;

  protected abstract trustIn(claim: Claim): Trust;

  /** Without an address that far routers could answer, every claim is taken as an exempt one is. */
  get canProbe(): boolean {
    return this.parts.speaker.interfaces.source !== undefined;
  }

  configure(settings: TrustSettings): void {
    this.settings = settings;
  }

  /** Of a learned route in use: that of its weakest next hop. */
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

  vouchesFor(route: Route): boolean {
    if (!this.settings.announceVerified) return false;
    return this.rib.routes.isLearned(route) ? this.trust(route) === "verified" : this.rib.routes.isConnected(route);
  }

  /** For the audit. */
  proofOf(claim: Claim): "accepted" | "awaited" | "unproven" {
    const { verdict } = this.record(claim);
    if (verdict === "untested") return "awaited";
    return verdict === "silent" || verdict === "refuted" ? "unproven" : "accepted";
  }

  /** Undefined where the mode has no memory. */
  basisOf(_claim: Claim): Basis | undefined {
    return undefined;
  }

  /** Undefined where the mode has no memory. */
  guarding(_route: Route): Guarding | undefined {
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
    const known = route === NONE ? undefined : this.guarding(route)?.answer?.address;
    // The path to an address in a more specific route says nothing about this one.
    const isInMoreSpecific = (address: Address) => {
      const longest = routes.longestMatch(address);
      return longest !== NONE && routes.length(longest) > prefix.length;
    };
    const usual = addressesOf(prefix, this.settings.probeAddresses);
    const free = usual.filter((address) => !isInMoreSpecific(address));
    return [...new Set([...(known === undefined ? [] : [known]), ...(free.length > 0 ? free : usual)])];
  }

  /** Has the claim probed before any background work, where the mode has a queue. */
  prioritize(_claim: Claim): void {}

  /** Takes the reply to a challenge, where the mode sends any. */
  receiveReply(_reply: ChallengeDatagram): void {}

  /** The `trust` and `distrust` commands that are under way. The strict mode remembers nothing, and takes none. */
  get trustOrders(): TrustOrders | undefined {
    return this.settings.mode === "strict" ? undefined : this.parts.memory.orders;
  }

  /** Takes the operator's word for the claims, or takes it back. False where the mode has no memory. */
  setTrust(_claims: readonly Claim[], _isTrusted: boolean): boolean {
    return false;
  }

  /** Whether a claim of the neighbour is refused on evidence, so that its others are doubted too. */
  isSuspect(_neighbor: Neighbor): boolean {
    return false;
  }

  tally(neighbor: Neighbor): Tally {
    const tally = this.tallies.get(neighbor) ?? blankTally();
    this.tallies.set(neighbor, tally);
    return tally;
  }

  stop(): void {
    this.doubts.stop();
  }

  protected onFindingOpened(_finding: Finding, _claim: TracedClaim): void {}

  protected count(neighbor: Neighbor, what: keyof Tally): void {
    this.tally(neighbor)[what]++;
    this.parts.total[what]++;
  }

  protected exempts(neighbor: Neighbor, address: Address, length: number, tag: number): boolean {
    if (!this.canProbe) return true;
    const { prefixes, tags, neighbors } = this.settings.exempt;
    if (prefixes.length + tags.length + neighbors.length === 0) return false;
    if (tags.includes(tag) || inRanges(prefixes, address, length)) return true;
    return neighbors.some((selector) => neighbor.isSelectedBy(selector));
  }

  protected isExempt(claim: Claim): boolean {
    const { routes, claims } = this.rib;
    const route = claims.route(claim);
    return this.exempts(claims.neighbor(claim), routes.address(route), routes.length(route), claims.tag(claim));
  }

  /** The source addresses for probes over this link, the best first. */
  protected sourcesFor(link: Link): Address[] {
    return probeSources(link, this.parts.speaker);
  }
}
